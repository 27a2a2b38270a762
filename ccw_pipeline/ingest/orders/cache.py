"""Each order file's typed lines, kept so that a night parses only the files that changed."""

import datetime as dt
import hashlib
import json
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.sources import Database
from ccw_pipeline.digests import checksums, code_digest, is_intact
from ccw_pipeline.ingest.descriptions import latest_descriptions
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.orders.lines import count_repeats, type_lines, wanted_in_orders
from ccw_pipeline.ingest.orders.tax import has_tax_inside
from ccw_pipeline.ingest.orders.wide import unpivot
from ccw_pipeline.ingest.sources import content_of
from ccw_pipeline.store import Home, read_json, write_json
from ccw_pipeline.tables import BATCH_ROWS, write_table

READING_SETTINGS = {"columns", "encoding", "decimal", "date_order", "timezone"}
READING_SETTINGS |= {"layout", "include", "exclude", "overlap"}
CLOCK_TICK_NS = 2_000_000_000
"""The coarsest file times in use. Two writes this close may carry the same time."""


@dataclass(frozen=True)
class Export:
    """The typed lines of one file, or of one table in a zip or workbook."""

    name: str
    path: Path
    lines: int
    repeated: int
    has_cost: bool
    has_price: bool
    has_tax_inside: bool
    last_date: int
    """As an ordinal."""
    warnings: list[str]

    @property
    def descriptions(self) -> Path:
        """The file of what it says about each SKU."""
        return self.path.with_suffix(".skus")

    def batches(self, *patterns: str) -> Iterator[pa.RecordBatch]:
        """Yield the lines in batches, with the columns whose names match a pattern."""
        with self.path.open("rb") as file:
            names = pa.ipc.open_file(file).schema.names
            wanted = [
                place
                for place, name in enumerate(names)
                if any(fnmatch(name, pattern) for pattern in patterns)
            ]
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=wanted))
            yield from map(reader.get_batch, range(reader.num_record_batches))


def read_exports(
    source: Path | Database, name: str, data: Data, home: Home
) -> tuple[str, list[Export]]:
    """Return a file's SHA-256 and its tables. An untouched file is not even opened."""
    folder = _folder(name, home)
    entry = _stored(folder)
    settings = code_digest() + data.model_dump_json(include=READING_SETTINGS)
    state = _state(source) if isinstance(source, Path) else None
    has_same_settings = entry.get("settings") == settings
    is_untouched = has_same_settings and state is not None and entry["state"] == state
    if not is_untouched:
        content = content_of(source)
        sha256 = hashlib.sha256(content).hexdigest()
        if has_same_settings and entry.get("sha256") == sha256:
            with home.replacing(folder / "entry.json") as draft:
                write_json(draft, entry | {"state": state})
        else:
            with home.replacing(folder) as draft:
                entry = {"settings": settings, "sha256": sha256, "state": state}
                entry["exports"] = _parse(name, content, data, draft)
                entry["files"] = checksums(draft)
                write_json(draft / "entry.json", entry)
    exports = [
        Export(path=folder / f"{place}.lines", **fields)
        for place, fields in enumerate(entry["exports"])
    ]
    return entry["sha256"], exports


def forget_others(names: list[str], home: Home) -> None:
    """Remove what was kept for files that are no longer part of the input."""
    for folder in set((home.raw / "cache").glob("*")) - {_folder(name, home) for name in names}:
        shutil.rmtree(folder, ignore_errors=True)


def _parse(name: str, content: bytes, data: Data, folder: Path) -> list[dict[str, Any]]:
    """Write a file's tables into ``folder``, and return the fields of each one's ``Export``."""
    folder.mkdir()
    exports = []
    sheets = read_sheets(name, content, wanted_in_orders(data), data.encoding)
    if data.layout == "wide":
        sheets = [unpivot(sheet, data) for sheet in sheets]
    for place, sheet in enumerate(sheets):
        table = type_lines(sheet, data)
        _write_lines(folder / f"{place}.lines", table)
        described = latest_descriptions(sheet, table, data.columns)
        write_table(folder / f"{place}.skus", pa.Table.from_pandas(described))
        exports.append(
            {
                "name": sheet.name,
                "lines": len(table),
                "repeated": count_repeats(sheet),
                "has_cost": data.columns.cost in sheet.columns,
                "has_price": data.columns.amount in sheet.columns,
                "has_tax_inside": has_tax_inside(sheet, table, data),
                "last_date": (pc.max(table["stamp"]).as_py() or dt.date.min).toordinal(),
                "warnings": sheet.warnings,
            }
        )
    return exports


def _write_lines(path: Path, table: pa.Table) -> None:
    """Write typed lines as an Arrow file of one or more batches."""
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with path.open("wb") as file, pa.ipc.new_file(file, table.schema, options=options) as writer:
        for start in range(0, max(len(table), 1), BATCH_ROWS):
            columns = [part.combine_chunks() for part in table.slice(start, BATCH_ROWS).columns]
            writer.write_batch(pa.record_batch(columns, schema=table.schema))


def _folder(name: str, home: Home) -> Path:
    return home.raw / "cache" / hashlib.sha256(json.dumps(name).encode()).hexdigest()[:20]


def _stored(folder: Path) -> dict[str, Any]:
    """Return a file's cache entry; an empty one if any of its files is missing or damaged."""
    try:
        entry = read_json(folder / "entry.json")
        whole = is_intact(folder, entry["files"])
    except (OSError, ValueError, KeyError):
        return {}
    return entry if whole else {}


def _state(path: Path) -> list[int] | None:
    """Return the file's attributes that any write changes; None if one is too recent to tell."""
    stat = path.stat()
    if time.time_ns() - stat.st_ctime_ns < CLOCK_TICK_NS:
        return None
    return [stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]
