"""Reading the small inputs, which are parsed whole each time: SKUs, the plan, stock and orders."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.config.sources import Database
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet, joined
from ccw_pipeline.schemas import SET_ASIDE
from ccw_pipeline.store import Home, write_json
from ccw_pipeline.tables import Table


def read_source(
    source: Path | Database | None, setting: str, wanted: Wanted, data: Data
) -> tuple[dict[str, str], list[Sheet]]:
    """The SHA-256 of each of a source's files, and their tables."""
    hashes: dict[str, str] = {}
    sheets: list[Sheet] = []
    found = find_files(source, setting) if isinstance(source, Path) else filter(None, [source])
    for each in found:
        name, content = each.name if isinstance(each, Path) else str(each), content_of(each)
        hashes[name] = hashlib.sha256(content).hexdigest()
        sheets += read_sheets(name, content, wanted, data.encoding)
    return hashes, sheets


def content_of(source: Path | Database) -> bytes:
    """A file's bytes, or a database's rows as those of a file."""
    if isinstance(source, Path):
        return read_bytes(source)
    from ccw_pipeline.ingest.formats.query import fetch  # SQLAlchemy is slow to import.

    return fetch(source)


def id_spellings(columns: Columns) -> list[Sequence[str]]:
    """The columns that may name a whole SKU: the orders', the SKU table's, or our own ``sku``."""
    table = [columns.table_sku] if len(columns.table_sku) == len(columns.sku) else []
    return [columns.sku, *table, ("sku",)]


def id_names(columns: Columns) -> list[str]:
    """Every column that may go into a SKU's ID."""
    spelled = (name for names in id_spellings(columns) for name in names)
    return [*spelled, *filter(None, [columns.name]), *columns.variant]


def id_columns(sheet: Sheet, columns: Columns) -> Sequence[str]:
    """The first of ``id_spellings`` that a sheet has; empty if it has none."""
    return next((names for names in id_spellings(columns) if set(names) <= set(sheet.columns)), ())


def provenance(sheet: Sheet, reason: pd.Series) -> dict[str, Any]:
    """The columns of ``set_aside`` for each of a sheet's rows."""
    text = joined(sheet.original).to_pandas()
    return {"file": sheet.name, "line": sheet.line, "reason": reason, "text": text}


def store(
    declared: Table, table: pd.DataFrame, aside: pd.DataFrame, summary: dict[str, Any], home: Home
) -> None:
    """Write an input's table, the rows that were set aside, and its summary."""
    with (
        home.replacing(home.raw / f"{declared.name}.json") as summary_draft,
        home.replacing(home.raw / f"{declared.name}.parquet") as table_draft,
        home.replacing(home.raw / f"{declared.name}_set_aside.parquet") as aside_draft,
    ):
        write_json(summary_draft, summary)
        declared.write(table_draft, declared.select(table))
        SET_ASIDE.write(aside_draft, SET_ASIDE.select(aside))
