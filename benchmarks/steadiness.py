"""A wholesaler's week on Online Retail: how orders move from night to night, and with other SKUs.

Each night is told of the orders before it, so after Monday's there should be little left to order.
"""

import argparse
import datetime as dt
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline import recommend
from ccw_pipeline.config import load_config
from ccw_pipeline.ingest import ingest_orders, ingest_skus
from ccw_pipeline.ingest.marts import build_marts
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_table

CONFIGURATION = Path(__file__).parent.parent / "data" / "online_retail.toml"
MONDAY = dt.date(2011, 9, 5)
SKUS = 300
LEAST_SELLING_DAYS = 30
STOCK_DAYS = 30
LEFT_OUT = 6
"""So many SKUs are left out in turn."""
LEAD_TIME = 28
REVIEW = 7
SETTINGS = {
    "constraints": {"service_level": {"risk": 0.1}},
    "replenishment": {"lead_time": LEAD_TIME, "review": REVIEW, "holding_cost": 0.001},
}


def read_online_retail(orders: Path) -> pd.DataFrame:
    """Return the daily demand that the pipeline makes of the order lines."""
    data = load_config(CONFIGURATION).reading(orders).data
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        for read in (ingest_orders, ingest_skus, build_marts):
            read(data, home)
        return read_table(home.demand, ["date", "sku", "quantity"])


def read_sales(orders: Path, monday: pd.Timestamp, seed: int) -> pd.DataFrame:
    """Return the daily demand of some SKUs that sell often, at one price and cost."""
    sales = read_online_retail(orders)
    selling_days = sales[(sales["date"] < monday) & (sales["quantity"] > 0)].groupby("sku").size()
    often = selling_days.index[selling_days >= LEAST_SELLING_DAYS]
    drawn = np.random.default_rng(seed).choice(often, SKUS, replace=False)
    return sales[sales["sku"].isin(drawn)].assign(price=3.0, cost=1.5)


def orders_on(
    day: pd.Timestamp, sales: pd.DataFrame, stock: pd.Series, settings: dict, **tables: Any
) -> pd.Series:
    """Return a night's order for each SKU."""
    counts = stock.rename("on_hand").reset_index()
    policies = recommend(sales[sales["date"] < day], settings, date=day, inventory=counts, **tables)
    return policies.set_index("sku")["order_quantity"].fillna(0)


def play_week(sales: pd.DataFrame, monday: pd.Timestamp, stock: pd.Series) -> pd.DataFrame:
    """Return the orders of five nights, by date and SKU. None arrives within the week."""
    orders: dict[pd.Timestamp, pd.Series] = {}
    placed = []
    for day in pd.date_range(monday, periods=5):
        open_orders = pd.concat(placed) if placed else None
        orders[day] = orders_on(day, sales, stock, SETTINGS, open_orders=open_orders)
        arrival = day + pd.Timedelta(days=LEAD_TIME)
        placed.append(orders[day].rename("quantity").reset_index().assign(date=arrival))
        stock = (stock - sold(sales, day, 1)).clip(lower=0)
    return pd.DataFrame(orders).T


def sold(sales: pd.DataFrame, first: pd.Timestamp, days: int) -> pd.Series:
    """Return each SKU's units in so many days from ``first``."""
    within = sales["date"].between(first, first + pd.Timedelta(days=days - 1))
    return sales["quantity"].where(within, 0).groupby(sales["sku"]).sum()


def moved(orders: pd.Series, others: pd.Series) -> float:
    """Return the units by which two nights' orders differ, as a share of the first's."""
    shared = orders.index.intersection(others.index)
    return (orders - others)[shared].abs().sum() / orders[shared].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of online_retail.csv.gz")
    parser.add_argument("--monday", type=dt.date.fromisoformat, default=MONDAY)
    parser.add_argument("--seed", type=int, default=0, help="of the draw of SKUs")
    arguments = parser.parse_args()
    path = arguments.data / "online_retail.csv.gz"
    if not path.exists():
        print(f"Skipping: {arguments.data} has no {path.name}.")
        return
    monday = pd.Timestamp(arguments.monday)
    sales = read_sales(path, monday, arguments.seed)
    past = sales[sales["date"] < monday].groupby("sku")
    daily_mean = past["quantity"].sum() / (monday - past["date"].min()).dt.days
    stock = (STOCK_DAYS * daily_mean).round()

    week = play_week(sales, monday, stock)
    first = week.iloc[0]
    later = week.iloc[1:].sum(axis=None)
    left_on_arrival = (stock - sold(sales, monday, LEAD_TIME)).clip(lower=0)
    to_cover = sold(sales, monday + pd.Timedelta(days=LEAD_TIME), REVIEW)
    print(f"Monday's order, in weeks of sales: {first.sum() / (7 * daily_mean.sum()):.1f}")
    print(f"SKUs that lost no sale: {(to_cover <= left_on_arrival + first).mean():.0%}")
    print(f"The next four orders, over the units sold: {later / sold(sales, monday, 4).sum():.1f}")

    left_out = first.index[:: SKUS // LEFT_OUT]
    others = (
        orders_on(monday, sales[sales["sku"] != sku], stock.drop(sku), SETTINGS) for sku in left_out
    )
    shares = [moved(first, orders) for orders in others]
    print(
        f"Units moved by leaving out one SKU: {np.mean(shares):.1%} "
        f"({min(shares):.1%} to {max(shares):.1%})"
    )

    in_batches = SETTINGS | {"model": {"batch_size": SKUS // 3}}
    unsold = pd.DataFrame({"sku": ["never sold"], "lead_time": [4 * LEAD_TIME]})
    variants = {
        "smaller batches": orders_on(monday, sales, stock, in_batches),
        "an unsold SKU's lead time": orders_on(monday, sales, stock, SETTINGS, skus=unsold),
    }
    for cause, orders in variants.items():
        print(f"Units moved by {cause}: {moved(first, orders):.0%}")


if __name__ == "__main__":
    main()
