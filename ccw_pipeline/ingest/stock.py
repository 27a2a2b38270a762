"""Stock on hand into ``raw/inventory.parquet``, and open orders into ``open_orders.parquet``."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.sources import Database
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.ids import TOTAL
from ccw_pipeline.ingest.cells.numbers import read_numbers
from ccw_pipeline.ingest.formats.header import Wanted, plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Sheet
from ccw_pipeline.ingest.limits import MAX_QUANTITY
from ccw_pipeline.ingest.orders.lines import count_repeats, read_skus, warn_of_unreadable
from ccw_pipeline.ingest.set_aside import NO_ROWS, Reason, account, first_reason
from ccw_pipeline.ingest.sources import id_columns, id_names, provenance, read_source, store
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS
from ccw_pipeline.store import Home
from ccw_pipeline.tables import Table


def ingest_inventory(data: Data, home: Home) -> dict[str, Any]:
    """Write ``inventory.parquet``, with its summary and its rows set aside; return the summary."""
    columns = data.columns
    others = [
        *filter(None, [columns.stock]),
        "stock",
        "inventory",
        "quantity",
        str(columns.quantity),
    ]
    rows, summary = _read(INVENTORY, data.inventory, "on_hand", others, data)
    used = rows[rows["reason"].isna()]
    table = used.groupby(["sku", "date"], dropna=False, as_index=False)["on_hand"].sum()
    if len(negative := table[table["on_hand"] < 0]):
        summary["warnings"].append(
            f"The stock of {negative['sku'].iloc[0]!r} is negative ({len(negative):,} such "
            "counts), and was taken as 0; count it again."
        )
    table["on_hand"] = table["on_hand"].clip(lower=0)
    store(INVENTORY, table, rows[rows["reason"].notna()], summary, home)
    return summary


def ingest_open_orders(data: Data, home: Home) -> dict[str, Any]:
    """Write ``open_orders.parquet``, with its summary and rows set aside; return the summary."""
    rows, summary = _read(
        OPEN_ORDERS, data.open_orders, "quantity", [str(data.columns.quantity)], data
    )
    used = rows["reason"].isna()
    store(OPEN_ORDERS, rows[used], rows[~used], summary, home)
    return summary


def _read(
    table: Table, source: Path | Database | None, units: str, others: list[str], data: Data
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Every row with its ``reason``, and their account. ``others`` may stand for ``units``."""
    wanted = Wanted(
        dict.fromkeys([units, "date"] if table is OPEN_ORDERS else [units], ""),
        ["date", *id_names(data.columns)],
        {units: others, "date": [data.columns.date]},
    )
    hashes, sheets = read_source(source, f"data.{table.name}", wanted, data)
    parts = [_type_rows(sheet, units, table is OPEN_ORDERS, data) for sheet in sheets]
    rows = pd.concat(parts or [table.frame().join(NO_ROWS)], ignore_index=True)
    warnings = [text for sheet in sheets for text in sheet.warnings]
    return rows, account(hashes, rows["reason"], sum(map(count_repeats, sheets)), warnings)


def _type_rows(sheet: Sheet, units: str, is_order: bool, data: Data) -> pd.DataFrame:
    if not (names := id_columns(sheet, data.columns)):
        listed = " and ".join(map(repr, data.columns.sku))
        raise InputError(f"{sheet.name}: no column {listed}; name the SKUs as the orders do.")
    sku, size = read_skus(sheet, data.columns, names), len(sheet.line)
    amount = read_numbers(sheet, [units], data.decimal)[units]
    dates, undated = np.full(size, "NaT", "M8[s]"), np.ones(size, bool)
    if "date" in sheet.columns:
        dates, undated = read_stamps(sheet, "date", data), sheet.columns["date"].matching(MISSING)
    first = sheet.columns[names[0]]
    headers = np.array([plain(text) == plain(names[0]) for text in first.values.to_pylist()], bool)
    faults = {
        Reason.BROKEN: sheet.broken,
        Reason.NOT_DATA: first.matching(f"^{TOTAL}$") | (headers[first.codes] & np.isnan(amount)),
        Reason.SKU: sku.matching("^$"),
        Reason.QUANTITY: ~(np.abs(amount) <= MAX_QUANTITY),
        Reason.DATE: np.isnat(dates) & (is_order | ~undated),
        Reason.RETURN: is_order & (amount < 0),
    }
    reason = first_reason(faults)
    warn_of_unreadable(sheet, reason)
    if (negative := (reason == Reason.RETURN).to_numpy()).any():
        sheet.warnings.append(
            f"{sheet.name}, line {sheet.line[negative][0]}: an order is negative "
            f"({negative.sum():,} such), and was set aside."
        )
    typed = {"sku": sku.column.to_pandas(), units: amount, "date": dates.astype("M8[D]")}
    return pd.DataFrame(typed | provenance(sheet, reason))
