"""The kinds of promise. Whatever depends on the kind asks its class, from settings to report.

Each is nested: stock that copes with one demand copes with every easier one. A promise therefore
comes down to its critical scenario, and to an interval of stock. Users only construct these
classes; the methods are the solvers' interface, and work on many candidates at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ccw_pipeline.method.arrays import (
    TOLERANCE,
    Flags,
    Floats,
    Ints,
    at_least,
    check_number,
    check_risk,
)

if TYPE_CHECKING:
    from ccw_pipeline.method.newsvendor.problem import Terms
    from ccw_pipeline.method.scenarios import Scenarios


class Promise(ABC):
    """Something that must hold in a period, except with probability ``risk``."""

    name: ClassVar[str]
    targets: ClassVar[dict[str, float | None]] = {}
    """The settings that can state its target, each with its least value. One must be given."""
    fears_high_demand: ClassVar[bool]
    risk: float

    @classmethod
    def configured(cls, settings: dict[str, Any], usual_profit: Floats) -> Self:
        """Return the promise that some settings make of each candidate."""
        return cls(**settings)

    @classmethod
    def level_at(cls, risk: float) -> float:
        """Return the level of the demand quantile that decides whether the promise holds."""
        return 1 - risk if cls.fears_high_demand else risk

    def changed(self, **fields: Any) -> Self:
        """Return a copy with other fields, which may have an entry per candidate."""
        other = copy(self)
        vars(other).update(fields)
        return other

    def take(self, candidates: Ints | int) -> Self:
        """Return the promise for some of the candidates."""
        arrays = {name: value[candidates] for name, value in vars(self).items() if np.ndim(value)}
        return self.changed(**arrays)

    def for_order(self, periods: Floats, earned: Floats) -> Self:
        """Return the promise of an order that covers so many ``periods``.

        ``earned`` is the profit of the stock that is already there, by candidate and path.
        """
        return self

    def met(self, terms: Terms, quantity: Floats, demand: Floats) -> Any:
        """Return whether one demand per candidate keeps the promise."""
        return at_least(*self.sides(terms, quantity, demand))

    def critical(self, terms: Terms, scenarios: Scenarios) -> Floats:
        """Return the hardest demand that must be coped with; NaN where the cluster is too small.

        With m misses allowed among demands d(1) ≤ … ≤ d(k), that is d(k − m) if high demand breaks
        the promise, and d(m + 1) if low demand does.
        """
        misses = scenarios.allowed_misses(self.risk)
        fears_high = self._fears_high(terms)
        rank = np.where(fears_high, scenarios.size - 1 - misses, misses)
        return scenarios.ranked(rank, side=np.where(fears_high, 1, -1))

    def _fears_high(self, terms: Terms) -> Any:
        """Return whether it is high demand that breaks the promise, for all or by candidate."""
        return self.fears_high_demand

    @staticmethod
    @abstractmethod
    def describe(settings: dict[str, Any]) -> str:
        """Return what the settings promise, in words that follow "each SKU should"."""

    @abstractmethod
    def sides(self, terms: Terms, quantity: Any, demand: Floats) -> tuple[Any, Any]:
        """Return what is achieved, and its least. ``quantity`` may be a MILP's variable."""

    @abstractmethod
    def held(self, periods: Ints, lost: Floats, profit: Floats) -> Flags:
        """Return whether it held over each order's ``periods``, which lost and earned so much."""

    @abstractmethod
    def interval(self, terms: Terms, critical: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most stock that copes with the critical demand."""

    @abstractmethod
    def successes(self, terms: Terms, scenarios: Scenarios, quantity: Floats, side: int) -> Ints:
        """Return how many scenarios keep the promise; for a ``side`` of 1, after the margin."""

    @abstractmethod
    def safest(self, terms: Terms) -> Floats:
        """Return the stock that is likeliest to keep the promise."""


@dataclass(frozen=True)
class ServiceLevel(Promise):
    """Have stock for all of a period's demand, except with probability ``risk``."""

    name = "service_level"
    fears_high_demand = True
    risk: float = 0.1

    def __post_init__(self) -> None:
        check_risk(self.risk)

    @staticmethod
    def describe(settings: dict[str, Any]) -> str:
        return "have stock for all demand"

    def sides(self, terms: Terms, quantity: Any, demand: Floats) -> tuple[Any, Any]:
        return quantity, demand

    def held(self, periods: Ints, lost: Floats, profit: Floats) -> Flags:
        return at_least(0, lost)

    def interval(self, terms: Terms, critical: Floats) -> tuple[Floats, Floats]:
        return critical, np.full_like(critical, np.inf)

    def successes(self, terms: Terms, scenarios: Scenarios, quantity: Floats, side: int) -> Ints:
        return scenarios.count_up_to(quantity + _rounding(quantity), side)

    def safest(self, terms: Terms) -> Floats:
        return np.full_like(terms.price, np.inf)


@dataclass(frozen=True)
class ProfitTarget(Promise):
    """Earn at least ``value`` in a period, except with probability ``risk``."""

    name = "profit_target"
    targets: ClassVar[dict[str, float | None]] = {"value": None, "share": 0}
    fears_high_demand = False
    value: float
    risk: float = 0.1

    def __post_init__(self) -> None:
        check_number("the profit target", self.value)
        check_risk(self.risk)

    @classmethod
    def configured(cls, settings: dict[str, Any], usual_profit: Floats) -> Self:
        value = (settings["value"] or 0.0) + (settings["share"] or 0.0) * usual_profit
        return cls(0, settings["risk"]).changed(value=value)

    @staticmethod
    def describe(settings: dict[str, Any]) -> str:
        if settings["value"] is None:
            return f"earn at least {settings['share']:.0%} of its usual profit"
        return f"earn at least {settings['value']:z,.2f}"

    def for_order(self, periods: Floats, earned: Floats) -> Self:
        return self.changed(value=self.value * periods - np.quantile(earned, self.risk, axis=1))

    def _fears_high(self, terms: Terms) -> Any:
        # Below the salvage value, a unit earns more unsold than sold.
        return terms.price < terms.salvage

    def sides(self, terms: Terms, quantity: Any, demand: Floats) -> tuple[Any, Any]:
        return terms.profit(quantity, demand), self.value

    def held(self, periods: Ints, lost: Floats, profit: Floats) -> Flags:
        return at_least(profit, self.value * periods)

    def interval(self, terms: Terms, critical: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most stock that earns the target v at the critical demand d.

        Profit is (p − c) · q while the stock sells out, and (p − s) · d − (c − s) · q once some is
        left over. For p > c > s, both reach v if

            v / (p − c) ≤ q ≤ ((p − s) · d − v) / (c − s)
        """
        margin = terms.price - terms.cost
        takings = (terms.price - terms.salvage) * critical
        most_with_leftover = _most_stock(terms.cost - terms.salvage, takings, self.value)
        with np.errstate(divide="ignore", invalid="ignore"):
            low = np.where(margin > 0, np.maximum(self.value / margin, 0.0), 0.0)
        if (margin > 0).all():
            return low, most_with_leftover
        # Profit is the lower of the two lines, but below the salvage value it is the higher.
        most_sold_out = _most_stock(-margin, 0.0, self.value)
        high = np.select(
            [margin > 0, terms.price >= terms.salvage],
            [most_with_leftover, np.minimum(most_sold_out, most_with_leftover)],
            np.maximum(most_sold_out, most_with_leftover),
        )
        return low, high

    def successes(self, terms: Terms, scenarios: Scenarios, quantity: Floats, side: int) -> Ints:
        gain_per_sale = terms.price - terms.salvage
        with np.errstate(divide="ignore", invalid="ignore"):
            # The demand at which the stock earns exactly the target.
            needed = (self.value + (terms.cost - terms.salvage) * quantity) / gain_per_sale
            below_needed = scenarios.count_up_to(needed - _rounding(needed), -side)
            up_to_needed = scenarios.count_up_to(needed + _rounding(needed), side)
        met_if_all_sell = self.met(terms, quantity, quantity)
        return np.where(
            met_if_all_sell,
            scenarios.size - np.where(gain_per_sale > 0, below_needed, 0),
            np.where(gain_per_sale < 0, up_to_needed, 0),
        )

    def safest(self, terms: Terms) -> Floats:
        return self.interval(terms, np.zeros_like(terms.price))[0]


PROMISES: dict[str, type[Promise]] = {kind.name: kind for kind in (ProfitTarget, ServiceLevel)}


def _most_stock(loss_per_unit: Floats, takings: Floats | float, target: Any) -> Floats:
    """Return the largest q with ``takings - loss_per_unit * q >= target``, for a loss ≥ 0."""
    unlimited = np.where(at_least(takings, target), np.inf, -np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(loss_per_unit > 0, (takings - target) / loss_per_unit, unlimited)


def _rounding(values: Floats) -> Floats:
    return TOLERANCE * np.maximum(np.abs(values), 1.0)
