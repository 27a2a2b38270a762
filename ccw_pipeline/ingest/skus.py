"""The SKU table into ``raw/skus.parquet``: a row per SKU, with its cost and attributes."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest.cells.ids import TOTAL, read_ids
from ccw_pipeline.ingest.cells.numbers import read_context, read_numbers
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import SUFFIXES, find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.lines import (
    count_repeats,
    known_cost,
    warn_of_unknowns,
    warn_of_unreadable,
)
from ccw_pipeline.ingest.set_aside import REASONS, Reason, account, first_reason
from ccw_pipeline.schemas import SET_ASIDE, SKUS
from ccw_pipeline.store import Home, write_json

JD_ATTRIBUTES = ("type", "brand_ID", "attribute1", "attribute2")
DEFAULT_COST = "unit_cost"
NO_ROWS = SKUS.frame().join(SET_ASIDE.frame().astype({"reason": REASONS}))


def ingest_skus(data: Data, home: Home) -> dict[str, Any]:
    """Write ``skus.parquet``, ``skus_set_aside.parquet`` and ``skus.json``; return the last."""
    hashes, sheets = _read_all(data)
    rows = pd.concat([_type_rows(sheet, data) for sheet in sheets] or [NO_ROWS], ignore_index=True)
    warnings = [text for sheet in sheets for text in sheet.warnings]
    listed = rows[rows["reason"].isna()]
    rows.loc[listed.index[listed.duplicated("sku", keep="last")], "reason"] = Reason.LISTED_AGAIN
    costs = listed.groupby("sku")["cost"].nunique()
    if len(clashes := costs.index[costs > 1]):
        warnings.append(
            f"The SKU table gives {clashes[0]!r} different costs ({len(clashes):,} such SKUs); "
            "the last was used."
        )
    used = rows["reason"].isna()
    table = SKUS.select(rows[used]).sort_values("sku")
    table["cost"] = table["sku"].map(listed.groupby("sku")["cost"].last()).astype(float)
    summary = account(hashes, rows["reason"], sum(map(count_repeats, sheets)), warnings)
    summary["has_cost"] = any(_cost_column(data) in sheet.columns for sheet in sheets)
    with (
        home.replacing(home.raw / "skus.json") as summary_draft,
        home.replacing(home.raw / "skus.parquet") as table_draft,
        home.replacing(home.raw / "skus_set_aside.parquet") as aside_draft,
    ):
        write_json(summary_draft, summary)
        SKUS.write(table_draft, table)
        SET_ASIDE.write(aside_draft, SET_ASIDE.select(rows[~used]))
    return summary


def jd_sku_table(orders: Path) -> Path | None:
    """JD's SKU table, if it lies beside the orders."""
    folder = orders if orders.is_dir() else orders.parent
    found = (path for path in folder.glob("JD_sku_data.*") if path.suffix.lower() in SUFFIXES)
    return min(found, default=None)


def _read_all(data: Data) -> tuple[dict[str, str], list[Sheet]]:
    columns, location = data.columns, data.skus
    if location is None and data.orders and columns.sku == ("sku_ID",):
        location = jd_sku_table(data.orders)
    if location is None:
        return {}, []
    required = dict.fromkeys(columns.table_sku or columns.sku, "data.columns.table_sku")
    required |= dict.fromkeys(columns.attributes or (), "data.columns.attributes")
    wanted = Wanted(required, [_cost_column(data), *_attributes(data)])
    hashes, sheets = {}, []
    for path in find_files(location, "--skus or data.skus"):
        content = read_bytes(path)
        hashes[path.name] = hashlib.sha256(content).hexdigest()
        sheets += read_sheets(path.name, content, wanted, data.encoding)
    return hashes, sheets


def _type_rows(sheet: Sheet, data: Data) -> pd.DataFrame:
    size, cost_column = len(sheet.line), _cost_column(data)
    attributes = [name for name in _attributes(data) if name in sheet.columns]
    numbers = read_numbers(sheet, [cost_column, *attributes], data.decimal)
    sku = read_ids(sheet, data.columns.table_sku or data.columns.sku)
    faults = {
        Reason.BROKEN: sheet.broken,
        Reason.SKU: sku.matching("^$"),
        Reason.NOT_DATA: sku.matching(f"^{TOTAL}$") & (np.arange(size) == size - 1),
    }
    reason = first_reason(faults)
    warn_of_unreadable(sheet, reason)
    if cost_column not in sheet.columns and not attributes:
        sheet.warnings.append(
            f"{sheet.name} has no column {cost_column!r}, so it adds nothing; "
            "set data.columns.cost or data.columns.attributes."
        )
    cost = known_cost(numbers.get(cost_column, np.full(size, np.nan)))
    warn_of_unknowns(sheet, cost_column, cost, reason.isna().to_numpy())
    return pd.DataFrame(
        {
            "sku": sku.column.to_pandas(),
            "cost": cost,
            **{f"attribute_{n}": read_context(sheet.columns[n], numbers[n]) for n in attributes},
            "file": sheet.name,
            "line": sheet.line,
            "reason": reason,
            "text": sheet.text.to_pandas().str.rstrip("\n"),
        }
    )


def _cost_column(data: Data) -> str:
    return data.columns.cost or DEFAULT_COST


def _attributes(data: Data) -> tuple[str, ...]:
    return JD_ATTRIBUTES if data.columns.attributes is None else data.columns.attributes
