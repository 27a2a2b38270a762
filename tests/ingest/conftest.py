import itertools
import json

import pandas as pd
import pytest

from ccw_pipeline.config.data import Data
from ccw_pipeline.ingest import ingest_orders, ingest_skus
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
