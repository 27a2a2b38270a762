"""What is left to decide once the candidate, and so its cluster, is fixed."""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, ceil, floor
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.piecewise import highest
from ccw_pipeline.method.general.problem import Problem
from ccw_pipeline.method.margin import allowed_misses


@dataclass(frozen=True)
class BigM:
    """A chance constraint that is not nested: the solver chooses which scenarios to miss.

    A scenario stands for ``count`` rows, ``misses`` rows may be missed, and no piece of a missed
    scenario can exceed its ``excess``, the big M.
    """

    pieces: Floats
    excess: Floats
    count: Ints
    misses: int


@dataclass(frozen=True)
class Block:
    """A stage's place in a model: its variables, and the rows of its hinges and its limits."""

    decision: Ints
    hinges: Ints
    limits: Ints


@dataclass(frozen=True)
class Stage:
    """Minimise ``linear + Σ weight · max(0, *hinge)`` between ``low`` and ``high``.

    The ``limits`` must be at most 0. They are the rules and the critical scenarios that involve
    several variables; those on one variable have become its bounds.
    """

    low: Floats
    high: Floats
    integer: Flags
    linear: Floats
    weight: Floats
    hinges: Floats
    limits: Floats
    big_ms: list[BigM]

    @classmethod
    def of(cls, problem: Problem, candidate: int, outcomes: Floats) -> "Stage | None":
        """The stage over a cluster's outcomes; None if it is empty or plainly infeasible."""
        if not len(outcomes):
            return None
        distinct, count = _distinct(outcomes)
        trace, integer = problem._trace(candidate, distinct), problem._integer
        size, no_margin = np.array([len(outcomes)]), np.array([np.nan])
        misses = [int(allowed_misses(size, c.risk, no_margin)[0]) for c in problem.constraints]
        chances = list(zip(trace.chances, misses, strict=True))
        box = _bounds(trace.rules, problem._low, problem._high, integer)
        if box is None:
            return None
        critical = [_critical(pieces, count, allowed, *box) for pieces, allowed in chances]
        limits = np.concatenate([trace.rules, *critical])
        if critical and (box := _bounds(limits, *box, integer)) is None:
            return None
        big_ms = [
            big_m
            for (pieces, allowed), sure in zip(chances, critical, strict=True)
            if (big_m := _big_m(pieces, sure, count, allowed, *box))
        ]
        share = count / len(outcomes)
        hinges = trace.hinges.reshape(-1, *trace.hinges.shape[2:])
        weight = np.repeat(share, trace.hinges.shape[1])
        # A hinge that does not bend between the bounds is 0 or linear there.
        flat = (highest(hinges, *box) <= 0).all(axis=1)
        straight = (highest(-hinges[:, 0], *box) <= 0) & (hinges.shape[1] == 1) & ~flat
        linear = share @ trace.linear + weight[straight] @ hinges[straight, 0]
        bends, shared = ~(flat | straight), np.count_nonzero(limits[:, :-1], axis=1) > 1
        return cls(*box, integer, linear, weight[bends], hinges[bends], limits[shared], big_ms)

    def loss(self, decision: Floats) -> float:
        """The mean loss of a decision between the bounds."""
        point = np.append(decision, 1.0)
        return float(self.linear @ point + self.weight @ (self.hinges @ point).max(1, initial=0))

    def tidy(self, decision: Floats) -> Floats:
        """A solver's decision without its rounding errors."""
        return np.clip(np.where(self.integer, decision.round(), decision), self.low, self.high) + 0

    def add_to(self, model: Model, switch: int, relaxed: bool = False) -> Block:
        """Add the stage, which shrinks to 0 unless the variable ``switch`` is 1.

        The switch's own cost must be ``linear[-1]``. A ``relaxed`` stage is a linear programme.
        """
        whole = self.integer & (not relaxed)
        decision = switched(model, switch, self.low, self.high, whole, self.linear[:-1])
        point = np.append(decision, switch)
        # The slack keeps this bound from ever taking a share of the duals.
        top = 2 * highest(self.hinges, self.low, self.high).max(axis=1, initial=0)
        above = model.variables(len(self.weight), 0, top, self.weight)
        pieces = self.hinges.reshape(-1, len(point))
        hinges = model.rows(
            np.zeros(len(pieces)), (pieces, point), (-1, np.repeat(above, self.hinges.shape[1]))
        )
        limits = model.rows(np.zeros(len(self.limits)), (self.limits, point))
        for big_m in [] if relaxed else self.big_ms:
            missed = model.binaries(len(big_m.count))
            at = np.nonzero(big_m.excess > 0)
            relief = -big_m.excess[at], missed[at[0]]
            model.rows(np.zeros(len(at[0])), (big_m.pieces[at], point), relief)
            model.rows([0], (big_m.count, missed[None]), (-big_m.misses, switch))
        return Block(decision, hinges.reshape(self.hinges.shape[:2]), limits)


def switched(
    model: Model, switch: int, low: Floats, high: Floats, integer: Flags, cost: Floats | float = 0.0
) -> Ints:
    """Add variables that lie between their bounds if ``switch`` is 1, and are 0 if it is 0."""
    decision = model.variables(len(low), np.minimum(low, 0), np.maximum(high, 0), cost, integer)
    model.rows(np.zeros(len(low)), (1, decision), (-high, switch))
    model.rows(np.zeros(len(low)), (-1, decision), (low, switch))
    return decision


def _distinct(outcomes: Floats) -> tuple[Floats, Ints]:
    ordered = outcomes[np.lexsort(outcomes.T)]
    starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    return ordered[starts], np.diff(starts, append=len(ordered))


def _bounds(
    limits: Floats, low: Floats, high: Floats, integer: Flags
) -> tuple[Floats, Floats] | None:
    """The bounds, tightened by the limits on one variable; None if the limits cannot be met."""
    slopes, constant = limits[:, :-1], limits[:, -1:]
    involved = np.count_nonzero(slopes, axis=1)[:, None]
    edge = -constant / np.where(slopes, slopes, 1)
    low = np.vstack([low, np.where((involved == 1) & (slopes < 0), edge, -np.inf)]).max(axis=0)
    high = np.vstack([high, np.where((involved == 1) & (slopes > 0), edge, np.inf)]).min(axis=0)
    low, high = np.where(integer, ceil(low), low), np.where(integer, floor(high), high)
    if not (at_least(high, low).all() and at_least(0, constant[involved == 0]).all()):
        return None
    return low, np.maximum(low, high)


def _critical(pieces: Floats, count: Ints, misses: int, low: Floats, high: Floats) -> Floats:
    """For each piece, the critical scenario's, which must hold; zeros if none can be shown to.

    A piece must hold if more rows than may be missed are at least as hard at every decision.
    """
    order = np.argsort(-(pieces @ np.append((low + high) / 2, 1.0)), axis=0, kind="stable")
    rank = (count[order].cumsum(axis=0) <= misses).sum(axis=0)
    each = np.arange(pieces.shape[1])
    critical = pieces[order[rank, each], each]
    as_hard = highest(critical - pieces, low, high) <= _rounding(pieces, low, high)
    return np.where((count @ as_hard > misses)[:, None], critical, 0.0)


def _big_m(
    pieces: Floats, critical: Floats, count: Ints, misses: int, low: Floats, high: Floats
) -> BigM | None:
    """The scenarios that the critical pieces leave in doubt; None if all of them may be missed.

    That verifies nestedness: only then do the critical pieces alone keep the constraint.
    """
    excess = np.minimum(highest(pieces, low, high), highest(pieces - critical, low, high))
    excess[excess <= _rounding(pieces, low, high)] = 0.0
    doubtful = excess.any(axis=1)
    if count[doubtful].sum() <= misses:
        return None
    return BigM(pieces[doubtful], excess[doubtful], count[doubtful], misses)


def _rounding(pieces: Floats, low: Floats, high: Floats) -> Floats:
    return 1e-13 * (abs(pieces) @ np.append(np.maximum(abs(low), abs(high)), 1.0))
