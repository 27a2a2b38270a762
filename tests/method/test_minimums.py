"""A supplier's whole order by ranking, against a MILP over every quantity of every line."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ccw_pipeline.estimate.lead_times import QUANTILES, delay_quantiles, drawn
from ccw_pipeline.method.general.minimums import Ladders
from ccw_pipeline.method.newsvendor.lots import Lots

RUNGS = 13


def random_ladders(rng, lines):
    """Concave values over whole packs, some from a minimum of their own or a promise on."""
    pack = rng.choice([1.0, 6, 12], lines)
    least = pack * rng.choice([0, 0, 3], lines)
    lots = Lots(pack, least)
    first = rng.choice([0, 0, 1], lines)
    packs = first[:, None] + np.arange(RUNGS)
    quantity = np.where(packs > 0, np.maximum(least - pack, 0)[:, None] + packs * pack[:, None], 0)
    cost = rng.uniform(1, 9, lines)
    best = rng.uniform(0, 2, lines) * pack
    value = -rng.uniform(0.1, 1, (lines, 1)) * cost[:, None] * (quantity - best[:, None]) ** 2
    return Ladders(quantity, value / pack[:, None], cost, lots)


def best_by_milp(ladders, minimum):
    lines = len(ladders.quantity)
    one_rung_each = LinearConstraint(np.kron(np.eye(lines), np.ones(RUNGS)), 1, 1)
    spend = LinearConstraint((ladders.quantity * ladders.unit_cost[:, None]).ravel(), minimum)
    constraints = [one_rung_each, spend]
    return -milp(
        -ladders.value.ravel(), constraints=constraints, integrality=1, bounds=Bounds(0, 1)
    ).fun


def test_the_ranking_comes_near_the_milp():
    rng = np.random.default_rng(0)
    regrets = []
    for _ in range(40):
        ladders = random_ladders(rng, rng.integers(2, 9))
        minimum = rng.uniform(0.2, 0.6) * ladders.quantity[:, -1] @ ladders.unit_cost
        orders = ladders.orders(minimum)
        assert (orders @ ladders.unit_cost).min() >= minimum - 1e-6
        np.testing.assert_array_equal(ladders.lots.up(orders), orders)
        found = ladders.worth(orders).sum(axis=1).max()
        optimum = best_by_milp(ladders, minimum)
        regrets.append((optimum - found) / (ladders.value.max(axis=1).sum() - optimum + 1e-9))
    assert min(regrets) > -1e-3
    assert np.mean(regrets) < 0.03 and np.median(regrets) < 0.01


def test_without_a_minimum_each_line_gets_its_best_and_beyond_reach_there_is_no_order():
    ladders = random_ladders(np.random.default_rng(1), 6)
    assert ladders.worth(ladders.orders(0)).sum(axis=1).max() == pytest.approx(
        best_by_milp(ladders, 0)
    )
    assert len(ladders.orders(1e9)) == 0


def test_orders_that_are_still_out_count_as_at_least_that_late():
    rng = np.random.default_rng(0)
    delay = rng.choice([0, 3, 7, 14], 4000)
    waited = rng.uniform(0, 20, 4000).round()
    came = delay < waited
    learned = delay_quantiles(np.where(came, delay, waited), came, np.ones(4000))
    assert [(learned <= days).mean() for days in (0, 3, 7, 14)] == pytest.approx(
        [0.25, 0.5, 0.75, 1], abs=0.04
    )


def test_a_late_order_draws_only_from_later_delays():
    delays = np.tile(np.repeat([0, 7], QUANTILES // 2), (3, 1))
    draws = drawn(delays, 100, order=2, at_least=np.array([-5, 1, 9]))
    assert draws.mean(axis=1).tolist() == [3.5, 7, 9]
