"""What price changes gain: estimated for tonight's, and observed for those under test."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ccw_pipeline.estimate import (
    HOLDOUT,
    USUAL_PERIODS,
    Z_95,
    Neighbours,
    TrainingSet,
    net_of_tax,
    since_first_advice,
)
from ccw_pipeline.schemas import GAIN, OBSERVED_GAIN

WIDEST_ERROR = 5.0  # That of the regression's prior.
"""Held-out periods that know the elasticity no better than this say nothing."""
LEAST_SKUS, LEAST_UNITS = 5, 3  # By judgement.
"""The holdout and the rest each need so many SKUs, drawn in so many units."""
LONGEST_WAIT = 999


def estimated_gain(
    training: TrainingSet, evidence: pd.DataFrame, price_effects: pd.DataFrame
) -> pd.DataFrame:
    """Model-based evidence: the price changes' gain, by periods that did not choose them."""
    skus = training.skus
    move = price_effects["move"].where(skus["arm"].isna(), 0).to_numpy()
    if not move.any():
        return GAIN.frame()
    gain = (price_effects["own_gain"] + price_effects["neighbours_gain"]).where(move != 0, 0)

    # The judge is unbiased but noisy, so it enters along a straight line. On a shelf, it judges
    # the response to a SKU's move against its neighbours'.
    margin = price_effects["margin"].to_numpy()
    shelf_move = Neighbours.of(evidence).mean(move) * (evidence["cross_elasticity"] > 0).to_numpy()
    slope = -(move - shelf_move) * margin
    error = evidence["held_out_error"].to_numpy()
    surprise = np.where(
        error < WIDEST_ERROR, evidence["held_out_elasticity"] - evidence["elasticity"], 0
    )
    estimate = gain.sum() + slope @ surprise

    units_seen = skus["recent_units"].fillna(0) * skus["periods"].clip(upper=USUAL_PERIODS)
    variances = [
        np.sum((slope * np.minimum(error, WIDEST_ERROR)) ** 2),
        ((move * margin) @ evidence["shared_error"]) ** 2,
        ((shelf_move * margin) @ evidence["cross_error"]) ** 2,
        np.sum(gain**2 / units_seen.clip(lower=1)),
    ]
    reach = Z_95 * np.sqrt(sum(variances))
    return GAIN.frame([(estimate, estimate - reach, estimate + reach, gain.sum())])


def observed_gain(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    """Observed evidence: all other SKUs' gross margin against the holdout's, by assignment."""
    tested = moves[moves["date"].isin(moves["date"][moves["arm"] == HOLDOUT].unique())]
    if tested.empty:
        return OBSERVED_GAIN.frame()
    rows = since_first_advice(training, tested)
    rows = rows.assign(
        earned=(net_of_tax(rows["price"], rows) - rows["cost"]) * rows["quantity"],
        before=net_of_tax(rows["base_takings"], rows) - rows["cost"] * rows["base"],
        held=rows["arm"] == HOLDOUT,
    )
    rows = rows[rows["before"] > 0]
    units = rows.groupby(["held", "unit"])[["earned", "before"]].sum()
    counts = units.groupby("held").size()
    sizes = rows.groupby("held")["sku"].nunique()
    if len(counts) < 2 or counts.min() < LEAST_UNITS or sizes.min() < LEAST_SKUS:
        return OBSERVED_GAIN.frame()
    totals, periods = units.groupby("held").sum(), rows["date"].nunique()
    ratio, size = totals["earned"] / totals["before"], totals["before"][False] / periods
    # A small holdout says little of its own spread, so all SKUs' stands in for it.
    left = units["earned"] - units["before"] * units.index.get_level_values("held").map(ratio)
    spread = (left**2).sum() / (units["before"] ** 2).sum()
    variance = spread * ((units["before"] ** 2).groupby("held").sum() / totals["before"] ** 2).sum()
    estimate = size * (ratio[False] - ratio[True])
    reach = size * stdtrit(counts.min() - 1, 0.975) * np.sqrt(variance)
    wait = np.clip(np.ceil(periods * (reach**2 / max(estimate**2, 1e-12) - 1)), 0, LONGEST_WAIT)
    return OBSERVED_GAIN.frame([(estimate, estimate - reach, estimate + reach, periods, int(wait))])
