"""The paper's baseline: one model that also decides which past rows are in the cluster."""

from dataclasses import replace

import numpy as np

from ccw_pipeline.method.arrays import TOLERANCE, Floats, Ints
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.general.membership import add_members
from ccw_pipeline.method.general.model import Model, Term
from ccw_pipeline.method.general.piecewise import highest, lowest, stack
from ccw_pipeline.method.general.problem import Problem, Trace
from ccw_pipeline.method.general.reformulated import Found
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage, switched


def solve(
    problem: Problem, estimator: PlainEstimator, places: Floats, context: Floats, solver: Solver
) -> Found:
    """Return the best candidate and decision.

    ``places`` are the candidates in the columns that the estimator was fitted on.
    """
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
        found = Found(bound=solution.bound, iterations=iterations, timed_out=solution.timed_out)
        if solution.values is None:
            return found
        best = int(solution.values[selected].argmax())
        cluster = estimator.search.clusters(places[[best]], context[None]).members(0)
        inside = np.isin(rows, cluster)
        stage = Stage.of(problem, best, estimator.outcomes[cluster])
        if stage is None:
            model.rows([0], (1, selected[best]))  # Rule the candidate out, and solve again.
        elif np.array_equal(inside, solution.values[member] > 0.5):
            decision = stage.tidy(solution.values[decisions[best]])
            return replace(found, candidate=best, decision=decision, loss=stage.loss(decision))
        else:  # Distances closer than the solver can tell apart: state that cluster outright.
            model.rows(~inside, (1, selected[best]), (np.where(inside, -1, 1), member))


def _add_problem(
    model: Model, problem: Problem, traces: list[Trace], selected: Ints, member: Ints
) -> Ints:
    """Add the loss and the constraints, and return the decisions by candidate and variable."""
    decisions = np.array(
        [switched(model, at, problem._low, problem._high, problem._integer) for at in selected]
    )
    # Only the selected candidate's point is not 0, so a sum over all of them takes its function.
    points = np.column_stack([decisions, selected])
    for trace, point in zip(traces, points, strict=True):
        model.rows(np.zeros(len(trace.rules)), (trace.rules, point))
    model.rows([-1], (-1, member[None]))  # The cluster is not empty.
    _add_mean_loss(model, problem, traces, points, member)
    for number, constraint in enumerate(problem.constraints):
        pieces = stack([trace.chances[number] for trace in traces], axis=-2)
        _add_chance_constraint(model, problem, pieces, constraint.risk, points, member)
    return decisions


def _add_mean_loss(
    model: Model, problem: Problem, traces: list[Trace], points: Ints, member: Ints
) -> None:
    """Add the objective: the mean loss over the members.

    The cluster's size varies, so the mean is the least m with Σ over members of (loss − m) ≤ 0.
    """
    low = problem._low
    high = problem._high
    rows = len(member)
    linear = stack([trace.linear for trace in traces], axis=-2)  # By row and candidate.
    hinges = stack([trace.hinges for trace in traces], axis=-2)  # By row, hinge, piece, candidate.
    tops = highest(hinges, low, high).max(axis=2, initial=0)
    hinge_value = model.variables(rows * hinges.shape[1], 0, tops.max(axis=2).ravel())
    of_piece = np.repeat(hinge_value, hinges.shape[2])
    model.rows(np.zeros(len(of_piece)), _at_selected(hinges, points), (-1, of_piece))

    least_loss = lowest(linear, low, high).min(axis=1)
    most_loss = (highest(linear, low, high) + tops.sum(axis=1)).max(axis=1)
    mean = model.variables(1, least_loss.min(), most_loss.max(), cost=1)
    # ``surplus`` is at least a member's loss less the mean, and at least 0 for any other row.
    least_surplus = least_loss - most_loss.max()
    most_surplus = most_loss - least_loss.min()
    surplus = model.variables(rows, least_surplus, most_surplus)
    loss = [_at_selected(linear, points), (1, hinge_value.reshape(rows, -1))]
    model.rows(most_surplus, *loss, (-1, mean), (-1, surplus), (most_surplus, member))
    model.rows(np.zeros(rows), (least_surplus, member), (-1, surplus))
    model.rows([0], (1, surplus[None]))


def _add_chance_constraint(
    model: Model, problem: Problem, pieces: Floats, risk: float, points: Ints, member: Ints
) -> None:
    """Let at most the share ``risk`` of the members have a piece above 0.

    ``pieces`` are affine functions, by row, piece and candidate.
    """
    big_m = np.maximum(highest(pieces, problem._low, problem._high).max(axis=2), 0).ravel()
    missed = model.binaries(len(member))
    row = np.repeat(np.arange(len(member)), pieces.shape[1])
    model.rows(big_m, _at_selected(pieces, points), (big_m, member[row]), (-big_m, missed[row]))
    model.rows([TOLERANCE], (1, missed[None]), (-risk, member[None]))


def _at_selected(functions: Floats, points: Ints) -> Term:
    """Return a term with a row per function, which takes the selected candidate's coefficients."""
    return functions.reshape(-1, points.size), points.ravel()
