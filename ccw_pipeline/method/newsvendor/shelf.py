"""A shelf with its deliveries to come, and what demand does to it.

The oldest units sell first, demand that finds none is lost, and what expires is thrown out. With
A(t) the units that have arrived by the start of period t, X(t) those that expire by its end unless
sold, and G(t) those that are gone by its end:

    sold(t)   = min(demand(t), A(t) − G(t − 1))
    wasted(t) = (X(t) − G(t − 1) − sold(t))⁺
    G(t)      = G(t − 1) + sold(t) + wasted(t)

Arrays run over rows (SKUs or candidates), then paths, then periods.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, compiled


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


@dataclass(frozen=True)
class Shelf:
    """A(t) and X(t). The path axis has a length of 1 while all paths get the same deliveries."""

    arrived: Floats
    expired: Floats

    @classmethod
    def empty(cls, rows: int, periods: int) -> "Shelf":
        """Return shelves without stock or deliveries."""
        return cls(np.zeros((rows, 1, periods)), np.zeros((rows, 1, periods)))

    @classmethod
    def receiving(cls, deliveries: Floats, life: Floats) -> "Shelf":
        """Return shelves with ``deliveries`` by row and period, which keep for ``life`` periods."""
        arrived = deliveries.cumsum(axis=1)
        last_to_expire = np.arange(arrived.shape[1]) + 1 - life[:, None]
        expired = np.take_along_axis(arrived, np.maximum(last_to_expire, 0).astype(int), axis=1)
        return cls(arrived[:, None], np.where(last_to_expire >= 0, expired, 0)[:, None])

    @property
    def periods(self) -> int:
        """How far ahead it is spelled out. Nothing arrives or expires after that."""
        return self.arrived.shape[2]

    @property
    def position(self) -> Floats:
        """Each row's stock, with all that is on order."""
        return self.arrived[:, 0, -1]

    def take(self, rows: Ints) -> "Shelf":
        """Return some of the rows."""
        return Shelf(self.arrived[rows], self.expired[rows])

    def joined(self, other: "Shelf") -> "Shelf":
        """Return these rows, and then the other's."""
        return Shelf(
            np.vstack([self.arrived, other.arrived]), np.vstack([self.expired, other.expired])
        )

    def only(self, rows: Flags) -> "Shelf":
        """Return the shelves, with all but these rows emptied."""
        return Shelf(self.arrived * rows[:, None, None], self.expired * rows[:, None, None])

    def over(self, ends: Ints) -> "Shelf":
        """Return the shelves over stretches of periods, whose ``ends`` are by row and stretch.

        A delivery within a stretch counts from the next one.
        """
        first = np.minimum(ends - np.diff(ends, prepend=0), self.periods - 1)
        last = np.minimum(ends - 1, self.periods - 1)
        arrived = np.take_along_axis(self.arrived, first[:, None], axis=2)
        expired = np.take_along_axis(self.expired, last[:, None], axis=2)
        return Shelf(arrived, np.minimum(expired, arrived))

    def first(self, periods: int) -> "Shelf":
        """Return the shelves over so many periods, which may be more than it has."""
        return self.over(np.arange(1, periods + 1)[None])

    def with_order(self, quantity: Floats, arrival: Ints, life: Floats) -> "Shelf":
        """Return the shelves with one more delivery each. ``arrival`` is by row and path."""
        age = np.arange(self.periods) - arrival[:, :, None]
        units = quantity[:, None, None]
        return Shelf(
            self.arrived + units * (age >= 0),
            self.expired + units * (age >= life[:, None, None] - 1),
        )

    def with_order_moved(
        self, quantity: Floats, listed: Ints, arrival: Ints, life: Floats, ends: Ints
    ) -> "Shelf":
        """Return shelves over stretches, with a delivery moved from ``listed`` to ``arrival``.

        Those are periods: the first by row, and the second by row and path.
        """
        starts = (ends - np.diff(ends, prepend=0))[:, None]
        units = quantity[:, None, None]

        def flows(period: Ints) -> tuple[Floats, Floats]:
            has_come = starts >= period[:, :, None]
            has_expired = has_come & (ends[:, None] >= (period + life[:, None])[:, :, None])
            return units * has_come, units * has_expired

        (came, went), (comes, goes) = flows(listed[:, None]), flows(arrival)
        return Shelf(self.arrived - came + comes, self.expired - went + goes)

    def on_hand(self, stock: Floats) -> "Shelf":
        """Return the shelves with only each one's ``stock``, which is the first to expire."""
        units = stock[:, None, None]
        return Shelf(np.minimum(self.arrived, units), np.minimum(self.expired, units))

    def with_inflow(self, units: Floats, until: Ints) -> "Shelf":
        """Return the shelves with so many more ``units`` in each period from 1 ``until`` another.

        Those are taken not to expire.
        """
        if not units.any():
            return self
        longer = self.first(max(self.periods, until.max()))
        periods_so_far = np.minimum(np.arange(longer.periods), until[:, None] - 1).clip(min=0)
        return Shelf(longer.arrived + (units[:, None] * periods_so_far)[:, None], longer.expired)

    def play(self, demand: Floats, lengths: Ints | None = None) -> Flows:
        """Return the flows on each path. ``lengths`` has the periods in each row's stretches.

        >>> shelf = Shelf.receiving(np.array([[5.0, 0, 4]]), life=np.array([2]))
        >>> flows = shelf.play(np.array([[[2.0, 1, 6]]]))
        >>> flows.lost.ravel(), flows.wasted.ravel(), flows.stock.ravel()
        (array([0., 0., 2.]), array([0., 2., 0.]), array([3., 0., 0.]))
        """
        if lengths is None:
            lengths = np.ones((len(demand), demand.shape[2]), np.int64)
        sold, wasted, stock, held = _play(demand, lengths, *self.on_paths(demand.shape))
        return Flows(sold, demand - sold, wasted, stock, held)

    def step(self, demand: Floats) -> tuple[Flows, "Shelf"]:
        """Return the flows of one period's ``demand``, by row, and the next period's shelves."""
        played = self.first(1).play(demand[:, None, None])
        flows = Flows(*(part[:, 0, 0] for part in played))
        gone = (flows.sold + flows.wasted)[:, None, None]
        later = np.minimum(np.arange(self.periods) + 1, self.periods - 1)
        arrived = np.maximum(self.arrived[:, :, later] - gone, 0)
        expired = np.maximum(self.expired[:, :, later] - gone, 0)
        return flows, Shelf(arrived, expired)

    def on_paths(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return A(t) and X(t) with a full path axis, without copying them."""
        return np.broadcast_to(self.arrived, shape), np.broadcast_to(self.expired, shape)


@compiled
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
        return sold, wasted, periods * (stock - sold - wasted)
    rate = demand / periods
    lasting = periods if stock >= demand else np.floor(stock / rate)
    return sold, wasted, lasting * (stock - rate * (lasting + 1) / 2) - wasted


@compiled
def _play(
    demand: Floats, lengths: Ints, arrived: Floats, expired: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    rows, paths, stretches = demand.shape
    sold = np.empty(demand.shape)
    wasted = np.empty(demand.shape)
    stock = np.empty(demand.shape)
    held = np.empty(demand.shape)
    for row in range(rows):
        for path in range(paths):
            gone = 0.0
            for t in range(stretches):
                at = (row, path, t)
                sold[at], wasted[at], held[at] = one_stretch(
                    arrived[at] - gone, expired[at] - gone, demand[at], lengths[row, t]
                )
                gone += sold[at] + wasted[at]
                stock[at] = arrived[at] - gone
    return sold, wasted, stock, held


@compiled
def added_by_order(
    quantity: Floats,
    arrival: Ints,
    next_arrival: Ints,
    expiry: Ints,
    demand: Floats,
    lengths: Ints,
    arrived: Floats,
    expired: Floats,
    opening: Floats,
) -> Floats:
    """Return the mean units sold, wasted and held that each row's order adds, in that order.

    The result is by flow, row and stretch. All that happens before the next arrival counts in the
    stretch 0, and what is left after the last stretch is wasted.

    The three times are stretches, by row and path, and ``opening`` is G(t) just before the arrival.
    Each path is played with the order and without, until the two shelves are alike again.
    """
    rows, paths, stretches = demand.shape
    added = np.zeros((3, rows, stretches))
    for row in np.flatnonzero(quantity > 0):
        for path in range(paths):
            gone = opening[row, path]
            extra = quantity[row]
            for t in range(arrival[row, path], stretches):
                at = (row, path, t)
                stock = arrived[at] - gone
                expiring = expired[at] - gone
                sold, wasted, held = one_stretch(stock, expiring, demand[at], lengths[row, t])
                # With the order, quantity − extra more units have gone so far.
                expiring += extra - (quantity[row] if t < expiry[row, path] else 0.0)
                more = one_stretch(stock + extra, expiring, demand[at], lengths[row, t])
                column = t if t >= next_arrival[row, path] else 0
                added[0, row, column] += more[0] - sold
                added[1, row, column] += more[1] - wasted
                added[2, row, column] += more[2] - held
                gone += sold + wasted
                extra -= more[0] - sold + more[1] - wasted
                if extra <= 0:
                    break
            added[1, row, -1] += max(extra, 0.0)
    return added / paths
