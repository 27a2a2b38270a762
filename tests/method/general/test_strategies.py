"""The four strategies on the newsvendor. The closed form, checked by brute force, is the judge."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline import (
    CART,
    KNN,
    LSA,
    InputError,
    Newsvendor,
    Prescriber,
    ProfitTarget,
    ServiceLevel,
)
from ccw_pipeline.method.estimator import PlainEstimator
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.strategies import STRATEGIES, solve_newsvendor


@cache
def shop(seed, rows=24):
    """Odd seeds draw from a lattice, so that distances, demands and profits tie."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(1, 9, rows)
    context = rng.normal(size=(rows, 1))
    demand = np.maximum(30 - 3 * price + 3 * context[:, 0] + rng.normal(0, 4, rows), 0)
    query = rng.normal(size=1) * rng.choice([1, 1, 1, 5])
    grid = rng.uniform(1, 9, 5)
    if seed % 2:
        price, context, demand, query, grid = map(np.round, (price, context, demand, query, grid))
    promises = [
        ProfitTarget(rng.choice([-5, 0, 12, 24, 40]), rng.choice([0, 0.2, 0.4])),
        ServiceLevel(rng.choice([0.1, 0.3, 0.6])),
    ]
    problem = Newsvendor(
        grid,
        cost=rng.choice([3, 4]),
        salvage=rng.choice([-1, 1, 3]),
        constraints=[promise for promise in promises if rng.random() < 0.6],
        capacity=rng.choice([None, None, 14.5]),
        integer=rng.random() < 0.4,
    )
    weights = [KNN(6), LSA(rng.choice([1, 2])), CART(4, honest=rng.random() < 0.3)][seed % 3]
    return Prescriber(weights).fit(price, context, demand), problem, query


@cache
def closed_form_answer(seed):
    model, problem, context = shop(seed)
    return model.prescribe(problem, context)


def assert_same_answer(seed, strategy, solver):
    model, problem, context = shop(seed)
    expected = closed_form_answer(seed)
    plan = model.prescribe(problem, context, strategy=strategy, solver=solver)
    pd.testing.assert_frame_equal(plan[expected.columns], expected, obj=f"seed {seed}")
    row = plan.iloc[0]
    assert not row.timed_out
    if row.status == "recommended":
        assert row.lower_bound == row.expected_profit
        assert row.upper_bound == pytest.approx(row.expected_profit, abs=1e-5)
    return row.status


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_gives_the_closed_forms_answer(strategy, solver):
    # Both solvers get the same models, so they share the seeds between them.
    half = 12 if strategy == "direct" else 30
    seeds = range(half) if solver == "highs" else range(half, 2 * half)
    statuses = {assert_same_answer(seed, strategy, solver) for seed in seeds}
    assert statuses >= {"recommended", "infeasible"}


@pytest.mark.parametrize(("money", "units"), [(1e4, 1e3), (1e-3, 1e-2)])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_units_do_not_matter(money, units, strategy, solver):
    rng = np.random.default_rng(0)
    promises = [ProfitTarget(110 * money * units, 0.2), ServiceLevel(0.5)]
    problem = Newsvendor(np.arange(8, 13, 2) * money, 5 * money, 2 * money, promises)
    for weights in (KNN(5), LSA(1.2 * money), CART(5)):
        price = rng.uniform(6, 14, 16)
        demand = np.maximum(90 - 5 * price + rng.normal(0, 8, 16), 0)
        model = Prescriber(weights).fit(price * money, None, demand * units)
        expected = model.prescribe(problem)
        assert list(expected.status) == ["recommended"]
        plan = model.prescribe(problem, strategy=strategy, solver=solver)
        pd.testing.assert_frame_equal(plan[expected.columns], expected, atol=0)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_empty_cluster_is_insufficient_data(strategy):
    model = Prescriber(LSA(0.1)).fit([5, 6], [0, 0], [3, 4])
    plan = model.prescribe(Newsvendor([5, 6], 1), [9], strategy=strategy, solver="highs")
    assert list(plan.status) == ["insufficient_data"]


@pytest.mark.parametrize("weights", [KNN(1), LSA(1 + 1e-9)])
def test_direct_tells_apart_distances_below_the_solvers_tolerance(weights, solver):
    model = Prescriber(weights).fit([4, 6 + 4e-9, 20], None, [10, 90, 0])
    problem = Newsvendor([5, 20], cost=1)
    plan = model.prescribe(problem, strategy="direct", solver=solver)
    assert plan.expected_profit[0] == model.prescribe(problem).expected_profit[0] == 40


@pytest.mark.parametrize("strategy", ["reformulated", "benders", "benders_analytic"])
def test_moved_scenarios_keep_their_margin(strategy, solver):
    rng = np.random.default_rng(0)
    problem = Newsvendor(np.arange(6, 14), 5, 2, [ProfitTarget(40, 0.2), ServiceLevel(0.4)])
    history = rng.uniform(6, 13, (400, 1)), np.empty((400, 0)), rng.normal(size=(400, 1))
    plain = PlainEstimator(KNN(80), *history).scenarios(problem.prices, np.empty((1, 0)))
    ones = np.ones(8)
    terms = Terms.of(problem)
    conservative = replace(
        plain,
        location=70 - 4 * problem.prices,
        scale=5 * ones,
        error_margin=2 * ones,
        significance=0.05 * ones,
    )
    earned = []
    for scenarios in (
        conservative,
        replace(conservative, whole=True),
        conservative.without_margin(),
    ):
        options = closed_form.solve(terms, scenarios)
        best = np.nanargmax(options.expected_profit)
        order = solve_newsvendor(terms, scenarios, strategy, solver)
        assert (order.candidate, order.quantity) == (best, options.quantity[best])
        assert order.figures.upper_bound == pytest.approx(options.expected_profit[best])
        earned.append(order.expected_profit)
    assert earned[0] < earned[2]


def test_the_auto_estimator_takes_every_strategy_but_direct():
    rng = np.random.default_rng(0)
    price = rng.uniform(6, 13, 600)
    context = rng.normal(size=600)
    model = Prescriber.auto().fit(price, context, rng.poisson(90 - 5 * price + 3 * context))
    problem = Newsvendor(np.arange(7, 13), 5, 2, [ProfitTarget(70, 0.1), ServiceLevel(0.5)])
    expected = model.prescribe(problem, [-1, 1])
    assert "recommended" in set(expected.status)
    for strategy in ("reformulated", "benders", "benders_analytic"):
        plan = model.prescribe(problem, [-1, 1], strategy=strategy, solver="highs")
        pd.testing.assert_frame_equal(plan[expected.columns], expected)
    with pytest.raises(InputError, match="needs plain weights"):
        model.prescribe(problem, [0], strategy="direct")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_time_is_a_time_out_and_not_infeasible(strategy):
    model = Prescriber(KNN(2)).fit([8, 8, 10, 10], None, [30, 40, 25, 28])
    row = model.prescribe(Newsvendor([8, 10], 5), strategy=strategy, time_limit=0).iloc[0]
    assert row.status == "timed_out"
    assert row.timed_out
    assert row.upper_bound == row.gap == np.inf


def test_a_time_limit_stops_a_hard_model_within_its_bounds():
    rng = np.random.default_rng(0)
    price = rng.uniform(4, 9, 200)
    model = Prescriber(KNN(40)).fit(price, rng.normal(size=200), rng.poisson(40 - 3 * price))
    problem = Newsvendor(np.linspace(4, 9, 20), 3, 1, [ProfitTarget(10, 0.2)])
    plan = model.prescribe(problem, [0], strategy="direct", solver="highs", time_limit=0.3)
    row = plan.iloc[0]
    assert row.timed_out
    assert row.status in ("timed_out", "recommended")
    assert row.lower_bound <= model.prescribe(problem, [0]).expected_profit[0] <= row.upper_bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "simplex"}, "strategy is 'simplex'"),
        ({"solver": "cplex"}, "solver is 'cplex'"),
        ({"time_limit": -1}, "time_limit is -1"),
    ],
)
def test_mistakes_are_named(options, message):
    model, problem, context = shop(0)
    with pytest.raises(InputError, match=message):
        model.prescribe(problem, context, **options)
