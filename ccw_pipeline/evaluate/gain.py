"""What price changes gain: estimated for tonight's, and observed for those under test."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ccw_pipeline.estimate import (
    HOLDOUT,
    MAX_SKUS,
    USUAL_PERIODS,
    TrainingSet,
    net_of_tax,
    on_promotion,
    since_first_advice,
)
from ccw_pipeline.evaluate.diversion import PERIODS, diversion
from ccw_pipeline.method.arrays import Floats, differs
from ccw_pipeline.schemas import GAIN, OBSERVED_GAIN

WIDEST_ERROR = 5.0  # That of the regression's prior.
"""Held-out periods that know the elasticity no better than this say nothing."""
LEAST_UNITS, LONGEST_WAIT = 5, 999  # By judgement.
Z = 1.96


def estimated_gain(
    training: TrainingSet, evidence: pd.DataFrame, policies: pd.DataFrame
) -> pd.DataFrame:
    """Model-based evidence: the price changes' gain, by periods that did not choose them."""
    moved = differs(policies["price"], policies["current_price"])
    moved &= (policies["arm"].isna() & ~policies["planned_price"]).to_numpy()
    if not moved.any():
        return GAIN.frame()
    old, cost = policies["current_price"].to_numpy(), policies["cost"].to_numpy()
    new, elasticity = np.where(moved, policies["price"], old), evidence["elasticity"].to_numpy()
    batches = training.recent(PERIODS).batches(MAX_SKUS)
    sold, usual, forgone = np.hstack([_usual_sales(batch, evidence) for batch in batches])
    after = usual * (new / old) ** -elasticity
    margin = net_of_tax(new, training.skus) - cost - forgone
    gain = after * margin - usual * (net_of_tax(old, training.skus) - cost - forgone)
    # The judge is unbiased but noisy, so it enters along a straight line.
    slope = np.nan_to_num(-np.log(new / old) * after * margin)
    error = evidence["held_out_error"].to_numpy()
    surprise = np.where(error < WIDEST_ERROR, evidence["held_out_elasticity"] - elasticity, 0)
    estimate = np.nansum(gain * moved) + slope @ surprise
    own, shared = slope * np.minimum(error, WIDEST_ERROR), slope @ evidence["shared_error"]
    reach = Z * np.sqrt(own @ own + shared**2 + np.nansum(gain**2 / np.maximum(sold, 1)))
    return GAIN.frame([(estimate, estimate - reach, estimate + reach)])


def _usual_sales(training: TrainingSet, evidence: pd.DataFrame) -> Floats:
    """By SKU: recent sales, a period's at today's price, and the margin that a unit diverts.

    A unit that comes from another SKU of the group loses that SKU's margin.
    """
    recent, evidence = training.recent(USUAL_PERIODS), evidence.loc[training.skus.index]
    rows, owner = recent.rows, recent.owner
    old, cost = recent.skus[["current_price", "cost"]].to_numpy().T
    lift = (rows["price"] / old[owner]) ** -evidence["elasticity"].to_numpy()[owner]
    sold, periods = (np.bincount(owner, ~on_promotion(rows) * x) for x in (rows["quantity"], lift))
    usual = sold / np.maximum(periods, 1e-9)
    margin = net_of_tax(old, recent.skus) - cost
    return np.array([sold, usual, diversion(training, evidence, usual, margin)])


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
    units = rows[rows["before"] > 0].groupby(["held", "unit"])[["earned", "before"]].sum()
    counts = units.groupby("held").size()
    if len(counts) < 2 or counts.min() < LEAST_UNITS:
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
