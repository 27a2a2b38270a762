"""What each SKU has on hand as the decision date begins."""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.sales import decoded
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.tables import among
from ccw_pipeline.wording import about_skus

COUNTED = ""
"""The ``stock_note`` of a count that needs no remark."""
LEAST_MATCHED = 0.2  # By judgement.
"""If stock and sales each have less than this share of the other's SKUs, their IDs differ."""
STALE_DAYS = 31  # By judgement.


def counts_known(
    inventory: pd.DataFrame, day: pd.Timestamp, current: bool, step: Period
) -> pd.DataFrame:
    """Return the rows of each location's latest count that a date may know.

    Counts without a date describe today, so only the ``current`` decision date knows them. It also
    takes a count that is dated ahead, for want of an earlier one. That is marked ``ahead``.
    """
    if inventory.empty:
        return inventory.assign(ahead=False, expired=False)
    dates = inventory["date"]
    last_known = day
    if current:
        dates = dates.fillna(day)
        last_known = pd.Timestamp(step.after(day.date())) - pd.Timedelta(days=1)
    place = [inventory["sku"], inventory["location"].fillna("")]
    latest = dates.where(dates <= last_known).groupby(place).transform("max")
    if current:
        latest = latest.fillna(dates.groupby(place).transform("min"))
    counts = inventory.assign(date=dates.clip(upper=day), ahead=dates > last_known)[dates == latest]
    is_expired = counts["expiry_date"] < counts["date"]
    return counts.assign(on_hand=counts["on_hand"].mask(is_expired, 0), expired=is_expired)


def stock_counted(counts: pd.DataFrame, orders: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Return each SKU's ``on_hand`` over all locations, with all that was received since.

    Its ``date`` is that of the newest count. A count in doubt leaves the sum unknown.
    """
    if counts.empty:
        return counts[["sku", "date", "on_hand"]]
    by_sku = counts.groupby("sku")
    totals = by_sku["date"].max().to_frame()
    counted_on = totals["date"].reindex(orders["sku"]).to_numpy()
    came_since = (orders["received_date"] > counted_on) & (orders["received_date"] < day)
    received = orders[came_since].groupby("sku")["received"].sum()
    totals["on_hand"] = by_sku["on_hand"].sum(skipna=False).clip(lower=0)
    totals["on_hand"] += received.reindex(totals.index, fill_value=0)
    return totals.reset_index()


def run_down(rows: pd.DataFrame, counted: pd.DataFrame, step: Period) -> pd.DataFrame:
    """Return each SKU's ``stock``, its latest count less what has sold since, and ``stock_note``.

    The count is from the stock file, or from the column of stock in the ``rows`` of sales.
    """
    if counted.empty and rows["stock"].isna().all():
        return pd.DataFrame(columns=["stock", "stock_note"]).astype({"stock": float})
    rows = rows[["sku", "date", "stock", "quantity"]]
    in_sales = decoded(rows[rows["stock"].notna()].drop_duplicates("sku", keep="last"))
    # A row's stock is what was left as the next period began.
    in_sales = in_sales.assign(
        date=step.shifted(in_sales["date"], 1), on_hand=in_sales["stock"].astype(float)
    )
    latest = pd.concat([in_sales, counted]).sort_values("date", kind="stable")
    latest = latest.drop_duplicates("sku", keep="last").set_index("sku")

    sold = _sold_since(rows, latest["date"], step)
    left = (latest["on_hand"].astype(float) - sold).round(9)
    notes = {
        Reason.COUNT_IN_DOUBT.code: left.isna(),
        Reason.STOCK_UNKNOWN.code: left < 0,
        Reason.STOCK_RUN_DOWN.code: sold > 0,
    }
    note = np.select(list(notes.values()), list(notes), COUNTED)
    return pd.DataFrame(
        {"stock": left.where(left >= 0), "stock_note": note.astype(object)}, latest.index
    )


def _sold_since(rows: pd.DataFrame, count_dates: pd.Series, step: Period) -> pd.Series:
    """Return the units that each SKU has sold since its count.

    Of the week or month in which it was counted, that is the part after the count.
    """
    earliest = count_dates.min() - pd.Timedelta(days=np.ceil(step.days))
    rows = decoded(rows[rows["date"] >= earliest] if len(count_dates) else rows[:0])
    starts = rows["date"].to_numpy("M8[D]")
    ends = step.shifted(starts, 1)
    counted_on = count_dates.reindex(rows["sku"]).to_numpy("M8[D]")
    share_after = np.clip((ends - counted_on) / (ends - starts), 0, 1)
    sold_after = rows["quantity"] * share_after
    is_whole = rows["quantity"] % 1 == 0
    sold = sold_after.mask(is_whole, sold_after.round()).groupby(rows["sku"]).sum()
    return sold.reindex(count_dates.index, fill_value=0)


def stock_on_hand(
    skus: pd.DataFrame, counts: pd.DataFrame, day: pd.Timestamp, current: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return every SKU's ``stock`` and ``stock_note``, its lots that will expire, and warnings.

    ``skus`` has what ``run_down`` gave. A SKU that today's stock file lacks has none.
    """
    stock = skus[["stock", "stock_note"]].copy()
    if counts.empty:
        stock["stock_note"] = stock["stock_note"].fillna(COUNTED)
        no_lots = counts[["sku", "expiry_date"]].assign(quantity=0.0)
        return stock, no_lots, _doubtful_stock(stock["stock_note"])

    listed = counts["sku"].drop_duplicates()
    is_sold = among(listed, skus.index)
    ids_differ = is_sold.sum() < LEAST_MATCHED * min(len(listed), len(skus))
    unlisted = stock["stock_note"].isna() & current
    if not ids_differ:
        stock.loc[unlisted, "stock"] = 0.0
    stock["stock_note"] = stock["stock_note"].fillna(COUNTED)

    lots = _lots_left(counts[among(counts["sku"], skus.index)], stock["stock"])
    is_expired = lots["expiry_date"] < day
    expired = lots[is_expired].groupby("sku")["quantity"].sum()
    stock["stock"] -= expired.reindex(stock.index, fill_value=0)

    lacking = (
        "The stock file's IDs hardly match the sales', so no order is listed for {}; see "
        "data.columns.inventory.sku"
        if ids_differ
        else "The stock file lacks {} with sales, whose stock is taken to be none"
    )
    concerns = {
        "The stock file names {} without sales, to no effect": listed[~is_sold],
        lacking: skus.index[unlisted],
        "Lots of {} have expired, and were left out of the stock": (
            [*counts.loc[counts["expired"], "sku"], *expired.index]
        ),
    }
    warnings = (
        about_skus(concerns) + _doubtful_counts(counts) + _doubtful_stock(stock["stock_note"])
    )
    return stock, lots[~is_expired], warnings


def _doubtful_counts(counts: pd.DataFrame) -> list[str]:
    """Return warnings of counts that are dated ahead, or far behind another location's."""
    newest = counts.groupby("sku")["date"].transform("max")
    is_stale = ((newest - counts["date"]).dt.days > STALE_DAYS) & (counts["on_hand"] > 0)
    concerns = {
        "The stock count of {} is dated after the decision, and was used as it is": (
            counts.loc[counts["ahead"], "sku"]
        ),
        "One location's count of {} is over a month older than another's, and was added": (
            counts.loc[is_stale, "sku"]
        ),
    }
    return about_skus(concerns)


def _doubtful_stock(notes: pd.Series) -> list[str]:
    """Return a warning for each kind of ``stock_note`` that some SKU has."""
    concerns = {
        "The stock count of {} is old, and was run down by the sales since": (
            notes.index[notes == Reason.STOCK_RUN_DOWN.code]
        ),
        "The stock of {} is unknown, as more has sold since than was counted": (
            notes.index[notes == Reason.STOCK_UNKNOWN.code]
        ),
        "The stock of {} is in doubt, so no order is listed": (
            notes.index[notes == Reason.COUNT_IN_DOUBT.code]
        ),
    }
    return about_skus(concerns)


def _lots_left(counts: pd.DataFrame, stock: pd.Series) -> pd.DataFrame:
    """Return what is left of each lot with an expiry date, if the first to expire sold first."""
    counted = counts.groupby("sku")["on_hand"].transform("sum")
    lots = counts[counts["expiry_date"].notna() & (counts["on_hand"] > 0)]
    lots = lots.sort_values("expiry_date")
    sold = (counted[lots.index] - stock.reindex(lots["sku"]).to_numpy()).clip(lower=0)
    up_to_lot = lots.groupby("sku")["on_hand"].cumsum()
    left = (up_to_lot - sold).clip(upper=lots["on_hand"])
    return lots[["sku", "expiry_date"]].assign(quantity=left)[left > 0]


def left_out(
    inventory: pd.DataFrame | None, open_orders: pd.DataFrame | None, current: bool, date: dt.date
) -> list[str]:
    """Return a warning if there are open orders or undated counts that a date may not use."""
    unused = []
    if open_orders is not None and (open_orders["quantity"] != 0).any():
        unused.append("the open orders")
    if inventory is not None and inventory["date"].isna().any():
        unused.append("the stock counts without a date")
    if current or not unused:
        return []
    return [
        f"There are sales after {date}, so {' and '.join(unused)} were left out: they describe "
        "today. Do not send this date's orders; decide the current date for that."
    ]
