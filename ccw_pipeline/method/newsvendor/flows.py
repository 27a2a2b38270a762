"""The compiled loops that play paths of demand against a shelf, by the equations of ``shelf``.

Arrays run over rows, paths and stretches, unless a docstring says otherwise. NumPy allocates the
large results, since it asks the system for large pages and the compiler does not.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, compiled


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


@partial(compiled, inline="always", error_model="numpy")
def one_stretch(
    stock: float, expiring: float, demand: float, periods: int
) -> tuple[float, float, float]:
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


@partial(compiled, error_model="numpy", fastmath={"reassoc"})
def added_by_order(
    quantity: Floats,
    times: OrderTimes,
    lengths: Ints,
    openings: Openings,
) -> Floats:
    """Return the mean units sold, wasted and held that each row's order adds, in that order.

    The result is by flow, row and stretch. All that happens before the next arrival counts in the
    stretch 0, and what is left after the last stretch is wasted.

    The paths are played with the order and without, until the two shelves are alike on all of them.
    """
    rows, paths = times.arrival.shape
    stretches = lengths.shape[1]
    added = np.zeros((3, rows, stretches))
    for row in np.flatnonzero(quantity > 0):
        order = quantity[row]
        arrives = times.arrival[row]
        next_arrives = times.next_arrival[row]
        expires = times.expiry[row]
        surplus = np.full(paths, order)  # By how much the shelf with the order is fuller.
        for t in range(openings.first, stretches):
            demand = openings.demand[row, t - openings.first]
            stock = openings.stock[row, t - openings.first]
            expiring = openings.expiring[row, t - openings.first]
            periods = lengths[row, t]
            sold_in_cover = wasted_in_cover = held_in_cover = 0.0
            sold_later = wasted_later = held_later = 0.0
            paths_apart = 0
            for path in range(paths):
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

                in_cover = t < next_arrives[path]
                sold_in_cover += sold if in_cover else 0.0
                wasted_in_cover += wasted if in_cover else 0.0
                held_in_cover += held if in_cover else 0.0
                sold_later += 0.0 if in_cover else sold
                wasted_later += 0.0 if in_cover else wasted
                held_later += 0.0 if in_cover else held
            added[0, row, 0] += sold_in_cover
            added[1, row, 0] += wasted_in_cover
            added[2, row, 0] += held_in_cover
            added[0, row, t] += sold_later
            added[1, row, t] += wasted_later
            added[2, row, t] += held_later
            if not paths_apart:
                break
        added[1, row, -1] += np.maximum(surplus, 0.0).sum()
    return added / paths
