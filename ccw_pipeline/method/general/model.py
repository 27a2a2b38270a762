"""A mixed-integer linear model to minimise, in a form that no solver owns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ccw_pipeline.method.arrays import Floats, Ints

Term = tuple[Any, Any]
"""Coefficients and the variables they multiply: one per row, or as a matrix, several per row."""


class Model:
    """Variables and rows, added a block at a time and known by their numbers."""

    def __init__(self) -> None:
        self.width = 0
        self.height = 0
        # Each block has the arrays that ``scaled`` unpacks.
        self._columns: list[list[np.ndarray]] = []
        self._rows: list[list[np.ndarray]] = [[np.zeros(0), np.zeros(0, bool)]]
        self._entries: list[list[np.ndarray]] = [[np.zeros(0), np.zeros(0, int), np.zeros(0, int)]]

    def variables(
        self, count: int, low: Any = 0.0, high: Any = np.inf, cost: Any = 0.0, integer: Any = False
    ) -> Ints:
        """Add variables with these bounds and costs in the objective. Return their numbers."""
        numbers = [np.full(count, field, float) for field in (low, high, cost)]
        self._columns.append([*numbers, np.full(count, integer, bool)])
        self.width += count
        return np.arange(self.width - count, self.width)

    def binaries(self, count: int, cost: Any = 0.0) -> Ints:
        """Add variables that are 0 or 1."""
        return self.variables(count, 0, 1, cost, integer=True)

    def one_of(self, count: int, cost: Any = 0.0) -> Ints:
        """Add binaries of which exactly one is 1."""
        chosen = self.binaries(count, cost)
        self.rows([1], (1, chosen[None]), equal=True)
        return chosen

    def rows(self, limit: Any, *terms: Term, equal: bool = False) -> Ints:
        """Add a row per ``limit``, and return their numbers.

        The sum of the terms is at most, or ``equal`` to, the limit.
        """
        numbers = self.height + np.arange(len(limit))
        self._rows.append([np.asarray(limit, float), np.full(len(limit), equal)])
        self.height += len(limit)
        for coefficient, variable in terms:
            is_matrix = max(np.ndim(coefficient), np.ndim(variable)) == 2
            self.add(coefficient, numbers[:, None] if is_matrix else numbers, variable)
        return numbers

    def add(self, coefficient: Any, row: Any, variable: Any) -> None:
        """Add terms to rows that exist."""
        fields = np.broadcast_arrays(coefficient, row, variable)
        used = fields[0] != 0
        self._entries.append([field[used] for field in fields])

    def scaled(self) -> "Scaled":
        """Return the model as arrays, in units that suit a solver."""
        low, high, cost, integer = _joined(self._columns)
        coefficient, row, variable = _joined(self._entries)
        limit, equal = _joined(self._rows)
        size = np.maximum(abs(low), abs(high))
        size[~np.isfinite(size)] = 1.0
        unit = np.where(integer, 1.0, _unit(size))
        largest_term = np.zeros(self.height)
        np.maximum.at(largest_term, row, abs(coefficient) * size[variable])
        row_unit = _unit(largest_term)
        cost_unit = float(_unit((abs(cost) * size).max()))
        entries = coefficient * unit[variable] / row_unit[row]
        return Scaled(
            low=low / unit,
            high=high / unit,
            cost=cost * unit / cost_unit,
            integer=integer,
            matrix=csr_array((entries, (row, variable)), (self.height, self.width)),
            limit=limit / row_unit,
            equal=equal,
            unit=unit,
            row_unit=row_unit,
            cost_unit=cost_unit,
        )


@dataclass(frozen=True)
class Scaled:
    """A model's arrays, and the units of its variables, its rows and its objective.

    A solver's tolerances are absolute. Given profits in the billions, it calls a wrong answer
    optimal.
    """

    low: Floats
    high: Floats
    cost: Floats
    integer: np.ndarray
    matrix: csr_array
    limit: Floats
    equal: np.ndarray
    unit: Floats
    row_unit: Floats
    cost_unit: float

    def restore(self, solution: "Solution") -> "Solution":
        """Return a solution in the model's own units."""
        values = solution.values
        duals = solution.duals
        return replace(
            solution,
            values=None if values is None else values * self.unit,
            bound=solution.bound * self.cost_unit,
            duals=None if duals is None else duals * self.cost_unit / self.row_unit,
        )


@dataclass(frozen=True)
class Solution:
    """The best ``values`` found, if any, and a ``bound`` below which no objective lies.

    The bound of an infeasible model is infinite. A linear programme has ``duals``, which are 0 or
    more for inequalities. ``iterations`` counts branch-and-bound nodes.
    """

    values: Floats | None
    bound: float
    duals: Floats | None = None
    iterations: int = 0
    timed_out: bool = False


def relative_gap(lower: float, upper: float) -> float:
    """Return the distance between two bounds, as a share of the larger in absolute value."""
    if upper <= lower:
        return 0.0
    return (upper - lower) / max(abs(lower), abs(upper)) if np.isfinite(upper - lower) else np.inf


def _joined(blocks: list[list[np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(field) for field in zip(*blocks, strict=True)]


def _unit(size: Any) -> Floats:
    """Return the power of two that divides a size to between 1 and 1,024, without rounding."""
    exponent = np.frexp(np.where(size > 0, size, 1.0))[1]
    return np.ldexp(1.0, exponent - np.clip(exponent, 1, 10))
