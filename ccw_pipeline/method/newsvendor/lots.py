"""The quantities that can be ordered, and the best of them under a concave value."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccw_pipeline.method.arrays import Floats, at_least, ceil, floor

DIGITS = 4
"""Goods without a pack are searched to about this many significant digits."""


@dataclass(frozen=True)
class Lots:
    """Each row's possible orders: none, or whole packs from ``least`` up. A pack may be 0."""

    pack: Floats
    least: Floats

    def up(self, quantity: Floats) -> Floats:
        """Return the smallest possible order of at least ``quantity``."""
        packs = self._packs(np.maximum(quantity, self.least), ceil)
        return np.where(at_least(0, quantity), 0, packs)

    def down(self, quantity: Floats) -> Floats:
        """Return the largest possible order of at most ``quantity``."""
        packs = self._packs(quantity, floor)
        return np.where(at_least(packs, self.least), packs, np.minimum(packs, 0))

    def step(self, scale: Floats) -> Floats:
        """Return the pack or, without one, a power of ten that is small beside ``scale``."""
        magnitude = np.floor(np.log10(np.where(scale > 0, scale, 1)))
        return np.where(self.pack > 0, self.pack, 10 ** (magnitude + 1 - DIGITS))

    def smallest(self, scale: Floats) -> Floats:
        """Return the smallest order that is not none, for goods that sell on this ``scale``."""
        return self.up(self.step(scale))

    def best(self, value: Callable[[Floats], Floats], high: Floats) -> Floats:
        """Return the most valuable order up to the possible order ``high``; of equals, the least.

        From the smallest lot on, each pack adds less than the one before, so bisection finds the
        last that adds anything. A minimum breaks that rule, so an order of 0 is compared last.
        """
        step = self.step(high)
        first = np.minimum(self.smallest(high), high)

        def order(packs: Floats) -> Floats:
            return np.minimum(np.round(first + packs * step, 9), high)

        fewest = np.zeros(len(first))
        most = ceil((high - first) / step)
        middle = most - 1  # Where holding is cheap, the last pack still adds, and that settles it.
        while (searching := fewest < most).any():
            # A row that is settled asks for the value of no order, which is quick.
            before = value(order(middle) * searching)
            after = value(order(middle + 1) * searching)
            adds = ~at_least(before, after)
            fewest = np.where(adds, middle + 1, fewest)
            most = np.where(adds | ~searching, most, middle)
            middle = (fewest + most) // 2
        best = order(fewest)
        return np.where(at_least(0, value(best)), 0, best)

    def _packs(self, quantity: Floats, rounded: Any) -> Floats:
        size = np.where(self.pack > 0, self.pack, 1)
        return np.where(self.pack > 0, np.round(size * rounded(quantity / size), 9), quantity)
