"""The worlds' truth, against simulation and brute force."""

import numpy as np
import pytest

from ccw_pipeline import KNN, Prescriber, ProfitTarget, ServiceLevel
from ccw_pipeline.method.newsvendor.problem import profit
from ccw_pipeline.studies.worlds import (
    OTHER_WORLDS,
    paper_world,
    stress_test,
    stress_world,
    summarise,
)

WORLDS = [paper_world(2, "normal"), stress_world(0.5), *OTHER_WORLDS]


@pytest.mark.parametrize("world", WORLDS, ids=lambda world: world.name)
def test_the_optimum_is_worth_what_simulation_says(world):
    rng = np.random.default_rng(0)
    promise = ServiceLevel(risk=0.2)
    context = world.contexts(1, rng)[0]
    price, quantity, expected = world.optimum(context, promise)
    demand = world.law(np.array(price), context, rng.random(200_000))
    earned = profit(price, world.cost, world.salvage, quantity, demand)
    assert expected == pytest.approx(earned.mean(), abs=0.01 * earned.std())
    served = world.probability(promise, price, quantity, context)
    assert served == pytest.approx((demand <= quantity).mean(), abs=0.004)
    assert served >= 0.799


def test_no_decision_on_a_grid_beats_the_optimum_or_the_largest_target():
    world = stress_world(1.0)
    context = np.zeros(5)
    largest = world.largest_target(context, 0.1)
    stocks = np.arange(40, 130, 0.25)[:, None]
    best = 0
    reached = 0
    for price in world.prices[:10]:
        earned = profit(price, 5, 2, stocks, world.demands(price, context, 1_000))
        assured = np.quantile(earned, 0.1, axis=1)
        best = max(best, earned.mean(axis=1)[assured >= 0.85 * largest].max(initial=0))
        reached = max(reached, assured.max())
    assert largest == pytest.approx(reached, rel=0.005)
    optimum = world.optimum(context, ProfitTarget(0.85 * largest))
    assert optimum.expected_profit == pytest.approx(best, rel=0.005)
    assert np.isnan(world.optimum(context, ProfitTarget(1.01 * largest)).price)


def test_in_the_stress_test_a_tighter_risk_trades_profit_for_reliability():
    plain, tight = (
        summarise(stress_test(Prescriber(KNN(300)), 0.25, replications=1, asked_risk=risk))
        for risk in (None, 0.05)
    )
    assert plain["held"] < tight["held"]
    assert plain["profit"] > tight["profit"]
