"""A small simulated shop that orders from suppliers, with files that a test can edit."""

import datetime as dt
import json

import numpy as np
import pandas as pd

from tests.support import ccw, published, shop_sales


class Shop:
    """Its tables and ``settings`` are written out before each command. ``today`` is undecided."""

    def __init__(self, folder, days=60, seed=0):
        self.folder = folder
        self.home = folder / "home"
        self.rng = np.random.default_rng(seed)
        sales = shop_sales(3, days, seed).drop(columns="cost")
        self.sales = sales.assign(advert=self.rng.integers(0, 2, len(sales)))
        self.today = self.sales["day"].max().date() + dt.timedelta(1)
        items = sales["item"].unique()
        self.skus = pd.DataFrame({"item": items, "cost": 6.0, "lead_time": 2, "kind": "dry"})
        self.stock = pd.DataFrame({"item": items, "on_hand": 120})
        self.open_orders = pd.DataFrame({"item": items[:2], "quantity": 60, "date": self.today})
        names = {"orders": "sales", "skus": "skus", "inventory": "stock"}
        self.settings = {
            "data": {key: f"{name}.csv" for key, name in names.items()}
            | {"open_orders": "open_orders.csv"},
            "data.columns": {"date": "day", "sku": "item", "quantity": "units", "price": "price"}
            | {"cost": "cost", "context": ["advert"], "attributes": ["kind"]},
            "economics": {"salvage_share": 0.99},
            "constraints.service_level": {"risk": 0.1},
            "replenishment": {"review": 2},
            "prices": {"step": 0.5},
        }

    def flags(self, home=None):
        """Write the files, and return the flags that read them."""
        self.folder.mkdir(exist_ok=True)
        for name in ("sales", "skus", "stock", "open_orders"):
            getattr(self, name).to_csv(self.folder / f"{name}.csv", index=False)
        lines = []
        for section, keys in self.settings.items():
            lines += [f"[{section}]", *(f"{key} = {json.dumps(keys[key])}" for key in keys)]
        (self.folder / "shop.toml").write_text("\n".join(lines))
        return ["--config", self.folder / "shop.toml", "--home", home or self.home]

    def night(self, home=None, **options):
        return ccw("run", *self.flags(home), "--date", self.today, **options)

    def backfill(self, first, last):
        """Replay from so many days ago to so many."""
        ends = ["--from", self.days_ago(first), "--to", self.days_ago(last)]
        return ccw("backfill", *self.flags(), *ends)

    def days_ago(self, days):
        return self.today - dt.timedelta(days)

    def policies(self):
        return published(self.home, self.today).set_index("sku")

    def sell(self, items, prices=10.0):
        """Add sales of today, in place of any that those items had."""
        day = pd.DataFrame({"item": items, "day": pd.Timestamp(self.today), "price": prices})
        day["units"] = self.rng.poisson(60 * (day["price"] / 10) ** -2.2)
        day[self.settings["data.columns"]["context"][0]] = self.rng.integers(0, 2, len(day))
        self.sales = pd.concat([self.sales, day], ignore_index=True)
        self.sales = self.sales.drop_duplicates(["item", "day"], keep="last", ignore_index=True)

    def next_day(self, prices=10.0):
        self.sell(self.skus["item"].to_numpy(), prices)
        self.today += dt.timedelta(1)

    def correct_sale(self, days_ago):
        (rows,) = np.nonzero(self.sales["day"] == pd.Timestamp(self.days_ago(days_ago)))
        self.sales.loc[rows[0], "units"] += 7

    def rename_context(self, name):
        (old,) = self.settings["data.columns"]["context"]
        self.sales = self.sales.rename(columns={old: name})
        self.settings["data.columns"]["context"] = [name]
