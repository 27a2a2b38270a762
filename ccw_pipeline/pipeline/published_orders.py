"""Reading back what real nights ordered, beside the sales that followed."""

import datetime as dt
from pathlib import Path

import pandas as pd

from ccw_pipeline.estimate import Sales
from ccw_pipeline.estimate.sales import decoded
from ccw_pipeline.schemas import PUBLISHED_ORDERS
from ccw_pipeline.tables import read_table

ORDER_COLUMNS = ["arrival_date", "next_arrival_date", "order_quantity", "on_hand", "cost"]
"""What is needed of a night's policies. Without a next arrival, an order is not judged."""


def orders_ending(
    nights: dict[Path, pd.DataFrame], after: dt.date, until: dt.date, sales: Sales
) -> pd.DataFrame:
    """Return ``schemas.PUBLISHED_ORDERS`` for the orders whose next arrival lies between two dates.

    ``nights`` has the policies of each publication, by its folder.
    """
    parts = []
    for folder, policies in nights.items():
        ends = pd.to_datetime(policies["next_arrival_date"])
        is_over = (ends > pd.Timestamp(after)) & (ends <= pd.Timestamp(until))
        orders = policies[is_over & policies["on_hand"].notna()]
        if len(orders):
            parts.append(_by_period(orders, folder))
    if not parts:
        return PUBLISHED_ORDERS.frame()
    periods = pd.concat(parts, ignore_index=True)
    first = periods["date"].min()
    history = sales.of(pd.Index(periods["sku"].unique()), first, pd.Timestamp(until))
    sold = pd.concat(decoded(rows[rows["date"] >= first]) for rows in history.parts())
    sold = sold[["sku", "date", "quantity", "price"]]
    return PUBLISHED_ORDERS.select(periods.merge(sold, "left", on=["sku", "date"]))


def _by_period(orders: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Return a night's orders, with what it expected of each period until the next arrival."""
    forecast = read_table(folder / "forecast.parquet", ["sku", "date", "mean", "arriving"])
    orders = orders[["sku", "date", *ORDER_COLUMNS]]
    rows = orders.rename(columns={"date": "placed", "order_quantity": "order"}).merge(forecast)
    rows["arriving"] += rows["on_hand"].where(rows["date"] == rows["placed"], 0)
    return rows[rows["date"] < rows["next_arrival_date"]]
