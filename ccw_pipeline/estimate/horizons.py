"""How far ahead each SKU's demand is needed. That follows from its own terms alone."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints

LATER = 2  # On ordering games, where 0 and 11 cost the same to within 1%.
"""Paths go on for this many periods after the next order arrives. Then each keeps its own pace."""
LONGEST_LIFE = 28  # By judgement.
"""They go on until an order expires, if that is no more than this after its review periods."""


def horizons(training: TrainingSet, config: Config) -> Ints:
    """Return each SKU's periods: the configured horizon, or more if its order needs it."""
    if not config.kind.uses_paths:
        return np.full(len(training.skus), config.horizon)
    lead, review, life = (
        own_term(config.order_terms, training.skus, name)
        for name in ("lead_time", "review", "shelf_life")
    )
    arrival, next_arrival = training.arrivals(lead.astype(int), review.astype(int))
    expiry = arrival + np.where(life <= review + LONGEST_LIFE, life, 0)
    return np.maximum(np.maximum(next_arrival + LATER, expiry), config.horizon).astype(int)


def own_term(settings: Replenishment, skus: pd.DataFrame, name: str) -> Floats:
    """Return a term of each SKU: from the SKU table, or else the settings, or else NaN."""
    usual = getattr(settings, name)
    usual = Replenishment.model_fields[name].default if isinstance(usual, str) else usual
    return np.array(skus[name].astype(float).fillna(np.nan if usual is None else usual), float)
