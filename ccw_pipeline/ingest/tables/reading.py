"""What all tables share: finding their sheets, the faults that any row may have, and the result."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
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
    plain,
)
from ccw_pipeline.ingest.formats.sheet import Flags, Sheet, joined
from ccw_pipeline.ingest.orders.lines import count_repeats
from ccw_pipeline.ingest.set_aside import Reason, account
from ccw_pipeline.ingest.sources import content_of, files_of
from ccw_pipeline.ingest.tables.ids import KnownSkus, RowSkus, own_id_columns
from ccw_pipeline.ingest.tables.kinds import own_sheets
from ccw_pipeline.ingest.tables.roles import is_familiar, says
from ccw_pipeline.schemas import SET_ASIDE
from ccw_pipeline.store import Home, write_json
from ccw_pipeline.tables import Table, among

Result = TypeVar("Result")
NARROW = 4
"""In a table of more columns than this, a line of two cells is a label with its value."""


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
        summary["columns"] = {k: name for sheet in sheets for k, name in sheet.understood.items()}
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
    own = set(map(plain, names))
    is_header = partial(is_familiar, "skus" if table == "suppliers" else table)
    wanted = Wanted(optional=names, familiar=lambda cell: plain(cell) in own or is_header(cell))
    hashes: dict[str, str] = {}
    sheets: list[Sheet] = []
    for name, each in _named(source, f"data.{table}").items():
        content = content_of(each)
        hashes[name] = hashlib.sha256(content).hexdigest()
        sheets += read_sheets(name, content, wanted, data.encoding)
    return hashes, own_sheets(sheets, table)


def _named(source: Sources | None, setting: str) -> dict[str, Path | Database]:
    if source is None or isinstance(source, Database):
        return {str(source): source} if source else {}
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
        if not results or not (sheet.is_part or isinstance(fault, UnrelatedTableError)):
            raise fault
        sheet.warnings.append(f"Not read: {fault}")
    return results


def warnings_of(sheets: Sequence[Sheet]) -> list[str]:
    """Return what was said of each sheet."""
    return list(dict.fromkeys(text for sheet in sheets for text in sheet.warnings))


def row_faults(
    sheet: Sheet, skus: RowSkus, known: KnownSkus, has_values: Flags
) -> dict[Reason, Flags]:
    """Return the faults of any table's rows: totals and notes, broken lines, and no SKU."""
    first = sheet.columns[skus.columns[0]]
    is_known = among(skus.sku, known.ids)
    unnamed = (skus.sku == "").to_numpy()
    headers = np.array([plain(text) == plain(skus.columns[0]) for text in first.values.to_pylist()])
    is_header = headers[first.codes] if len(headers) else unnamed
    is_total = np.any([says(sheet.columns[name], "total") for name in skus.columns], axis=0)
    text = joined(sheet.original).to_pandas().astype("str")
    begins_with_total = text.str.contains(r'(?i)^[\s",;|]*(?:grand |sub-?)?(?:total|summe?\b|合计)')
    gaps = text[sheet.broken].str.count(r'[^\s",;|]"?[,;|\t]+"?[^\s",;|]').reindex(text.index)
    is_remark = gaps <= (1 if len(sheet.columns) > NARROW else 0)  # Such as "Supplier, Acme".
    is_remark &= ~among(skus_of_broken(sheet, skus, known), known.ids)
    is_note = np.where(sheet.broken, is_remark, unnamed & ~has_values)
    return {
        Reason.NOT_DATA: ~is_known & (is_header | is_total | is_note | unnamed & begins_with_total),
        Reason.BROKEN: sheet.broken,
        Reason.SKU: unnamed,
    }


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


def set_aside(rows: pd.DataFrame, which: pd.Series, reason: Reason) -> None:
    """Give a reason to those of some rows that have none yet."""
    rows.loc[which & rows["reason"].isna(), "reason"] = reason.value


def stores_of(skus: RowSkus) -> pd.Series:
    """Return the list of SKUs for each row that stands for several, and NaN for the others."""
    return skus.shared.astype(object).groupby(level=0).agg(list).reindex(skus.sku.index)
