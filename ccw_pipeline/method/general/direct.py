"""The paper's baseline: one model that also decides which past rows are in the cluster."""

from dataclasses import replace

import numpy as np

from ccw_pipeline.method.arrays import TOLERANCE, Floats, Ints
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.general.membership import add_members
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.piecewise import highest, stack
from ccw_pipeline.method.general.problem import Problem, Trace
from ccw_pipeline.method.general.reformulated import Found
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage, switched


def solve(
    problem: Problem, estimator: PlainEstimator, places: Floats, context: Floats, solver: Solver
) -> Found:
    """The best candidate and decision. ``places`` are the candidates as the estimator sees them."""
    model = Model()
    selected = model.one_of(len(places))
    rows, member = add_members(model, selected, estimator, places, context)
    if not len(rows):
        return Found()
    traces = []
    for candidate in range(len(places)):
        if not solver.remaining:
            return Found(bound=-np.inf, timed_out=True)
        traces.append(problem._trace(candidate, estimator.outcomes[rows]))
    decisions = _add_problem(model, problem, traces, selected, member)
    iterations = 0
    while True:
        solution = solver.solve(model)
        iterations += solution.iterations
        found = Found(None, None, np.inf, solution.bound, iterations, solution.timed_out)
        if solution.values is None:
            return found
        best = int(solution.values[selected].argmax())
        cluster = estimator.search.clusters(places[[best]], context[None]).members(0)
        inside = np.isin(rows, cluster)
        stage = Stage.of(problem, best, estimator.outcomes[cluster])
        if stage is None:
            model.rows([0], (1, selected[best]))
        elif np.array_equal(inside, solution.values[member] > 0.5):
            decision = stage.tidy(solution.values[decisions[best]])
            return replace(found, candidate=best, decision=decision, loss=stage.loss(decision))
        else:  # Distances closer than the solver can tell apart: state that cluster outright.
            model.rows(~inside, (1, selected[best]), (np.where(inside, -1, 1), member))


def _add_problem(
    model: Model, problem: Problem, traces: list[Trace], selected: Ints, member: Ints
) -> Ints:
    """Add the loss and the constraints over the members, and return each candidate's variables."""
    low, high, rows = problem._low, problem._high, len(member)
    decisions = np.array([switched(model, at, low, high, problem._integer) for at in selected])
    points = np.column_stack([decisions, selected])

    def at_selected(functions: Floats) -> tuple[Floats, Ints]:
        """A row per function, which takes the selected candidate's coefficients."""
        return functions.reshape(-1, points.size), points.ravel()

    for trace, point in zip(traces, points, strict=True):
        model.rows(np.zeros(len(trace.rules)), (trace.rules, point))
    model.rows([-1], (-1, member[None]))

    linear = stack([trace.linear for trace in traces], axis=-2)
    hinges = stack([trace.hinges for trace in traces], axis=-2)
    tops = highest(hinges, low, high).max(axis=2, initial=0)
    above = model.variables(rows * hinges.shape[1], 0, tops.max(axis=2).ravel())
    owner = np.repeat(above, hinges.shape[2])
    model.rows(np.zeros(len(owner)), at_selected(hinges), (-1, owner))
    # The cluster's size varies, so the mean is the number that its members' losses do not exceed in
    # sum. ``surplus`` is a member's loss less that number, and 0 for any other row.
    least = -highest(-linear, low, high).max(axis=1)
    most = (highest(linear, low, high) + tops.sum(axis=1)).max(axis=1)
    mean = model.variables(1, least.min(), most.max(), cost=1)
    relief = most - least.min()
    surplus = model.variables(rows, least - most.max(), relief)
    loss = at_selected(linear), (1, above.reshape(rows, -1))
    model.rows(relief, *loss, (-1, mean), (-1, surplus), (relief, member))
    model.rows(np.zeros(rows), (least - most.max(), member), (-1, surplus))
    model.rows([0], (1, surplus[None]))

    for number, constraint in enumerate(problem.constraints):
        pieces = stack([trace.chances[number] for trace in traces], axis=-2)
        excess = np.maximum(highest(pieces, low, high).max(axis=2), 0).ravel()
        missed = model.binaries(rows)
        each = np.repeat(np.arange(rows), pieces.shape[1])
        model.rows(excess, at_selected(pieces), (excess, member[each]), (-excess, missed[each]))
        model.rows([TOLERANCE], (1, missed[None]), (-constraint.risk, member[None]))
    return decisions
