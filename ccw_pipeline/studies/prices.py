"""Simulated shops that follow our prices week after week: with hidden advertising, or shelves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ccw_pipeline.config import Config
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.pipeline.library import declared
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import DAILY_DEMAND, MOVES, SKUS
from ccw_pipeline.studies import Track
from ccw_pipeline.studies.results import Results, legend_below, panels

PAST_WEEKS = 60
COST_SHARE = 0.6
NOISE = 0.2
"""The standard deviation of a week's log demand."""
ADVERTISING = 2.2
"""The elasticity that hidden advertising adds to a promotion."""
PROMOTED_SHARE = 0.3
SHOPS: dict[str, dict[str, Any]] = {
    "advertising": {"advertises": True},
    "advertising, with tests": {"advertises": True, "tests": True},
    "advertising, no steady price": {"advertises": True, "scatter": 0.03},
    "no hidden cause": {"scatter": 0.06},
    "best prices already": {"scatter": 0.06, "at_best": True},
    "shelves": {"scatter": 0.06, "shared": 2.5},
    "shelves that share nothing": {"scatter": 0.06, "shared": 0.0},
}
BRANDS = 5
"""The SKUs on a shelf."""
SHELF_WEEKS = 104
OWN_ELASTICITY = 3.0
"""On shelves, each base price is the best for its SKU alone."""


@dataclass(frozen=True)
class Size:
    """The SKUs of a shop, the weeks that it follows us, and the shops of each kind."""

    skus: int = 300
    weeks: int = 12
    runs: int = 5


FULL = Size()
QUICK = Size(skus=60, weeks=2, runs=1)


@dataclass
class Shop:
    """Weekly demand of constant elasticity.

    If it ``advertises``, past price cuts came with unrecorded advertising. With ``tests``, it runs
    price experiments. Past log prices have the standard deviation ``scatter``. With ``at_best``,
    each base price is the most profitable one.

    With ``shared``, the SKUs stand on shelves. Each neighbour's price then moves a SKU's demand by
    an elasticity of that over the number of brands.
    """

    skus: int
    seed: int
    advertises: bool = False
    tests: bool = False
    scatter: float = 0.0
    at_best: bool = False
    shared: float | None = None

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(self.seed)
        self._names = [f"s{number:04}" for number in range(self.skus)]
        self.base = self._rng.uniform(2, 20, self.skus).round(2)
        self._size = self._rng.lognormal(3.5, 0.7, self.skus)
        self._elasticity = self._rng.uniform(1.2, 2.2, self.skus)
        self._shelf = np.arange(self.skus) // BRANDS
        self._catalogue = None
        weeks = PAST_WEEKS
        if self.shared is not None:
            self._elasticity = np.full(self.skus, OWN_ELASTICITY)
            shelves = pd.DataFrame({"sku": self._names, "attribute_shelf": self._shelf.astype(str)})
            self._catalogue = declared(shelves, "skus", SKUS)
            weeks = SHELF_WEEKS
        is_best = self.at_best or self.shared is not None
        self._cost = self.base * (1 - 1 / self._elasticity if is_best else COST_SHARE)
        self._dates = pd.date_range("2023-01-02", periods=999, freq="7D")
        self._rows: list[pd.DataFrame] = []
        for _ in range(weeks - 1):
            self._sell_at_own_prices(self.scatter)
        self._sell_at_own_prices(0.0 if self.at_best else self.scatter)

    def margin(self, price: Floats) -> float:
        """Return the true mean gross margin of a week without advertising."""
        return float((price - self._cost) @ self._mean(price))

    def sell(self, price: Floats, lift: Floats | float = 1.0) -> None:
        """Trade for a week."""
        noise = self._rng.lognormal(-(NOISE**2) / 2, NOISE, self.skus)
        sold = self._rng.poisson(self._mean(price) * lift * noise)
        columns = {"sku": self._names, "quantity": sold, "price": price, "cost": self._cost}
        self._rows.append(pd.DataFrame(columns).assign(date=self._dates[len(self._rows)]))

    def follow(self, weeks: int) -> Iterator[dict[str, float]]:
        """Charge what each night recommends, and yield its true and reported figures.

        Margins and gains are shares of the margin at the base prices.
        """
        settings: dict[str, Any] = {"data": {"period": "week"}}
        if self.tests:
            settings["experiments"] = {"share": 0.3, "size": 0.05, "seed": self.seed}
        config = Config.model_validate(settings)
        moves = MOVES.frame()
        base_margin = self.margin(self.base)
        night = None
        gains: list[float] = []
        for week in range(1, weeks + 1):
            demand = declared(pd.concat(self._rows), "demand", DAILY_DEMAND)
            demand = demand.sort_values(["sku", "date"], ignore_index=True)
            date = self._dates[len(self._rows)].date()
            given = {"demand": demand, "moves": moves, "catalogue": self._catalogue}
            night = Workspace(date, config, night, **given)
            policies = night["policies"]
            price = policies["price"].fillna(policies["current_price"]).to_numpy()
            margin = self.margin(price)
            unchanged_margin = self.margin(policies["current_price"].to_numpy())
            reported = {
                f"{title}_{end}": night[name][end].sum(min_count=1) / base_margin
                for title, name in (("estimated", "gain"), ("observed", "observed_gain"))
                for end in ("estimate", "low", "high")
            }
            yield {
                "week": week,
                "margin": margin / base_margin,
                "true_gain": (margin - unchanged_margin) / base_margin,
                "true_gain_so_far": sum(gains) / len(gains) if gains else np.nan,
                "warned": len(night["price_warnings"]),
                **reported,
            }
            gains.append(margin / base_margin - 1)
            moves = pd.concat([moves, MOVES.select(policies.dropna(subset="price"))])
            self.sell(price)

    def _sell_at_own_prices(self, scatter: float) -> None:
        """Trade for a week of the past, with its promotions."""
        promoted = (self._rng.random(self.skus) < PROMOTED_SHARE) & self.advertises
        cut = np.where(promoted, self._rng.uniform(0.05, 0.2, self.skus), 0.0)
        price = self.base * self._rng.lognormal(0, scatter, self.skus) * (1 - cut)
        self.sell(price.round(2), lift=(1 - cut) ** -ADVERTISING)

    def _mean(self, price: Floats) -> Floats:
        """Return each SKU's mean demand in a week without advertising."""
        own = np.log(price / self.base)
        shelf_total = np.bincount(self._shelf, own)[self._shelf]
        cross = (self.shared or 0) * (shelf_total - own) / BRANDS
        return self._size * np.exp(cross - self._elasticity * own)


def run(size: Size, seed: int, track: Track) -> Results:
    """Return each kind of shop's margins, week by week. Two seeds share no shop."""
    seeds = range(seed * size.runs, (seed + 1) * size.runs)
    table = pd.DataFrame(
        {"shop": name, "seed": number, **week}
        for name, number in track(list(product(SHOPS, seeds)))
        for week in Shop(size.skus, number, **SHOPS[name]).follow(size.weeks)
    )
    weekly = table.groupby(["shop", "week"], sort=False)["margin"].mean().unstack()
    headline = pd.DataFrame({"worst week": weekly.min(axis=1), "last week": weekly[size.weeks]})
    notes = ["Simulated data. Margins are true means, as shares of that at the shop's base prices."]
    return Results({"prices": table}, {"prices": _chart(weekly)}, headline.reset_index(), notes)


def _chart(weekly: pd.DataFrame) -> Figure:
    figure, (panel,) = panels("Shops that follow our prices")
    for shop, margins in weekly.iterrows():
        panel.plot(margins, "o-", label=shop)
    panel.set(xlabel="week", ylabel="margin over that at base prices")
    legend_below(figure, columns=3)
    return figure
