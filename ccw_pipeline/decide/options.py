"""What each SKU could do at each price of its grid, read from the stored cluster indices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.assessments import assess
from ccw_pipeline.decide.problems import Problem, Problems, in_order_of_sku
from ccw_pipeline.decide.terms import sku_starts
from ccw_pipeline.estimate import WEIGHTS, SeriesModel, TrainingSet, starting_price
from ccw_pipeline.method.arrays import Flags, Map, at_least, differs
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import INSUFFICIENT_DATA, Options
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.strategies import solve_newsvendor
from ccw_pipeline.reasons import SetBy
from ccw_pipeline.tables import Tables, concatenate

BUDGET_LEVELS = (0.0, 0.25, 0.5, 0.7, 0.85)  # By judgement.
"""Under a budget, smaller stocks are offered too: this far from the least allowed to the best."""


def price_options(problems: Problems, cluster_indices: Tables, map_tasks: Map = map) -> Tables:
    """The best stock that keeps the promises at each price, with its profit and reliability."""

    def solve(candidates: pd.DataFrame) -> Tables:
        problem = problems.of(candidates, cluster_indices)
        solution = _solve(problems, candidates, problem)
        assessments = assess(problem, candidates, solution.solved.quantity)
        return {
            "curves": _curves(solution.by_candidate, problem, solution.solved, assessments),
            "options": solution.options,
            "statuses": solution.statuses,
            "assessments": assessments,
        }

    parts = problems.parts(cluster_indices["candidates"])
    return in_order_of_sku(map_tasks(partial(_without_failures, solve), parts))


def options_of(problems: Problems, candidates: pd.DataFrame, map_tasks: Map) -> pd.DataFrame:
    """Return the table ``schemas.OPTIONS`` alone, for candidates that need no cluster indices."""

    def solve(some: pd.DataFrame) -> Tables:
        solution = _solve(problems, some, problems.of(some, {}))
        return {"options": solution.options, "statuses": solution.statuses}

    parts = problems.parts(candidates)
    return in_order_of_sku(map_tasks(partial(_without_failures, solve), parts))["options"]


def _without_failures(solve: Callable[[pd.DataFrame], Tables], candidates: pd.DataFrame) -> Tables:
    """Return the solved tables, in which a SKU whose numbers defeat the solver has only a status.

    The candidates are halved until that SKU is found.
    """
    try:
        return solve(candidates)
    except ArithmeticError as error:
        starts = sku_starts(candidates)
        if not len(starts):
            raise
        if len(starts) > 1:
            middle = starts[len(starts) // 2]
            halves = (candidates[:middle], candidates[middle:])
            return concatenate([_without_failures(solve, half) for half in halves])
        status = candidates[["sku"]][:1].assign(
            status=INSUFFICIENT_DATA, waived=False, failure=f"{type(error).__name__}: {error}"
        )
        return solve(candidates[:0]) | {"statuses": status}


def worth(options: pd.DataFrame) -> pd.Series:
    """Return what options are ranked by: their own profit, and what they earn their neighbours."""
    return options["expected_profit"] + options["neighbours_gain"]


class _Solution(NamedTuple):
    """Two of the step's tables, and what each candidate was ``solved`` to, also as a table."""

    options: pd.DataFrame
    statuses: pd.DataFrame
    by_candidate: pd.DataFrame
    solved: Options


def _solve(problems: Problems, candidates: pd.DataFrame, problem: Problem) -> _Solution:
    """Return the solution of some candidates' problem."""
    training = problems.training
    terms = problem.terms
    solved = problem.solve(terms)
    waived = np.zeros(len(candidates), bool)
    if problems.may_waive:
        terms, waived = _waive_default_promise(candidates, terms, problem.scenarios, solved)
        solved = problem.solve(terms) if waived.any() else solved
    if not np.isfinite(solved.expected_profit[solved.feasible]).all():
        raise OverflowError("the expected profit is not a finite number")

    starts = sku_starts(candidates)
    statuses = candidates[["sku"]].iloc[starts]
    statuses["status"] = closed_form.statuses(terms, problem.scenarios, solved, starts).astype(str)

    sku_terms = training.skus.reindex(candidates["sku"])
    table = _by_candidate(problems, candidates, sku_terms, problem, solved)
    eligible = _eligible(table, sku_terms, problems.config)
    if problems.strategy == "closed_form":
        table["best"] = _best(table, eligible)
    else:
        # A strategy sees one SKU, so where neighbours count it is given the price.
        has_neighbours = table["neighbours_gain"].ne(0).groupby(table["sku"]).transform("any")
        offered = eligible & (_best(table, eligible) | ~has_neighbours.to_numpy())
        _solve_by_strategy(table, offered, training, terms, problem.scenarios, problems.config)
    has_budget = problems.config.limits.budget is not None
    return _Solution(
        options=_offers(table, eligible, problem, solved, has_budget),
        statuses=statuses.assign(failure="", waived=waived[starts]),
        by_candidate=table,
        solved=solved,
    )


def _by_candidate(
    problems: Problems,
    candidates: pd.DataFrame,
    sku_terms: pd.DataFrame,
    problem: Problem,
    solved: Options,
) -> pd.DataFrame:
    """Return each candidate's solution as a row. ``sku_terms`` has the terms of each one's SKU."""
    table = candidates[["sku", "price", "supported"]].assign(
        candidate=candidates.index,
        changed=differs(candidates["price"], starting_price(sku_terms)),
        quantity=solved.quantity,
        quantity_set_by=problem.set_by(solved),
        expected_profit=solved.expected_profit,
        neighbours_gain=problems.neighbours_gain(candidates),
        best=False,
    )
    table["supported"] = problems.supported(table)
    return table


def _offers(
    table: pd.DataFrame, eligible: Flags, problem: Problem, solved: Options, has_budget: bool
) -> pd.DataFrame:
    """Return the eligible options with what each must buy and, under a budget, smaller ones."""
    offers = [table]
    if has_budget:
        offers += [_smaller(table, level, problem, solved) for level in BUDGET_LEVELS]
    offers = [
        offer.assign(
            order=np.maximum(offer["quantity"] - problem.stock_to_use, 0),
            quantity=offer["quantity"] + problem.position,
        )
        for offer in offers
    ]
    options = pd.concat([offer[eligible] for offer in offers]).sort_index(kind="stable")
    return options.drop_duplicates(["candidate", "quantity"])


def _waive_default_promise(
    candidates: pd.DataFrame, terms: Terms, scenarios: Scenarios, solved: Options
) -> tuple[Terms, Flags]:
    """Return the terms without the default promise where only it leaves a SKU unstocked.

    That promise is never to lose money. The flags say for which candidates it is waived.
    """

    def stocked(options: Options) -> pd.Series:
        has_stock = candidates["supported"] & (options.quantity > 0)
        return has_stock.groupby(candidates["sku"], sort=False).transform("any")

    free = closed_form.solve(replace(terms, promises=()), scenarios)
    waived = np.array(stocked(free) & ~stocked(solved), bool)
    # A target below the loss of the whole stock is always met.
    below_any_loss = -terms.cost * (np.nan_to_num(free.quantity) + 1)
    target = np.where(waived, below_any_loss, 0.0)
    promises = (each.changed(value=target) for each in terms.promises)
    return replace(terms, promises=tuple(promises)), waived


def _eligible(table: pd.DataFrame, sku_terms: pd.DataFrame, config: Config) -> Flags:
    """Return which feasible prices a SKU may take: its test's, or else those supported, or any.

    A price group decides later, and together, what is supported and worth a label.
    """
    profit = worth(table)
    at_current = profit.where(~table["changed"]).groupby(table["sku"], sort=False).transform("max")
    gains_too_little = table["changed"] & (profit - at_current < config.prices.min_gain)
    is_test_price = table["price"].to_numpy() == sku_terms["test_price"].to_numpy()
    is_worthwhile = table["supported"] & ~gains_too_little
    is_grouped = sku_terms["price_group"].notna().to_numpy()
    ranks = np.select([is_grouped, is_test_price, is_worthwhile], [0, 2, 1], default=0)
    rank = pd.Series(ranks, table.index).where(profit.notna())
    top_rank = rank.groupby(table["sku"], sort=False).transform("max")
    return np.array(rank == top_rank, bool)


def _best(table: pd.DataFrame, eligible: Flags) -> Flags:
    """Return which option is each SKU's best. A tie goes to the current price, then the lowest."""
    value = worth(table).where(eligible)
    top = value.groupby(table["sku"], sort=False).transform("max")
    winners = table[at_least(value, top)].sort_values("changed", kind="stable")
    return table.index.isin(winners.drop_duplicates("sku").index)


def _solve_by_strategy(
    table: pd.DataFrame,
    eligible: Flags,
    training: TrainingSet,
    terms: Terms,
    scenarios: Scenarios,
    config: Config,
) -> None:
    """Have the configured strategy choose each SKU's price and stock, marked in ``table``."""
    model = config.model
    series = SeriesModel(training, WEIGHTS[model.estimator]) if model.strategy == "direct" else None
    for sku, own_rows in table[eligible].groupby("sku", sort=False).indices.items():
        rows = np.flatnonzero(eligible)[own_rows]
        history: dict[str, Any] = {}
        if series:
            context = series.contexts(table.iloc[rows[:1]])[0]
            history = {"estimator": series.estimator(sku), "context": context}
        found = solve_newsvendor(
            terms.take(rows),
            scenarios.take(rows),
            model.strategy,
            model.solver,
            time_limit=model.time_limit,
            **history,
        )
        if found.candidate is None:
            raise ArithmeticError(f"strategy {model.strategy} found no feasible price")
        current = rows[~table["changed"].to_numpy()[rows]]
        if at_least(table["expected_profit"].to_numpy()[current], found.expected_profit).any():
            table.loc[table.index[current], "best"] = True
        else:
            winner = table.index[rows[found.candidate]]
            chosen = [True, found.quantity, found.expected_profit]
            table.loc[winner, ["best", "quantity", "expected_profit"]] = chosen


def _smaller(table: pd.DataFrame, level: float, problem: Problem, solved: Options) -> pd.DataFrame:
    """Return the options with quantities this share of the way from the least to the best."""
    quantity = problem.up(solved.low + level * (solved.quantity - solved.low))
    return table.assign(
        quantity=quantity,
        quantity_set_by=SetBy.BUDGET.code,
        expected_profit=problem.profit(quantity),
        best=False,
    )


def _curves(
    candidates: pd.DataFrame, problem: Problem, solved: Options, assessments: pd.DataFrame
) -> pd.DataFrame:
    """Return the table ``schemas.CURVES``: each candidate's quantity, profit and reliability.

    An infeasible price has the profit without any promise, and the best reliability to be had.
    """
    feasible = solved.feasible
    profit = solved.expected_profit
    if not feasible.all():
        without_promises = problem.solve(replace(problem.terms, promises=()))
        profit = np.where(feasible, profit, without_promises.expected_profit)
    curves = candidates[["sku", "price", "supported"]].assign(
        feasible=feasible,
        quantity=solved.quantity + problem.position,
        expected_profit=np.where(candidates["price"].notna(), profit, np.nan),
        cluster_size=problem.scenarios.size,
    )
    for promise in problem.terms.promises:
        assessed = assessments[assessments["constraint"] == promise.name]
        for figure in ("estimated", "lower_bound"):
            reliability = np.where(feasible, assessed[figure], assessed[f"safest_{figure}"])
            curves[f"{promise.name}_{figure}"] = reliability
    return curves
