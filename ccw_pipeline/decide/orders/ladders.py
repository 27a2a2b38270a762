"""What each line of a supplier's order would be worth at other quantities than its own best.

A line's *ladder* is an ascending list of such quantities, and each of them is a *rung*.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ccw_pipeline.decide.orders.problem import OrderProblem
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.value import WELL_STOCKED
from ccw_pipeline.periods import Period

SMALLER = (0, 0.25, 0.5, 0.75)
"""Rungs between the least that keeps the promises and the best, as shares of the way."""
EXTRA_DAYS = (2, 4, 7, 11, 16, 23, 32, 45, 65, 95, 140, 220, 365)  # By judgement.
"""Rungs above the best, in days of demand. One more would meet the supplier's minimum alone."""

LONGEST_WAIT_DAYS = 28  # By judgement: a longer wait is a risk of its own.


@dataclass(frozen=True)
class Lines:
    """Some SKUs' ``terms``, and their ladders by SKU and rung.

    ``value`` is what the choice goes by, and ``profit`` what is published. Above the best order,
    only holding and waste count towards the value: the further sales rest on a handful of paths.
    """

    terms: pd.DataFrame
    quantity: Floats
    value: Floats
    profit: Floats

    @classmethod
    def of(cls, problem: OrderProblem, terms: pd.DataFrame, step: Period) -> "Lines":
        """Return the ladders of a problem's candidates, each of which has a feasible order.

        The terms gain each SKU's ``best`` order and what that is ``set_by``, its ``position`` and
        ``reorder_point``, and its demand's ``rate`` and ``variance`` per period.
        """
        solved = problem.solve(problem.terms)
        best = solved.quantity
        # Arrays are by rung and SKU until they are returned.
        lots = problem.value.lots
        smaller = [lots.up(solved.low + share * (best - solved.low)) for share in SMALLER]
        larger = _larger_orders(problem, solved, terms, step)

        smaller_profit = [problem.profit(quantity) for quantity in smaller]
        best_profit = problem.profit(best)
        _, best_carrying = problem.profit_and_carrying(best)
        larger_results = [problem.profit_and_carrying(quantity) for quantity in larger]
        larger_profit = [profit for profit, _ in larger_results]
        added_carrying = np.array([carrying for _, carrying in larger_results]) - best_carrying
        early_cost = _cost_of_buying_early(added_carrying, larger - best, problem, terms, step)

        rate = problem.value.mean_rate
        deviation = problem.value.usual_safety / ndtri(WELL_STOCKED)
        return cls(
            terms=terms.assign(
                best=best,
                set_by=pd.array(problem.set_by(solved), "str"),
                position=problem.position,
                rate=rate,
                reorder_point=problem.value.reorder_point,
                variance=np.maximum(deviation**2 / problem.value.schedule.last, rate),
            ),
            quantity=np.vstack([*smaller, best, larger]).T,
            value=np.vstack([*smaller_profit, best_profit, best_profit - early_cost]).T,
            profit=np.vstack([*smaller_profit, best_profit, *larger_profit]).T,
        )

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        """Return several parts' lines as one."""
        return cls(
            terms=pd.concat(part.terms for part in parts),
            quantity=np.vstack([part.quantity for part in parts]),
            value=np.vstack([part.value for part in parts]),
            profit=np.vstack([part.profit for part in parts]),
        )


def _larger_orders(
    problem: OrderProblem, solved: Options, terms: pd.DataFrame, step: Period
) -> Floats:
    """Return the rungs above the best order, by rung and SKU. None exceeds what promises allow."""
    best = solved.quantity
    rate = problem.value.mean_rate
    cost = terms["cost"].to_numpy()
    may_grow = (cost > 0) & ~problem.value.is_dormant & (rate > 0)
    ceiling = np.where(may_grow, np.maximum(solved.high, best), best)
    whole_minimum = terms["min_value"].to_numpy() / np.where(cost > 0, cost, np.inf)
    extras = [*(rate * days / step.days for days in EXTRA_DAYS), whole_minimum]
    orders = [np.minimum(problem.value.lots.up(best + extra), ceiling) for extra in extras]
    return np.sort(orders, axis=0)


def _cost_of_buying_early(
    carrying: Floats, extra: Floats, problem: OrderProblem, terms: pd.DataFrame, step: Period
) -> Floats:
    """Return the part of some ``extra`` units' ``carrying`` that buying them later would save.

    A unit waits behind the safety stock whenever it is bought. Leaving that wait out makes the SKUs
    need their next order at about the same time, so that no slow seller calls for it alone.
    """
    rate = problem.value.mean_rate + 1e-9
    holding = terms["holding_cost"].to_numpy()
    wait = np.minimum(problem.value.usual_safety / rate, LONGEST_WAIT_DAYS / step.days)
    # At the least, each unit is held until those that were added before it have sold.
    least = np.maximum(holding, 1e-9) * extra**2 / (2 * rate)
    return np.maximum(carrying - holding * wait * extra, least)
