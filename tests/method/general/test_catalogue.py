"""The catalogue's choice against enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from ccw_pipeline.method.general.catalogue import GAP, choose


def options(rng, skus, most, lattice):
    sku = np.repeat(np.arange(skus) * 2, rng.integers(1, most + 1, skus))
    spend = rng.uniform(0, 9, len(sku))
    profit = spend + rng.uniform(-4, 4, len(sku))
    changed = rng.random(len(sku)) < 0.6
    return sku, *(np.round([profit, spend]) if lattice else [profit, spend]), changed


@pytest.mark.parametrize("block", range(2))
def test_everything_reported_is_enumerations(block, solver):
    feasible = 0
    for seed in range(100 * block, 100 * block + 100):
        rng = np.random.default_rng(seed)
        menu = options(rng, rng.integers(1, 6), 4, seed % 2)
        sku, profit, _, _ = menu
        budget = None if seed % 5 == 0 else rng.integers(0, 7) * len(set(sku))
        most = None if seed % 7 == 0 else rng.integers(0, 5)
        choice = choose(*menu, budget=budget, max_changes=most, solver=solver)
        every = np.array(list(product(*(np.flatnonzero(sku == n) for n in np.unique(sku)))))
        earns, spends, changes = (field[every].sum(axis=1) for field in menu[1:])
        cheap = spends <= (np.inf if budget is None else budget)
        few_changes = changes <= (np.inf if most is None else most)
        assert choice.smallest_budget == pytest.approx(min(spends[few_changes], default=None))
        assert choice.fewest_changes == min(changes[cheap], default=None)
        assert choice.forced_changes == changes.min()
        assert choice.unlimited_profit == pytest.approx(earns.max())
        if not (cheap & few_changes).any():
            assert choice.rows is None
            continue
        best = earns[cheap & few_changes].max()
        assert (cheap & few_changes)[(every == choice.rows).all(axis=1)].any()
        assert profit[choice.rows].sum() == pytest.approx(best), seed
        assert choice.budget_cost == pytest.approx(earns[few_changes].max() - best, abs=1e-9)
        assert choice.changes_cost == pytest.approx(earns[cheap].max() - best, abs=1e-9)
        feasible += 1
    assert 30 < feasible < 70


@pytest.mark.parametrize("lattice", [False, True])
def test_a_larger_catalogue_is_within_its_gap_of_the_whole_milp(lattice):
    menu = options(np.random.default_rng(0), 250, 12, lattice)
    sku, profit, spend, changed = menu
    choice = choose(*menu, budget=900, max_changes=70, solver="highs")
    rows = [
        LinearConstraint(sku == np.unique(sku)[:, None], 1, 1),
        LinearConstraint([spend, changed], ub=[900, 70]),
    ]
    best = -milp(-profit, constraints=rows, integrality=1, bounds=(0, 1)).fun
    assert spend[choice.rows].sum() <= 900 + 1e-6
    assert changed[choice.rows].sum() <= 70
    assert choice.gap <= GAP
    assert profit[choice.rows].sum() >= best * (1 - choice.gap) - 1e-6


@pytest.mark.parametrize("budget", [None, 12])
def test_of_equal_options_the_price_stays(budget):
    sku = np.array([0, 0, 1, 1])
    changed = np.array([True, False, False, False])
    profit = np.array([5.0, 5, 1, 2])
    spend = np.array([3.0, 4, 1, 20])
    assert choose(sku, profit, spend, changed, budget=budget, solver="highs").rows[0] == 1


def test_a_catalogue_in_which_every_option_ties_uses_up_its_budget():
    spend = np.random.default_rng(0).uniform(10, 1000, 40_000)
    sku = np.arange(40_000) // 20
    changed = np.arange(40_000) % 20 > 0
    choice = choose(sku, spend / 50, spend, changed, budget=9e5, max_changes=900, solver="highs")
    assert 9e5 * (1 - GAP) <= spend[choice.rows].sum() <= 9e5
    assert changed[choice.rows].sum() <= 900


def test_an_empty_catalogue_meets_any_limits():
    assert len(choose(*np.zeros((4, 0)), budget=0, max_changes=0).rows) == 0


def test_out_of_time_the_choice_is_feasible_and_says_its_gap():
    menu = options(np.random.default_rng(0), 12, 12, False)
    _, profit, spend, changed = menu
    best, hasty = (choose(*menu, budget=40, max_changes=5, time_limit=t) for t in (None, 0))
    assert spend[hasty.rows].sum() <= 40 and changed[hasty.rows].sum() <= 5
    assert hasty.gap > GAP and profit[hasty.rows].sum() >= best.expected_profit / (1 + hasty.gap)
