"""Zipkin's sixteen lost-sales problems, learned from 400 days of simulated history.

Demand is Poisson with a mean of 5, and holding costs 1. The least costs are from Zipkin (2008),
Old and new methods for lost-sales inventory systems, Operations Research 56(5).

Every SKU has a history of its own. The same night is asked for its orders in state after state,
which gives the policy that it has learned, without waiting for years of nights.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.stats import poisson

from ccw_pipeline.config import Config
from ccw_pipeline.decide import OrderProblems
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.pipeline.library import declared
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import DAILY_DEMAND

LEAST_COSTS = {
    4: (4.04, 4.40, 4.60, 4.73),
    9: (5.44, 6.09, 6.53, 6.84),
    19: (6.68, 7.66, 8.36, 8.89),
    39: (7.84, 9.11, 10.04, 10.79),
}
"""By the cost of a lost unit, for lead times from 1 to 4."""
MEAN = 5
HISTORY = 400
SKUS = 50
PERIODS = 220
WARM_UP = 20


def expected_cost(stock: np.ndarray, penalty: int) -> np.ndarray:
    """Return the true mean cost of a period that opens with each stock.

    It varies less than the cost under one draw of demand.
    """
    demand = np.arange(10 * MEAN)
    left = stock[:, None] - demand
    return np.maximum(left, -penalty * left) @ poisson.pmf(demand, MEAN)


def mean_cost(problems: OrderProblems, lead_time: int, penalty: int, seed: int) -> float:
    """Return the cost of a period, when each day's order comes from these ``problems``."""
    candidates = problems.training.skus.reset_index()[["sku"]].assign(price=np.nan)
    life = np.full(SKUS, np.inf)
    shelf = Shelf.receiving(np.full((SKUS, lead_time + 1), float(MEAN)), life)
    costs = []
    for demand in np.random.default_rng([seed, lead_time, penalty]).poisson(MEAN, (PERIODS, SKUS)):
        problem = problems.on(problems.training, problems.demand, shelf).of(candidates, {})
        order = problem.solve(problem.terms).quantity
        shelf = shelf.with_order(order, np.full((SKUS, 1), lead_time), life)
        costs.append(expected_cost(shelf.arrived[:, 0, 0], penalty))
        _, shelf = shelf.step(demand.astype(float))
    return float(np.mean(costs[WARM_UP:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    dates = pd.date_range("2024-01-01", periods=HISTORY + 1)
    units = np.random.default_rng([seed, 1]).poisson(MEAN, (SKUS, HISTORY))
    rows = pd.DataFrame(units, [f"s{n:02}" for n in range(SKUS)], dates[:-1]).stack()
    sales = rows.rename_axis(["sku", "date"]).reset_index(name="quantity")
    demand = declared(sales, "demand", DAILY_DEMAND)

    night = None
    shares = []
    for penalty, least_costs in LEAST_COSTS.items():
        for lead_time, least in enumerate(least_costs, start=1):
            terms = {"lead_time": lead_time, "holding_cost": 1.0, "shortage_cost": float(penalty)}
            config = Config.model_validate({"replenishment": terms, "model": {"horizon": 1}})
            night = Workspace(dates[-1].date(), config, night, demand=demand)
            shares.append(mean_cost(night["problems"], lead_time, penalty, seed) / least)
        print(f"p = {penalty:2}:", *(f"{share:.3f}" for share in shares[-4:]), flush=True)
    print(f"Together: {np.mean(shares):.3f} of the optimum.")


if __name__ == "__main__":
    main()
