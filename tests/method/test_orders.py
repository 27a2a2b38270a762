"""The closed form for orders, against a shelf that is played unit by unit."""

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import ServiceLevel
from ccw_pipeline.decide.replenishment import LATER, Ordering
from ccw_pipeline.method.newsvendor.orders import Supply, play
from ccw_pipeline.method.newsvendor.problem import Terms

PERIODS, PATHS = 10, 30


def shelf(demand, deliveries, life):
    """Each period's lost, wasted and remaining units. A unit is the period that it came in."""
    units, record = [], []
    for period, wanted in enumerate(demand):
        units += [period] * deliveries[period]
        lost, units = max(wanted - len(units), 0), units[wanted:]
        fresh = [came for came in units if came + life - 1 > period]
        record.append((lost, len(units) - len(fresh), len(fresh)))
        units = fresh
    return np.array(record).T


def supply_of(deliveries, life):
    supply = Supply(*np.zeros((2, 1, PERIODS)))
    for period, units in enumerate(deliveries):
        supply = supply.plus(np.array([units]), np.array([period]), np.array([life]))
    return supply


@pytest.mark.parametrize("seed", range(20))
def test_the_oldest_units_sell_first_and_expire_first(seed):
    rng = np.random.default_rng(seed)
    demand, deliveries, life = rng.poisson(2, PERIODS), rng.poisson(2, PERIODS), rng.integers(1, 5)
    played = play(demand[None, None] * 1.0, supply_of(deliveries, life))
    assert np.array_equal(np.squeeze(played), shelf(demand, deliveries, life))


@pytest.mark.parametrize("seed", range(60))
def test_the_order_is_that_of_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    lead, review, pack = rng.integers(0, 4), rng.integers(1, 4), rng.choice([1, 1, 4])
    life, least, risk = (
        rng.choice([np.inf, np.inf, 1, 3, 5]),
        rng.choice([0, 0, 7]),
        rng.choice([0, 0.2]),
    )
    holding, shortage, margin, waste = rng.uniform(0.05, 1, 4) * [1, 3, 3, 2]
    demand = rng.poisson(rng.gamma(4, rng.uniform(0.1, 1), (PATHS, 1)), (PATHS, PERIODS))
    # Goods that expire are assumed not to overtake each other.
    deliveries = rng.poisson(5, PERIODS) * (rng.random(PERIODS) < 0.4)
    deliveries[lead + (1 if life < np.inf else review + LATER) :] = 0
    own = {"lead_time": lead, "review": review, "shelf_life": life, "pack_size": pack}
    own |= {"min_order": least, "holding_cost": holding, "shortage_cost": shortage}
    own = pd.DataFrame([own | {"waste_cost": waste, "earns": True}])
    promises = (ServiceLevel(risk),) if risk else ()
    terms = Terms(np.array([5 + margin]), np.array([5.0]), np.array([5.0]), promises, capacity=30)
    problem = Ordering(
        terms, own, demand[None] * 1.0, supply_of(deliveries, life), np.array([True]), 0.5
    )
    found = problem.solve(problem.terms)

    costs, end, misses = {}, lead + review, problem.scenarios.allowed_misses(risk)[0]
    for order in [0, *range(max(-(-least // pack), 1) * pack, 31, pack)]:
        arrivals = deliveries + order * (np.arange(PERIODS) == lead)
        lost, wasted, left = np.moveaxis([shelf(path, arrivals, life) for path in demand], 1, 0)
        if not risk or lost[:, lead:end].any(axis=1).sum() <= misses:
            total = (margin + shortage) * lost[:, :end].sum() + waste * wasted.sum()
            costs[order] = (total + holding * left[:, : end + LATER].sum()) / PATHS
    if not costs:
        assert np.isnan(found.quantity[0])
        return
    assert costs[found.quantity[0]] == pytest.approx(min(costs.values()))
    profits = {order: problem.profit(np.array([order * 1.0]))[0] for order in costs}
    assert np.ptp([profits[order] + costs[order] for order in costs]) < 1e-9
