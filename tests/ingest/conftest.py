import itertools
import json

import pandas as pd
import pytest

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.estimate.stock import counts_known
from ccw_pipeline.ingest import (
    ingest_inventory,
    ingest_open_orders,
    ingest_orders,
    ingest_skus,
    read_plan,
)
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import OVERRIDES
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_table

HEADER = "day,item,units,price\n"
COLUMNS = {"date": "day", "sku": "item", "quantity": "units", "price": "price"}


class Shop:
    """Writes input files into a folder, and reads them into a home."""

    def __init__(self, folder):
        self.folder, self.home = folder / "in", Home(folder / "home")
        self.folder.mkdir(parents=True)

    def write(self, content, name="sales.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def data(self, orders, columns=None, **settings):
        return Data(orders=orders, columns=COLUMNS | (columns or {}), **settings)

    def read(self, content, **settings):
        """The used lines as (date, sku, quantity, price). ``content`` may be a path."""
        orders = self.write(content) if isinstance(content, str | bytes) else content
        ingest_orders(self.data(orders, **settings), self.home)
        summary, used = self.summary, self.used
        assert summary["lines_read"] == len(used) + len(self.aside)
        assert summary["lines_read"] == summary["lines_used"] + sum(summary["set_aside"].values())
        days = used["period"].dt.strftime("%Y-%m-%d")
        return list(zip(days, used["sku"], used["quantity"], used["price"], strict=True))

    def demand(self, data):
        from ccw_pipeline.ingest.marts import build_marts

        ingest_orders(data, self.home)
        ingest_skus(data, self.home)
        build_marts(data, self.home)
        return read_table(self.home.marts / "daily_demand.parquet")

    def tables(self, sold=("A", "B"), columns=None, terms=None, period="day", **files):
        """Read some tables beside a day's sales of some SKUs. Each is a text or a path."""
        compound = "/" in sold[0]
        lines = "".join(f"2025-06-30,{sku.replace('/', ',')},1,2\n" for sku in sold)
        header = "day,store,item,units,price\n" if compound else HEADER
        paths = {
            key: self.write(text, f"{key}.csv") if isinstance(text, str | bytes) else text
            for key, text in files.items()
        }
        columns = ({"sku": ["store", "item"]} if compound else {}) | (columns or {})
        data = self.data(self.write(header + lines), columns, period=period, **paths)
        ingest_orders(data, self.home)
        summaries = [
            ingest_skus(data, self.home, Replenishment(**(terms or {}))),
            ingest_inventory(data, self.home),
            ingest_open_orders(data, self.home),
        ]
        self.said = " ".join(text for summary in summaries for text in summary["warnings"])
        for summary in summaries:
            aside = sum(summary["set_aside"].values())
            assert summary["lines_read"] == summary["lines_used"] + aside
        return self

    def raw(self, name):
        return read_table(self.home.raw / f"{name}.parquet")

    def stock(self, text, **settings):
        """Each SKU's sellable units on 2025-07-01, or None where they are in doubt."""
        inventory = self.tables(inventory=text, **settings).raw("inventory")
        counts = counts_known(inventory, pd.Timestamp("2025-07-01"), True, Period.DAY)
        units = counts.groupby("sku")["on_hand"].sum(skipna=False)
        return {sku: None if pd.isna(count) else count for sku, count in units.items()}

    def coming(self, text, **settings):
        """The open lines as (SKU, units, month and day), with None for what is unknown."""
        orders = self.tables(open_orders=text, **settings).raw("open_orders")
        orders = orders[orders["status"] == "open"]
        lines = orders[["sku", "quantity"]].assign(date=orders["date"].dt.strftime("%m-%d"))
        return list(map(tuple, lines.astype(object).where(lines.notna(), None).to_numpy()))

    def listed(self, text, **settings):
        """What the SKU table says of each SKU."""
        table = (
            self.tables(skus=text, **settings)
            .raw("skus")
            .set_index("sku")
            .drop(columns="listed_at")
        )
        table["discontinued"] = table["discontinued"].where(table["discontinued"])
        return {sku: row.dropna().to_dict() for sku, row in table.iterrows()}

    @property
    def used(self):
        return read_table(self.home.raw / "orders.parquet")

    @property
    def aside(self):
        return pd.read_parquet(self.home.raw / "set_aside.parquet")

    @property
    def summary(self):
        return json.loads((self.home.raw / "orders.json").read_text(encoding="utf-8"))

    @property
    def warnings(self):
        return " ".join(self.summary["warnings"])


@pytest.fixture
def new_shop(tmp_path):
    numbers = itertools.count()
    return lambda name="shop": Shop(tmp_path / f"{name}{next(numbers)}")


@pytest.fixture
def shop(new_shop):
    return new_shop()


def planned(data, demand=None):
    """The plan's rows, with the columns that give context and prices."""
    plan, _ = read_plan(data, demand)
    return None if plan is None else plan.drop(columns=["until", *OVERRIDES]).reset_index(drop=True)
