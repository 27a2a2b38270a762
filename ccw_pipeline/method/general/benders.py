"""Benders decomposition: a master selects a candidate, and its subproblem returns a cut.

A cut is the Lagrangian bound of the subproblem's multipliers, evaluated at every candidate over
its own cluster and bounds. For shares θ ≥ 0 that sum to 1 over a hinge's pieces (its 0 is one of
them), and multipliers λ ≥ 0, a stage's least loss is at least

    min over the bounds of  linear + Σ weight · Σ θ · piece + Σ λ · limit

Any such multipliers give a true bound, so every cut is valid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import TOLERANCE, Floats, at_least
from ccw_pipeline.method.general import reformulated
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.piecewise import lowest, stack
from ccw_pipeline.method.general.reformulated import Found
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage


@dataclass(frozen=True)
class Duals:
    """The multipliers of a stage's ``hinges`` and ``limits`` at its optimal ``decision``.

    A hinge has one per piece. They are at least 0 and sum to at most 1.
    """

    decision: Floats
    hinges: Floats
    limits: Floats


Subproblem = Callable[[int, Stage], tuple[Found, Duals | None]]


class Cuts:
    """All stages laid end to end, so that a cut is evaluated at every candidate at once."""

    def __init__(self, stages: list[Stage]) -> None:
        self._low = stack([stage.low for stage in stages])
        self._high = stack([stage.high for stage in stages])
        self._linear = stack([stage.linear for stage in stages])
        self._limits = stack([stage.limits for stage in stages])
        pieces = max(stage.hinges.shape[1] for stage in stages)
        hinge_counts = [len(stage.weight) for stage in stages]
        self._owner = np.repeat(np.arange(len(stages)), hinge_counts)
        self._weight = np.concatenate([stage.weight for stage in stages])
        # Piece 0 is the hinge's own zero.
        self._hinges = np.zeros((len(self._owner), pieces + 1, self._linear.shape[1]))
        ends = np.cumsum(hinge_counts)
        for block, stage in zip(np.split(self._hinges, ends[:-1]), stages, strict=True):
            block[:, 1 : stage.hinges.shape[1] + 1] = stage.hinges

    def at(self, decision: Floats) -> Floats:
        """Return each candidate's bound from the pieces that are highest at a decision."""
        active = (self._hinges @ np.append(decision, 1.0)).argmax(axis=1)
        return self._bounds(np.eye(self._hinges.shape[1])[active], np.zeros(self._limits.shape[1]))

    def of(self, solved: int, duals: Duals) -> Floats:
        """Return each candidate's bound from one stage's duals.

        Another cluster's hinge takes the piece that is highest at the same decision, and where
        pieces tie, shares them out as the duals do.
        """
        own = self._owner == solved
        exact = np.zeros((own.sum(), self._hinges.shape[1]))
        exact[:, 1 : duals.hinges.shape[1] + 1] = duals.hinges
        exact[:, 0] = np.maximum(1 - exact.sum(axis=1), 0)
        values = self._hinges @ np.append(duals.decision, 1.0)
        active = at_least(values, values.max(axis=1, keepdims=True))
        has_tie = active[own].sum(axis=1) > 1
        shares = active * (exact[has_tie].sum(axis=0) + TOLERANCE)
        shares[own] = exact
        limits = np.zeros(self._limits.shape[1])
        limits[: len(duals.limits)] = duals.limits
        return self._bounds(shares / shares.sum(axis=1, keepdims=True), limits)

    def _bounds(self, shares: Floats, multipliers: Floats) -> Floats:
        """Return each candidate's Lagrangian bound. ``shares`` is θ, by hinge and piece."""
        # The axes are the hinge, the piece and the variable.
        blended = np.einsum("h,hp,hpv->vh", self._weight, shares, self._hinges)
        sums = np.transpose([np.bincount(self._owner, part, len(self._low)) for part in blended])
        lagrangian = self._linear + sums + multipliers @ self._limits
        return lowest(lagrangian, self._low, self._high)


def solve(stages: dict[int, Stage], solver: Solver, subproblem: Subproblem | None = None) -> Found:
    """Return the best of the stages. A ``subproblem`` solves each in place of the solver."""
    if not stages:
        return Found()
    candidates = list(stages)
    cuts = Cuts(list(stages.values()))
    middle = np.mean([(stage.low + stage.high) / 2 for stage in stages.values()], axis=0)
    bounds = cuts.at(middle)
    best = Found()
    iterations = 0
    while not at_least(bounds.min(), best.loss):
        selected = _master(bounds, best.loss, solver)
        if selected is None:
            break
        iterations += 1
        candidate = candidates[selected]
        if subproblem is None:
            found, duals = linear_subproblem(candidate, stages[candidate], solver)
        else:
            found, duals = subproblem(candidate, stages[candidate])
        best = min(best, found, key=lambda one: one.loss)
        if found.timed_out:
            break
        if duals is not None:
            bounds = np.maximum(bounds, cuts.of(selected, duals))
        # The exact loss closes the gap that whole numbers leave. If infinite, it is a cut-off.
        bounds[selected] = found.loss
    bound = min(float(bounds.min()), best.loss)
    return replace(
        best, bound=bound, iterations=iterations, timed_out=not at_least(bound, best.loss)
    )


def linear_subproblem(candidate: int, stage: Stage, solver: Solver) -> tuple[Found, Duals | None]:
    """Return a stage's optimum, and the duals of its linear relaxation, if that has a solution."""
    model = Model()
    (always_on,) = model.variables(1, low=1, high=1, cost=stage.linear[-1])
    block = stage.add_to(model, always_on, relaxed=True)
    solution = solver.solve(model)
    if solution.values is None or solution.duals is None:
        return Found(timed_out=solution.timed_out), None
    decision = solution.values[block.decision]
    prices = np.maximum(solution.duals, 0)
    duals = Duals(decision, prices[block.hinges] / stage.weight[:, None], prices[block.limits])
    tidied = stage.tidy(decision)
    if stage.big_ms or not np.allclose(tidied, decision, rtol=0, atol=TOLERANCE):
        return reformulated.solve({candidate: stage}, solver), duals
    return Found(candidate, tidied, stage.loss(tidied)), duals


def _master(bounds: Floats, incumbent: float, solver: Solver) -> int | None:
    """Return the candidate to try next; None if time is up.

    Exactly one candidate is selected, so the cuts ``e ≥ Σ selected · bound`` come down to a single
    one, with each candidate's highest bound.
    """
    still_open = np.flatnonzero(~at_least(bounds, incumbent))
    model = Model()
    selected = model.one_of(len(still_open))
    loss = model.variables(1, bounds[still_open].min(), bounds[still_open].max(), cost=1)
    model.rows([0], (bounds[still_open], selected[None]), (-1, loss))
    values = solver.solve(model).values
    return None if values is None else int(still_open[values[selected].argmax()])
