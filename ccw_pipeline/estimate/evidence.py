"""Whether history shows how a SKU's demand follows its price and, if it does not, why."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.censoring import full_demand
from ccw_pipeline.estimate.response import Panel, fit_effects
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.reasons import Reason

CLEAR = 1.645
"""Standard errors that make an estimate clear: one-sided 95%."""
MIN_RANGE = 0.02  # By judgement.
MIN_VARIATION = 0.005  # By judgement.
MIN_SELLING_PERIODS, MIN_SELLING_SHARE = 10, 0.5  # By judgement.
TIER_SHARE = 0.05  # By judgement.
"""Order sizes that explain this share of a price's variance are volume tiers."""
TIERED_CATALOGUE = 0.5  # By judgement.
"""Where over this share of testable SKUs have tiers, the rest must show that they have none."""
POSTED_SHARE = 0.98  # By judgement.
"""A price is posted if it is recorded in this share of periods, whether or not anything sold."""
EVIDENCE_PERIODS = 365  # By timing.
REFITS = 4  # By judgement.
"""With sold-out periods, completing their demand and fitting take turns this often."""


def price_evidence(training: TrainingSet) -> pd.DataFrame:
    """How each SKU's demand responds to price, and the reason to hold where that is unclear."""
    training = training.recent(EVIDENCE_PERIODS)
    skus, panel = training.skus, Panel.of(training)
    sales = training.rows["quantity"].to_numpy(float)
    selling = np.bincount(panel.sku, sales > 0, len(skus))
    recorded = np.bincount(panel.sku, ~training.rows["price_carried"].to_numpy(bool), len(skus))
    periods = np.bincount(panel.sku, minlength=len(skus))
    sparse = (selling < MIN_SELLING_PERIODS) | (recorded < MIN_SELLING_SHARE * periods)
    tiered = _volume_tiers(training.rows, panel, len(skus))
    # A tiered price is an outcome of demand, not a cause.
    panel.covariates[tiered[panel.sku], 0] = 0
    used = ~sparse[panel.sku] & ~(training.rows["sold_out"].to_numpy(bool) & (sales == 0))
    fitted = fit_effects(panel.take(used), sales[used], len(skus))
    for _ in range(REFITS if training.rows["sold_out"].any() else 0):
        demand = full_demand(training, panel, fitted.effects)
        fitted = fit_effects(panel.take(used), demand[used], len(skus))
    elasticity = -fitted.effects[:, 0]
    reasons = {
        Reason.NO_PRICE: skus["current_price"].isna(),
        Reason.PRICE_NEVER_VARIED: ~(
            skus["highest_price"] > (1 + MIN_RANGE) * skus["lowest_price"]
        ),
        Reason.VOLUME_TIERS: tiered,
        Reason.FEW_SALES: sparse,
        Reason.SEASONAL_PRICE: fitted.own_variation < MIN_VARIATION,
        Reason.WRONG_SIGN: (elasticity < -fitted.error)
        | (fitted.own_effect > CLEAR * fitted.own_error),
        Reason.WEAK_EVIDENCE: elasticity < CLEAR * fitted.error,
    }
    return pd.DataFrame(
        {
            "hold_reason": np.select(list(reasons.values()), [each.code for each in reasons], ""),
            "elasticity": np.where(tiered, 0.0, elasticity),
            "elasticity_error": np.where(tiered, 0.0, fitted.error),
            "posted": ~tiered & (recorded >= POSTED_SHARE * periods),
            **{f"effect_{name}": np.zeros(len(skus)) for name in training.context},
            **{
                f"effect_{name}": effect / unit
                for name, unit, effect in zip(
                    panel.context, panel.units, fitted.effects.T[1:], strict=True
                )
            },
        },
        index=skus.index,
    )


def worth_moving(evidence: pd.DataFrame, queries: pd.DataFrame) -> Flags:
    """Whether each ``price`` earns more than ``current_price``, even at an unkind elasticity."""
    known = evidence.iloc[evidence.index.get_indexer(queries["sku"])]
    price, current, cost = (queries[n].to_numpy(float) for n in ("price", "current_price", "cost"))
    change = np.log(price / current)
    error = CLEAR * np.sign(change) * known["elasticity_error"].to_numpy()
    sold = np.exp(-(known["elasticity"].to_numpy() + error) * change)
    gains = (price - cost) * sold > np.maximum(current - cost, 0)
    return gains & (known["hold_reason"] == "").to_numpy()


def _volume_tiers(rows: pd.DataFrame, panel: Panel, skus: int) -> Flags:
    """Where bigger lines of one period paid less, by enough to move the period's mean price."""

    def total(values: Floats) -> Floats:
        return np.bincount(panel.sku, np.nan_to_num(values), skus).astype(float)

    def variance(values: Floats) -> Floats:
        count = np.maximum(total(np.isfinite(values)), 1)
        return total(values**2) / count - (total(values) / count) ** 2

    size, spread, cross = (
        rows[name].to_numpy(float, na_value=np.nan)
        for name in ("line_size", "size_spread", "size_price_spread")
    )
    size = np.log(np.where(size > 0, size, np.nan))
    price = np.where(np.isnan(size), np.nan, panel.covariates[:, 0])
    slope = total(cross) / (total(spread) + 1e-9)
    clear = total(cross) < -CLEAR * np.sqrt(total(cross**2)) - 1e-9
    tiered = clear & (slope**2 * variance(size) > TIER_SHARE * variance(price))
    tested = (total(spread > 0) >= MIN_SELLING_PERIODS) & (variance(price) > MIN_VARIATION**2)
    if tiered[tested].sum() > TIERED_CATALOGUE * tested.sum():
        return tiered | ~tested | (slope < 0)
    return tiered
