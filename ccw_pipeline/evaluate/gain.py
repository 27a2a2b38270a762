"""Model-based evidence: what the price changes should gain. Nobody saw demand at other prices."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import USUAL_PERIODS, TrainingSet
from ccw_pipeline.method.arrays import differs
from ccw_pipeline.schemas import GAIN

DRAWS = 400


def estimated_gain(
    training: TrainingSet, evidence: pd.DataFrame, policies: pd.DataFrame
) -> pd.DataFrame:
    """Model-based evidence: what the price changes add to a usual period's gross margin."""
    moved = differs(policies["price"], policies["current_price"])
    if not moved.any():
        return GAIN.frame()
    recent, known, rng = (
        training.take(moved).recent(USUAL_PERIODS),
        evidence[moved],
        np.random.default_rng(0),
    )
    old, new, cost = (
        policies[name].to_numpy()[moved] for name in ("current_price", "price", "cost")
    )
    elasticity, error = known["elasticity"].to_numpy(), known["elasticity_error"].to_numpy()
    lift = (recent.rows["price"] / old[recent.owner]) ** -elasticity[recent.owner]
    usual = np.bincount(recent.owner, recent.rows["quantity"]) / np.bincount(recent.owner, lift)
    draws = elasticity + error * rng.standard_normal((DRAWS, len(old)))
    gains = (usual * ((new - cost) * (new / old) ** -draws - (old - cost))).sum(axis=1)
    return GAIN.frame([tuple(np.quantile(gains, [0.5, 0.025, 0.975]))])
