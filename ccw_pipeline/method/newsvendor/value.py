"""What an order is worth, with each unit followed until it sells, expires or is written off.

Each path of demand is played against the shelf, with the order q and without. The order alone can
serve the periods from its arrival until the next order's: its *cover*. Over all paths, it adds

    value(q) = p · E sold in the cover + c · E sold later − h · E held − w · E wasted

Here p is what a lost sale costs, h what a unit costs to hold for a period, and w what it costs to
throw out. A later sale is worth less than p, since a later order could have served it: c is what
that order would have spent. The value is concave from the smallest lot on.

Arrays run over candidates, then paths, then stretches. A stretch is one period at first, and
several towards the end.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, cached
from ccw_pipeline.method.newsvendor.flows import (
    Openings,
    OrderTimes,
    WithoutOrder,
    added_by_order,
    play_without_order,
)
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.method.newsvendor.shelf import Shelf

WELL_STOCKED = 0.93  # On a wholesaler's earlier weeks, where 0.95 caused a third more top-ups.
DEEPEST_TAIL = 0.98  # By judgement: 10 of 500 paths lie beyond.
PLAYS_KEPT = 24  # By judgement.


class Schedule(NamedTuple):
    """The periods, from today's 0, in which this order and the next can first be sold.

    Both are by row and path. The path axis has a length of 1 while lead times are certain.
    """

    arrival: Ints
    next_arrival: Ints

    @property
    def last(self) -> Ints:
        """Each row's latest next arrival."""
        return self.next_arrival.max(axis=1)

    def before_next_arrival(self, periods: int) -> Flags:
        """Return the periods that the next order comes too late for, by row, path and period."""
        return np.arange(periods) < self.next_arrival[:, :, None]


class UnitCosts(NamedTuple):
    """Each candidate's p, h and w."""

    shortage: Floats
    holding: Floats
    waste: Floats


class Added(NamedTuple):
    """The mean units that an order adds, by candidate and stretch. Its cover is the stretch 0."""

    sold: Floats
    wasted: Floats
    held: Floats


@dataclass(frozen=True)
class OrderValue:
    """The value of any order, for each candidate.

    ``ends`` has the period before which each stretch ends, by candidate, and ``shelf`` is over
    those stretches. A delivery can be sold for ``life`` periods. Costs alone order nothing of a SKU
    that ``is_dormant``.
    """

    demand: Floats
    ends: Ints
    shelf: Shelf
    schedule: Schedule
    life: Floats
    costs: UnitCosts
    lots: Lots
    is_dormant: Flags

    def __call__(self, quantity: Floats) -> Floats:
        """Return value(q), as in the module's equation."""
        return np.where(np.isnan(quantity), np.nan, self.of_flows(self.added(quantity)))

    def of_flows(self, added: Added) -> Floats:
        """Return the value of what an order has ``added``."""
        later_sales = self.worth_of_later_sale * added.sold[:, 1:].sum(axis=1)
        later_holding = self.costs.holding * added.held[:, 1:].sum(axis=1)
        return self._myopic_value(added) + later_sales - later_holding

    @property
    def without_order(self) -> WithoutOrder:
        """What happens on each path if nothing is ordered."""
        return self._played[0]

    @cached
    def requirement(self) -> Floats:
        """The net requirement by candidate and path: the least order that loses no sale.

            N = Σ over the cover of lost(t), without the order

        It is infinite where sales are lost after the order has expired.
        """
        flows = self.without_order
        return np.where(flows.lost_after_expiry > 0, np.inf, flows.lost_in_cover)

    @cached
    def deepest_requirement(self) -> Floats:
        """The sales that the cover loses without the order, at the quantile ``DEEPEST_TAIL``."""
        return np.quantile(self.without_order.lost_in_cover, DEEPEST_TAIL, axis=1, method="lower")

    @cached
    def most_that_sells(self) -> Floats:
        """The same for all the time after the arrival, as far as the paths go."""
        lost = self.without_order.lost_in_cover + self.without_order.lost_after_cover
        return np.quantile(lost, DEEPEST_TAIL, axis=1, method="lower")

    @cached
    def mean_rate(self) -> Floats:
        """The mean demand per period, until twice as long as the next arrival takes."""
        is_soon = self.ends <= 2 * self.schedule.last[:, None] + 7
        periods = (self._lengths * is_soon).sum(axis=1)
        return (self.demand.mean(axis=1) * is_soon).sum(axis=1) / periods

    @cached
    def reorder_point(self) -> Floats:
        """The demand until the next arrival, at the quantile ``WELL_STOCKED``."""
        return np.quantile(self._demand_until_next_arrival, WELL_STOCKED, axis=1)

    @cached
    def usual_safety(self) -> Floats:
        """By how much that exceeds its mean."""
        return np.maximum(self.reorder_point - self._demand_until_next_arrival.mean(axis=1), 0)

    @cached
    def most_on_evidence(self) -> Floats:
        """The largest order that costs alone may ask for, since few paths show the far tail.

        It is none while stock is left on ``WELL_STOCKED`` of the paths. Otherwise it covers
        ``DEEPEST_TAIL`` of them, or is one lot. The band between keeps chance from causing top-ups.
        """
        flows = self.without_order
        runs_out = (flows.lost_in_cover > 0) | (flows.left_after_cover <= 0)
        is_needed = runs_out.mean(axis=1) > 1 - WELL_STOCKED
        has_lots = (self.lots.pack > 0) | (self.lots.least > 0)
        most = np.maximum(self.lots.up(self.deepest_requirement), self._one_lot * has_lots)
        return np.where(is_needed & ~self.is_dormant, most, 0)

    @cached
    def worth_of_later_sale(self) -> Floats:
        """The c of the module's equation: what a later order would spend on each such sale.

        Take the order that is best for the cover alone (the myopic one), or one lot. A later order
        could bring its leftover at any time τ, losing the sales until then, or never:

            c = min over τ of (p · sold before τ + h · held from τ + w · wasted) / sold later

        So a pack's slow sale is not held against buying it today. A wait that a later order would
        avoid is: behind an overstock, or through the off-season.

        With a lead time L, the next order is placed before this leftover is known, and cannot make
        full use of it. So c loses the share L / (L + R) of the holding over a review R. That form
        was chosen on ordering games and on Zipkin's problems, and is not derived.
        """
        myopic = self.lots.best(lambda q: self._myopic_value(self.added(q)), self.most_on_evidence)
        added = self.added(np.maximum(myopic, self._one_lot))
        sold, wasted, held = (flow[:, 1:] for flow in added)

        sold_before = sold.cumsum(axis=1) - sold
        held_from = held[:, ::-1].cumsum(axis=1)[:, ::-1]
        spent = (
            self.costs.shortage[:, None] * sold_before
            + self.costs.holding[:, None] * held_from
            + self.costs.waste[:, None] * wasted.sum(axis=1, keepdims=True)
        )
        per_sale = spent.min(axis=1, initial=np.inf) / np.maximum(sold.sum(axis=1), 1e-12)

        lead_time = self.schedule.arrival.mean(axis=1)
        review = self.schedule.next_arrival.mean(axis=1) - lead_time
        unused = self.costs.holding * review * lead_time / np.maximum(lead_time + review, 1)
        return np.maximum(np.minimum(per_sale - unused, self.costs.shortage), 0)

    def added(self, quantity: Floats) -> Added:
        """Return what each candidate's order adds to the flows."""
        units = np.array(quantity, float)
        # The searches ask about the same few quantities again and again.
        asked = np.array([earlier for earlier, _ in self._latest_plays] or [np.zeros_like(units)])
        is_repeat = (asked == units) & (units > 0)
        unplayed = np.where(is_repeat.any(axis=0), 0, units)
        flows = added_by_order(unplayed, self._times, self._lengths, self._played[1])
        for play in np.flatnonzero(is_repeat.any(axis=1)):
            _, earlier_flows = self._latest_plays[play]
            flows[:, is_repeat[play]] = earlier_flows[:, is_repeat[play]]
        self._latest_plays.append((units, flows))
        return Added(*flows)

    def _myopic_value(self, added: Added) -> Floats:
        """Return the value without the sales and the holding that come after the cover."""
        return (
            self.costs.shortage * added.sold[:, 0]
            - self.costs.holding * added.held[:, 0]
            - self.costs.waste * added.wasted.sum(axis=1)
        )

    @cached
    def _demand_until_next_arrival(self) -> Floats:
        flows = self.without_order
        before_arrival = flows.sold_before_arrival + flows.lost_before_arrival
        return before_arrival + flows.sold_in_cover + flows.lost_in_cover

    @cached
    def _latest_plays(self) -> deque[tuple[Floats, Floats]]:
        """The quantities that ``added`` was last asked about, each with its result."""
        return deque(maxlen=PLAYS_KEPT)

    @cached
    def _one_lot(self) -> Floats:
        return self.lots.smallest(self.deepest_requirement)

    @cached
    def _lengths(self) -> Ints:
        return np.diff(self.ends, prepend=0)

    @cached
    def _times(self) -> OrderTimes:
        end_of_life = self.schedule.arrival + self.life[:, None]
        expiry = (self.ends[:, None] < end_of_life[:, :, None]).sum(axis=2)
        by_path = self.demand.shape[:2]
        times = (*self.schedule, expiry)
        return OrderTimes(*(np.broadcast_to(time, by_path).copy() for time in times))

    @cached
    def _played(self) -> tuple[WithoutOrder, Openings]:
        arrived, expired = self.shelf.on_paths(self.demand.shape)
        return play_without_order(self.demand, self._lengths, arrived, expired, self._times)
