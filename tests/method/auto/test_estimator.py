"""The self-tuning estimator: its promise in known worlds, and its conduct on awkward histories."""

import numpy as np
import pytest

from ccw_pipeline import Newsvendor, Prescriber, ProfitTarget, ServiceLevel
from ccw_pipeline.method.auto import AutoEstimator
from ccw_pipeline.method.plans import closed_form_plan
from ccw_pipeline.studies.worlds import OTHER_WORLDS, paper_world, simulate, summarise

PRICES = np.array([8.0, 10.0, 12.0])
SERVED = Newsvendor(PRICES, cost=5, salvage=2, constraints=[ServiceLevel(risk=0.1)])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def history(rows, columns=2, seed=0):
    rng = np.random.default_rng(seed)
    price = rng.choice(np.arange(8, 12.5, 0.5), rows)
    context = rng.normal(size=(rows, columns))
    demand = 150 - 8 * price + 10 * context[:, 0] + rng.normal(0, 5, rows)
    return price, context, demand


def fitted(price, context, demand):
    return AutoEstimator(price, context, demand, confidence=0.95, seed=0)


def scenarios(estimator, at, prices=PRICES):
    return estimator.scenarios(prices, np.array([at], float))


@pytest.fixture(scope="module")
def ordinary():
    """The estimator of ``history(1_000)``."""
    return fitted(*history(1_000))


def quantiles(found, level):
    return np.array([np.quantile(found.demands(t), level) for t in range(len(found))])


CONTINUOUS_WORLDS = [paper_world(1, "lognormal"), *(w for w in OTHER_WORLDS if not w.whole)]


@pytest.mark.parametrize("world", CONTINUOUS_WORLDS, ids=lambda world: world.name)
def test_answers_hold_in_truth_without_hoarding(world):
    cases = simulate(Prescriber.auto(), world, ServiceLevel(0.1), rows=3_000, contexts=12)
    assert summarise(cases)["held"] >= 0.8
    assert cases["probability"].median() < 0.97


def test_small_counts_that_perish_hold_and_earn_most_of_the_optimum():
    (world,) = (world for world in OTHER_WORLDS if world.whole)
    cases = simulate(Prescriber.auto(), world, ServiceLevel(0.1), rows=4_000, contexts=12, seed=1)
    found = summarise(cases)
    assert found["held"] >= 0.9
    assert found["profit"] > 0.87
    assert cases["probability"].median() < 0.97


def test_demands_are_moved_to_the_price_and_context(ordinary):
    found = scenarios(ordinary, at=[1, 0])
    assert quantiles(found, 0.9) == pytest.approx(160 - 8 * PRICES + 5 * 1.2816, abs=0.8)


def test_skewed_demand_is_followed_across_a_threshold_with_a_small_margin():
    rng = np.random.default_rng(0)
    price = rng.uniform(7, 13, 2_500)
    context = rng.normal(size=(2_500, 2))
    demand = 1e5 / price**2 * np.exp(0.6 * (context[:, 0] > 0.4) + rng.normal(0, 0.4, 2_500))
    estimator = fitted(price, context, demand)
    found = estimator.scenarios(np.array([10.0]), np.array([[0.35, 0], [0.45, 0]]))
    true = 1e3 * np.exp(np.array([0, 0.6]) - 0.4 * 1.2816)
    promised = found.ranked(found.allowed_misses(0.1), side=-1)
    assert promised / true == pytest.approx([0.965, 0.965], abs=0.035)


def test_zeros_do_not_bend_the_line_where_demand_is_positive():
    price, context, demand = history(3_000)
    found = scenarios(fitted(price, context, np.maximum(demand - 70, 0)), at=[1, 0])
    assert quantiles(found, 0.9) == pytest.approx(90 - 8 * PRICES + 5 * 1.2816, abs=1)


def test_irrelevant_and_badly_scaled_columns_do_no_harm():
    price, context, demand = history(2_000, columns=40)
    units = 10.0 ** np.linspace(-8, 8, 40)
    context[:, -1] = 7
    at = np.append(np.eye(39)[0], 7)
    found = scenarios(fitted(price, context * units, demand), at * units)
    assert quantiles(found, 0.9) == pytest.approx(160 - 8 * PRICES + 5 * 1.2816, abs=1)


def test_a_freak_row_does_not_move_the_answer(ordinary):
    price, context, demand = history(1_000)
    demand[0] = 1e7
    context[1, 0] = 1e9
    found = quantiles(scenarios(fitted(price, context, demand), [0, 0]), 0.9)
    assert found == pytest.approx(quantiles(scenarios(ordinary, [0, 0]), 0.9), abs=1.5)


def test_the_margin_shrinks_with_data_and_grows_with_confidence():
    def margin(rows, confidence):
        price, context, demand = history(rows)
        model = Prescriber.auto(confidence).fit(price, context, demand)
        plan = model.prescribe(SERVED, [[0, 0]]).iloc[0]
        assert plan["service_level_estimated"] > plan["service_level_lower_bound"] >= 0.9
        return plan["service_level_estimated"] - 0.9

    assert margin(300, 0.95) > margin(1_500, 0.95) > margin(1_500, 0.6)


def test_a_context_far_outside_the_history_gets_a_wide_margin_only_if_it_matters(ordinary):
    usual, far, irrelevant = (
        scenarios(ordinary, at).error_margin[1] for at in ([0, 0], [8, 0], [0, 8])
    )
    assert far > 40
    assert usual < irrelevant < 5


def test_prices_outside_the_history_get_no_cluster(ordinary):
    found = scenarios(ordinary, at=[0, 0], prices=np.array([7.9, 8, 12, 12.1]))
    assert (found.size > 0).tolist() == [False, True, True, False]


def test_the_answer_does_not_depend_on_the_order_of_rows(ordinary):
    backwards = fitted(*(part[::-1] for part in history(1_000)))
    expected = scenarios(ordinary, [1, 0]).demands(1, side=1)
    assert len(expected) == 1_000
    assert np.array_equal(scenarios(backwards, [1, 0]).demands(1, side=1), expected)


@pytest.mark.parametrize("rows", [1, 2, 12, 25])
def test_a_short_history_is_insufficient(rows):
    plan = Prescriber.auto().fit(*history(rows)).prescribe(SERVED, [[0, 0]])
    assert plan["status"].tolist() == ["insufficient_data"]


@pytest.mark.parametrize("level", [0, 7, 0.25])
def test_constant_demand_is_stocked_exactly(level):
    price, context, _ = history(200)
    plan = Prescriber.auto().fit(price, context, np.full(200, level)).prescribe(SERVED, [[0, 0]])
    assert plan["quantity"].tolist() == [level]


def test_demand_without_noise_is_followed():
    price = history(500)[0]
    plan = Prescriber.auto().fit(price, None, 150.3 - 10 * price).prescribe(SERVED).iloc[0]
    assert (plan["price"], plan["quantity"]) == pytest.approx((10, 50.3), abs=0.05)


def test_a_constant_price_is_the_only_one_answered():
    demand = np.random.default_rng(0).poisson(20, 400)
    plan = Prescriber.auto().fit(np.full(400, 10), None, demand).prescribe(SERVED).iloc[0]
    assert plan["price"] == 10
    assert plan["quantity"] in (26, 27, 28)


@pytest.mark.parametrize("mean", [0.01, 0.05, 0.5])
def test_rare_sales_stay_whole_and_cannot_promise_a_profit(mean):
    price, context, _ = history(1_500)
    demand = np.random.default_rng(1).poisson(mean, 1_500).astype(float)
    estimator = fitted(price, context, demand)
    drawn = scenarios(estimator, [0, 0]).demands(1)
    assert set(drawn % 1) == {0}
    assert drawn.mean() == pytest.approx(demand.mean(), rel=0.3)
    problem = Newsvendor(PRICES, 5, 2, [ProfitTarget(1, risk=0.1)])
    assert closed_form_plan(estimator, problem, np.zeros((1, 2)))["status"] == ["infeasible"]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_demand_does_not_matter(ordinary, unit):
    price, context, demand = history(1_000)
    usual = scenarios(ordinary, [0, 0]).demands(1, side=1)
    scaled = scenarios(fitted(price, context, demand * unit), [0, 0]).demands(1, side=1)
    assert len(usual) == 1_000
    assert scaled == pytest.approx(usual * unit, rel=1e-3)
