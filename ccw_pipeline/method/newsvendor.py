"""The price-setting newsvendor as a user states it: prices, costs and promises."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats, as_floats


@dataclass(frozen=True)
class ProfitTarget:
    """Earn at least ``value`` in a period, except with probability ``risk``."""

    name: ClassVar[str] = "profit_target"
    value: float
    risk: float = 0.1

    def __post_init__(self) -> None:
        _check_number("the profit target", self.value)
        check_risk(self.risk)


@dataclass(frozen=True)
class ServiceLevel:
    """Have stock for all of a period's demand, except with probability ``risk``."""

    name: ClassVar[str] = "service_level"
    risk: float = 0.1

    def __post_init__(self) -> None:
        check_risk(self.risk)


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
        constraints: Sequence[ProfitTarget | ServiceLevel] = (),
        *,
        capacity: float | None = None,
        integer: bool = False,
    ) -> None:
        self.prices: Floats = np.unique(as_floats(prices, "prices"))
        if not len(self.prices) or self.prices[0] < 0:
            raise InputError("prices is empty or has a negative entry; give prices of 0 or more.")
        _check_number("cost", cost, minimum=0)
        _check_number("salvage", salvage)
        if salvage > cost:
            raise InputError(f"salvage {salvage} is above cost {cost}: stock would be endless.")
        if capacity is not None and capacity != math.inf:
            _check_number("capacity", capacity, minimum=0)
        if not isinstance(constraints, Sequence) or not all(
            isinstance(constraint, ProfitTarget | ServiceLevel) for constraint in constraints
        ):
            raise InputError("constraints must be a list of ProfitTarget and ServiceLevel.")
        self.cost, self.salvage = float(cost), float(salvage)
        self.constraints = tuple(constraints)
        self.capacity, self.integer = capacity, integer

    def __repr__(self) -> str:
        return (
            f"Newsvendor({len(self.prices)} prices from {self.prices[0]:g} to {self.prices[-1]:g}, "
            f"cost={self.cost:g}, salvage={self.salvage:g}, constraints={list(self.constraints)})"
        )


def profit(price: Any, cost: Any, salvage: Any, quantity: Any, demand: Any) -> Any:
    """What a period earns. It is linear in sales, so mean sales as ``demand`` give the mean."""
    return (price - cost) * quantity - (price - salvage) * np.maximum(quantity - demand, 0.0)


def check_risk(risk: float) -> None:
    """Refuse what is no probability of failing."""
    if not (isinstance(risk, Real) and 0 <= risk < 1):
        raise InputError(f"risk is {risk!r}; give a probability from 0 to below 1, such as 0.1.")


def _check_number(name: str, value: float, minimum: float = -math.inf) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and value >= minimum):
        bound = f" of {minimum:g} or more" if math.isfinite(minimum) else ""
        raise InputError(f"{name} is {value!r}; give a finite number{bound}.")
