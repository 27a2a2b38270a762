"""How each candidate stands to each promise, worked out while its problem is at hand."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ccw_pipeline.decide.problems import Problem
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.schemas import ASSESSMENTS


def assess(problem: Problem, candidates: pd.DataFrame, quantity: Floats) -> pd.DataFrame:
    """Return the table ``schemas.ASSESSMENTS``, where each candidate decides on a ``quantity``."""
    terms = problem.terms
    scenarios = problem.scenarios
    if not terms.promises:
        return ASSESSMENTS.frame()
    profit = problem.solve(terms).expected_profit
    tables = []
    for promise in terms.promises:
        estimated, lower_bound = closed_form.reliability(promise, terms, scenarios, quantity)
        safest_estimated, safest_lower_bound = _best_reliability(promise, terms, scenarios)
        target = largest_target = np.full(len(candidates), np.nan)
        if promise.targets:
            _, target = promise.sides(terms, terms.price, terms.price)
            largest_target = closed_form.largest_target(promise, terms, scenarios)
        without_it = problem.solve(closed_form.without(terms, promise))
        table = candidates[["sku", "supported"]].assign(
            candidate=candidates.index,
            constraint=promise.name,
            quantity=quantity + problem.position,
            estimated=estimated,
            lower_bound=lower_bound,
            safest_estimated=safest_estimated,
            safest_lower_bound=safest_lower_bound,
            target=target,
            largest_target=largest_target,
            profit=profit,
            profit_without_promise=without_it.expected_profit,
        )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _best_reliability(
    promise: Promise, terms: Terms, scenarios: Scenarios
) -> tuple[Floats, Floats]:
    """Return the highest probability that any stock gives one promise, and its lower bound.

    That stock keeps the other promises too, where one can.
    """
    stock = closed_form.safest_stock(promise, terms, scenarios)
    alone = closed_form.safest_stock(promise, replace(terms, promises=(promise,)), scenarios)
    safest = np.where(np.isnan(stock), alone, stock)
    return closed_form.reliability(promise, terms, scenarios, safest)
