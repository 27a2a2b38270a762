"""An order with a lead time, as a newsvendor problem on net requirements.

Play a path of demand against the stock and the open orders, with lost sales and no new order. What
is lost from the order's arrival to period t is its net requirement N(t). An order of q then loses
(N(T) − q)⁺ by the end T of its review periods, and has (q − N(t))⁺ left at the end of period t:

    cost(q) = shortage · E (N(T) − q)⁺ + Σ over t of leftover(t) · E (q − N(t))⁺

That is convex, and least at a weighted quantile of the requirements: the critical fractile. The
promises bound q as they bound a newsvendor's stock.

Arrays run over candidates, then paths, then periods.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, at_least, ceil, floor


class Supply(NamedTuple):
    """By candidate and period: all units ``arrived`` by its start, and ``expired`` by its end."""

    arrived: Floats
    expired: Floats

    def of(self, candidates: Ints, periods: int) -> "Supply":
        """Return the first ``periods`` of some candidates."""
        return Supply(self.arrived[candidates, :periods], self.expired[candidates, :periods])

    def plus(self, quantity: Floats, arrival: Ints, life: Floats) -> "Supply":
        """With a delivery to each candidate, which can be sold for ``life`` periods."""
        period, quantity = np.arange(self.arrived.shape[1]), quantity[:, None]
        return Supply(
            self.arrived + quantity * (period >= arrival[:, None]),
            self.expired + quantity * (period >= (arrival + life - 1)[:, None]),
        )


class Shelf(NamedTuple):
    """What each period ``lost`` and wasted, and the ``stock`` at its end."""

    lost: Floats
    waste: Floats
    stock: Floats


def play(demand: Floats, supply: Supply) -> Shelf:
    """Sell the oldest units first, lose the demand that finds none, and throw out what expires.

    >>> supply = Supply(np.array([[5.0, 5, 9]]), np.array([[0.0, 5, 5]]))
    >>> [part.ravel().tolist() for part in play(np.array([[[2.0, 1, 6]]]), supply)]
    [[0.0, 0.0, 2.0], [0.0, 2.0, 0.0], [3.0, 0.0, 0.0]]
    """
    by_period = np.moveaxis(demand, -1, 0)
    lost, waste, stock = np.empty((3, *by_period.shape))
    gone = np.zeros(by_period.shape[1:])
    for t, wanted in enumerate(by_period):
        arrived, expired = supply.arrived[:, t, None], supply.expired[:, t, None]
        sold = np.minimum(wanted, arrived - gone)
        lost[t], waste[t] = wanted - sold, np.maximum(expired - gone - sold, 0)
        gone += sold + waste[t]
        stock[t] = arrived - gone
    return Shelf(*(np.moveaxis(part, 0, -1) for part in (lost, waste, stock)))


@dataclass(frozen=True)
class Lots:
    """The orders that can be placed: none, or whole packs from ``least`` up. A pack may be 0."""

    pack: Floats
    least: Floats

    def up(self, quantity: Floats) -> Floats:
        """The next order that can be placed."""
        return np.where(
            at_least(0, quantity), 0, self._packs(np.maximum(quantity, self.least), ceil)
        )

    def down(self, quantity: Floats) -> Floats:
        """The last order that can be placed, up to this one."""
        packs = self._packs(quantity, floor)
        return np.where(at_least(packs, self.least), packs, np.minimum(packs, 0))

    def _packs(self, quantity: Floats, rounded: Any) -> Floats:
        size = np.where(self.pack > 0, self.pack, 1)
        return np.where(self.pack > 0, size * rounded(quantity / size), quantity)


@dataclass(frozen=True)
class OrderCosts:
    """The net ``requirements``, and the costs of the module's equation."""

    requirements: Floats
    last: Ints
    shortage: Floats
    leftover: Floats

    @property
    def needed(self) -> Floats:
        """By candidate and path, the least order that loses no sale in its review periods."""
        return self.requirements[np.arange(len(self.last)), :, self.last]

    def cost(self, order: Floats) -> Floats:
        """Each candidate's expected cost."""
        left = np.maximum(order[:, None, None] - self.requirements, 0).mean(axis=1)
        lost = np.maximum(self.needed - order[:, None], 0).mean(axis=1)
        return self.shortage * lost + (self.leftover * left).sum(axis=1)

    def fractile(self) -> Floats:
        """The least order at which a further unit costs as much as it saves."""
        count, paths, _ = self.requirements.shape
        weight, saving = self.leftover.copy(), np.maximum(self.shortage, 0)
        weight[np.arange(count), self.last] += saving
        used = weight.any(axis=0) | (np.arange(weight.shape[1]) == 0)
        pooled = np.moveaxis(self.requirements[..., used], 1, 2).reshape(count, -1)
        order = pooled.argsort(axis=1)
        slope = np.take_along_axis(weight[:, used], order // paths, axis=1).cumsum(axis=1) / paths
        rank = np.minimum((~at_least(slope, saving[:, None])).sum(axis=1), pooled.shape[1] - 1)
        return np.where(saving > 0, pooled[np.arange(count), order[np.arange(count), rank]], 0)

    def best(self, fractile: Floats, low: Floats, high: Floats, lots: Lots) -> Floats:
        """The cheapest order between bounds that can be placed themselves; NaN if they cross."""
        below, above = (np.clip(near(fractile), low, high) for near in (lots.down, lots.up))
        cheaper = ~at_least(self.cost(above), self.cost(below))
        return np.where(at_least(high, low), np.where(cheaper, above, below), np.nan)
