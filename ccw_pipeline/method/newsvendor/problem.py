"""The price-setting newsvendor as a user states it, and as the closed form takes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Flags, Floats, Ints, as_floats, ceil, check_number, floor
from ccw_pipeline.method.newsvendor.promises import Promise


class Newsvendor:
    """Choose one of ``prices`` and a stock, to earn the most on average while keeping promises.

    Each unit costs ``cost`` and, if unsold, returns ``salvage``. The stock is at most ``capacity``,
    and whole if ``integer``. Of equally good prices, the lowest is chosen.
    """

    def __init__(
        self,
        prices: ArrayLike,
        cost: float,
        salvage: float = 0.0,
        constraints: Sequence[Promise] = (),
        *,
        capacity: float | None = None,
        integer: bool = False,
    ) -> None:
        self.prices: Floats = np.unique(as_floats(prices, "prices"))
        if not len(self.prices) or self.prices[0] < 0:
            raise InputError("prices is empty or has a negative entry; give prices of 0 or more.")
        check_number("cost", cost, minimum=0)
        check_number("salvage", salvage)
        if salvage > cost:
            raise InputError(f"salvage {salvage} is above cost {cost}: stock would be endless.")
        if capacity is not None and capacity != math.inf:
            check_number("capacity", capacity, minimum=0)
        if not isinstance(constraints, Sequence) or not all(
            isinstance(constraint, Promise) for constraint in constraints
        ):
            raise InputError("constraints must be a list of ProfitTarget and ServiceLevel.")
        self.cost = float(cost)
        self.salvage = float(salvage)
        self.constraints = tuple(constraints)
        self.capacity = capacity
        self.integer = integer

    def __repr__(self) -> str:
        return (
            f"Newsvendor({len(self.prices)} prices from {self.prices[0]:g} to {self.prices[-1]:g}, "
            f"cost={self.cost:g}, salvage={self.salvage:g}, constraints={list(self.constraints)})"
        )


def profit(price: Any, cost: Any, salvage: Any, quantity: Any, demand: Any) -> Any:
    """Return what a period earns: (p − c) · q − (p − s) · (q − d)⁺.

    That is linear in sales, so mean sales as ``demand`` give the mean profit.

    >>> float(profit(price=10, cost=5, salvage=2, quantity=28, demand=25))
    116.0
    """
    return (price - cost) * quantity - (price - salvage) * np.maximum(quantity - demand, 0.0)


@dataclass(frozen=True)
class Terms:
    """A newsvendor problem spelled out per candidate, so that many SKUs are solved together.

    Costs alone never stock beyond the quantile ``deepest_tail`` of demand.
    """

    price: Floats
    cost: Floats
    salvage: Floats
    promises: tuple[Promise, ...]
    capacity: float = math.inf
    integer: Flags | bool = False
    deepest_tail: float = 1.0

    @classmethod
    def of(cls, problem: Newsvendor, contexts: int = 1) -> "Terms":
        """Return the problem's grid, once for each of a number of contexts."""
        price = np.tile(problem.prices, contexts)
        cost = np.full_like(price, problem.cost)
        salvage = np.full_like(price, problem.salvage)
        capacity = math.inf if problem.capacity is None else problem.capacity
        return cls(price, cost, salvage, problem.constraints, capacity, bool(problem.integer))

    def take(self, candidates: Ints | int) -> "Terms":
        """Return some of the candidates."""
        return replace(
            self,
            price=self.price[candidates],
            cost=self.cost[candidates],
            salvage=self.salvage[candidates],
            integer=self.integer if isinstance(self.integer, bool) else self.integer[candidates],
            promises=tuple(promise.take(candidates) for promise in self.promises),
        )

    def up(self, quantity: Floats) -> Floats:
        """Return the quantity, rounded up where units are whole."""
        return np.where(self.integer, ceil(quantity), quantity)

    def down(self, quantity: Floats) -> Floats:
        """Return the quantity, rounded down where units are whole."""
        return np.where(self.integer, floor(quantity), quantity)

    def profit(self, quantity: Floats, demand: Floats) -> Floats:
        """Return each candidate's profit for one quantity and one demand."""
        return profit(self.price, self.cost, self.salvage, quantity, demand)
