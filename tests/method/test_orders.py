"""The order's value and its best quantity, against a shelf that is played unit by unit."""

from dataclasses import dataclass

import numpy as np
import pytest

from ccw_pipeline import ServiceLevel
from ccw_pipeline.decide.orders.problem import OrderProblem
from ccw_pipeline.method.newsvendor.flows import project
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import OrderValue, Schedule, UnitCosts

PERIODS = 12
PATHS = 30
CAPACITY = 24


def play_by_unit(demand, deliveries, life):
    """Each period's lost, wasted and remaining units. A unit is the period that it came in."""
    units = []
    record = []
    for period, wanted in enumerate(demand):
        units += [period] * deliveries[period]
        lost = max(wanted - len(units), 0)
        units = units[wanted:]
        fresh = [came for came in units if came + life - 1 > period]
        record.append((lost, len(units) - len(fresh), len(fresh)))
        units = fresh
    return np.array(record).T


def shelf_of(deliveries, life):
    return Shelf.receiving(np.array([deliveries], float), np.array([life], float))


@pytest.mark.parametrize("seed", range(20))
def test_the_oldest_units_sell_first_and_expire_first(seed):
    rng = np.random.default_rng(seed)
    demand = rng.poisson(2, PERIODS)
    deliveries = rng.poisson(2, PERIODS)
    life = rng.integers(1, 5)
    expected = play_by_unit(demand, deliveries, life)
    shelf = shelf_of(deliveries, life)
    flows = shelf.play(demand[None, None] * 1.0)
    assert np.array_equal(np.squeeze([flows.lost, flows.wasted, flows.stock]), expected)

    for period, wanted in enumerate(demand):
        flows, shelf = shelf.step(np.array([wanted * 1.0]))
        assert np.array_equal(
            np.ravel([flows.lost, flows.wasted, flows.stock]), expected[:, period]
        )


@pytest.mark.parametrize("seed", range(10))
def test_a_projection_is_that_of_single_units(seed):
    case = Case(seed)
    demand = case.demand[None] * 1.0
    shelf = shelf_of(case.deliveries, case.life).on_paths(demand.shape)
    found = project(demand, *shelf, case.arrival[None], case.next_arrival[None])
    for path, wanted in enumerate(case.demand):
        lost, wasted, stock = play_by_unit(wanted, case.deliveries, case.life)
        assert found.stock[0, :, path].tolist() == stock.tolist()
        assert found.lost_before_arrival[0, path] == lost[: case.arrival[path]].sum()
        assert found.wasted_before_next_arrival[0, path] == wasted[: case.next_arrival[path]].sum()


def test_an_orders_value_does_not_depend_on_what_was_asked_before():
    case = Case(0)
    value = case.problem().value
    orders = np.random.default_rng(0).integers(0, 12, (40, 1)) * 1.0
    in_turn = [value(order)[0] for order in orders]
    assert in_turn == [case.problem().value(order)[0] for order in orders]
    assert len(set(in_turn)) > 5


@pytest.mark.parametrize(("stock", "life"), [(10, np.inf), (25, np.inf), (100, np.inf), (100, 8)])
def test_a_long_stretch_is_its_periods_taken_together(stock, life):
    ends = np.array([[1, 3, 8, PERIODS]])
    lengths = np.diff(ends, prepend=0)
    deliveries = [stock] + [0] * (PERIODS - 1)
    flows = shelf_of(deliveries, life).over(ends).play(3.0 * lengths[None], lengths)
    totals = [flows.lost.sum(), flows.wasted.sum(), flows.held.sum()]
    assert totals == play_by_unit([3] * PERIODS, deliveries, life).sum(axis=1).tolist()


@dataclass
class Case:
    """A small problem with later deliveries and, on some, a supplier who may be late."""

    seed: int

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.pack = rng.choice([1, 1, 4])
        self.least = rng.choice([0, 0, 7])
        self.life = rng.choice([np.inf, np.inf, 1, 3, 5])
        self.risk = rng.choice([0, 0.2])
        self.costs = rng.uniform(0.05, 1, 3) * [6, 1, 2]
        pace = rng.gamma(4, rng.uniform(0.1, 1), (PATHS, 1))
        self.demand = rng.poisson(pace, (PATHS, PERIODS))
        self.deliveries = rng.poisson(5, PERIODS) * (rng.random(PERIODS) < 0.3)
        self.arrival = rng.integers(0, 4) + rng.integers(0, rng.choice([1, 3]), PATHS)
        self.next_arrival = self.arrival + rng.integers(1, 4)
        period = np.arange(PERIODS)
        self.is_later = period >= self.next_arrival[:, None]
        self.cover = (period >= self.arrival[:, None]) & ~self.is_later
        first = max(-(-self.least // self.pack), 1) * self.pack
        self.orders = [0, *range(first, 3 * CAPACITY, self.pack)]

    def problem(self):
        ends = np.arange(1, PERIODS + 1)[None]
        value = OrderValue(
            self.demand[None] * 1.0,
            ends,
            shelf_of(self.deliveries, self.life),
            Schedule(self.arrival[None], self.next_arrival[None]),
            np.array([self.life]),
            UnitCosts(*self.costs[:, None]),
            Lots(np.array([self.pack * 1.0]), np.array([self.least * 1.0])),
            is_dormant=np.array([False]),
        )
        promises = (ServiceLevel(self.risk),) if self.risk else ()
        terms = Terms(np.ones(1), np.ones(1), np.ones(1), promises, capacity=CAPACITY)
        return OrderProblem(
            terms, value, np.zeros(1), np.zeros(1), np.full(1, np.inf), confidence=0.5
        )

    def played(self, order):
        """Lost, wasted and held units by path and period. What is left at the end is wasted."""
        paths = [
            play_by_unit(demand, self.deliveries + order * (np.arange(PERIODS) == due), self.life)
            for demand, due in zip(self.demand, self.arrival, strict=True)
        ]
        lost, wasted, held = np.moveaxis(paths, 1, 0)
        wasted[:, -1] += held[:, -1]
        return lost, wasted, held

    def whole_cost(self, played, later_sale, later_holding=True):
        lost, wasted, held = played
        shortage, holding, waste = self.costs
        held = held if later_holding else held * ~self.is_later
        lost_sales = np.where(self.is_later, later_sale, shortage) * lost
        return (lost_sales + holding * held + waste * wasted).sum() / PATHS

    def worth_of_later_sale(self, played, on_evidence):
        """By trying every time at which a later order could bring the myopic order's leftover."""
        myopic = min(on_evidence, key=lambda q: round(self.whole_cost(played[q], 0, False), 9))
        added = np.subtract(played[max(myopic, self.orders[1])], played[0]) * self.is_later
        sold, wasted, held = added.mean(axis=1) * [[-1], [1], [1]]
        shortage, holding, waste = self.costs
        spent = min(
            shortage * sold[:time].sum() + holding * held[time:].sum() + waste * wasted.sum()
            for time in range(1, PERIODS)
        )
        blind = (self.arrival.mean() / self.next_arrival.mean()) * self.cover.sum(axis=1).mean()
        per_sale = spent / max(sold.sum(), 1e-12) - blind * holding
        return np.clip(per_sale, 0, shortage)


@pytest.mark.parametrize("seed", range(60))
def test_the_order_and_its_whole_curve_are_those_of_a_brute_force_search(seed):
    case = Case(seed)
    problem = case.problem()
    most = problem.value.most_on_evidence[0]
    orders = [order for order in case.orders if order <= max(CAPACITY, most)]
    played = {order: case.played(order) for order in orders}
    later_sale = case.worth_of_later_sale(played, [order for order in orders if order <= most])
    costs = {order: case.whole_cost(played[order], later_sale) for order in orders}
    for order, cost in costs.items():
        assert problem.value(np.array([order * 1.0]))[0] == pytest.approx(costs[0] - cost, abs=1e-7)

    misses = problem.scenarios.allowed_misses(case.risk)[0] if case.risk else PATHS
    kept = [q for q in orders if (played[q][0] * case.cover).any(axis=1).sum() <= misses]
    allowed = [order for order in kept if order <= min(max(kept[0], most), CAPACITY)]
    found = problem.solve(problem.terms).quantity[0]
    if allowed:
        assert found in allowed and costs[found] == pytest.approx(min(map(costs.get, allowed)))
    else:
        assert np.isnan(found)


def test_goods_without_a_pack_are_found_to_four_digits():
    best = Lots(np.zeros(2), np.array([0, 20.0])).best(
        lambda order: order * (2 * 12.3456 - order), np.array([50.0, 50.0])
    )
    assert best.tolist() == [12.35, 20]
