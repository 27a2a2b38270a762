"""One model over precomputed clusters, with a binary that selects each candidate."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage


@dataclass(frozen=True)
class Found:
    """The best candidate and decision that a strategy found, if any, and their mean loss.

    No decision has a loss below ``bound``. Without a candidate, the problem is infeasible unless
    the search ``timed_out``.
    """

    candidate: int | None = None
    decision: Floats | None = None
    loss: float = np.inf
    bound: float = np.inf
    iterations: int = 0
    timed_out: bool = False


def solve(stages: dict[int, Stage], solver: Solver) -> Found:
    """Return the best of the candidates' stages.

    Each stage has its own copy of the variables, so selecting one needs no big M.
    """
    if not stages:
        return Found()
    model = Model()
    candidates = list(stages)
    selected = model.one_of(len(stages), [stage.linear[-1] for stage in stages.values()])
    blocks = [stages[t].add_to(model, at) for t, at in zip(candidates, selected, strict=True)]
    solution = solver.solve(model)
    found = Found(
        bound=solution.bound, iterations=solution.iterations, timed_out=solution.timed_out
    )
    if solution.values is None:
        return found
    best = int(solution.values[selected].argmax())
    stage = stages[candidates[best]]
    decision = stage.tidy(solution.values[blocks[best].decision])
    return replace(found, candidate=candidates[best], decision=decision, loss=stage.loss(decision))
