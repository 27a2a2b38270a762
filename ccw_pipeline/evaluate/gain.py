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
LEAST_SKUS = 5  # By judgement.
LEAST_UNITS = 3  # By judgement.
"""The holdout and the rest each need so many SKUs, drawn in so many test units."""
LONGEST_WAIT = 999
"""The most that ``periods_needed`` can be."""


def estimated_gain(
    training: TrainingSet, evidence: pd.DataFrame, price_effects: pd.DataFrame
) -> pd.DataFrame:
    """Model-based evidence: the price changes' gain, by periods that did not choose them."""
    skus = training.skus
    move = price_effects["move"].where(skus["arm"].isna(), 0).to_numpy()
    if not move.any():
        return GAIN.frame()
    gain = (price_effects["own_gain"] + price_effects["neighbours_gain"]).where(move != 0, 0)

    # The held-out elasticity is unbiased but noisy, so it corrects the gain only to first order.
    # On a shelf, it measures the response to a SKU's move against its neighbours'.
    margin = price_effects["margin"].to_numpy()
    has_substitutes = (evidence["cross_elasticity"] > 0).to_numpy()
    shelf_move = np.where(has_substitutes, Neighbours.of(evidence).mean(move), 0)
    gain_per_elasticity = -(move - shelf_move) * margin
    error = evidence["held_out_error"].to_numpy()
    correction = evidence["held_out_elasticity"] - evidence["elasticity"]
    estimate = gain.sum() + gain_per_elasticity @ np.where(error < WIDEST_ERROR, correction, 0)

    units_seen = skus["recent_units"].fillna(0) * skus["periods"].clip(upper=USUAL_PERIODS)
    own_variance = np.sum((gain_per_elasticity * np.minimum(error, WIDEST_ERROR)) ** 2)
    shared_variance = ((move * margin) @ evidence["shared_error"]) ** 2
    cross_variance = ((shelf_move * margin) @ evidence["cross_error"]) ** 2
    level_variance = np.sum(gain**2 / units_seen.clip(lower=1))
    half_width = Z_95 * np.sqrt(own_variance + shared_variance + cross_variance + level_variance)
    return GAIN.frame([(estimate, estimate - half_width, estimate + half_width, gain.sum())])


def observed_gain(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    """Observed evidence: all other SKUs' gross margin against the holdout's, by assignment."""
    test_dates = moves.loc[moves["arm"] == HOLDOUT, "date"].unique()
    if not len(test_dates):
        return OBSERVED_GAIN.frame()
    rows = since_first_advice(training, moves[moves["date"].isin(test_dates)])
    rows = rows.assign(
        margin=(net_of_tax(rows["price"], rows) - rows["cost"]) * rows["quantity"],
        baseline=net_of_tax(rows["base_takings"], rows) - rows["cost"] * rows["base"],
        side=np.where(rows["arm"] == HOLDOUT, "holdout", "advised"),
    )
    rows = rows[rows["baseline"] > 0]
    units = rows.groupby(["side", "unit"])[["margin", "baseline"]].sum()
    unit_counts = units.groupby("side").size()
    sku_counts = rows.groupby("side")["sku"].nunique()
    if len(unit_counts) < 2 or unit_counts.min() < LEAST_UNITS or sku_counts.min() < LEAST_SKUS:
        return OBSERVED_GAIN.frame()

    periods = rows["date"].nunique()
    totals = units.groupby("side").sum()
    growth = totals["margin"] / totals["baseline"]
    baseline_per_period = totals.loc["advised", "baseline"] / periods
    estimate = baseline_per_period * (growth["advised"] - growth["holdout"])
    error = np.sqrt(_variance_of_difference(units, growth))
    half_width = baseline_per_period * stdtrit(unit_counts.min() - 1, 0.975) * error

    # The interval narrows with the square root of the periods.
    more_periods = np.ceil(periods * (half_width**2 / max(estimate**2, 1e-12) - 1))
    periods_needed = int(np.clip(more_periods, 0, LONGEST_WAIT))
    return OBSERVED_GAIN.frame(
        [(estimate, estimate - half_width, estimate + half_width, periods, periods_needed)]
    )


def _variance_of_difference(units: pd.DataFrame, growth: pd.Series) -> float:
    """Return the variance of the difference between the two sides' ``growth`` over baseline."""
    baseline = units["baseline"]
    residual = units["margin"] - baseline * units.index.get_level_values("side").map(growth)
    # A small holdout says little of its own spread, so that of all units stands in for it.
    relative_variance = (residual**2).sum() / (baseline**2).sum()
    concentration = (baseline**2).groupby("side").sum() / baseline.groupby("side").sum() ** 2
    return relative_variance * concentration.sum()
