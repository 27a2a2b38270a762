"""The estimator behind ``Prescriber.auto``: residuals moved to each price, with a margin."""

import numpy as np
from threadpoolctl import threadpool_limits

from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.auto.counts import MAX_COUNT, CountModel
from ccw_pipeline.method.auto.margins import TailScenarios
from ccw_pipeline.method.auto.model import DemandModel
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.scenarios import Scenarios

MAX_ROWS, MAX_CLUSTER = 40_000, 10_000
"""A longer history is sampled, which bounds time and memory."""
MIN_ROWS, MIN_SALES = 20, 10  # By experiment on the simulated worlds.
"""Fewer rows get no answer. With fewer that sold anything, demands are taken as they were.

Among many zeros a model overstates rare sales, so it takes up to five times as many.
"""
UNSEEN_TERMS = 8  # By experiment on the simulated worlds.
"""The model's own error knows nothing of the terms that were too weak to keep."""


class AutoEstimator:
    """Learns demand's location and scale, and clusters what is left.

    A price outside those in the history gets an empty cluster.
    """

    def __init__(
        self, price: Floats, context: Floats, demand: Floats, *, confidence: float, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        order = np.lexsort([demand, *context.T, price])  # The given order must not matter.
        rows = rng.permutation(order)[:MAX_ROWS]
        price, context, demand = price[rows], context[rows], demand[rows]
        self.support = (price.min(), price.max()) if len(rows) >= MIN_ROWS else (1.0, 0.0)
        self.whole = bool((demand % 1 == 0).all())
        self.model, outcomes, points = None, demand, price[:, None]
        self.counts: CountModel | None = None
        enough = np.clip(len(rows) / 20, MIN_SALES, 5 * MIN_SALES)
        if np.count_nonzero(demand) >= enough and np.ptp(demand) > 1e-9 * demand.max():
            # A count is spread over the unit around it, which rounding undoes.
            floor = 0.5 * self.whole
            jittered = np.maximum(demand + self.whole * (rng.random(len(rows)) - 0.5), floor)
            with threadpool_limits(1):
                self.model = model = DemandModel(price, context, jittered, floor, rng)
            outcomes = model.outcomes
            points = _points(model, price, context, model.location, model.scale)
            if self.whole and demand.max() <= MAX_COUNT:
                design = model.basis.design(price, context)
                with threadpool_limits(1):
                    counts = CountModel.fit(design, demand)
                if counts.score > model.score:
                    self.counts, outcomes = counts, counts.normal_scores(design.matrix, demand, rng)
        self.residuals = Residuals(outcomes, points, np.arange(len(rows)), confidence, MAX_CLUSTER)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """The scenarios of every price in every context, context by context."""
        price, context = np.tile(prices, len(contexts)), np.repeat(contexts, len(prices), axis=0)
        location, scale, error, points = 0 * price, 0 * price + 1, 0 * price, price[:, None]
        if self.model:
            location, scale, error = self.model.predict(price, context)
            points = _points(self.model, price, context, location, scale)
            if self.counts:
                matrix = self.model.basis.design(price, context).matrix
                location, scale, error = 0 * price + 10, 0 * price + 1, self.counts.errors(matrix)
        cluster = self.residuals.cluster_at(points)
        found = self.residuals.scenarios(
            cluster,
            location,
            scale,
            error if self.counts else np.zeros(len(price)),
            known=at_least(price, self.support[0]) & at_least(self.support[1], price),
            search=np.repeat(np.arange(len(contexts)), len(prices)),
            whole=self.whole and not self.counts,
        )
        if self.counts:
            return self.counts.in_units(matrix, found)
        if not self.model:
            return found
        unseen = UNSEEN_TERMS * self.model.doubt
        margins = self.residuals.tail_margins(cluster, scale, error, unseen)
        return TailScenarios.of(found, margins)


def _points(
    model: DemandModel, price: Floats, context: Floats, location: Floats, scale: Floats
) -> Floats:
    """What clusters may differ in: the price, the nearness of zero, and the promising columns."""
    basis = model.basis
    ranks = [basis.context[index].rank(context[:, index]) for index in basis.curved]
    return np.column_stack([basis.price.position(price), np.arcsinh(location / scale), *ranks])
