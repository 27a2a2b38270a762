"""Benders decomposition: a master selects a candidate, and its subproblem returns a cut.

A cut is the Lagrangian bound of the subproblem's multipliers, evaluated at every candidate over
its own cluster and bounds. Any multipliers give a true bound, so every cut is valid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import TOLERANCE, Floats, at_least
from ccw_pipeline.method.general import reformulated
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.piecewise import highest, stack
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
        self._low, self._high, self._linear, self._limits = (
            stack([getattr(stage, field) for stage in stages])
            for field in ("low", "high", "linear", "limits")
        )
        pieces = max(stage.hinges.shape[1] for stage in stages)
        self._owner = np.repeat(np.arange(len(stages)), [len(stage.weight) for stage in stages])
        self._weight = np.concatenate([stage.weight for stage in stages])
        # Piece 0 is the hinge's own zero.
        self._hinges = np.zeros((len(self._owner), pieces + 1, self._linear.shape[1]))
        ends = np.cumsum([len(stage.weight) for stage in stages])
        for block, stage in zip(np.split(self._hinges, ends[:-1]), stages, strict=True):
            block[:, 1 : stage.hinges.shape[1] + 1] = stage.hinges

    def at(self, decision: Floats) -> Floats:
        """Each candidate's bound from the pieces that are highest at a decision."""
        active = (self._hinges @ np.append(decision, 1.0)).argmax(axis=1)
        return self._bounds(np.eye(self._hinges.shape[1])[active], np.zeros(self._limits.shape[1]))

    def of(self, solved: int, duals: Duals) -> Floats:
        """Each candidate's bound from one stage's duals.

        Another cluster's hinge takes the piece that is highest at the same decision, and where
        pieces tie, shares them out as the duals do.
        """
        own = self._owner == solved
        exact = np.zeros((own.sum(), self._hinges.shape[1]))
        exact[:, 1 : duals.hinges.shape[1] + 1] = duals.hinges
        exact[:, 0] = np.maximum(1 - exact.sum(axis=1), 0)
        values = self._hinges @ np.append(duals.decision, 1.0)
        active = at_least(values, values.max(axis=1, keepdims=True))
        shares = active * (exact[active[own].sum(axis=1) > 1].sum(axis=0) + TOLERANCE)
        shares[own] = exact
        limits = np.zeros(self._limits.shape[1])
        limits[: len(duals.limits)] = duals.limits
        return self._bounds(shares / shares.sum(axis=1, keepdims=True), limits)

    def _bounds(self, shares: Floats, limits: Floats) -> Floats:
        below = np.einsum("h,hp,hpv->vh", self._weight, shares, self._hinges)
        sums = np.transpose([np.bincount(self._owner, part, len(self._low)) for part in below])
        return -highest(-(self._linear + sums + limits @ self._limits), self._low, self._high)


def solve(stages: dict[int, Stage], solver: Solver, subproblem: Subproblem | None = None) -> Found:
    """The best of the candidates' stages. Subproblems go to the solver unless another is given."""
    if not stages:
        return Found()
    candidates, cuts = list(stages), Cuts(list(stages.values()))
    middle = np.mean([(stage.low + stage.high) / 2 for stage in stages.values()], axis=0)
    bounds, best, iterations = cuts.at(middle), Found(), 0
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
    """A stage's optimum, and the duals of its linear relaxation."""
    model = Model()
    block = stage.add_to(model, model.variables(1, 1, 1, stage.linear[-1])[0], relaxed=True)
    solution = solver.solve(model)
    if solution.values is None or solution.duals is None:
        return Found(timed_out=solution.timed_out), None
    decision, prices = solution.values[block.decision], np.maximum(solution.duals, 0)
    duals = Duals(decision, prices[block.hinges] / stage.weight[:, None], prices[block.limits])
    if stage.big_ms or not np.allclose(stage.tidy(decision), decision, rtol=0, atol=TOLERANCE):
        return reformulated.solve({candidate: stage}, solver), duals
    return Found(candidate, stage.tidy(decision), stage.loss(stage.tidy(decision))), duals


def _master(bounds: Floats, incumbent: float, solver: Solver) -> int | None:
    """The candidate to try next; None if time is up.

    Exactly one candidate is selected, so the cuts ``e ≥ Σ selected · bound`` come down to a single
    one, with each candidate's highest bound.
    """
    hopeful = np.flatnonzero(~at_least(bounds, incumbent))
    model = Model()
    selected = model.one_of(len(hopeful))
    loss = model.variables(1, bounds[hopeful].min(), bounds[hopeful].max(), cost=1)
    model.rows([0], (bounds[hopeful], selected[None]), (-1, loss))
    values = solver.solve(model).values
    return None if values is None else int(hopeful[values[selected].argmax()])
