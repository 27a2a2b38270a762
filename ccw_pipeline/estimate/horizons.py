"""How far ahead each SKU's demand is needed. That follows from its own terms alone."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.method.arrays import Floats, Ints

LATER = 2  # On the VN2 game, where 1 and 4 cost a little more.
"""A leftover is charged for as long as it lies, up to this many periods after the review."""
LONGEST_LIFE = 28  # By judgement.
"""Paths go on until an order expires, but no longer than this after its review periods."""


def horizons(skus: pd.DataFrame, config: Config) -> Ints:
    """Return each SKU's periods: the configured horizon, or more if its order needs it."""
    if not (settings := config.replenishment):
        return np.full(len(skus), config.horizon)
    lead, review, life = (
        own_term(settings, skus, n) for n in ("lead_time", "review", "shelf_life")
    )
    kept = np.where(life <= review + LONGEST_LIFE, life, 0)
    return np.maximum(lead + np.maximum(review + LATER, kept), config.horizon).astype(int)


def own_term(settings: Replenishment, skus: pd.DataFrame, name: str) -> Floats:
    """Return a term of each SKU: from the SKU table, or else the settings, or else NaN."""
    usual = getattr(settings, name)
    usual = Replenishment.model_fields[name].default if isinstance(usual, str) else usual
    return np.array(skus[name].astype(float).fillna(np.nan if usual is None else usual), float)
