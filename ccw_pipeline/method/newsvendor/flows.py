"""The compiled loops that play paths of demand against a shelf, by the equations of ``shelf``.

Arrays run over rows, paths and stretches, unless a docstring says otherwise. NumPy allocates the
large results, since it asks the system for large pages and the compiler does not.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, compiled

SoldWastedHeld = tuple[float, float, float]


class Flows(NamedTuple):
    """What each period ``sold``, ``lost`` and ``wasted``, and the ``stock`` at its end.

    ``held`` is the stock that holding is paid on. It differs only for a stretch of several periods,
    where it is the sum of their stocks.
    """

    sold: Floats
    lost: Floats
    wasted: Floats
    stock: Floats
    held: Floats


class OrderTimes(NamedTuple):
    """Stretches by row and path: an order's first, the next order's, and the last that it keeps."""

    arrival: Ints
    next_arrival: Ints
    expiry: Ints


class WithoutOrder(NamedTuple):
    """What happens if nothing is ordered, as totals by row and path.

    The *cover* is the stretches from the order's arrival until the next one's.
    """

    sold_before_arrival: Floats
    lost_before_arrival: Floats
    sold_in_cover: Floats
    lost_in_cover: Floats
    lost_after_expiry: Floats
    """The part of ``lost_in_cover`` that comes after the order would have expired."""
    lost_after_cover: Floats
    left_after_cover: Floats
    """The stock just before the next arrival."""
    held: Floats
    wasted: Floats


class Openings(NamedTuple):
    """How the stretches from ``first`` on begin if nothing is ordered: by row, stretch and path.

    Paths come last, so that the compiler can play several at once.
    """

    first: int
    demand: Floats
    stock: Floats
    expiring: Floats
    """The part of the stock that does not outlast the stretch."""


class Projected(NamedTuple):
    """The closing ``stock`` by row, period and path, and two totals by row and path."""

    stock: Floats
    lost_before_arrival: Floats
    wasted_before_next_arrival: Floats


@partial(compiled, inline="always", error_model="numpy")
def one_stretch(stock: float, expiring: float, demand: float, periods: int) -> SoldWastedHeld:
    """Return the units sold, wasted and held when ``demand`` comes evenly over some ``periods``.

    ``expiring`` is the part of the opening ``stock`` that does not outlast them. A stock that falls
    by r in each of m periods is held Σ (stock − k r) = m · stock − r · m (m + 1) / 2.
    """
    sold = min(demand, stock)
    wasted = max(expiring - sold, 0.0)
    if periods <= 1:
        held = periods * (stock - sold - wasted)
    else:
        rate = demand / periods
        lasting = periods if stock >= demand else np.floor(stock / rate)
        held = lasting * (stock - rate * (lasting + 1) / 2) - wasted
    return sold, wasted, held


def play(demand: Floats, lengths: Ints, arrived: Floats, expired: Floats) -> Flows:
    """Return the flows of each stretch. ``lengths`` has their periods, by row and stretch."""
    flows = Flows(*np.empty((len(Flows._fields), *demand.shape)))
    _fill_flows(flows, demand, lengths, arrived, expired)
    return flows


@partial(compiled, error_model="numpy")
def _fill_flows(
    flows: Flows, demand: Floats, lengths: Ints, arrived: Floats, expired: Floats
) -> None:
    rows, paths, stretches = demand.shape
    for row in range(rows):
        for path in range(paths):
            gone = 0.0
            for t in range(stretches):
                at = (row, path, t)
                sold, wasted, held = one_stretch(
                    arrived[at] - gone, expired[at] - gone, demand[at], lengths[row, t]
                )
                gone += sold + wasted
                flows.sold[at] = sold
                flows.lost[at] = demand[at] - sold
                flows.wasted[at] = wasted
                flows.stock[at] = arrived[at] - gone
                flows.held[at] = held


def play_without_order(
    demand: Floats, lengths: Ints, arrived: Floats, expired: Floats, times: OrderTimes
) -> tuple[WithoutOrder, Openings]:
    """Return the totals of each path, and its openings from the earliest arrival on.

    Nothing is kept of each stretch before that, so a long lead time costs little.
    """
    rows, paths, stretches = demand.shape
    first = int(times.arrival.min(initial=stretches))
    totals = WithoutOrder(*np.empty((len(WithoutOrder._fields), rows, paths)))
    openings = Openings(first, *np.empty((3, rows, stretches - first, paths)))
    _fill_totals(totals, openings, demand, lengths, arrived, expired, times)
    return totals, openings


@partial(compiled, error_model="numpy")
def _fill_totals(
    totals: WithoutOrder,
    openings: Openings,
    demand: Floats,
    lengths: Ints,
    arrived: Floats,
    expired: Floats,
    times: OrderTimes,
) -> None:
    """Fill both results of ``play_without_order``, in one pass along each path.

    A stretch's sales and losses count before the arrival, in the cover, or after it.
    """
    rows, paths, stretches = demand.shape
    first, opening_demand, opening_stock, opening_expiring = openings
    for row in range(rows):
        for path in range(paths):
            own = (row, path)
            arrival = times.arrival[own]
            next_arrival = times.next_arrival[own]
            expiry = times.expiry[own]
            gone = all_held = all_wasted = left = 0.0
            sold_before = lost_before = sold_in_cover = lost_in_cover = 0.0
            lost_after_expiry = lost_after_cover = 0.0
            for t in range(stretches):
                at = (row, path, t)
                stock = arrived[at] - gone
                expiring = expired[at] - gone
                if t >= first:
                    opening_demand[row, t - first, path] = demand[at]
                    opening_stock[row, t - first, path] = stock
                    opening_expiring[row, t - first, path] = expiring
                sold, wasted, held = one_stretch(stock, expiring, demand[at], lengths[row, t])
                lost = demand[at] - sold
                gone += sold + wasted
                all_held += held
                all_wasted += wasted
                if t < arrival:
                    sold_before += sold
                    lost_before += lost
                elif t < next_arrival:
                    sold_in_cover += sold
                    lost_in_cover += lost
                    lost_after_expiry += lost if t > expiry else 0.0
                else:
                    lost_after_cover += lost
                if t == max(next_arrival - 1, 0):
                    left = arrived[at] - gone
            totals.sold_before_arrival[own] = sold_before
            totals.lost_before_arrival[own] = lost_before
            totals.sold_in_cover[own] = sold_in_cover
            totals.lost_in_cover[own] = lost_in_cover
            totals.lost_after_expiry[own] = lost_after_expiry
            totals.lost_after_cover[own] = lost_after_cover
            totals.left_after_cover[own] = left
            totals.held[own] = all_held
            totals.wasted[own] = all_wasted


def project(
    demand: Floats, arrived: Floats, expired: Floats, arrival: Ints, next_arrival: Ints
) -> Projected:
    """Return the little of ``play`` that a forecast shows, in a fifth of its memory.

    Each stretch is one period. The order's ``arrival`` and the next one's are by row and path.
    """
    rows, paths, periods = demand.shape
    projected = Projected(np.empty((rows, periods, paths)), *np.zeros((2, rows, paths)))
    _fill_projection(projected, demand, arrived, expired, arrival, next_arrival)
    return projected


@partial(compiled, error_model="numpy")
def _fill_projection(
    projected: Projected,
    demand: Floats,
    arrived: Floats,
    expired: Floats,
    arrival: Ints,
    next_arrival: Ints,
) -> None:
    rows, paths, periods = demand.shape
    for row in range(rows):
        for path in range(paths):
            gone = 0.0
            for t in range(periods):
                at = (row, path, t)
                sold, wasted, _ = one_stretch(arrived[at] - gone, expired[at] - gone, demand[at], 1)
                gone += sold + wasted
                projected.stock[row, t, path] = arrived[at] - gone
                if t < arrival[row, path]:
                    projected.lost_before_arrival[row, path] += demand[at] - sold
                if t < next_arrival[row, path]:
                    projected.wasted_before_next_arrival[row, path] += wasted


def added_by_order(
    quantity: Floats, times: OrderTimes, lengths: Ints, openings: Openings
) -> Floats:
    """Return the mean units sold, wasted and held that each row's order adds, in that order.

    The result is by flow, row and stretch. All that happens before the next arrival counts in the
    stretch 0. The stretches from the earliest arrival on come after it, and what is left after the
    last one is wasted.
    """
    rows, stretches = lengths.shape
    added = np.zeros((3, rows, 1 + stretches - openings.first))
    _fill_added(added, np.flatnonzero(quantity > 0), quantity, times, lengths, openings)
    added /= times.arrival.shape[1]
    return added


@partial(compiled, error_model="numpy")
def _fill_added(
    added: Floats,
    rows: Ints,
    quantity: Floats,
    times: OrderTimes,
    lengths: Ints,
    openings: Openings,
) -> None:
    """Play some ``rows`` with the order and without, until the shelves are alike on all paths."""
    surplus = np.empty(times.arrival.shape[1])
    for row in rows:
        surplus.fill(quantity[row])
        for t in range(openings.first, lengths.shape[1]):
            in_cover, later, paths_apart = _added_in_stretch(
                surplus, quantity[row], row, t, lengths[row, t], times, openings
            )
            for flow in range(3):
                added[flow, row, 0] += in_cover[flow]
                added[flow, row, 1 + t - openings.first] += later[flow]
            if not paths_apart:
                break
        for left in surplus:
            added[1, row, -1] += max(left, 0.0)


@partial(compiled, error_model="numpy", fastmath={"reassoc"})
def _added_in_stretch(
    surplus: Floats,
    order: float,
    row: int,
    t: int,
    periods: int,
    times: OrderTimes,
    openings: Openings,
) -> tuple[SoldWastedHeld, SoldWastedHeld, int]:
    """Return what an ``order`` adds in the stretch ``t``: on paths in its cover, and on the others.

    ``surplus`` is by how much each path's shelf is fuller for the order, and is brought up to date.
    The last result is the number of paths that still have any.
    """
    demand = openings.demand[row, t - openings.first]
    stock = openings.stock[row, t - openings.first]
    expiring = openings.expiring[row, t - openings.first]
    arrives = times.arrival[row]
    next_arrives = times.next_arrival[row]
    expires = times.expiry[row]
    in_cover = (0.0, 0.0, 0.0)
    later = (0.0, 0.0, 0.0)
    paths_apart = 0
    for path in range(len(surplus)):
        extra = surplus[path]
        without = one_stretch(stock[path], expiring[path], demand[path], periods)
        # With the order, order − extra more units have gone so far.
        more_expiring = extra - (order if t < expires[path] else 0.0)
        with_order = one_stretch(
            stock[path] + extra, expiring[path] + more_expiring, demand[path], periods
        )
        differs = (t >= arrives[path]) & (extra > 0)
        sold = with_order[0] - without[0] if differs else 0.0
        wasted = with_order[1] - without[1] if differs else 0.0
        held = with_order[2] - without[2] if differs else 0.0
        surplus[path] = extra - (sold + wasted)
        paths_apart += surplus[path] > 0
        in_cover = _plus(in_cover, (sold, wasted, held), t < next_arrives[path])
        later = _plus(later, (sold, wasted, held), t >= next_arrives[path])
    return in_cover, later, paths_apart


@partial(compiled, fastmath={"reassoc"})
def _plus(totals: SoldWastedHeld, flows: SoldWastedHeld, counts: bool) -> SoldWastedHeld:
    """Return the totals, with the flows added if the path ``counts``."""
    return (
        totals[0] + (flows[0] if counts else 0.0),
        totals[1] + (flows[1] if counts else 0.0),
        totals[2] + (flows[2] if counts else 0.0),
    )
