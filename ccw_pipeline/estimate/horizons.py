"""How far ahead each SKU's demand is needed. That follows from its own terms alone."""

import numpy as np

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.lead_times import delay_table
from ccw_pipeline.estimate.schedule import arrival_periods, own_term
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Ints

PERIODS_AFTER_ARRIVAL = 2  # On ordering games, where 0 and 11 cost the same to within 1%.
"""Paths go on for this many periods after the next order arrives. Then each keeps its own pace."""
LONGEST_LIFE = 28  # By judgement.
"""They go on until an order expires, if that is no more than this after its review periods."""


def horizons(training: TrainingSet, config: Config) -> Ints:
    """Return each SKU's periods: the configured horizon, or more if its order needs it."""
    if not config.kind.uses_paths:
        return np.full(len(training.skus), config.horizon)
    review = own_term(config.order_terms, training.skus, "review")
    life = own_term(config.order_terms, training.skus, "shelf_life")
    worst_delay = np.maximum(delay_table(training.skus)[:, -1:], 0)
    arrival, next_arrival = arrival_periods(training, config.order_terms, worst_delay, worst_delay)
    expiry = arrival[:, 0] + np.where(life <= review + LONGEST_LIFE, life, 0)
    needed = np.maximum(next_arrival[:, 0] + PERIODS_AFTER_ARRIVAL, expiry)
    return np.maximum(needed, config.horizon).astype(int)
