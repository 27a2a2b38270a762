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

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.newsvendor.flows import Flows, play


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

        came, went = flows(listed[:, None])
        comes, goes = flows(arrival)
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
        return play(demand, lengths, *self.on_paths(demand.shape))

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
