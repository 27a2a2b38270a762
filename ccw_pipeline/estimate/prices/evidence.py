"""Whether history shows how a SKU's demand follows its price and, if it does not, why."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import full_demand
from ccw_pipeline.estimate.prices.regular import on_promotion
from ccw_pipeline.estimate.prices.response import Panel, fit_effects
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.reasons import Reason
from ccw_pipeline.tables import Tables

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
HELD_OUT_EVERY = 5  # By experiment: the choice loses little, and five shares no factor with a week.
"""One period in so many has no part in choosing prices, and judges the choice."""
DISAGREEMENT, SELECTION_ERROR = 2.5, 0.15  # By judgement.
"""Our moves overrule history beyond so many standard errors, of which the second is the least."""
EVIDENCE_PERIODS = 365  # By timing.
REFITS = 4  # By judgement.
"""With sold-out periods, completing their demand and fitting take turns this often."""


def price_evidence(training: TrainingSet, own_elasticity: pd.DataFrame, config: Config) -> Tables:
    """How each SKU's demand responds to price, and the reason to hold where that is unclear."""
    evidence, warnings = from_history(training), []
    telling = evidence["hold_reason"].isin(["", Reason.WEAK_EVIDENCE.code])
    usual = evidence["elasticity"][telling].mean()
    own, error = own_elasticity.iloc[0] if len(own_elasticity) else (np.nan, np.nan)
    if disagree := abs(own - usual) > DISAGREEMENT * np.hypot(error, SELECTION_ERROR):
        warnings.append(
            f"Our own price moves show an elasticity of {own:.1f} (± {2 * error:.1f}), and the "
            f"rest of history {usual:.1f}. Something unrecorded, such as advertising, probably "
            "came with past prices, so the moves are believed."
        )
    if disagree or config.experiments:
        apart = 0 if disagree else (evidence["elasticity"] - usual).where(telling, 0)
        evidence = _overridden(evidence, own + apart, error, tests=bool(config.experiments))
    return {"evidence": evidence, "price_warnings": pd.DataFrame({"text": warnings})}


def _overridden(
    evidence: pd.DataFrame, elasticity: pd.Series | float, error: float, tests: bool
) -> pd.DataFrame:
    """The evidence with what our moves show in the place of history's."""
    beyond = evidence["hold_reason"].isin([Reason.NO_PRICE.code, Reason.VOLUME_TIERS.code])
    if np.isnan(error):
        return evidence.assign(
            hold_reason=evidence["hold_reason"].where(beyond, Reason.AWAITING_TESTS.code)
        )
    elasticity, error = (
        np.maximum(elasticity, 0) * ~beyond,
        np.hypot(error, SELECTION_ERROR) * ~beyond,
    )
    lifted = ~beyond if tests else evidence["hold_reason"] == Reason.WEAK_EVIDENCE.code
    return evidence.assign(
        hold_reason=evidence["hold_reason"].mask(lifted, ""),
        elasticity=elasticity,
        elasticity_error=error,
        effect_regular_price=-elasticity,
        held_out_elasticity=elasticity,
        held_out_error=0.0,
        shared_error=error,
    )


def from_history(training: TrainingSet) -> pd.DataFrame:
    """The table ``schemas.EVIDENCE``, by a regression on each SKU's past prices."""
    training = training.recent(EVIDENCE_PERIODS)
    skus, rows, panel = training.skus, training.rows, Panel.of(training)
    sales, sold_out = rows["quantity"].to_numpy(float), rows["sold_out"].to_numpy(bool)
    selling, recorded = map(panel.by_sku, (sales > 0, ~rows["price_carried"].to_numpy(bool)))
    sparse = (selling < MIN_SELLING_PERIODS) | (
        recorded < MIN_SELLING_SHARE * skus["periods"].to_numpy()
    )
    tiered = _volume_tiers(rows, panel)
    # A tiered price is an outcome of demand, not a cause.
    panel.covariates[: 1 + panel.promotions, tiered[panel.sku]] = 0
    used = ~sparse[panel.sku] & ~(sold_out & (sales == 0))
    held_out = training.step.number(rows["date"])[used] % HELD_OUT_EVERY == 0
    fitting = panel.take(used)
    fitted = fit_effects(fitting, sales[used], held_out)
    for _ in range(REFITS if sold_out.any() and panel.covariates.any() else 0):
        demand = full_demand(training, panel, fitted.effects)
        fitted = fit_effects(fitting, demand[used], held_out)
    elasticity, promoted = -fitted.chosen, panel.by_sku(on_promotion(rows).to_numpy()) > 0
    steady = ~(skus["highest_price"] > (1 + MIN_RANGE) * skus["lowest_price"])
    reasons = {
        Reason.NO_PRICE: skus["current_price"].isna(),
        Reason.ONLY_PROMOTIONS: steady & promoted,
        Reason.PRICE_NEVER_VARIED: steady,
        Reason.VOLUME_TIERS: tiered,
        Reason.FEW_SALES: sparse,
        Reason.SEASONAL_PRICE: fitted.own_variation < MIN_VARIATION,
        Reason.WRONG_SIGN: (elasticity < -fitted.error)
        | (fitted.own_effect > CLEAR * fitted.own_error),
        Reason.WEAK_EVIDENCE: elasticity < CLEAR * fitted.error,
    }
    of_price = {
        "elasticity": elasticity,
        "elasticity_error": fitted.error,
        "held_out_elasticity": -fitted.held_out,
        "held_out_error": fitted.held_out_error,
        "effect_regular_price": fitted.effects[:, 0],
        "effect_promotion": fitted.effects[:, int(panel.promotions)],
    }
    of_context = zip(
        panel.context, panel.units, fitted.effects.T[1 + panel.promotions :], strict=True
    )
    return pd.DataFrame(
        {
            "hold_reason": np.select(list(reasons.values()), [each.code for each in reasons], ""),
            "posted": ~tiered & (recorded >= POSTED_SHARE * skus["periods"]),
            "shared_error": 0.0,
            **{name: np.where(tiered, 0.0, values) for name, values in of_price.items()},
            **{f"effect_{name}": 0.0 for name in training.context},
            **{f"effect_{name}": effect / unit for name, unit, effect in of_context},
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


def _volume_tiers(rows: pd.DataFrame, panel: Panel) -> Flags:
    """Where bigger lines of one period paid less, by enough to move the period's mean price."""
    if rows["size_spread"].isna().all():  # A panel shows no single orders.
        return np.zeros(panel.skus, bool)

    def total(values: Floats) -> Floats:
        return panel.by_sku(np.nan_to_num(values))

    def variance(values: Floats) -> Floats:
        count = np.maximum(total(np.isfinite(values)), 1)
        return total(values**2) / count - (total(values) / count) ** 2

    size, spread, cross = (
        rows[name].to_numpy(float, na_value=np.nan)
        for name in ("line_size", "size_spread", "size_price_spread")
    )
    size = np.log(np.where(size > 0, size, np.nan))
    price = np.where(np.isnan(size), np.nan, panel.covariates[0])
    slope = total(cross) / (total(spread) + 1e-9)
    clear = total(cross) < -CLEAR * np.sqrt(total(cross**2)) - 1e-9
    tiered = clear & (slope**2 * variance(size) > TIER_SHARE * variance(price))
    tested = (total(spread > 0) >= MIN_SELLING_PERIODS) & (variance(price) > MIN_VARIATION**2)
    if tiered[tested].sum() > TIERED_CATALOGUE * tested.sum():
        return tiered | ~tested | (slope < 0)
    return tiered
