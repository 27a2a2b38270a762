"""What each SKU could do at each price of its grid, read from the stored cluster indices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.assessments import assess, best_reliability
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
        return {
            "curves": _curves(solution.by_candidate, problem, solution.solved),
            "options": solution.options,
            "statuses": solution.statuses,
            "assessments": assess(problem, candidates, solution.solved.quantity),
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
        terms, waived = _waiving(candidates, terms, problem.scenarios, solved)
        solved = problem.solve(terms) if waived.any() else solved
    if not np.isfinite(solved.expected_profit[solved.feasible]).all():
        raise OverflowError("the expected profit is not a finite number")
    starts = sku_starts(candidates)
    statuses = candidates[["sku"]].iloc[starts]
    statuses["status"] = closed_form.statuses(terms, problem.scenarios, solved, starts).astype(str)

    known = training.skus.reindex(candidates["sku"])
    table = candidates[["sku", "price", "supported"]].assign(
        candidate=candidates.index,
        changed=differs(candidates["price"], starting_price(known)),
        quantity=solved.quantity,
        quantity_set_by=problem.set_by(solved),
        expected_profit=solved.expected_profit,
        neighbours_gain=problems.neighbours_gain(candidates),
        best=False,
    )
    table["supported"] = problems.supported(table)
    eligible = _eligible(table, known, problems.config)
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


def _waiving(
    candidates: pd.DataFrame, terms: Terms, scenarios: Scenarios, solved: Options
) -> tuple[Terms, Flags]:
    """Drop the default promise, never to lose money, where only that keeps a SKU unstocked."""

    def stocked(options: Options) -> pd.Series:
        some = candidates["supported"] & (options.quantity > 0)
        return some.groupby(candidates["sku"], sort=False).transform("any")

    free = closed_form.solve(replace(terms, promises=()), scenarios)
    waived = np.array(stocked(free) & ~stocked(solved), bool)
    worst = -terms.cost * (np.nan_to_num(free.quantity) + 1)
    promises = (each.changed(value=np.where(waived, worst, 0.0)) for each in terms.promises)
    return replace(terms, promises=tuple(promises)), waived


def _eligible(table: pd.DataFrame, known: pd.DataFrame, config: Config) -> Flags:
    """Of each SKU's feasible prices: its test's, or else the supported ones, or else any.

    A price group decides later, and together, what is supported and worth a label.
    """
    profit = worth(table)
    alone = known["price_group"].isna().to_numpy()
    staying = profit.where(~table["changed"]).groupby(table["sku"], sort=False).transform("max")
    too_small = table["changed"] & (profit - staying < config.prices.min_gain)
    rank = np.select(
        [
            table["price"].to_numpy() == known["test_price"].to_numpy(),
            table["supported"] & ~too_small,
        ],
        [2, 1],
        0,
    )
    rank = pd.Series(rank * alone, table.index).where(profit.notna())
    return np.array(rank == rank.groupby(table["sku"], sort=False).transform("max"), bool)


def _best(table: pd.DataFrame, eligible: Flags) -> Flags:
    """Each SKU's most profitable option. Of equals, the current price wins, then the lowest."""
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
    for sku, among in table[eligible].groupby("sku", sort=False).indices.items():
        rows = np.flatnonzero(eligible)[among]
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
        stay = rows[~table["changed"].to_numpy()[rows]]
        if at_least(table["expected_profit"].to_numpy()[stay], found.expected_profit).any():
            table.loc[table.index[stay], "best"] = True
        else:
            chosen = [True, found.quantity, found.expected_profit]
            table.loc[
                table.index[rows[found.candidate]], ["best", "quantity", "expected_profit"]
            ] = chosen


def _smaller(table: pd.DataFrame, level: float, problem: Problem, solved: Options) -> pd.DataFrame:
    quantity = problem.up(solved.low + level * (solved.quantity - solved.low))
    return table.assign(
        quantity=quantity,
        quantity_set_by=SetBy.BUDGET.code,
        expected_profit=problem.profit(quantity),
        best=False,
    )


def _curves(candidates: pd.DataFrame, problem: Problem, solved: Options) -> pd.DataFrame:
    """At an infeasible price: the profit without any promise, and the best reliability."""
    terms, scenarios, feasible = problem.terms, problem.scenarios, solved.feasible
    rest, profit = np.flatnonzero(~feasible), solved.expected_profit
    rest_terms, rest_scenarios = terms.take(rest), scenarios.take(rest)
    if len(rest):
        profit = np.where(
            feasible, profit, problem.solve(replace(terms, promises=())).expected_profit
        )
    curves = candidates[["sku", "price", "supported"]].assign(
        feasible=feasible,
        quantity=solved.quantity + problem.position,
        expected_profit=np.where(candidates["price"].notna(), profit, np.nan),
        cluster_size=scenarios.size,
    )
    for promise, of_rest in zip(terms.promises, rest_terms.promises, strict=True):
        estimated, bound = closed_form.reliability(promise, terms, scenarios, solved.quantity)
        estimated[rest], bound[rest] = best_reliability(of_rest, rest_terms, rest_scenarios)
        curves[f"{promise.name}_estimated"] = estimated
        curves[f"{promise.name}_lower_bound"] = bound
    return curves
