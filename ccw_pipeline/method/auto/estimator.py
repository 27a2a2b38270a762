"""The estimator behind ``Prescriber.auto``: residuals moved to each price, with a margin."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.auto.counts import MAX_COUNT, CountModel
from ccw_pipeline.method.auto.margins import TailScenarios
from ccw_pipeline.method.auto.model import DemandModel
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.scenarios import Scenarios

MAX_ROWS = 40_000
MAX_CLUSTER = 10_000
"""A longer history is sampled, and a larger cluster thinned, which bounds time and memory."""
MIN_ROWS = 20  # By experiment on the simulated worlds.
"""Fewer rows get no answer."""
MIN_SALES = 10  # By experiment on the simulated worlds.
"""With fewer rows that sold anything, demands are taken as they were.

Among many zeros a model overstates rare sales, so it takes up to five times as many.
"""
UNSEEN_TERMS = 8  # By experiment on the simulated worlds.
"""The margin allows for so many terms that were too weak to keep, which standard errors omit."""
SCORE_OFFSET = 10.0
"""Lifts normal scores above 0, where ``Scenarios`` would cut them off."""


class AutoEstimator:
    """Learns demand's location and scale, and clusters the residuals.

    Small counts get a count model instead, if that is likelier, and too few sales get no model. A
    price outside those in the history gets an empty cluster.
    """

    def __init__(
        self, price: Floats, context: Floats, demand: Floats, *, confidence: float, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        order = np.lexsort([demand, *context.T, price])  # The given order must not matter.
        rows = rng.permutation(order)[:MAX_ROWS]
        price = price[rows]
        context = context[rows]
        demand = demand[rows]
        self.has_enough_rows = len(rows) >= MIN_ROWS
        self.lowest_price = price.min()
        self.highest_price = price.max()
        self.whole = bool((demand % 1 == 0).all())
        self.model: DemandModel | None = None
        self.counts: CountModel | None = None

        outcomes = demand
        points = price[:, None]
        if _can_be_modelled(demand):
            model = _fit_model(price, context, demand, self.whole, rng)
            self.model = model
            outcomes = model.outcomes
            points = _points(model, price, context, model.location, model.scale)
            if self.whole and demand.max() <= MAX_COUNT:
                design = model.basis.design(price, context)
                with threadpool_limits(1):
                    counts = CountModel.fit(design, demand)
                if counts.score > model.score:
                    self.counts = counts
                    outcomes = counts.normal_scores(design.matrix, demand, rng)
        self.residuals = Residuals(outcomes, points, np.arange(len(rows)), confidence, MAX_CLUSTER)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """Return the scenarios of every price in every context, context by context."""
        price = np.tile(prices, len(contexts))
        context = np.repeat(contexts, len(prices), axis=0)
        in_range = at_least(price, self.lowest_price) & at_least(self.highest_price, price)
        moved = partial(
            self.residuals.scenarios,
            known=in_range & self.has_enough_rows,
            search=np.repeat(np.arange(len(contexts)), len(prices)),
        )
        zeros = np.zeros(len(price))
        ones = np.ones(len(price))
        if self.model is None:
            cluster = self.residuals.cluster_at(price[:, None])
            return moved(cluster, location=zeros, scale=ones, error=zeros, whole=self.whole)

        location, scale, error = self.model.predict(price, context)
        cluster = self.residuals.cluster_at(_points(self.model, price, context, location, scale))
        if self.counts is not None:
            matrix = self.model.basis.design(price, context).matrix
            offset = np.full(len(price), SCORE_OFFSET)
            error = self.counts.errors(matrix)
            scores = moved(cluster, location=offset, scale=ones, error=error, whole=False)
            return self.counts.in_units(matrix, scores)

        # The model's error goes into the margin of each tail instead.
        demands = moved(cluster, location=location, scale=scale, error=zeros, whole=self.whole)
        unseen = UNSEEN_TERMS * self.model.doubt
        return TailScenarios.of(demands, self.residuals.tail_margins(cluster, scale, error, unseen))


def _can_be_modelled(demand: Floats) -> bool:
    """Return whether enough rows sold anything, and demand varies."""
    sales_needed = np.clip(len(demand) / 20, MIN_SALES, 5 * MIN_SALES)
    return bool(np.count_nonzero(demand) >= sales_needed and np.ptp(demand) > 1e-9 * demand.max())


def _fit_model(
    price: Floats, context: Floats, demand: Floats, whole: bool, rng: np.random.Generator
) -> DemandModel:
    """Return the continuous model. A count is first spread over the unit around it."""
    jitter = rng.random(len(demand)) - 0.5  # Always drawn, so that later draws are the same.
    floor = 0.5 if whole else 0.0
    continuous = np.maximum(demand + jitter, floor) if whole else demand
    with threadpool_limits(1):
        return DemandModel(price, context, continuous, floor, rng)


def _points(
    model: DemandModel, price: Floats, context: Floats, location: Floats, scale: Floats
) -> Floats:
    """Return what clusters may differ in, by row and feature.

    The features are the price, how many scales demand lies above 0, and the relevant columns.
    """
    basis = model.basis
    ranks = [basis.context[index].rank(context[:, index]) for index in basis.curved]
    return np.column_stack([basis.price.position(price), np.arcsinh(location / scale), *ranks])
