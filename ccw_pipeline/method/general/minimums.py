"""A supplier's whole order: nothing, or lines that together cost at least a minimum.

Each line has a ladder of quantities with their values, and in between the value is linear. The
steps of all ladders are ranked by the value that they add per unit of money. That is optimal but
for the last step, which overshoots the minimum: so the gap is also closed in the cheapest way from
each of the last few steps.
"""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints, at_least, cached
from ccw_pipeline.method.newsvendor.lots import Lots

LAST_STEPS = 8  # By judgement.
SMALLER_ORDERS = 24  # By judgement.
"""So many orders between the minimum and the best one are offered to a budget."""


@dataclass(frozen=True)
class Ladders:
    """One supplier's lines. ``quantity`` and ``value`` are by line and rung, from the least up."""

    quantity: Floats
    value: Floats
    unit_cost: Floats
    lots: Lots

    def orders(self, minimum: float) -> Floats:
        """Return orders worth weighing, by order and line: all cost at least the ``minimum``.

        The most valuable is among them. There are none if the ladders do not reach the minimum.
        """
        at_minimum = self._just_reaching(minimum)
        if not at_minimum:
            return np.zeros((0, len(self.quantity)))
        first = self._steps_to(minimum)
        counts = np.linspace(first, max(self._paying_steps, first), SMALLER_ORDERS)
        larger = [self._after(steps) for steps in np.unique(counts.round().astype(int))]
        return np.array(at_minimum + larger)

    @property
    def best(self) -> Floats:
        """The most valuable order, if there were no minimum."""
        return self._after(self._paying_steps)

    def cheapest_at(self, minimum: float) -> Floats:
        """Return the best order that just reaches a minimum, which must be within reach.

        What goes over it is charged at twice the last step's gain, so that no overshoot pays.
        """
        orders = np.array(self._just_reaching(minimum))
        last_step = self._ranked[max(self._steps_to(minimum) - 1, 0)]
        last_gain = self._gain_per_money.ravel()[last_step]
        charge = 2 * max(last_gain, 0) * (orders @ self.unit_cost)
        return orders[(self.worth(orders).sum(axis=1) - charge).argmax()]

    def worth(self, orders: Floats) -> Floats:
        """Return each line's value in some orders, whose last axis is the line."""
        return on_ladders(orders, self.quantity, self.value)

    def _steps_to(self, minimum: float) -> int:
        """Return how many ranked steps reach a minimum; more than there are, if none do."""
        return int((~at_least(self._spend_after, minimum)).sum())

    def _just_reaching(self, minimum: float) -> list[Floats]:
        """Return the first ranked order to reach a minimum, and earlier ones topped up to it."""
        first = self._steps_to(minimum)
        if first == len(self._spend_after):
            return []
        orders = [self._after(first)]
        for steps in range(max(first - LAST_STEPS, 0), first):
            topped_up = self._topped_up(self._after(steps), minimum)
            if topped_up is not None:
                orders.append(topped_up)
        return orders

    @cached
    def _paying_steps(self) -> int:
        return int((self._gain_per_money > 0).sum())

    def _after(self, steps: int) -> Floats:
        """Return the order after so many of the ranked steps."""
        lines, rungs = self._gain_per_money.shape
        climbed = np.bincount(self._ranked[:steps] // rungs, minlength=lines)
        return self.quantity[np.arange(lines), climbed]

    def _topped_up(self, order: Floats, minimum: float) -> Floats | None:
        """Return the order with one line raised to reach the minimum at the least loss, if any."""
        gap = minimum - order @ self.unit_cost
        raised = self.lots.up(order + gap / np.maximum(self.unit_cost, 1e-12))
        gain = self.worth(raised) - self.worth(order)
        gain = np.where(at_least(self.quantity[:, -1], raised), gain, -np.inf)
        if not np.isfinite(gain.max()):
            return None
        return np.where(np.arange(len(order)) == gain.argmax(), raised, order)

    @cached
    def _gain_per_money(self) -> Floats:
        """Each step's slope on the ladder's concave hull, by line and step.

        A step that only pays with the next, as below a SKU's own minimum, so shares their slope.
        """
        # The axes are the line, the rung that a chord starts from, and the one that it ends on.
        gain = self.value[:, None, :] - self.value[:, :, None]
        units = self.quantity[:, None, :] - self.quantity[:, :, None]
        slope = np.divide(gain, units, out=np.full(gain.shape, np.nan), where=units > 0)
        # The hull's slope on step i is the min over a ≤ i of the max over b > i of slope(a, b).
        steepest_from = np.fmax.accumulate(slope[:, :, ::-1], axis=2)[:, :, ::-1]
        hull = np.fmin.accumulate(steepest_from, axis=1).diagonal(1, axis1=1, axis2=2)
        hull = np.minimum.accumulate(np.where(np.isnan(hull), -np.inf, hull), axis=1)
        return hull / np.maximum(self.unit_cost, 1e-12)[:, None]

    @cached
    def _ranked(self) -> Ints:
        return np.argsort(-self._gain_per_money.ravel(), kind="stable")

    @cached
    def _spend_after(self) -> Floats:
        """What the order costs after no step, after one, and so on."""
        steps = np.diff(self.quantity) * self.unit_cost[:, None]
        at_first_rungs = self.quantity[:, 0] @ self.unit_cost
        return at_first_rungs + np.append(0, steps.ravel()[self._ranked].cumsum())


def on_ladders(orders: Floats, quantity: Floats, values: Floats) -> Floats:
    """Return each line's value at its order, linear between the rungs of its ladder.

    >>> on_ladders(np.array([3.0]), np.array([[0.0, 2, 2, 6]]), np.array([[1.0, 5, 5, 3]]))
    array([4.5])
    """
    widths = np.diff(quantity)
    climbed = (orders[..., None] - quantity[:, :-1]) / np.where(widths > 0, widths, np.inf)
    return values[:, 0] + (climbed.clip(0, 1) * np.diff(values)).sum(axis=-1)
