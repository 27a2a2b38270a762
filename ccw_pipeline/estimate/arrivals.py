"""What will come to each SKU's shelf: its open orders, and what customers bring back."""

import numpy as np
import pandas as pd

from ccw_pipeline.periods import Period
from ccw_pipeline.tables import among
from ccw_pipeline.wording import about_skus

FORGOTTEN_DAYS = 90  # By judgement.
"""An order that is this much overdue was most likely received or dropped, and never closed."""
RETURN_PERIODS = {Period.DAY: 56, Period.WEEK: 13, Period.MONTH: 6}  # By judgement.
CAPPED_PERIODS = 2  # By judgement.
"""So many of a SKU's largest returns are cut down to the next largest: they may not recur."""
LEAST_RETURNED = 0.05  # By judgement.
"""Returns of less than this share of a SKU's sales are ignored."""
MOST_RETURNED = 0.9  # By judgement.
"""Returns of more than this share are counted on only up to it."""


def orders_to_come(
    open_orders: pd.DataFrame, lead_time: pd.Series, day: pd.Timestamp, step: Period
) -> tuple[pd.DataFrame, pd.Index, list[str]]:
    """Return the orders with their due dates, the SKUs in doubt, and warnings.

    ``lead_time`` has each SKU's, in periods. It dates an order that has no due date.
    """
    if open_orders.empty:
        return open_orders[["sku", "quantity", "date"]], lead_time.index[:0], []
    orders = open_orders[open_orders["quantity"] != 0]
    is_sold = among(orders["sku"], lead_time.index)
    unsold = orders.loc[~is_sold, "sku"]
    orders = orders[is_sold]

    # Nothing is placed in the future, so such a date is when the order is due.
    due = orders["date"].fillna(orders["order_date"].where(orders["order_date"] > day))
    lead_days = (lead_time[orders["sku"]].to_numpy() * step.days).round()
    due = due.fillna(orders["order_date"].fillna(day) + pd.to_timedelta(lead_days, "D"))
    is_forgotten = (day - due).dt.days > FORGOTTEN_DAYS
    is_unknown = orders["quantity"].isna() & ~is_forgotten
    is_counted_on = ~is_forgotten & ~is_unknown
    concerns = {
        "The open orders name {} without sales, to no effect": unsold,
        "Open orders of {} are overdue, and are still counted on; if their dates say when they "
        "were placed, set data.columns.open_orders.order_date": (
            orders.loc[(due < day) & is_counted_on, "sku"]
        ),
        f"Open orders of {{}} are over {FORGOTTEN_DAYS} days overdue, and were left out; close "
        "them, or give a new date": orders.loc[is_forgotten, "sku"],
        "What is on order of {} is in doubt, so no order is listed": orders.loc[is_unknown, "sku"],
    }
    coming = orders[["sku", "quantity"]].assign(date=due)
    in_doubt = pd.Index(orders.loc[is_unknown, "sku"].unique())
    return coming[is_counted_on], in_doubt, about_skus(concerns)


def usual_returns(
    returns: pd.DataFrame, recent_sales: pd.Series, dates: pd.DatetimeIndex, step: Period
) -> pd.Series:
    """Return the units of each SKU that come back in a period, where that is a steady flow.

    ``recent_sales`` has each SKU's units in the last ``RETURN_PERIODS`` of the ``dates``.
    """
    if returns.empty:
        return pd.Series(0.0, recent_sales.index)
    recent = dates[-RETURN_PERIODS[step] :]
    rows = returns[returns["date"].isin(recent)]
    is_outlier = rows.groupby("sku")["quantity"].rank("first", ascending=False) <= CAPPED_PERIODS
    next_largest = rows["quantity"].mask(is_outlier, 0).groupby(rows["sku"]).transform("max")
    returned = rows["quantity"].clip(upper=next_largest).groupby(rows["sku"]).sum()
    returned = returned.reindex(recent_sales.index, fill_value=0)
    returned = np.minimum(returned, MOST_RETURNED * recent_sales)
    periods = step.between(recent.min(), recent.max()) + 1 if len(recent) else 1
    return returned.where(returned >= LEAST_RETURNED * recent_sales, 0) / periods
