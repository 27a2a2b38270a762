"""A step's folder under ``work/``: its tables, and a stamp that says what they were built from."""

import shutil
from pathlib import Path
from typing import Any

import pyarrow as pa

from ccw_pipeline.damage import DamagedFileError
from ccw_pipeline.digests import checksums, is_intact
from ccw_pipeline.store import Home, read_json, write_json
from ccw_pipeline.tables import is_readable, write_table

STAMP = "stamp.json"


def save(home: Home, folder: Path, tables: dict[str, pa.Table], stamp: dict[str, str]) -> None:
    """Store all of a step's tables, or none."""
    with home.replacing(folder) as draft:
        draft.mkdir()
        for name, table in tables.items():
            write_table(draft / f"{name}.parquet", table)
        write_json(draft / STAMP, stamp | {"files": checksums(draft)})


def stamp_of(folder: Path) -> dict[str, Any]:
    """Return a folder's stamp. It is empty if the step was never built, or any file is damaged."""
    try:
        stamp = read_json(folder / STAMP)
        if "files" in stamp:
            is_undamaged = is_intact(folder, stamp["files"])
        else:  # Earlier releases kept no checksums.
            is_undamaged = all(map(is_readable, folder.glob("*.parquet")))
    except (DamagedFileError, FileNotFoundError):
        return {}
    return stamp if is_undamaged else {}


def discard(folder: Path) -> None:
    """Remove a step's folder. Its stamp goes first, so that half a folder counts as never built."""
    (folder / STAMP).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
