"""What each kind of promise asks of the stock, for many candidates at once.

Both kinds are nested: stock that copes with one demand copes with every easier one. A promise
therefore comes down to its critical scenario, and to an interval of stock.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ccw_pipeline.method.arrays import TOLERANCE, Flags, Floats, Ints, at_least
from ccw_pipeline.method.margin import allowed_misses
from ccw_pipeline.method.newsvendor import Newsvendor, ProfitTarget, ServiceLevel, profit
from ccw_pipeline.method.scenarios import Scenarios


@dataclass(frozen=True)
class Terms:
    """A newsvendor problem spelled out per candidate, so that many SKUs are solved together."""

    price: Floats
    cost: Floats
    salvage: Floats
    promises: tuple["Promise", ...]
    capacity: float = math.inf
    integer: bool = False

    @classmethod
    def of(cls, problem: Newsvendor, contexts: int = 1) -> "Terms":
        """The problem's grid, once for each of a number of contexts."""
        price = np.tile(problem.prices, contexts)
        ones = np.ones_like(price)
        promises = tuple(
            Earn(c.risk, c.value * ones) if isinstance(c, ProfitTarget) else Serve(c.risk)
            for c in problem.constraints
        )
        capacity = math.inf if problem.capacity is None else problem.capacity
        return cls(
            price, problem.cost * ones, problem.salvage * ones, promises, capacity, problem.integer
        )

    def take(self, candidates: Ints) -> "Terms":
        """Some of the candidates."""
        return replace(
            self,
            price=self.price[candidates],
            cost=self.cost[candidates],
            salvage=self.salvage[candidates],
            promises=tuple(promise.take(candidates) for promise in self.promises),
        )

    def profit(self, quantity: Floats, demand: Floats) -> Floats:
        """Each candidate's profit for one quantity and one demand."""
        return profit(self.price, self.cost, self.salvage, quantity, demand)


@dataclass(frozen=True)
class Serve:
    """A service level."""

    name: ClassVar[str] = ServiceLevel.name
    risk: float

    def take(self, candidates: Ints) -> "Serve":
        """The promise for some of the candidates."""
        return self

    def met(self, terms: Terms, quantity: Floats, demand: Floats) -> Flags:
        """Whether one demand per candidate keeps the promise."""
        return at_least(quantity, demand)

    def critical(self, terms: Terms, scenarios: Scenarios) -> Floats:
        """The hardest demand that must be coped with; NaN where the cluster is too small."""
        misses = allowed_misses(scenarios.size, self.risk, scenarios.doubt)
        return scenarios.ranked(scenarios.size - 1 - misses, lean=+1)

    def interval(self, terms: Terms, critical: Floats) -> tuple[Floats, Floats]:
        """The least and most stock that copes with the critical demand."""
        return critical, np.full_like(critical, np.inf)

    def successes(self, terms: Terms, scenarios: Scenarios, quantity: Floats, wary: bool) -> Ints:
        """How many scenarios keep the promise; if ``wary``, after allowing for the slack."""
        return scenarios.count_up_to(quantity + _rounding(quantity), lean=int(wary))

    def safest(self, terms: Terms) -> Floats:
        """The stock that is likeliest to keep the promise."""
        return np.full_like(terms.price, np.inf)


@dataclass(frozen=True)
class Earn:
    """A profit target, with a ``value`` per candidate.

    Below the salvage value a sale loses money against not selling, so high demands are the hard
    ones there and everything is mirrored.
    """

    name: ClassVar[str] = ProfitTarget.name
    risk: float
    value: Floats

    def take(self, candidates: Ints) -> "Earn":
        """The promise for some of the candidates."""
        return Earn(self.risk, self.value[candidates])

    def met(self, terms: Terms, quantity: Floats, demand: Floats) -> Flags:
        """Whether one demand per candidate keeps the promise."""
        return at_least(terms.profit(quantity, demand), self.value)

    def critical(self, terms: Terms, scenarios: Scenarios) -> Floats:
        """The hardest demand that must be coped with; NaN where the cluster is too small."""
        misses = allowed_misses(scenarios.size, self.risk, scenarios.doubt)
        low, mirrored = scenarios.ranked(misses, lean=-1), terms.price < terms.salvage
        if not mirrored.any():
            return low
        return np.where(mirrored, scenarios.ranked(scenarios.size - 1 - misses, lean=+1), low)

    def interval(self, terms: Terms, critical: Floats) -> tuple[Floats, Floats]:
        """The least and most stock that copes with the critical demand."""
        margin = terms.price - terms.cost
        # Profit follows one line while the stock sells out, and another once some is left over.
        takings = (terms.price - terms.salvage) * critical
        left_over = _most_stock(terms.cost - terms.salvage, takings, self.value)
        with np.errstate(divide="ignore", invalid="ignore"):
            low = np.where(margin > 0, np.maximum(self.value / margin, 0.0), 0.0)
        if (margin > 0).all():
            return low, left_over
        sold_out = _most_stock(-margin, 0.0, self.value)
        high = np.select(
            [margin > 0, terms.price >= terms.salvage],
            [left_over, np.minimum(sold_out, left_over)],
            np.maximum(sold_out, left_over),
        )
        return low, high

    def successes(self, terms: Terms, scenarios: Scenarios, quantity: Floats, wary: bool) -> Ints:
        """How many scenarios keep the promise; if ``wary``, after allowing for the slack."""
        gain = terms.price - terms.salvage
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = (self.value + (terms.cost - terms.salvage) * quantity) / gain
            short = scenarios.count_up_to(needed - _rounding(needed), lean=-int(wary))
            mirrored = scenarios.count_up_to(needed + _rounding(needed), lean=int(wary))
        when_all_sell = self.met(terms, quantity, quantity)
        return np.where(
            when_all_sell,
            scenarios.size - np.where(gain > 0, short, 0),
            np.where(gain < 0, mirrored, 0),
        )

    def safest(self, terms: Terms) -> Floats:
        """The stock that is likeliest to keep the promise."""
        return self.interval(terms, np.zeros_like(terms.price))[0]


Promise = Earn | Serve


def _most_stock(loss_per_unit: Floats, takings: Floats | float, target: Floats) -> Floats:
    """The largest q with ``takings - loss_per_unit * q >= target``, for losses of 0 or more."""
    unlimited = np.where(at_least(takings, target), np.inf, -np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(loss_per_unit > 0, (takings - target) / loss_per_unit, unlimited)


def _rounding(values: Floats) -> Floats:
    return TOLERANCE * np.maximum(np.abs(values), 1.0)
