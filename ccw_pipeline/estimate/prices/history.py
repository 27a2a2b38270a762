"""Whether history shows how a SKU's demand follows its price and, if it does not, why."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.censoring import full_demand
from ccw_pipeline.estimate.prices.regular import on_promotion
from ccw_pipeline.estimate.prices.response import CLEAR, Effects, Panel, fit_effects
from ccw_pipeline.estimate.prices.screening import Screen
from ccw_pipeline.estimate.prices.shelves import Shelves, find_shelves
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.reasons import Reason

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
EVIDENCE_PERIODS = 365  # By timing.
REFITS = 4  # By judgement.
"""With sold-out periods, completing their demand and fitting take turns this often."""
MOST_ELASTICITY = 8.0  # By judgement.
"""A steeper response is taken to be chance, such as a new price when a gap in supply ended."""
KINK = 0.25  # By judgement.
"""Low prices are suspect if demand is steeper there by this share of the elasticity."""


def price_history(training: TrainingSet) -> pd.DataFrame:
    """What past prices show of each SKU's elasticity, and of the SKUs that it shares sales with."""
    training = training.recent(EVIDENCE_PERIODS)
    skus = training.skus
    rows = training.rows
    panel = Panel.of(training)
    sales = rows["quantity"].to_numpy(float)
    selling = panel.by_sku(sales > 0)
    recorded = panel.by_sku(~rows["price_carried"].to_numpy(bool))
    is_sparse = (selling < MIN_SELLING_PERIODS) | (
        recorded < MIN_SELLING_SHARE * skus["periods"].to_numpy()
    )
    is_tiered = _volume_tiers(rows, panel)
    # A tiered price is an outcome of demand, not a cause.
    panel.covariates[: 1 + panel.promotions, is_tiered[panel.sku]] = 0
    fits = _fit(training, panel, is_sparse, is_tiered)
    fitted = fits.fitted
    believed = fits.believed

    elasticity = -believed.chosen
    is_runaway = np.abs(fitted.effects[:, 0]) > MOST_ELASTICITY
    has_promoted = panel.by_sku(on_promotion(rows).to_numpy()) > 0
    is_steady = ~(skus["highest_price"] > (1 + MIN_RANGE) * skus["lowest_price"])
    reasons = {
        Reason.NO_PRICE: skus["current_price"].isna(),
        Reason.ONLY_PROMOTIONS: is_steady & has_promoted,
        Reason.PRICE_NEVER_VARIED: is_steady,
        Reason.VOLUME_TIERS: is_tiered,
        Reason.FEW_SALES: is_sparse,
        Reason.SEASONAL_PRICE: fits.own_variation < MIN_VARIATION,
        Reason.WRONG_SIGN: (elasticity < -believed.error)
        | (fitted.own_effect > CLEAR * fitted.own_error),
        Reason.WEAK_EVIDENCE: (elasticity < CLEAR * believed.error) | is_runaway,
    }
    of_price = {
        "elasticity": elasticity,
        "elasticity_error": believed.error,
        "held_out_elasticity": -believed.held_out,
        "held_out_error": believed.held_out_error,
        "effect_regular_price": fitted.effects[:, 0],
        "effect_promotion": fitted.effects[:, int(panel.promotions)],
    }
    for name in ("elasticity", "held_out_elasticity", "effect_regular_price"):
        of_price[name] = np.where(is_runaway, 0.0, of_price[name])
    of_context = {
        f"effect_{name}": fitted.effects[:, panel.place_of(name)] / unit
        for name, unit in zip(panel.context, panel.units, strict=True)
    }
    evidence = fits.shelves.columns(fitted).assign(
        hold_reason=np.select(list(reasons.values()), [each.code for each in reasons], ""),
        posted=~is_tiered & (recorded >= POSTED_SHARE * skus["periods"]),
        shared_error=0.0,
        suspect_cuts=believed is not fitted,
        **{name: np.where(is_tiered, 0.0, values) for name, values in of_price.items()},
        **{f"effect_{name}": 0.0 for name in training.context} | of_context,
    )
    return evidence.assign(cross_elasticity=cross_within(evidence, evidence["elasticity"]))


class _Fits(NamedTuple):
    """The response that is ``fitted`` to all prices, and the one ``believed`` for a move."""

    shelves: Shelves
    fitted: Effects
    believed: Effects
    own_variation: Floats


def _fit(training: TrainingSet, panel: Panel, is_sparse: Flags, is_tiered: Flags) -> _Fits:
    """Return the fits to the rows that show demand, with the neighbours where they matter."""
    rows = training.rows
    sales = rows["quantity"].to_numpy(float)
    is_empty = rows["sold_out"].to_numpy(bool) & (sales == 0)
    used = ~is_sparse[panel.sku] & ~is_empty
    held_out = training.step.number(rows["date"])[used] % HELD_OUT_EVERY == 0

    fitting = panel.take(used)
    demand = sales[used]
    fitted = fit_effects(fitting, demand, held_out)
    for _ in range(REFITS if rows["sold_out"].any() and panel.covariates.any() else 0):
        demand = full_demand(training, panel, fitted.effects)[used]
        fitted = fit_effects(fitting, demand, held_out)
    shelves = find_shelves(training, used, fitting, demand, fitted, ~is_tiered)
    if shelves.findings:
        fitted = fit_effects(shelves.panel, demand, held_out)
    believed = _without_low_prices(shelves.panel, fitting.covariates[0], demand, held_out, fitted)
    return _Fits(shelves, fitted, believed, _own_variation(fitting, fitted))


def cross_within(evidence: pd.DataFrame, elasticity: pd.Series) -> pd.Series:
    """Return cross elasticities to go with other own ones. They divert no more than history's."""
    fitted = -evidence["effect_regular_price"]
    share = (elasticity / fitted.where(fitted > 0)).clip(0, 1).fillna(0)
    return evidence["effect_neighbours_price"] * share


def _without_low_prices(
    panel: Panel, price: Floats, demand: Floats, held_out: Flags, fitted: Effects
) -> Effects:
    """Return the response above each SKU's median log ``price``, if it is clearly steeper below.

    Unrecorded advertising comes with cuts, so they win more than rises lose. Without that sign of
    it, the ``fitted`` response is returned.
    """
    if not price.any():
        return fitted
    median = pd.Series(price).groupby(panel.spell).transform("median").to_numpy()
    below = np.minimum(price - median, 0)
    screen = Screen(panel, fitted)
    finding = screen.test(screen.new_part(below), cluster=panel.spell)
    usual = np.median(np.abs(fitted.effects[:, 0]))
    if not (finding.is_clear and finding.effect < -KINK * usual):
        return fitted
    return fit_effects(panel.with_cause("below_median", below), demand, held_out)


def _own_variation(panel: Panel, fitted: Effects) -> Floats:
    """Return the standard deviation of each SKU's log price, net of spells and periods."""
    (price,) = panel.own_parts(fitted.weight, panel.covariates[:1])
    return np.sqrt(panel.by_sku(fitted.weight * price**2) / (panel.by_sku(fitted.weight) + 1e-12))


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
