"""The newsvendor in closed form: the best stock at every candidate, and how safe it is."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, floor
from ccw_pipeline.method.margin import lower_bound
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.method.scenarios import Scenarios

RECOMMENDED, INFEASIBLE, INSUFFICIENT_DATA = "recommended", "infeasible", "insufficient_data"


@dataclass(frozen=True)
class Options:
    """Per candidate, the allowed stock from ``low`` to ``high`` and the best of it.

    ``quantity`` and ``expected_profit`` are NaN where no stock keeps every promise. A candidate is
    ``informed`` if its cluster is large enough to tell.
    """

    low: Floats
    high: Floats
    quantity: Floats
    expected_profit: Floats
    informed: Flags

    @property
    def feasible(self) -> Flags:
        """Where some stock keeps every promise."""
        return ~np.isnan(self.quantity)


def solve(terms: Terms, scenarios: Scenarios) -> Options:
    """The best stock at every candidate."""
    low, high, informed = allowed_stock(terms, scenarios)
    feasible = informed & at_least(high, low)
    quantity = np.where(
        feasible, np.maximum(np.minimum(_fractile(terms, scenarios), high), low), np.nan
    )
    if not np.any(terms.integer):
        return Options(low, high, quantity, expected_profit(terms, scenarios, quantity), informed)
    down, up = terms.down(quantity), terms.up(quantity)
    earned = expected_profit(terms, scenarios, down)
    earned_up = expected_profit(terms, scenarios, np.where(up > down, up, np.nan))
    better = earned_up > earned
    return Options(
        low, high, np.where(better, up, down), np.where(better, earned_up, earned), informed
    )


def allowed_stock(terms: Terms, scenarios: Scenarios) -> tuple[Floats, Floats, Flags]:
    """The least and most stock that keeps every promise, and where the cluster can tell."""
    low, high = np.zeros(len(scenarios)), np.full(len(scenarios), float(terms.capacity))
    informed = scenarios.size > 0
    for promise in terms.promises:
        critical = promise.critical(terms, scenarios)
        least, most = promise.interval(terms, critical)
        low, high = np.maximum(low, least), np.minimum(high, most)
        informed &= ~np.isnan(critical)
    return terms.up(low), terms.down(high), informed


def expected_profit(terms: Terms, scenarios: Scenarios, quantity: Floats) -> Floats:
    """Each candidate's mean profit with a given stock."""
    return terms.profit(quantity, scenarios.mean_sales(quantity))


def best_of(value: Floats, starts: Ints) -> Ints:
    """The first candidate of highest value in each group; its very first if all are NaN.

    Groups are consecutive, begin at ``starts`` and are not empty.
    """
    value = np.where(np.isnan(value), -np.inf, value)
    top = np.repeat(np.maximum.reduceat(value, starts), np.append(starts[1:], len(value)) - starts)
    winners = np.flatnonzero(at_least(value, top))
    return winners[np.searchsorted(winners, starts)]


def statuses(terms: Terms, scenarios: Scenarios, options: Options, starts: Ints) -> np.ndarray:
    """Each group's status. What only the safety margin rules out is a lack of data."""
    answered = np.logical_or.reduceat(options.feasible, starts)
    ruled_out = np.logical_or.reduceat(options.informed, starts) & ~answered
    if ruled_out.any():
        low, high, informed = allowed_stock(terms, scenarios.without_margin())
        ruled_out &= ~np.logical_or.reduceat(informed & at_least(high, low), starts)
    return np.where(answered, RECOMMENDED, np.where(ruled_out, INFEASIBLE, INSUFFICIENT_DATA))


def reliability(
    promise: Promise, terms: Terms, scenarios: Scenarios, quantity: Floats
) -> tuple[Floats, Floats]:
    """The estimated probability that a stock keeps a promise, and its lower bound."""
    size = scenarios.size
    known = ~np.isnan(quantity) & (size > 0)
    estimated = promise.successes(terms, scenarios, quantity, side=0) / np.maximum(size, 1)
    if np.isnan(scenarios.significance).all() and not scenarios.error_margin.any():
        return np.where(known, estimated, np.nan), np.where(known, estimated, np.nan)
    successes = promise.successes(terms, scenarios, quantity, side=1)
    bound = lower_bound(np.where(known, successes, 0), size, scenarios.significance)
    if not promise.fears_high_demand:  # Met with no sales and with all: no evidence is needed.
        extremes = [promise.met(terms, quantity, sold) for sold in (0 * quantity, quantity)]
        bound[extremes[0] & extremes[1]] = 1
    return np.where(known, estimated, np.nan), np.where(known, bound, np.nan)


def without(terms: Terms, promise: Promise) -> Terms:
    """The same problem, less one promise."""
    return replace(terms, promises=tuple(p for p in terms.promises if p is not promise))


def safest_stock(promise: Promise, terms: Terms, scenarios: Scenarios) -> Floats:
    """The stock likeliest to keep one promise while keeping the others; NaN if they cannot be."""
    wanted = np.minimum(promise.safest(terms), np.finfo(np.float32).max)
    return _nearest_allowed(terms.up(wanted), promise, terms, scenarios)


def largest_target(promise: Promise, terms: Terms, scenarios: Scenarios) -> Floats:
    """The highest target that each candidate could keep at the same risk."""
    critical = promise.critical(terms, scenarios)
    wanted = np.where(terms.price > terms.cost, critical, 0.0)
    stocks = [terms.down(wanted), terms.up(wanted)]
    allowed = (_nearest_allowed(stock, promise, terms, scenarios) for stock in stocks)
    return np.max([promise.sides(terms, stock, critical)[0] for stock in allowed], axis=0)


def _nearest_allowed(
    wanted: Floats, ignored: Promise, terms: Terms, scenarios: Scenarios
) -> Floats:
    low, high, informed = allowed_stock(without(terms, ignored), scenarios)
    return np.where(informed & at_least(high, low), np.clip(wanted, low, high), np.nan)


def _fractile(terms: Terms, scenarios: Scenarios) -> Floats:
    """The best stock when nothing is promised: the demand at the critical fractile."""
    pays = terms.price > terms.cost
    share = np.where(pays, terms.price - terms.cost, 0) / np.where(
        pays, terms.price - terms.salvage, 1
    )
    share = np.minimum(share, terms.deepest_tail)
    rank = np.minimum(floor(scenarios.size * share), scenarios.size - 1).astype(np.int64)
    return np.where(pays, scenarios.ranked(rank), 0.0)
