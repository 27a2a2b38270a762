"""The general problem against brute force that runs the same functions on plain numbers."""

from functools import cache, cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sklearn.tree import DecisionTreeRegressor

from ccw_pipeline import (
    CART,
    KNN,
    LSA,
    ChanceConstraint,
    InputError,
    Newsvendor,
    Prescriber,
    Problem,
    ProfitTarget,
    Variable,
)
from ccw_pipeline.method.general import benders
from ccw_pipeline.method.general.solvers import Solver
from ccw_pipeline.method.general.stage import Stage
from ccw_pipeline.method.strategies import GENERAL_STRATEGIES, balanced_duals


def loss(offer, staff, orders):
    hours, fee = offer
    riders, vans = staff
    near, far = orders
    late = np.maximum(np.maximum(near - hours * riders, far - 2 * vans), 0)
    served = np.minimum(near + far, 2 * riders + 3 * vans)
    return 3 * riders + 5 * vans + 2 * late - fee * served + abs(riders - vans) / 4


def covered(offer, staff, orders):
    """Not nested: one day is hard on riders and another on vans."""
    return [orders[0] <= offer[0] * staff[0] + 1, orders[1] <= 2 * staff[1] + staff[0] / 2]


def busy(offer, staff, orders):
    """Nested."""
    return staff[0] + staff[1] <= orders[0] + orders[1] - 3


def rules(offer, staff):
    return [staff[0] + 2 * staff[1] <= 8 + 2 * offer[0], staff[0] >= offer[1] - 2]


class Depot:
    """Vector candidates, decisions and outcomes. Odd seeds tie distances."""

    def __init__(self, seed, integer=True):
        rng = np.random.default_rng(seed)
        self.offers = rng.uniform(1, 3, (16, 2))
        self.context = rng.normal(size=(16, 1))
        self.candidates = rng.uniform(1, 3, (4, 2))
        self.query = rng.normal(size=1)
        if seed % 2:
            for name in ("offers", "context", "candidates", "query"):
                setattr(self, name, getattr(self, name).round())
        self.orders = rng.uniform(0, 5 + 2 * self.offers)
        self.weights = [KNN(5), LSA(1.2), CART(4)][seed % 3]
        self.model = Prescriber(self.weights).fit(self.offers, self.context, self.orders)
        variables = [
            Variable("riders", -1, 6, integer=integer),
            Variable("vans", 1, 5, integer=integer),
        ]
        constraints = [
            ChanceConstraint("covered", covered, rng.choice([0, 0.25, 0.4])),
            ChanceConstraint("busy", busy, rng.choice([0.2, 0.5])),
        ]
        self.problem = Problem(self.candidates, variables, loss, constraints, rules=rules)

    def cluster(self, offer):
        points = np.hstack([self.offers, self.context])
        point = np.append(offer, self.query)
        apart = np.linalg.norm(points - point, axis=1)
        if isinstance(self.weights, CART):
            order = np.lexsort(np.hstack([self.orders, points]).T)
            tree = DecisionTreeRegressor(min_samples_leaf=4, random_state=0)
            tree.fit(points[order], self.orders[order])
            return self.orders[tree.apply(points) == tree.apply([point])]
        reach = np.sort(apart)[4] if isinstance(self.weights, KNN) else 1.2
        return self.orders[apart <= reach + 1e-11]

    def shares(self, offer, staff, days):
        kept = np.all(covered(offer, staff, days.T), axis=0), busy(offer, staff, days.T)
        return np.mean(kept, axis=1)

    def whole_optimum(self, offer):
        days = self.cluster(offer)
        risks = np.array([c.risk for c in self.problem.constraints])
        losses = [
            loss(offer, staff, days.T).mean()
            for staff in product(range(-1, 7), range(1, 6))
            if len(days)
            and all(rules(offer, staff))
            and all(self.shares(offer, staff, days) >= 1 - risks - 1e-9)
        ]
        return min(losses, default=np.inf)

    def fractional_optimum(self, offer):
        """A hand-written linear programme for every set of days on which ``covered`` may fail."""
        hours, fee = offer
        days = self.cluster(offer)
        if not (k := len(days)):
            return np.inf
        misses = [int(k * c.risk + 1e-9) for c in self.problem.constraints]
        late, served, uneven = np.split(np.eye(2 * k + 3)[2:], [k, 2 * k])
        riders, vans = np.eye(2 * k + 3)[:2]
        cost = 3 * riders + 5 * vans + (2 * late - fee * served).mean(axis=0) + uneven[0] / 4
        always = [
            *zip(-hours * riders - late, -days[:, 0], strict=True),
            *zip(-2 * vans - late, -days[:, 1], strict=True),
            *((row, 0) for row in served - 2 * riders - 3 * vans),
            *((sign * (riders - vans) - uneven[0], 0) for sign in (1, -1)),
            (riders + 2 * vans, 8 + 2 * hours),
            (-riders, 2 - fee),
            (riders + vans, np.sort(days.sum(axis=1))[misses[1]] - 3),
        ]
        bounds = [(-1, 6), (1, 5), *[(0, None)] * k, *((None, d) for d in days.sum(1)), (0, None)]
        best = np.inf
        for kept in combinations(days, k - misses[0]):
            near, far = np.max(kept, axis=0)
            rows = [*always, (-hours * riders, 1 - near), (-2 * vans - riders / 2, -far)]
            result = linprog(cost, *zip(*rows, strict=True), bounds=bounds)
            best = min(best, result.fun if result.success else np.inf)
        return best

    @cached_property
    def optima(self):
        """Each candidate's least loss; infinite if it is infeasible."""
        is_whole = self.problem.variables[0].integer
        optimum = self.whole_optimum if is_whole else self.fractional_optimum
        return np.array([optimum(offer) for offer in self.candidates])


@cache
def depot_of(seed, integer):
    """Any six seeds in a row have each kind of weights, with ties and without."""
    return Depot(seed, integer)


def assert_optimal(depot, strategies, solver):
    """Return whether the depot has a feasible decision."""
    best = depot.optima.min()
    for strategy in strategies:
        plan = depot.model.prescribe(depot.problem, depot.query, strategy=strategy, solver=solver)
        row = plan.iloc[0]
        assert (row.status == "recommended") == np.isfinite(best), strategy
        if np.isfinite(best):
            offer = (row.candidate_0, row.candidate_1)
            staff = (row.riders, row.vans)
            days = depot.cluster(offer)
            figures = [row.expected_loss, row.lower_bound, loss(offer, staff, days.T).mean()]
            assert figures == pytest.approx([best] * 3, abs=1e-5), strategy
            assert row.cluster_size == len(days)
            kept = [row.covered_estimated, row.busy_estimated]
            assert all(
                k >= 1 - c.risk - 1e-9 for k, c in zip(kept, depot.problem.constraints, strict=True)
            )
            if depot.problem.variables[0].integer:
                assert kept == pytest.approx(depot.shares(offer, staff, days))
    return np.isfinite(best)


@pytest.mark.parametrize("integer", [True, False])
def test_every_strategy_reaches_the_brute_force_optimum(integer, solver):
    # Both solvers get the same models, so they share the slow direct ones between them.
    with_direct = range(6) if solver == "highs" else range(6, 12)
    feasible = 0
    for seed in range(12):
        strategies = GENERAL_STRATEGIES if seed in with_direct else ("reformulated", "benders")
        feasible += assert_optimal(depot_of(seed, integer), strategies, solver)
    assert feasible >= 6


def stages_of(problem, clusters):
    stages = {t: Stage.of(problem, t, outcomes) for t, outcomes in enumerate(clusters)}
    return {t: stage for t, stage in stages.items() if stage}


@pytest.mark.parametrize("integer", [True, False])
def test_every_cut_is_a_lower_bound_at_every_candidate(integer, solver):
    checked = 0
    for depot in (depot_of(seed, integer) for seed in range(16)):
        stages = stages_of(depot.problem, map(depot.cluster, depot.candidates))
        optima = depot.optima[list(stages)]
        for number, (t, stage) in enumerate(stages.items()):
            duals = benders.linear_subproblem(t, stage, Solver(solver))[1]
            if duals:
                cuts = benders.Cuts(list(stages.values()))
                cut = cuts.of(number, duals)
                assert (np.maximum(cut, cuts.at(duals.decision)) <= optima + 1e-6).all()
                assert cut[number] == pytest.approx(stage.loss(duals.decision), abs=1e-6)
                checked += 1
    assert checked > 20


def shortfall(price, stock, demand):
    return (price - 2) * np.maximum(stock - demand, 0) - (price - 5) * stock


@pytest.mark.parametrize("seed", range(10))
def test_newsvendor_cuts_are_valid_everywhere_and_tight_where_they_were_made(seed):
    rng = np.random.default_rng(seed)
    prices = np.arange(6.0, 14)
    clusters = [rng.poisson(40 - 2 * p, (rng.integers(1, 15), 1)).astype(float) for p in prices]
    low, high = sorted(rng.choice(40, 2, replace=False))
    stocks = np.arange(low, high + 1.0)
    losses = [shortfall(p, stocks, d).mean(axis=0) for p, d in zip(prices, clusters, strict=True)]
    optima = np.min(losses, axis=1)
    stages = stages_of(Problem(prices, [Variable("stock", low, high)], shortfall), clusters)
    assert len(stages) == len(prices)
    cuts = benders.Cuts(list(stages.values()))
    for t, stage in stages.items():
        analytic = balanced_duals(stage, stocks[[losses[t].argmin()]])
        for duals in (analytic, benders.linear_subproblem(t, stage, Solver("highs"))[1]):
            assert (cuts.of(t, duals) <= optima + 1e-9).all()
            assert cuts.of(t, duals)[t] == pytest.approx(optima[t])


def test_nestedness_is_verified():
    def big_ms(holds, days):
        variables = [Variable("riders", 0, 9), Variable("vans", 0, 9)]
        problem = Problem([[1, 1]], variables, loss, [ChanceConstraint("c", holds, 0.34)])
        return len(Stage.of(problem, 0, np.array(days, float)).big_ms)

    rising = [[4, 4], [5, 6], [7, 8]]
    crossing = [[4, 8], [5, 6], [7, 4]]
    assert big_ms(covered, rising) == 0
    assert big_ms(covered, crossing) == 1
    assert big_ms(busy, crossing) == 0

    def rates(offer, staff, rate):
        return rate[0] * staff[0] + rate[1] * staff[1] >= 20

    assert (big_ms(rates, rising), big_ms(rates, crossing)) == (0, 1)


def test_the_newsvendor_is_one_instance_and_cuts_spare_candidates():
    rng = np.random.default_rng(0)
    prices = np.linspace(6, 19, 40)
    price = rng.uniform(6, 19, 500)
    model = Prescriber(KNN(40)).fit(price, None, rng.poisson(200 - 10 * price))
    target = ChanceConstraint("target", lambda *values: shortfall(*values) <= -500, 0.1)
    table = pd.DataFrame({"price": prices})
    plan = model.prescribe(Problem(table, [Variable("quantity", 0, 200)], shortfall, [target]))
    expected = model.prescribe(Newsvendor(prices, 5, 2, [ProfitTarget(500, 0.1)]))
    assert plan.price[0] == expected.price[0]
    assert -plan.expected_loss[0] == pytest.approx(expected.expected_profit[0])
    assert plan.iterations[0] < 10


@pytest.mark.parametrize("strategy", GENERAL_STRATEGIES)
def test_no_answer_says_why(strategy):
    model = Prescriber(LSA(1)).fit([6, 6], [0, 0], [3, 4])
    enough = ChanceConstraint("enough", lambda price, stock, demand: stock >= demand)
    problem = Problem([6], [Variable("stock", 0, 2)], shortfall, [enough])
    plan = model.prescribe(problem, [0, 9], strategy=strategy, solver="highs")
    assert list(plan.status) == ["infeasible", "insufficient_data"]
    assert model.prescribe(problem, [0], strategy=strategy, time_limit=0).status[0] == "timed_out"
    assert list(model.prescribe(problem, [], strategy=strategy)) == list(plan)


STOCK = [Variable("stock", 0, 9)]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: Problem([1], STOCK, lambda c, z, y: np.minimum(z, y)), "loss: .* not convex"),
        (lambda: Problem([1], STOCK, lambda c, z, y: z * z), "multiply cannot be used"),
        (lambda: Problem([1], STOCK, lambda c, z, y: z if z >= 1 else y), "no value yet"),
        (lambda: Problem([1], STOCK, lambda c, z, y: z * np.nan), "missing or infinite"),
        (lambda: Problem([1], STOCK, lambda c, z, y: z <= y), "return a number"),
        (
            lambda: Problem([6], STOCK, shortfall, [ChanceConstraint("c", shortfall)]),
            "'c': .* no comp",
        ),
        (lambda: Problem([[1, 2]], STOCK, shortfall), "candidates has 2 columns"),
        (lambda: Problem([], STOCK, shortfall), "candidates is empty"),
        (lambda: Problem([2], STOCK * 2, shortfall), "Two variables are named"),
        (lambda: Problem([2], [Variable("gap", 0, 1)], shortfall), "two columns 'gap'"),
        (lambda: Variable("stock", 0, np.inf), "finite bounds"),
    ],
)
def test_mistakes_are_named(problem, message):
    with pytest.raises(InputError, match=message):
        Prescriber(KNN(2)).fit([1, 1], None, [3, 4]).prescribe(problem())


def test_the_newsvendors_own_strategies_are_refused():
    model = Prescriber(KNN(2)).fit([1, 1], None, [3, 4])
    with pytest.raises(InputError, match="give direct, reformulated, benders"):
        model.prescribe(Problem([6], STOCK, shortfall), strategy="closed_form")
