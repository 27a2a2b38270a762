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

PAST_WEEKS, COST_SHARE, NOISE, ADVERTISING, PROMOTED_SHARE = 60, 0.6, 0.2, 2.2, 0.3
SHOPS: dict[str, dict[str, Any]] = {
    "advertising": {"advertises": True},
    "advertising, with tests": {"advertises": True, "tests": True},
    "advertising, no steady price": {"advertises": True, "scatter": 0.03},
    "no hidden cause": {"scatter": 0.06},
    "best prices already": {"scatter": 0.06, "at_best": True},
    "shelves": {"scatter": 0.06, "shared": 2.5},
    "shelves that share nothing": {"scatter": 0.06, "shared": 0.0},
}
BRANDS, SHELF_WEEKS, OWN_ELASTICITY = 5, 104, 3.0
"""On shelves, each base price is the best for its SKU alone."""


@dataclass(frozen=True)
class Size:
    """The SKUs of a shop, the weeks that it follows us, and the shops of each kind."""

    skus: int = 300
    weeks: int = 12
    runs: int = 5


FULL, QUICK = Size(), Size(skus=60, weeks=2, runs=1)


@dataclass
class Shop:
    """Weekly demand of constant elasticity. Past cuts may have come with unrecorded advertising.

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
        self._rng = rng = np.random.default_rng(self.seed)
        self._names = [f"s{number:04}" for number in range(self.skus)]
        self.base, self._size = (
            rng.uniform(2, 20, self.skus).round(2),
            rng.lognormal(3.5, 0.7, self.skus),
        )
        self._elasticity = rng.uniform(1.2, 2.2, self.skus)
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
        for week in range(weeks):
            last = week == weeks - 1
            promoted = self.advertises * (rng.random(self.skus) < PROMOTED_SHARE)
            cut = promoted * rng.uniform(0.05, 0.2, self.skus)
            scatter = rng.lognormal(0, self.scatter * (not (last and self.at_best)), self.skus)
            self.sell((self.base * scatter * (1 - cut)).round(2), (1 - cut) ** -ADVERTISING)

    def margin(self, price: Floats) -> float:
        """The true mean gross margin of a week without advertising."""
        return float((price - self._cost) @ self._mean(price))

    def sell(self, price: Floats, lift: Floats | float = 1.0) -> None:
        """Trade for a week."""
        luck = self._rng.lognormal(-(NOISE**2) / 2, NOISE, self.skus)
        sold = self._rng.poisson(self._mean(price) * lift * luck)
        columns = {"sku": self._names, "quantity": sold, "price": price, "cost": self._cost}
        self._rows.append(pd.DataFrame(columns).assign(date=self._dates[len(self._rows)]))

    def follow(self, weeks: int) -> Iterator[dict[str, float]]:
        """Charge what each night recommends, and give its true and reported figures."""
        tests = (
            {"experiments": {"share": 0.3, "size": 0.05, "seed": self.seed}} if self.tests else {}
        )
        config = Config.model_validate({"data": {"period": "week"}, **tests})
        moves, usual, night = MOVES.frame(), self.margin(self.base), None
        gains: list[float] = []
        for week in range(1, weeks + 1):
            demand = declared(pd.concat(self._rows), "demand", DAILY_DEMAND)
            demand = demand.sort_values(["sku", "date"], ignore_index=True)
            date = self._dates[len(self._rows)].date()
            given = {"demand": demand, "moves": moves, "catalogue": self._catalogue}
            night = Workspace(date, config, night, **given)
            policies = night["policies"]
            price = policies["price"].fillna(policies["current_price"]).to_numpy()
            reported = {
                f"{title}_{end}": night[name][end].sum(min_count=1) / usual
                for title, name in (("estimated", "gain"), ("observed", "observed_gain"))
                for end in ("estimate", "low", "high")
            }
            yield {
                "week": week,
                "margin": self.margin(price) / usual,
                "true_gain": (
                    self.margin(price) - self.margin(policies["current_price"].to_numpy())
                )
                / usual,
                "true_gain_so_far": sum(gains) / len(gains) if gains else np.nan,
                "warned": len(night["price_warnings"]),
                **reported,
            }
            gains.append(self.margin(price) / usual - 1)
            moves = pd.concat([moves, MOVES.select(policies.dropna(subset="price"))])
            self.sell(price)

    def _mean(self, price: Floats) -> Floats:
        own = np.log(price / self.base)
        shelf_total = np.bincount(self._shelf, own)[self._shelf]
        cross = (self.shared or 0) * (shelf_total - own) / BRANDS
        return self._size * np.exp(cross - self._elasticity * own)


def run(size: Size, seed: int, track: Track) -> Results:
    """Two seeds share no shop."""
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
