"""The closed form against brute force in exact arithmetic."""

import math
import subprocess
import sys
from fractions import Fraction as F
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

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
from ccw_pipeline.method.margin import allowed_misses, lower_bound
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.method.weights.clusters import Clusters


class Case:
    """One cluster on a coarse lattice, where p ≤ c, p < s, s = c and exact targets are common."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.demands = [F(int(d), 2) for d in rng.integers(0, 14, rng.integers(1, 12))]
        self.p = F(int(rng.integers(1, 14)), 10)
        self.c = F(int(rng.integers(2, 6)), 10)
        self.s = self.c - F(int(rng.integers(0, 4)), 10)
        exact = (self.p - self.c) * self.demands[0]
        self.v = [exact, F(0), F(int(rng.integers(-15, 20)), 10), None][rng.integers(4)]
        self.risk = F(int(rng.integers(0, 8)), 10)
        self.service = F(int(rng.integers(0, 8)), 10) if rng.random() < 0.5 else None
        self.capacity = F(int(rng.integers(0, 14)), 2) if rng.random() < 0.3 else None
        self.integer = bool(rng.random() < 0.5)
        self.profits = cache(self._profits)

    def problem(self):
        constraints = [] if self.v is None else [ProfitTarget(float(self.v), float(self.risk))]
        constraints += [] if self.service is None else [ServiceLevel(float(self.service))]
        capacity = None if self.capacity is None else float(self.capacity)
        money = [float(self.p)], float(self.c), float(self.s)
        return Newsvendor(*money, constraints, capacity=capacity, integer=self.integer)

    def _profits(self, q):
        return [(self.p - self.c) * q - (self.p - self.s) * max(q - d, 0) for d in self.demands]

    def share(self, flags):
        return F(sum(flags), len(self.demands))

    def stocks(self):
        """Every stock at which anything bends or flips, if it keeps the service level."""
        points = {F(0), *self.demands, self.capacity or F(0)}
        if self.v is not None and self.p != self.c:
            points.add(self.v / (self.p - self.c))
        if self.v is not None and self.s != self.c:
            points |= {((self.p - self.s) * d - self.v) / (self.c - self.s) for d in self.demands}
        if self.integer:
            points = {F(f(q)) for q in points for f in (math.floor, math.ceil)}
        return [
            q
            for q in points
            if q >= 0
            and (self.capacity is None or q <= self.capacity)
            and (self.service is None or self.share(q < d for d in self.demands) <= self.service)
        ]

    def risk_of(self, q):
        return 0 if self.v is None else self.share(earned < self.v for earned in self.profits(q))


@pytest.mark.parametrize("block", range(6))
def test_the_optimum_is_brute_forces(block):
    statuses = set()
    for case in map(Case, range(block * 150, block * 150 + 150)):
        demands = [float(d) for d in case.demands]
        model = Prescriber(KNN(1)).fit([1] * len(demands), None, demands)
        plan = model.prescribe(case.problem()).iloc[0]
        statuses.add(plan.status)
        feasible = [q for q in case.stocks() if case.risk_of(q) <= case.risk]
        assert plan.status == ("recommended" if feasible else "infeasible"), vars(case)
        if feasible:
            best = max(sum(case.profits(q)) for q in feasible) / len(demands)
            quantity = F(plan.quantity).limit_denominator(1000)
            assert plan.expected_profit == pytest.approx(float(best), abs=1e-9), vars(case)
            assert quantity in feasible, vars(case)
            if case.v is not None:
                kept = float(1 - case.risk_of(quantity))
                assert plan.profit_target_estimated == pytest.approx(kept), vars(case)
    assert statuses == {"recommended", "infeasible"}


def test_the_largest_target_and_smallest_risk_are_brute_forces():
    cases = [case for case in map(Case, range(600)) if case.v is not None and case.stocks()]
    assert len(cases) > 300
    for case in cases:
        rows = np.arange(len(case.demands))
        clusters = Clusters(np.zeros(1, int), rows, 0 * rows, 0 * rows)
        scenarios = Scenarios.plain(clusters, np.array(case.demands, float))
        terms = Terms.of(case.problem())
        earn = terms.promises[0]
        misses = math.floor(len(rows) * case.risk)
        largest = max(sorted(case.profits(q))[misses] for q in case.stocks())
        assert closed_form.largest_target(earn, terms, scenarios) == pytest.approx(float(largest))
        stock = closed_form.safest_stock(earn, terms, scenarios)
        kept = closed_form.reliability(earn, terms, scenarios, stock)[0]
        assert 1 - kept == pytest.approx(float(min(map(case.risk_of, case.stocks())))), vars(case)


@pytest.mark.parametrize(("rows", "risk", "stock"), [(100, 0.29, 71), (10, 0.7, 3), (5, 0.1, 5)])
def test_ranks_survive_floating_point(rows, risk, stock):
    model = Prescriber(KNN(rows)).fit(np.ones(rows), None, np.arange(1, rows + 1))
    assert model.prescribe(Newsvendor([1], 2, 0, [ServiceLevel(risk)])).quantity[0] == stock


def test_the_margin_is_the_binomial_one():
    size = np.arange(1, 400)
    significance = np.full(len(size), 0.03)
    misses = allowed_misses(size, 0.1, significance)
    assert size[misses >= 0].min() == 34  # The first size at which 0.9 ** size is below 0.03.
    assert (binom.cdf(misses, size, 0.1) <= 0.03).all()
    assert (binom.cdf(misses + 1, size, 0.1) > 0.03).all()
    assert (lower_bound(size - misses, size, significance)[misses >= 0] >= 0.9).all()
    assert (lower_bound(size - misses - 1, size, significance) < 0.9).all()


def shop(rows=300):
    rng = np.random.default_rng(1)
    price = rng.integers(8, 13, rows)
    context = rng.integers(0, 3, (rows, 2))
    return price, context, rng.poisson(90 - 6 * price + 5 * context[:, 0])


PROBLEM = Newsvendor([8, 9, 10, 11, 12], 5, 2, [ProfitTarget(60, 0.2)])


def test_the_best_price_is_the_best_of_the_single_prices():
    price, context, demand = shop()
    model = Prescriber(KNN(25)).fit(price, context, demand)
    singles = [Newsvendor([p], 5, 2, PROBLEM.constraints) for p in PROBLEM.prices]
    each = np.array([model.prescribe(one, context[:20]).expected_profit for one in singles])
    plan = model.prescribe(PROBLEM, context[:20])
    assert list(plan.price) == list(PROBLEM.prices[np.nanargmax(each, axis=0)])


@pytest.mark.parametrize("weights", [KNN(20), LSA(1), CART(20), CART(20, honest=True)])
def test_row_order_never_matters(weights):
    price, context, demand = shop()
    order = np.random.default_rng(2).permutation(len(price))
    plans = [
        Prescriber(weights).fit(price[o], context[o], demand[o]).prescribe(PROBLEM, context[:9])
        for o in (order, np.sort(order))
    ]
    assert set(plans[0].status) == {"recommended"}
    pd.testing.assert_frame_equal(*plans)


def test_an_empty_cluster_is_insufficient_data():
    plan = Prescriber(LSA(0.5)).fit(*shop()).prescribe(PROBLEM, [[50, 50], [1, 1]])
    assert list(plan.status) == ["insufficient_data", "recommended"]
    assert plan.loc[0, ["price", "quantity", "expected_profit"]].isna().all()


def test_tables_are_matched_by_column_name_and_keep_their_index():
    price, context, demand = shop()
    table = pd.DataFrame(context, columns=["a", "b"])
    model = Prescriber(KNN(20)).fit(price, table, demand)
    expected = model.prescribe(PROBLEM, context[5:9]).set_axis(table.index[5:9])
    pd.testing.assert_frame_equal(model.prescribe(PROBLEM, table[["b", "a"]][5:9]), expected)
    assert model.prescribe(PROBLEM, table[:0]).empty
    row = model.prescribe(PROBLEM, table[["b", "a"]].iloc[5])
    pd.testing.assert_frame_equal(row, expected[:1].reset_index(drop=True))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: KNN(0), "k is 0"),
        (lambda: LSA(-1), "radius is -1"),
        (lambda: ServiceLevel(90), "risk is 90"),
        (lambda: Prescriber.auto(95), "confidence is 95"),
        (lambda: Prescriber.auto().fit([1, 2], None, [1, -1]), "negative at position 1"),
        (lambda: Prescriber.auto().fit([[1, 2]], None, [1]), "price has 2 columns"),
        (lambda: Prescriber(KNN()).fit([1], None, [[1, 2]]).prescribe(PROBLEM), "demand has 2"),
        (lambda: Newsvendor([], 1), "prices is empty"),
        (lambda: Newsvendor([3], 1, 2), "above cost"),
        (lambda: Prescriber(KNN()).prescribe(PROBLEM), "not fitted"),
        (lambda: Prescriber(KNN()).fit([1, 2], None, [1, np.nan]), "position 1"),
        (lambda: Prescriber(KNN()).fit([1, 2], [[1]], [1, 2]), "context has 1 rows"),
        (lambda: Prescriber(KNN()).fit(*shop()).prescribe(PROBLEM, [[1]]), "1 columns"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_the_library_does_not_import_dagster():
    code = "import sys; from ccw_pipeline import *; print('dagster' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
