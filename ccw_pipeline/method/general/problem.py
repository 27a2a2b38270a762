"""The paper's general problem as a user states it, and its functions spelled out as numbers."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats, as_rows, ceil, check_risk, floor
from ccw_pipeline.method.general.piecewise import Condition, Piecewise, join, stack


@dataclass(frozen=True)
class Variable:
    """A decision that leaves the outcome's distribution alone, from ``low`` to ``high``."""

    name: str
    low: float
    high: float
    _: KW_ONLY
    integer: bool = False

    def __post_init__(self) -> None:
        finite = all(isinstance(end, Real) and math.isfinite(end) for end in (self.low, self.high))
        if not (finite and self.low <= self.high):
            raise InputError(
                f"{self.name} runs from {self.low!r} to {self.high!r}; give finite bounds in order."
            )


@dataclass(frozen=True)
class ChanceConstraint:
    """``holds(candidate, decision, outcome)`` must be true, except with probability ``risk``.

    It returns a comparison, or a list of comparisons that must hold together.
    """

    name: str
    holds: Callable[[Any, Any, Any], Any]
    risk: float = 0.1

    def __post_init__(self) -> None:
        _check_function(f"the constraint {self.name!r}", self.holds)
        check_risk(self.risk)


@dataclass(frozen=True)
class Trace:
    """One candidate's problem over some scenarios, as affine functions of the variables.

    A scenario's loss is ``linear[scenario]`` plus, for each of its ``hinges``, the largest of 0 and
    the hinge's pieces. It keeps a chance constraint if all of ``chances[constraint][scenario]`` are
    at most 0. So must all of the ``rules`` be.
    """

    linear: Floats
    hinges: Floats
    chances: list[Floats]
    rules: Floats

    def kept(self, decision: Floats) -> list[float]:
        """Return the share of scenarios that keep each constraint, to a solver's precision."""
        point = np.append(decision, 1.0)
        shares = []
        for pieces in self.chances:
            tolerance = 1e-7 * (1 + abs(pieces) @ abs(point))
            holds = (pieces @ point <= tolerance).all(axis=1)
            shares.append(float(holds.mean()))
        return shares


class Problem:
    """Choose one of ``candidates``, which moves the outcome, and values for the ``variables``.

    The aim is the least mean ``loss(candidate, decision, outcome)`` under the chance
    ``constraints`` and the ``rules(candidate, decision)``, which are comparisons that always hold.

    Each argument of these functions is one value, or a tuple if it has several columns or
    variables. They must be convex and piecewise linear in the variables: sums and multiples,
    ``np.maximum``, ``np.minimum`` and ``abs``. Outcomes arrive as arrays, an entry per scenario.
    """

    def __init__(
        self,
        candidates: ArrayLike,
        variables: Sequence[Variable],
        loss: Callable[[Any, Any, Any], Any],
        constraints: Sequence[ChanceConstraint] = (),
        *,
        rules: Callable[[Any, Any], Any] | None = None,
    ) -> None:
        self.candidates = as_rows(candidates, "candidates")
        if not self.candidates.size:
            raise InputError("candidates is empty; give at least one.")
        _check_list("variables", variables, Variable)
        _check_list("constraints", constraints, ChanceConstraint)
        if not variables:
            raise InputError("variables is empty; give at least one Variable.")
        _check_function("loss", loss)
        if rules is not None:
            _check_function("rules", rules)
        self.variables = tuple(variables)
        self.constraints = tuple(constraints)
        self.loss = loss
        self.rules = rules
        self._columns = list(candidates.columns) if isinstance(candidates, pd.DataFrame) else None
        self._integer = np.array([variable.integer for variable in variables], bool)
        low, high = np.array([(variable.low, variable.high) for variable in variables], float).T
        self._low = np.where(self._integer, ceil(low), low)
        self._high = np.where(self._integer, floor(high), high)

    def __repr__(self) -> str:
        return (
            f"Problem({len(self.candidates)} candidates, "
            f"variables={[variable.name for variable in self.variables]}, "
            f"constraints={[constraint.name for constraint in self.constraints]})"
        )

    def _trace(self, candidate: int, outcomes: Floats) -> Trace:
        """Return a candidate's problem, by running the user's functions on symbolic variables."""
        width = len(self.variables) + 1
        rows = len(outcomes)
        chosen = _argument(self.candidates[candidate])
        decision = _argument([Piecewise(slopes) for slopes in np.eye(width)[:-1]])
        outcome = _argument(outcomes.T.copy())
        with _errors_in("the loss"):
            linear, hinges = _read_loss(self.loss(chosen, decision, outcome), rows, width)
        chances = []
        for constraint in self.constraints:
            with _errors_in(repr(constraint.name)):
                conditions = constraint.holds(chosen, decision, outcome)
                chances.append(_read_conditions(conditions, rows, width))
        rules: Floats = np.zeros((0, width))
        if self.rules:
            with _errors_in("the rules"):
                (rules,) = _read_conditions(self.rules(chosen, decision), 1, width)
        return Trace(linear, hinges, chances, rules)


@contextmanager
def _errors_in(name: str) -> Iterator[None]:
    """Name the user's function in the message of an error that it causes."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None


def _argument(values: Any) -> Any:
    """Return a lone value as it is, and several as a tuple."""
    return values[0] if len(values) == 1 else tuple(values)


def _read_loss(value: Any, rows: int, width: int) -> tuple[Floats, Floats]:
    """Return the ``linear`` and ``hinges`` of a ``Trace``, from what a loss returned."""
    if not isinstance(value, Piecewise | Real | np.ndarray):
        raise InputError(f"The result is a {type(value).__name__}; return a number.")
    loss = Piecewise.of(value, width)
    hinges = [_per_scenario(pieces, rows) for pieces in loss.convex_hinges()]
    linear = _per_scenario(loss.linear[..., None, :], rows)[:, 0]
    return linear, stack(hinges, axis=1) if hinges else np.zeros((rows, 0, 1, width))


def _read_conditions(value: Any, rows: int, width: int) -> Floats:
    """Return affine functions by scenario and piece, which are ≤ 0 where comparisons hold."""
    parts = [np.zeros((0, width))]
    for part in value if isinstance(value, list | tuple) else [value]:
        if isinstance(part, Condition):
            parts.append(part.pieces)
        elif not isinstance(part, Piecewise) and np.asarray(part).dtype == bool:
            parts.append(Piecewise.of(np.where(part, 0.0, 1.0), width).pieces())
        else:
            raise InputError(
                "The result is no comparison; return one with <=, >= or ==, or a list."
            )
    return join([_per_scenario(pieces, rows) for pieces in parts])


def _per_scenario(pieces: Floats, rows: int) -> Floats:
    """Return the pieces with a first axis over all scenarios, if they are finite and fit it."""
    if pieces.shape[:-2] not in ((), (1,), (rows,)):
        raise InputError(f"The result has shape {pieces.shape[:-2]}; give one per scenario.")
    if not np.isfinite(pieces).all():
        raise InputError("The result is missing or infinite somewhere; look for a division by 0.")
    return np.broadcast_to(pieces, (rows, *pieces.shape[-2:]))


def _check_list(name: str, items: Any, kind: type[Variable | ChanceConstraint]) -> None:
    if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} must be a list of {kind.__name__}.")
    for repeated, uses in Counter(item.name for item in items).items():
        if uses > 1:
            raise InputError(f"Two {name} are named {repeated!r}; rename one.")


def _check_function(name: str, function: Any) -> None:
    if not callable(function):
        raise InputError(f"{name} is {function!r}; give a function.")
