"""The columns of a plan, a row per context: by the closed form, or by a solver."""

from collections import Counter
from dataclasses import asdict, fields
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.estimator import Estimator, PlainEstimator
from ccw_pipeline.method.general.problem import Problem
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.method.newsvendor.problem import Newsvendor, Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.strategies import Figures, solve_newsvendor, solve_problem

TIMED_OUT = "timed_out"
"""The status when time ran out before any decision was found."""

FIGURES = [field.name for field in fields(Figures)]

Columns = dict[str, Any]


def closed_form_plan(estimator: Estimator, problem: Newsvendor, contexts: Floats) -> Columns:
    """Return a newsvendor's plan for several contexts at once."""
    scenarios = estimator.scenarios(problem.prices, contexts)
    terms = Terms.of(problem, len(contexts))
    starts = np.arange(len(contexts)) * len(problem.prices)
    options = closed_form.solve(terms, scenarios)
    best = closed_form.best_of(options.expected_profit, starts)
    decisions = _decision_columns(
        terms.take(best),
        scenarios.take(best),
        options.quantity[best],
        options.expected_profit[best],
    )
    return {"status": closed_form.statuses(terms, scenarios, options, starts), **decisions}


def solved_plan(
    estimator: Estimator,
    problem: Newsvendor,
    context: Floats,
    strategy: str,
    solver: str,
    time_limit: float | None,
) -> Columns:
    """Return a newsvendor's plan for one context, with the solver's figures."""
    scenarios = estimator.scenarios(problem.prices, context[None])
    terms = Terms.of(problem)
    order = solve_newsvendor(
        terms,
        scenarios,
        strategy,
        solver,
        time_limit=time_limit,
        estimator=estimator,
        context=context,
    )
    if order.candidate is not None:
        status = RECOMMENDED
    elif order.figures.timed_out:
        status = TIMED_OUT
    else:
        options = closed_form.solve(terms, scenarios)
        (verdict,) = closed_form.statuses(terms, scenarios, options, starts=np.zeros(1, int))
        status = INSUFFICIENT_DATA if verdict == INSUFFICIENT_DATA else INFEASIBLE
    chosen = np.array([order.candidate or 0])
    decision = _decision_columns(
        terms.take(chosen),
        scenarios.take(chosen),
        np.array([order.quantity]),
        np.array([order.expected_profit]),
    )
    figures = {name: [value] for name, value in asdict(order.figures).items()}
    return {"status": [status], **decision, **figures}


def general_plan(
    estimator: PlainEstimator,
    problem: Problem,
    context: Floats,
    strategy: str,
    solver: str,
    time_limit: float | None,
) -> Columns:
    """Return a general problem's plan for one context, with the solver's figures."""
    run = Solver(solver, time_limit)
    found = solve_problem(problem, estimator, context, strategy, run)
    figures = asdict(Figures.of(found, run))
    clusters = estimator.search.clusters(problem.candidates, context[None])
    row: list[Any]
    if found.candidate is None or found.decision is None:
        cluster_sizes = np.diff(clusters.offsets())[clusters.cluster]
        status = INFEASIBLE if cluster_sizes.any() else INSUFFICIENT_DATA
        row = [TIMED_OUT if found.timed_out else status]
        row += [np.nan] * (problem.candidates.shape[1] + len(problem.variables) + 1)
        row += [0] + [np.nan] * len(problem.constraints)
    else:
        outcomes = estimator.outcomes[clusters.members(found.candidate)]
        kept = problem._trace(found.candidate, outcomes).kept(found.decision)
        row = [RECOMMENDED, *problem.candidates[found.candidate], *found.decision]
        row += [found.loss, len(outcomes), *kept]
    values = [*row, *figures.values()]
    return {name: [value] for name, value in zip(general_columns(problem), values, strict=True)}


def general_columns(problem: Problem) -> list[Any]:
    """Return the column names of a general problem's plan, which must all differ."""
    width = problem.candidates.shape[1]
    unnamed = ["candidate"] if width == 1 else [f"candidate_{n}" for n in range(width)]
    names = [
        "status",
        *(problem._columns or unnamed),
        *(variable.name for variable in problem.variables),
        "expected_loss",
        "cluster_size",
        *(f"{constraint.name}_estimated" for constraint in problem.constraints),
        *FIGURES,
    ]
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"The plan would have two columns {repeated[0]!r}; rename yours.")
    return names


def as_table(parts: list[Columns], index: pd.Index | None) -> pd.DataFrame:
    """Return the parts of a plan as one table, one under the other."""
    names = tuple(parts[0])
    columns = (np.concatenate([part[name] for part in parts]) for name in names)
    table = pd.DataFrame(dict(enumerate(columns)), index=index, copy=False)
    table.columns = _header(names).view()
    return table


@lru_cache(maxsize=64)
def _header(names: tuple[Any, ...]) -> pd.Index:
    # Cached, since building an index of text takes as long as the rest of the table.
    return pd.Index(names)


def _decision_columns(
    terms: Terms, scenarios: Scenarios, quantity: Floats, expected_profit: Floats
) -> Columns:
    """Return the columns of the chosen candidates. ``quantity`` is NaN where there is no answer."""
    answered = ~np.isnan(quantity)
    plan = {
        "price": np.where(answered, terms.price, np.nan),
        "quantity": quantity,
        "expected_profit": expected_profit,
        "cluster_size": np.where(answered, scenarios.size, 0),
    }
    seen: Counter[str] = Counter()
    for promise in terms.promises:
        seen[promise.name] += 1
        name = promise.name + (f"_{seen[promise.name]}" if seen[promise.name] > 1 else "")
        estimated, bound = closed_form.reliability(promise, terms, scenarios, quantity)
        plan[f"{name}_estimated"] = estimated
        plan[f"{name}_lower_bound"] = bound
    return plan
