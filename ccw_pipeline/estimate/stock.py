"""What each SKU has on hand and on order as the decision date begins."""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS
from ccw_pipeline.tables import among

COUNTED = ""


def counts_known(inventory: pd.DataFrame | None, day: pd.Timestamp, current: bool) -> pd.DataFrame:
    """Counts without a date describe today, so only the ``current`` decision date knows them."""
    counts = INVENTORY.frame() if inventory is None else inventory
    counts = counts.assign(date=counts["date"].fillna(day) if current else counts["date"])
    return counts[counts["date"] <= day]


def left_out(
    inventory: pd.DataFrame | None, open_orders: pd.DataFrame | None, current: bool, date: dt.date
) -> list[str]:
    """Return a warning if there are open orders or undated counts that a date may not use."""
    unused = []
    if open_orders is not None and len(open_orders):
        unused.append("the open orders")
    if inventory is not None and inventory["date"].isna().any():
        unused.append("the stock counts without a date")
    if current or not unused:
        return []
    return [
        f"There are sales after {date}, so {' and '.join(unused)} were left out: they describe "
        "today. Do not send this date's orders; decide the current date for that."
    ]


def stock_position(
    counted: pd.DataFrame,
    counts: pd.DataFrame,
    open_orders: pd.DataFrame | None,
    day: pd.Timestamp,
    current: bool,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Every SKU's ``stock`` and ``stock_note``, the arrivals, and warnings about both."""
    skus, stock = counted.index, counted[["stock", "stock_note"]].copy()
    orders = OPEN_ORDERS.frame() if open_orders is None or not current else open_orders
    unlisted = stock["stock_note"].isna() & (current and len(counts) > 0)
    stock.loc[unlisted, "stock"] = 0.0
    stock["stock_note"] = stock["stock_note"].fillna(COUNTED)
    known = among(orders["sku"], skus)
    concerns = {
        "The stock file names {} without sales, to no effect": counts["sku"][
            ~among(counts["sku"], skus)
        ],
        "The open orders name {} without sales, to no effect": orders["sku"][~known],
        "The stock file lacks {} with sales, whose stock is taken to be none": skus[unlisted],
        "Open orders of {} are overdue, and are taken to arrive now": orders["sku"][
            known & (orders["date"] < day)
        ],
        "The stock count of {} is old, and was run down by the sales since": skus[
            stock["stock_note"] == Reason.STOCK_RUN_DOWN.code
        ],
        "The stock of {} is unknown, as more has sold since than was counted": skus[
            stock["stock_note"] == Reason.STOCK_UNKNOWN.code
        ],
    }
    warnings = [
        f"{text.format(f'{len(some):,} SKU' + 's' * (len(some) > 1))} (such as {some[0]!r})."
        for text, found in concerns.items()
        if len(some := pd.unique(found))
    ]
    orders = orders[known]
    return stock, orders.assign(date=np.maximum(orders["date"], day)), warnings


def run_down(rows: pd.DataFrame, counts: pd.DataFrame, step: Period) -> pd.DataFrame:
    """Each SKU's latest count, from the stock file or the sales, less what has sold since."""
    rows = rows[["sku", "date", "stock", "quantity"]]
    noted = rows[rows["stock"].notna()].drop_duplicates("sku", keep="last")
    noted = noted.assign(date=step.shifted(noted["date"], 1), on_hand=noted["stock"].astype(float))
    latest = pd.concat([noted, counts]).sort_values("date", kind="stable")
    latest = latest.drop_duplicates("sku", keep="last").set_index("sku")
    since = rows[rows["date"] >= latest["date"].min()] if len(latest) else rows[:0]
    since = since[since["date"].to_numpy() >= latest["date"].reindex(since["sku"]).to_numpy()]
    sold = since.groupby("sku")["quantity"].sum().reindex(latest.index, fill_value=0)
    left = (latest["on_hand"].astype(float) - sold).round(9)
    notes = [Reason.STOCK_UNKNOWN.code, Reason.STOCK_RUN_DOWN.code]
    note = np.select([left < 0, sold > 0], notes, COUNTED)
    return pd.DataFrame(
        {"stock": left.where(left >= 0), "stock_note": note.astype(object)}, latest.index
    )
