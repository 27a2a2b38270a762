"""What all tables share: finding their sheets, the faults that any row may have, and the result."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.sources import Database, Sources
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.header import (
    MissingColumnError,
    UnrelatedTableError,
    Wanted,
    normalize_name,
)
from ccw_pipeline.ingest.formats.sheet import Flags, Sheet, joined
from ccw_pipeline.ingest.orders.lines import count_repeats
from ccw_pipeline.ingest.row_warnings import warn_of_rows
from ccw_pipeline.ingest.set_aside import Reason, account
from ccw_pipeline.ingest.sources import content_of, files_of
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, own_id_columns
from ccw_pipeline.ingest.tables.kinds import own_sheets
from ccw_pipeline.ingest.tables.roles import Roles, cells_say, looks_like_header
from ccw_pipeline.schemas import SET_ASIDE
from ccw_pipeline.store import Home, write_json
from ccw_pipeline.tables import Table, among

Result = TypeVar("Result")
NARROW = 4
"""In a table of more columns than this, a line of two cells is a label with its value."""
BEGINS_WITH_TOTAL = r'(?i)^[\s",;|]*(?:grand |sub-?)?(?:total|summe?\b|合计)'
GAP_BETWEEN_CELLS = r'[^\s",;|]"?[,;|\t]+"?[^\s",;|]'


@dataclass(frozen=True)
class Reading:
    """A ``table`` as it is stored, and the ``rows`` that were read, each with any ``reason``."""

    table: pd.DataFrame
    rows: pd.DataFrame
    warnings: list[str]

    def store(
        self, declared: Table, files: dict[str, str], sheets: list[Sheet], home: Home, **notes: Any
    ) -> dict[str, Any]:
        """Write the table, the rows that were set aside and the summary, and return the last."""
        repeats = sum(map(count_repeats, sheets))
        summary = account(files, self.rows["reason"], repeats, self.warnings) | notes
        summary["columns"] = {
            role: name for sheet in sheets for role, name in sheet.understood.items()
        }
        aside = self.rows[self.rows["reason"].notna()]
        with (
            home.replacing(home.raw / f"{declared.name}.json") as summary_draft,
            home.replacing(home.raw / f"{declared.name}.parquet") as table_draft,
            home.replacing(home.raw / f"{declared.name}_set_aside.parquet") as aside_draft,
        ):
            write_json(summary_draft, summary)
            declared.write(table_draft, declared.select(self.table))
            SET_ASIDE.write(aside_draft, SET_ASIDE.select(aside))
        return summary


def read_source(
    source: Sources | None, table: str, data: Data, own_names: Iterable[str] = ()
) -> tuple[dict[str, str], list[Sheet]]:
    """Return the SHA-256 of each of a source's files, and those of their sheets that are its own.

    Columns with one of the ``own_names`` are kept under that spelling.
    """
    columns = data.columns
    names = [*own_id_columns(columns), *filter(None, [columns.name]), *columns.variant, *own_names]
    own = set(map(normalize_name, names))
    vocabulary = "skus" if table == "suppliers" else table

    def is_familiar(cell: str) -> bool:
        return normalize_name(cell) in own or looks_like_header(vocabulary, cell)

    wanted = Wanted(optional=names, familiar=is_familiar)
    hashes: dict[str, str] = {}
    sheets: list[Sheet] = []
    for name, each in _by_name(source, f"data.{table}").items():
        content = content_of(each)
        hashes[name] = hashlib.sha256(content).hexdigest()
        sheets += read_sheets(name, content, wanted, data.encoding)
    return hashes, own_sheets(sheets, table)


def _by_name(source: Sources | None, setting: str) -> dict[str, Path | Database]:
    """Return a source's files by their paths from their common folder, or its one database."""
    if source is None:
        return {}
    if isinstance(source, Database):
        return {str(source): source}
    paths = files_of(source, setting)
    root = Path(os.path.commonpath([path.parent for path in paths]))
    return {path.relative_to(root).as_posix(): path for path in paths}


def read_each(sheets: Sequence[Sheet], read: Callable[[Sheet], Result]) -> list[Result]:
    """Return what ``read`` makes of each sheet.

    Beside one that it can read, a tab or a file that lacks its columns gets a warning. A file that
    has some of them does not: it was meant to be read.
    """
    results = []
    errors: list[tuple[Sheet, MissingColumnError]] = []
    for sheet in sheets:
        try:
            results.append(read(sheet))
        except MissingColumnError as error:
            errors.append((sheet, error))
    errors.sort(key=lambda pair: isinstance(pair[1], UnrelatedTableError))
    for sheet, fault in errors:
        may_be_skipped = sheet.is_part or isinstance(fault, UnrelatedTableError)
        if not results or not may_be_skipped:
            raise fault
        sheet.warnings.append(f"Not read: {fault}")
    return results


def warnings_of(sheets: Sequence[Sheet]) -> list[str]:
    """Return the distinct warnings of some sheets."""
    return list(dict.fromkeys(text for sheet in sheets for text in sheet.warnings))


def row_faults(
    sheet: Sheet, skus: RowSkus, known: KnownSkus, has_values: Flags
) -> dict[Reason, Flags]:
    """Return the faults that any table's rows may have: no data, a broken line, and no SKU."""
    lacks_sku = (skus.sku == "").to_numpy()
    text = joined(sheet.original).to_pandas().astype("str")
    is_total = np.any([cells_say(sheet.columns[name], "total") for name in skus.columns], axis=0)
    is_total |= lacks_sku & text.str.contains(BEGINS_WITH_TOTAL).to_numpy(bool)

    # A broken line of one or two cells, such as "Supplier, Acme", is a remark unless it has a SKU.
    gaps = text[sheet.broken].str.count(GAP_BETWEEN_CELLS).reindex(text.index)
    is_remark = gaps <= (1 if len(sheet.columns) > NARROW else 0)
    is_remark &= ~among(skus_of_broken(sheet, skus, known), known.ids)
    is_note = np.where(sheet.broken, is_remark, lacks_sku & ~has_values)

    is_extra = _repeats_header(sheet, skus.columns[0]) | is_total | is_note
    return {
        Reason.NOT_DATA: is_extra & ~among(skus.sku, known.ids),
        Reason.BROKEN: sheet.broken,
        Reason.SKU: lacks_sku,
    }


def _repeats_header(sheet: Sheet, name: str) -> Flags:
    """Return which rows hold a column's own name."""
    cells = sheet.columns[name]
    heading = normalize_name(name)
    is_heading = [normalize_name(text) == heading for text in cells.values.to_pylist()]
    return np.array(is_heading, bool)[cells.codes]


def skus_of_broken(sheet: Sheet, skus: RowSkus, known: KnownSkus) -> pd.Series:
    """Return each row's SKU. That of a broken line is the first known ID among its cells."""
    rows = np.flatnonzero(sheet.broken)
    lines = pd.Series(sheet.text(rows).to_pylist(), rows, "str")
    cells = lines.str.split(sheet.delimiter or ",", regex=False).explode().astype("str")
    cells = cells.str.strip(' "')
    found = cells[among(cells, known.ids)]
    return found[~found.index.duplicated()].reindex(skus.sku.index).fillna(skus.sku)


def provenance(sheet: Sheet, reason: pd.Series) -> dict[str, Any]:
    """Return the columns of ``set_aside`` for each of a sheet's rows."""
    text = joined(sheet.original).to_pandas()
    return {"file": sheet.name, "line": sheet.line, "reason": reason, "text": text}


def file_and_line(rows: pd.DataFrame) -> pd.Series:
    """Return where each row was read, as "stock.csv, line 7"."""
    return rows["file"].astype("str") + ", line " + rows["line"].astype("str")


def unreadable_rows(rows: pd.DataFrame, reasons: Sequence[Reason]) -> pd.DataFrame:
    """Return the rows that name a SKU and were set aside for one of some ``reasons``."""
    return rows[rows["reason"].isin(reasons) & (rows["sku"] != "")]


def storeless_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each row that names no store, once for every SKU that it may mean."""
    storeless = rows[rows["reason"] == Reason.NO_STORE].drop(columns="sku").explode("stores")
    return storeless.rename(columns={"stores": "sku"}).astype({"sku": "str"})


def warn_of_storeless(roles: Roles, reason: pd.Series, data: Data) -> None:
    """Add a warning if rows were set aside because they name no store."""
    warn_of_rows(
        roles.sheet,
        (reason == Reason.NO_STORE).to_numpy(),
        "the product sells in several stores, and no store is named",
        f"It gets no order. Add a column for each of {list(data.columns.sku)}, or name the "
        f"store's column in {roles.setting('location')}.",
    )
