"""A world: how its history comes about, and what a decision is truly worth in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, at_least, ceil, floor
from ccw_pipeline.method.newsvendor.problem import Newsvendor, Terms, profit
from ccw_pipeline.method.newsvendor.promises import ProfitTarget, Promise, ServiceLevel

SCORING_POINTS = 20_000
SEARCH_POINTS = 2_000
"""The truth is integrated over this many equally likely demands: to score, and to search."""


class History(NamedTuple):
    """Past rows, in the order in which ``Prescriber.fit`` takes them."""

    price: Floats
    context: Floats
    demand: Floats

    @property
    def features(self) -> Floats:
        """The price and then the context, by row and column."""
        return np.column_stack([self.price, self.context])


class Decision(NamedTuple):
    """A price and a stock, with their true expected profit."""

    price: float
    quantity: float
    expected_profit: float


@dataclass(frozen=True, eq=False)
class World:
    """``law(price, context, level)`` is demand, for a ``level`` that is uniform between 0 and 1.

    It broadcasts, with a context's columns on the last axis. ``contexts(rows, rng)`` draws
    contexts. Past prices are uniform over ``prices``, unless ``pricing(contexts, rng)`` sets them.
    """

    name: str
    prices: Floats
    law: Callable[[Floats, Floats, Floats], Floats]
    contexts: Callable[[int, np.random.Generator], Floats]
    pricing: Callable[[Floats, np.random.Generator], Floats] | None = None
    cost: float = 5.0
    salvage: float = 2.0
    whole: bool = False

    def history(self, rows: int, rng: np.random.Generator) -> History:
        """Return a random history."""
        context = self.contexts(rows, rng)
        price = self.pricing(context, rng) if self.pricing else rng.choice(self.prices, rows)
        return History(price, context, self.law(price, context, rng.random(rows)))

    def problem(self, *constraints: Promise) -> Newsvendor:
        """Return the newsvendor with the world's prices and costs, under some promises."""
        return Newsvendor(self.prices, self.cost, self.salvage, constraints, integer=self.whole)

    def demands(
        self, price: Floats | float, context: Floats, points: int = SCORING_POINTS
    ) -> Floats:
        """Return equally likely demands in one context, ascending; a row for each price."""
        levels = (np.arange(points) + 0.5) / points
        return np.sort(self.law(np.asarray(price)[..., None], context, levels))

    def expected_profit(self, price: float, quantity: float, context: Floats) -> float:
        """Return what a decision truly earns on average."""
        demands = self.demands(price, context)
        return float(profit(price, self.cost, self.salvage, quantity, demands).mean())

    def probability(
        self, promise: Promise, price: float, quantity: float, context: Floats
    ) -> float:
        """Return the true probability that a decision keeps a promise."""
        terms = replace(Terms.of(self.problem()).take(0), price=np.array(price))
        is_met = promise.met(terms, np.array(quantity), self.demands(price, context))
        return float(is_met.mean())

    def optimum(self, context: Floats, *constraints: Promise) -> Decision:
        """Return the best decision that truly keeps the promises; all NaN if there is none."""
        demands = self.demands(self.prices, context, SEARCH_POINTS)
        # This does not call the closed form, since it is what the closed form is judged by.
        margin = self.prices - self.cost
        gain = self.prices - self.salvage
        low = np.zeros(len(margin))
        high = np.full(len(margin), np.inf)
        for promise in constraints:
            misses = int(floor(SEARCH_POINTS * promise.risk))
            if isinstance(promise, ServiceLevel):
                low = np.maximum(low, demands[:, -1 - misses])
            elif isinstance(promise, ProfitTarget):
                low = np.maximum(low, promise.value / margin)
                spare = gain * demands[:, misses] - promise.value
                high = np.minimum(high, spare / (self.cost - self.salvage))
        if self.whole:
            low = ceil(low)
            high = floor(high)
        fractile = demands[np.arange(len(margin)), (SEARCH_POINTS * margin / gain).astype(int)]
        quantity = np.where(at_least(high, low), np.clip(fractile, low, high), np.nan)
        if np.isnan(quantity).all():
            return Decision(np.nan, np.nan, np.nan)
        sales = np.minimum(demands, quantity[:, None]).mean(axis=1)
        best = np.nanargmax(profit(self.prices, self.cost, self.salvage, quantity, sales))
        price = float(self.prices[best])
        stock = float(quantity[best])
        return Decision(price, stock, self.expected_profit(price, stock, context))

    def largest_target(self, context: Floats, risk: float) -> float:
        """Return the highest profit target that any decision truly keeps at a risk."""
        demands = self.demands(self.prices, context, SEARCH_POINTS)
        critical = demands[:, int(floor(SEARCH_POINTS * risk))]
        return float(np.max((self.prices - self.cost) * critical))


def correlated_normals(
    rows: int, rng: np.random.Generator, *, columns: int, correlation: float = 0.5
) -> Floats:
    """Return standard normal columns, of which i and j are correlated by correlation^|i−j|."""
    index = np.arange(columns)
    root = np.linalg.cholesky(correlation ** np.abs(index[:, None] - index))
    return rng.standard_normal((rows, columns)) @ root.T
