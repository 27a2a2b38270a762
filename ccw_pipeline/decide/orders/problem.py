"""The order's problem: promises bound it, and its value picks it.

Demand is one period's for a stock. For an order, each path's net requirement N takes its place, so
the closed form turns the promises into bounds just as it does for a newsvendor:

    order = argmax value(q)  over the lots from low to min(high, max(low, most on evidence))
"""

from dataclasses import replace

import numpy as np

from ccw_pipeline.decide.problems import Problem
from ccw_pipeline.method.arrays import Flags, Floats, at_least, cached
from ccw_pipeline.method.margin import least_risk
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.newsvendor.value import OrderValue
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.reasons import SetBy

LARGEST_ORDER = 1e12
"""Stands in for no capacity, so that an infinite requirement is out of reach."""


class OrderProblem(Problem):
    """The decision is an order, on top of the ``position`` of stock and open orders.

    A sale earns the ``margin``, and the promises are tested with this ``confidence``. The ``most``
    that can be ordered overrules them: 0 on a day without orders, or what sells by an end date.
    """

    def __init__(
        self,
        terms: Terms,
        value: OrderValue,
        margin: Floats,
        position: Floats,
        most: Floats,
        confidence: float,
    ) -> None:
        self.value = value
        self.margin = margin
        self.position = position
        self.most = most
        self.stock_to_use = np.zeros(len(position))
        self.scenarios = _requirements_as_scenarios(value.requirement, confidence)
        self.terms = self._terms_of_order(terms, confidence)

    def solve(self, terms: Terms) -> Options:
        lots = self.value.lots
        low, high, informed = closed_form.allowed_stock(terms, self.scenarios)
        low = lots.up(np.nan_to_num(low, posinf=2 * LARGEST_ORDER))
        high = lots.down(np.maximum(np.nan_to_num(high), -1))
        is_overruled = (self.most < low) | (self.most == 0)
        low = np.minimum(low, self.most)
        high = np.where(is_overruled, self.most, np.minimum(high, self.most))
        informed = informed | (self.most == 0)
        feasible = informed & at_least(high, low)

        order = np.where(feasible, np.clip(self._best_without_promises, low, high), np.nan)
        # Cut short by a bound, a minimum may be worth less than no order.
        is_cut = (low <= 0) & (order < self._best_without_promises)
        is_worthless = self.value(np.where(is_cut, order, 0)) <= 0
        order = np.where(is_cut & is_worthless, 0, order)
        return Options(low, high, order, self.profit(order), informed)

    def profit(self, quantity: Floats) -> Floats:
        return self._profit_without_order + self.value(quantity)

    def profit_and_carrying(self, quantity: Floats) -> tuple[Floats, Floats]:
        """Return the profit with an order, and what that order costs in holding and waste."""
        added = self.value.added(quantity)
        costs = self.value.costs
        carrying = costs.holding * added.held.sum(axis=1) + costs.waste * added.wasted.sum(axis=1)
        return self._profit_without_order + self.value.of_flows(added), carrying

    def up(self, quantity: Floats) -> Floats:
        return self.value.lots.up(quantity)

    def set_by(self, solved: Options) -> np.ndarray:
        lots = self.value.lots
        order = np.nan_to_num(solved.quantity)
        unit = np.minimum(lots.step(order), 1)
        promised, _, _ = closed_form.allowed_stock(self.terms, self.scenarios)
        is_promised = order > self._best_without_promises
        value = self.value(order)

        def rounded_up_from(smaller: Floats, applies: Flags) -> Flags:
            """Return where a ``smaller`` order, if it could be placed, would have been taken."""
            applies = applies & (smaller > 0) & at_least(smaller, promised)
            pays_better = self.value(smaller * applies) > value
            is_past_evidence = smaller >= self.value.deepest_requirement
            return applies & (is_promised | pays_better | is_past_evidence)

        causes = {
            SetBy.END_DATE: (order == self.most) & ~at_least(order, promised),
            SetBy.LIMIT: order < self._best_without_promises,
            SetBy.MINIMUM: rounded_up_from(order - lots.step(order), order == lots.up(unit)),
            SetBy.PACK: rounded_up_from(order - unit, order == lots.pack),
            SetBy.PROMISE: is_promised,
            SetBy.EVIDENCE: (order > 0) & (self.value(lots.up(order + unit)) > value),
            SetBy.ECONOMICS: order > 0,
        }
        return np.select(list(causes.values()), [cause.code for cause in causes], "")

    @cached
    def _best_without_promises(self) -> Floats:
        """The best order if nothing were promised."""
        most = self.value.most_on_evidence
        return self.value.lots.best(self.value, np.minimum(most, self.most))

    @cached
    def _profit_without_order(self) -> Floats:
        """The margin until the next arrival, less shortage then, and all holding and expiry.

        What is never sold of today's stock is not written off here: that money is spent.
        """
        flows = self.value.without_order
        costs = self.value.costs
        penalty = costs.shortage - self.margin
        sold = flows.sold_before_arrival + flows.sold_in_cover
        lost = flows.lost_before_arrival + flows.lost_in_cover
        return (
            self.margin * sold.mean(axis=1)
            - penalty * lost.mean(axis=1)
            - costs.holding * flows.held.mean(axis=1)
            - costs.waste * flows.wasted.mean(axis=1)
        )

    def _terms_of_order(self, terms: Terms, confidence: float) -> Terms:
        """Return a period's terms as they apply to the order and its cover.

        A promise too strict for the paths to show is solved as the strictest that they can.
        """
        value = self.value
        periods = (value.schedule.next_arrival - value.schedule.arrival).mean(axis=1)
        earned = self.margin[:, None] * value.without_order.sold_in_cover
        strictest = least_risk(value.demand.shape[1], 1 - confidence)
        promises = (each.changed(risk=max(each.risk, strictest)) for each in terms.promises)
        loss_on_leftover = np.where(value.life <= periods, value.costs.waste, value.costs.holding)
        return replace(
            terms,
            promises=tuple(each.for_order(periods, earned) for each in promises),
            salvage=terms.cost - loss_on_leftover,
            capacity=min(terms.capacity, LARGEST_ORDER),
            integer=False,
        )


def _requirements_as_scenarios(requirement: Floats, confidence: float) -> Scenarios:
    """Return a cluster for each candidate, from its requirements by path."""
    count, paths = requirement.shape
    candidates = np.arange(count)
    clusters = Scenarios.pooled(requirement.ravel(), candidates, candidates.repeat(paths))
    return replace(clusters, significance=np.full(count, 1 - confidence))
