"""What is left to decide once the candidate, and so its cluster, is fixed."""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, ceil, floor
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.piecewise import highest, lowest
from ccw_pipeline.method.general.problem import Problem, Trace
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

    def add_to(self, model: Model, point: Ints, switch: int) -> None:
        """Add a binary for each scenario, without which its pieces are at most 0 at ``point``."""
        missed = model.binaries(len(self.count))
        scenario, piece = np.nonzero(self.excess > 0)
        relief = (-self.excess[scenario, piece], missed[scenario])
        model.rows(np.zeros(len(scenario)), (self.pieces[scenario, piece], point), relief)
        model.rows([0], (self.count, missed[None]), (-self.misses, switch))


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
    several variables; those on one variable have become its bounds. ``hinges`` are affine
    functions, by hinge and piece.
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
        """Return the stage over a cluster's outcomes; None if it is empty or plainly infeasible."""
        if not len(outcomes):
            return None
        distinct, count = _distinct(outcomes)
        trace = problem._trace(candidate, distinct)
        integer = problem._integer
        box = _tightened(trace.rules, problem._low, problem._high, integer)
        if box is None:
            return None

        misses = [_misses(len(outcomes), constraint.risk) for constraint in problem.constraints]
        critical = [
            _critical(pieces, count, allowed, *box)
            for pieces, allowed in zip(trace.chances, misses, strict=True)
        ]
        limits = np.concatenate([trace.rules, *critical])
        if critical:
            box = _tightened(limits, *box, integer)
            if box is None:
                return None
        low, high = box
        big_ms = []
        for pieces, must_hold, allowed in zip(trace.chances, critical, misses, strict=True):
            big_m = _big_m(pieces, must_hold, count, allowed, low, high)
            if big_m is not None:
                big_ms.append(big_m)

        linear, weight, hinges = _mean_loss(trace, count / len(outcomes), low, high)
        has_several_variables = np.count_nonzero(limits[:, :-1], axis=1) > 1
        limits = limits[has_several_variables]
        return cls(low, high, integer, linear, weight, hinges, limits, big_ms)

    def loss(self, decision: Floats) -> float:
        """Return the mean loss of a decision between the bounds."""
        point = np.append(decision, 1.0)
        return float(self.linear @ point + self.weight @ (self.hinges @ point).max(1, initial=0))

    def tidy(self, decision: Floats) -> Floats:
        """Return a solver's decision without its rounding errors."""
        rounded = np.where(self.integer, decision.round(), decision)
        return np.clip(rounded, self.low, self.high) + 0.0  # The sum turns -0.0 into 0.0.

    def add_to(self, model: Model, switch: int, relaxed: bool = False) -> Block:
        """Add the stage, which shrinks to 0 unless the variable ``switch`` is 1. Return its place.

        The switch's own cost must be ``linear[-1]``. A ``relaxed`` stage is a linear programme.
        """
        integer = self.integer & (not relaxed)
        decision = switched(model, switch, self.low, self.high, integer, self.linear[:-1])
        point = np.append(decision, switch)
        # Doubled, this bound never takes a share of the duals.
        top = 2 * highest(self.hinges, self.low, self.high).max(axis=1, initial=0)
        hinge_value = model.variables(len(self.weight), 0, top, self.weight)
        pieces = self.hinges.reshape(-1, len(point))
        of_piece = np.repeat(hinge_value, self.hinges.shape[1])
        hinge_rows = model.rows(np.zeros(len(pieces)), (pieces, point), (-1, of_piece))
        limit_rows = model.rows(np.zeros(len(self.limits)), (self.limits, point))
        if not relaxed:
            for big_m in self.big_ms:
                big_m.add_to(model, point, switch)
        return Block(decision, hinge_rows.reshape(self.hinges.shape[:2]), limit_rows)


def switched(
    model: Model, switch: int, low: Floats, high: Floats, integer: Flags, cost: Floats | float = 0.0
) -> Ints:
    """Add variables that lie between their bounds if ``switch`` is 1, and are 0 if it is 0."""
    decision = model.variables(len(low), np.minimum(low, 0), np.maximum(high, 0), cost, integer)
    model.rows(np.zeros(len(low)), (1, decision), (-high, switch))
    model.rows(np.zeros(len(low)), (-1, decision), (low, switch))
    return decision


def _distinct(outcomes: Floats) -> tuple[Floats, Ints]:
    """Return the distinct outcomes, and how many rows have each."""
    ordered = outcomes[np.lexsort(outcomes.T)]
    starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    return ordered[starts], np.diff(starts, append=len(ordered))


def _misses(size: int, risk: float) -> int:
    """Return how many of a cluster's rows may break a constraint, without a margin."""
    return int(allowed_misses(np.array([size]), risk, significance=np.array([np.nan]))[0])


def _mean_loss(
    trace: Trace, share: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return a stage's ``linear``, ``weight`` and ``hinges``, given each scenario's ``share``."""
    hinges = trace.hinges.reshape(-1, *trace.hinges.shape[2:])
    weight = np.repeat(share, trace.hinges.shape[1])
    # A hinge that does not bend between the bounds is 0 or linear there.
    is_zero = (highest(hinges, low, high) <= 0).all(axis=1)
    has_one_piece = hinges.shape[1] == 1
    is_linear = has_one_piece & (lowest(hinges[:, 0], low, high) >= 0) & ~is_zero
    linear = share @ trace.linear + weight[is_linear] @ hinges[is_linear, 0]
    bends = ~(is_zero | is_linear)
    return linear, weight[bends], hinges[bends]


def _tightened(
    limits: Floats, low: Floats, high: Floats, integer: Flags
) -> tuple[Floats, Floats] | None:
    """Return the bounds, tightened by the limits on one variable; None if they cannot be met."""
    slopes = limits[:, :-1]
    constant = limits[:, -1:]
    variables = np.count_nonzero(slopes, axis=1)[:, None]
    root = -constant / np.where(slopes, slopes, 1)
    lower_limits = np.where((variables == 1) & (slopes < 0), root, -np.inf)
    upper_limits = np.where((variables == 1) & (slopes > 0), root, np.inf)
    low = np.vstack([low, lower_limits]).max(axis=0)
    high = np.vstack([high, upper_limits]).min(axis=0)
    low = np.where(integer, ceil(low), low)
    high = np.where(integer, floor(high), high)
    constants_hold = at_least(0, constant[variables == 0]).all()
    if not (constants_hold and at_least(high, low).all()):
        return None
    return low, np.maximum(low, high)


def _critical(pieces: Floats, count: Ints, misses: int, low: Floats, high: Floats) -> Floats:
    """Return the critical scenario's function for each piece; zeros if none can be shown to hold.

    ``pieces`` are affine functions, by scenario and piece. One must hold if more rows than may be
    missed are at least as hard at every decision.
    """
    at_middle = pieces @ np.append((low + high) / 2, 1.0)
    hardest_first = np.argsort(-at_middle, axis=0, kind="stable")
    rank = (count[hardest_first].cumsum(axis=0) <= misses).sum(axis=0)
    piece = np.arange(pieces.shape[1])
    critical = pieces[hardest_first[rank, piece], piece]
    is_as_hard = highest(critical - pieces, low, high) <= _rounding(pieces, low, high)
    must_hold = count @ is_as_hard > misses
    return np.where(must_hold[:, None], critical, 0.0)


def _big_m(
    pieces: Floats, critical: Floats, count: Ints, misses: int, low: Floats, high: Floats
) -> BigM | None:
    """Return the scenarios that the critical pieces leave in doubt; None if all may be missed.

    That verifies nestedness: only then do the critical pieces alone keep the constraint.
    """
    excess = np.minimum(highest(pieces, low, high), highest(pieces - critical, low, high))
    excess[excess <= _rounding(pieces, low, high)] = 0.0
    doubtful = excess.any(axis=1)
    if count[doubtful].sum() <= misses:
        return None
    return BigM(pieces[doubtful], excess[doubtful], count[doubtful], misses)


def _rounding(pieces: Floats, low: Floats, high: Floats) -> Floats:
    """Return how far rounding may move each piece's value."""
    return 1e-13 * (abs(pieces) @ np.append(np.maximum(abs(low), abs(high)), 1.0))
