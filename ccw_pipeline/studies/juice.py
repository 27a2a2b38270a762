"""Dominick's own pricing experiment, against what we would have forecast and advised before it.

The orange juice sales appear to end with the experiment of Hoch, Drèze and Purk (1994), in which
stores were assigned lower, unchanged or higher regular prices. The file has no list of those
assignments, so each store's arm is inferred from its prices.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.library import forecast, recommend
from ccw_pipeline.studies import Track
from ccw_pipeline.studies.results import Results, legend_below, panels

START = pd.Timestamp("1992-08-27")
WEEKS_BEFORE = 26
MARKER_BRAND = 2
MARKER_WEEKS = 4
"""That brand's median price shows a store's arm, in so many weeks after the first."""
ZONE_PRICES = (4.19, 4.75, 4.99)
"""What it cost before, by the store's price zone."""
ARMS = {"down": 0.93, "control": 1.0, "up": 1.07}
COLUMNS = {
    "week_start": "date",
    "store": "store",
    "brand": "brand",
    "cartons": "quantity",
    "price": "price",
    "unit_cost": "cost",
    "deal": "context_deal",
    "feat": "context_feat",
}
SETTINGS = {
    "data": {"period": "week"},
    "economics": {"salvage_share": 0.3},
    "constraints": {"service_level": {"risk": 0.1}},
}
"""Those of ``data/orange_juice.toml``."""


@dataclass(frozen=True)
class Size:
    """The study takes one store in ``every`` so many."""

    every: int = 1


FULL = Size()
QUICK = Size(every=5)


def run(size: Size, seed: int, track: Track, orders: Path) -> Results:
    """Return each store's real and forecast change in cartons, and the advice beforehand."""
    sales = read_sales(orders)
    sales = sales[sales["store"].isin(np.unique(sales["store"])[:: size.every])]
    before = sales[sales["date"] < START]
    during = sales[sales["date"] >= START]
    demand = before.drop(columns=["store", "brand"])
    plan = during[["date", "sku", "price", "context_deal", "context_feat"]]
    tasks = [
        lambda: forecast(demand, SETTINGS, horizon=during["date"].nunique(), plan=plan),
        lambda: recommend(demand, SETTINGS),
    ]
    expected, policies = (task() for task in track(tasks))

    during = during.merge(expected[["sku", "date", "mean"]])
    stores = _changes(before, during).assign(arm=inferred_arms(sales))
    move = policies["price"].fillna(policies["current_price"]) / policies["current_price"] - 1
    notes = [
        "Real sales. The arms are inferred from the prices, as no list of assignments is known.",
        "The figures are changes in logs from the half-year before: dearer less cheaper stores.",
        f"Model-based advice on {START:%Y-%m-%d}: of {len(move):,} prices, {(move > 0).mean():.1%} "
        f"rise and {(move < 0).mean():.1%} are cut, by {move.mean():+.1%} on average over all.",
    ]
    advice = policies[["sku", "current_price", "price", "reason"]]
    tables = {"stores": stores.reset_index(), "advice": advice}
    return Results(tables, {"juice": _chart(stores)}, _up_less_down(stores), notes)


def read_sales(path: Path) -> pd.DataFrame:
    """Return the file's rows as daily demand, with each one's ``store`` and ``brand``."""
    cure = "Name the orange juice sales with --orders; data/README.md says how to export them."
    try:
        sales = pd.read_csv(path, usecols=list(COLUMNS)).rename(columns=COLUMNS)
        sales["date"] = pd.to_datetime(sales["date"], format="ISO8601")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. {cure}") from None
    if not sales["date"].min() < START < sales["date"].max():
        raise InputError(f"{path} has no sales on both sides of {START:%Y-%m-%d}. {cure}")
    return sales.assign(sku=sales["store"].astype(str) + "/" + sales["brand"].astype(str))


def inferred_arms(sales: pd.DataFrame) -> pd.Series:
    """Return each store's arm: the one whose price, in some zone, is nearest to the marker's."""
    weeks = (sales["date"] - START).dt.days // 7
    marker = sales[(sales["brand"] == MARKER_BRAND) & weeks.between(1, MARKER_WEEKS)]
    price = marker.groupby("store")["price"].median()
    distance = {
        arm: np.abs(np.log(price.to_numpy()[:, None] / factor / ZONE_PRICES)).min(axis=1)
        for arm, factor in ARMS.items()
    }
    return pd.DataFrame(distance, price.index).idxmin(axis=1)


def _changes(before: pd.DataFrame, during: pd.DataFrame) -> pd.DataFrame:
    """Return each store's change in the log of its price, cartons and forecast cartons."""
    recent = before[before["date"] >= START - pd.Timedelta(weeks=WEEKS_BEFORE)]

    def cartons(rows: pd.DataFrame, column: str) -> pd.Series:
        weekly = rows.groupby(["store", "date"])[column].sum()
        return np.log(weekly.groupby("store").mean())

    def price(rows: pd.DataFrame) -> pd.Series:
        return np.log(rows["price"]).groupby(rows["store"]).mean()

    usual = cartons(recent, "quantity")
    changes = {
        "price": price(during) - price(recent),
        "cartons": cartons(during, "quantity") - usual,
        "forecast_cartons": cartons(during, "mean") - usual,
    }
    return pd.DataFrame(changes)


def _up_less_down(stores: pd.DataFrame) -> pd.DataFrame:
    """Return the difference of each mean change between the two arms, with its standard error."""
    by_arm = stores.groupby("arm")
    means = by_arm.mean()
    errors = by_arm.sem()
    table = {
        "up less down": means.loc["up"] - means.loc["down"],
        "standard error": np.hypot(errors.loc["up"], errors.loc["down"]),
    }
    return pd.DataFrame(table).rename_axis("change in").reset_index()


def _chart(stores: pd.DataFrame) -> Figure:
    figure, axes = panels("Dominick's stores, by inferred arm", columns=2, sharex=True, sharey=True)
    titles = {"cartons": "What happened", "forecast_cartons": "Our forecast"}
    for panel, (column, title) in zip(axes, titles.items(), strict=True):
        for arm in ARMS:
            own = stores[stores["arm"] == arm]
            panel.plot(own["price"], own[column], "o", label=arm)
        panel.set(title=title, xlabel="change in log price")
        panel.locator_params(axis="x", nbins=5)
    axes[0].set(ylabel="change in log cartons")
    legend_below(figure)
    return figure
