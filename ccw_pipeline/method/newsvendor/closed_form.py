"""The newsvendor in closed form: the best stock at every candidate, and how safe it is."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, at_least, floor
from ccw_pipeline.method.margin import lower_bound
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.promises import Promise
from ccw_pipeline.method.scenarios import Scenarios

RECOMMENDED = "recommended"
INFEASIBLE = "infeasible"
INSUFFICIENT_DATA = "insufficient_data"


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
    """Return the best stock at every candidate.

    Expected profit is concave in the stock, so the best is the critical fractile, clipped to what
    the promises allow. In whole units, it is the better of that stock's two neighbours.
    """
    low, high, informed = allowed_stock(terms, scenarios)
    feasible = informed & at_least(high, low)
    clipped = np.maximum(np.minimum(_critical_fractile(terms, scenarios), high), low)
    quantity = np.where(feasible, clipped, np.nan)
    if not np.any(terms.integer):
        return Options(low, high, quantity, expected_profit(terms, scenarios, quantity), informed)
    down = terms.down(quantity)
    up = terms.up(quantity)
    profit_down = expected_profit(terms, scenarios, down)
    profit_up = expected_profit(terms, scenarios, np.where(up > down, up, np.nan))
    up_is_better = profit_up > profit_down
    quantity = np.where(up_is_better, up, down)
    return Options(low, high, quantity, np.where(up_is_better, profit_up, profit_down), informed)


def allowed_stock(terms: Terms, scenarios: Scenarios) -> tuple[Floats, Floats, Flags]:
    """Return the ``low``, ``high`` and ``informed`` of ``Options``, by candidate."""
    low = np.zeros(len(scenarios))
    high = np.full(len(scenarios), float(terms.capacity))
    informed = scenarios.size > 0
    for promise in terms.promises:
        critical = promise.critical(terms, scenarios)
        least, most = promise.interval(terms, critical)
        low = np.maximum(low, least)
        high = np.minimum(high, most)
        informed &= ~np.isnan(critical)
    return terms.up(low), terms.down(high), informed


def expected_profit(terms: Terms, scenarios: Scenarios, quantity: Floats) -> Floats:
    """Return each candidate's mean profit with a given stock."""
    return terms.profit(quantity, scenarios.mean_sales(quantity))


def best_of(value: Floats, starts: Ints) -> Ints:
    """Return the first candidate of highest value in each group; its very first if all are NaN.

    Groups are consecutive, begin at ``starts`` and are not empty.
    """
    value = np.where(np.isnan(value), -np.inf, value)
    sizes = np.append(starts[1:], len(value)) - starts
    top = np.repeat(np.maximum.reduceat(value, starts), sizes)
    winners = np.flatnonzero(at_least(value, top))
    return winners[np.searchsorted(winners, starts)]


def statuses(terms: Terms, scenarios: Scenarios, options: Options, starts: Ints) -> np.ndarray:
    """Return each group's status. What only the safety margin rules out is a lack of data."""
    answered = np.logical_or.reduceat(options.feasible, starts)
    ruled_out = np.logical_or.reduceat(options.informed, starts) & ~answered
    if ruled_out.any():
        low, high, informed = allowed_stock(terms, scenarios.without_margin())
        ruled_out &= ~np.logical_or.reduceat(informed & at_least(high, low), starts)
    return np.where(answered, RECOMMENDED, np.where(ruled_out, INFEASIBLE, INSUFFICIENT_DATA))


def reliability(
    promise: Promise, terms: Terms, scenarios: Scenarios, quantity: Floats
) -> tuple[Floats, Floats]:
    """Return each stock's estimated probability of keeping a promise, and its lower bound."""
    size = scenarios.size
    known = ~np.isnan(quantity) & (size > 0)
    estimated = promise.successes(terms, scenarios, quantity, side=0) / np.maximum(size, 1)
    if np.isnan(scenarios.significance).all() and not scenarios.error_margin.any():
        return np.where(known, estimated, np.nan), np.where(known, estimated, np.nan)
    successes = promise.successes(terms, scenarios, quantity, side=1)
    bound = lower_bound(np.where(known, successes, 0), size, scenarios.significance)
    if not promise.fears_high_demand:
        met_if_none_sell = promise.met(terms, quantity, np.zeros_like(quantity))
        met_if_all_sell = promise.met(terms, quantity, quantity)
        bound[met_if_none_sell & met_if_all_sell] = 1  # That needs no evidence.
    return np.where(known, estimated, np.nan), np.where(known, bound, np.nan)


def without(terms: Terms, promise: Promise) -> Terms:
    """Return the same problem, less one promise."""
    return replace(terms, promises=tuple(p for p in terms.promises if p is not promise))


def safest_stock(promise: Promise, terms: Terms, scenarios: Scenarios) -> Floats:
    """Return the stock likeliest to keep one promise, of those that keep the others, or NaN."""
    wanted = np.minimum(promise.safest(terms), np.finfo(np.float32).max)
    return _nearest_allowed(terms.up(wanted), promise, terms, scenarios)


def largest_target(promise: Promise, terms: Terms, scenarios: Scenarios) -> Floats:
    """Return the highest target that each candidate could keep at the same risk."""
    critical = promise.critical(terms, scenarios)
    wanted = np.where(terms.price > terms.cost, critical, 0.0)
    stocks = [terms.down(wanted), terms.up(wanted)]
    allowed = (_nearest_allowed(stock, promise, terms, scenarios) for stock in stocks)
    return np.max([promise.sides(terms, stock, critical)[0] for stock in allowed], axis=0)


def _nearest_allowed(
    wanted: Floats, ignored: Promise, terms: Terms, scenarios: Scenarios
) -> Floats:
    """Return the stock nearest to ``wanted`` that keeps all promises but one; NaN if none."""
    low, high, informed = allowed_stock(without(terms, ignored), scenarios)
    return np.where(informed & at_least(high, low), np.clip(wanted, low, high), np.nan)


def _critical_fractile(terms: Terms, scenarios: Scenarios) -> Floats:
    """Return the best stock when nothing is promised; 0 where the price does not cover the cost.

    For price p, cost c, salvage s and k demands d(1) ≤ … ≤ d(k), it is

        d(⌊k · (p − c) / (p − s)⌋ + 1)
    """
    is_profitable = terms.price > terms.cost
    margin = np.where(is_profitable, terms.price - terms.cost, 0)
    gain_per_sale = np.where(is_profitable, terms.price - terms.salvage, 1)
    level = np.minimum(margin / gain_per_sale, terms.deepest_tail)
    rank = np.minimum(floor(scenarios.size * level), scenarios.size - 1).astype(np.int64)
    return np.where(is_profitable, scenarios.ranked(rank), 0.0)
