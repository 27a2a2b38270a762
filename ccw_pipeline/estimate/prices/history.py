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
"""A price has varied if its highest exceeds its lowest by this share."""
MIN_VARIATION = 0.005  # By judgement.
"""The least standard deviation of a log price that can show anything."""
MIN_SELLING_PERIODS = 10  # By judgement.
MIN_RECORDED_SHARE = 0.5  # By judgement.
"""A SKU needs so many periods with a sale, and a recorded price in this share of its periods."""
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
    rows = training.rows
    panel = Panel.of(training)
    periods = training.skus["periods"].to_numpy()
    selling = panel.by_sku(rows["quantity"].to_numpy(float) > 0)
    recorded = panel.by_sku(~rows["price_carried"].to_numpy(bool))
    is_sparse = (selling < MIN_SELLING_PERIODS) | (recorded < MIN_RECORDED_SHARE * periods)
    is_tiered = _volume_tiers(rows, panel)
    # A tiered price is an outcome of demand, not a cause.
    panel.covariates[: panel.price_count, is_tiered[panel.sku]] = 0
    fits = _fit(training, panel, is_sparse, is_tiered)

    evidence = fits.shelves.columns(fits.fitted).assign(
        hold_reason=_hold_reasons(training, panel, fits, is_sparse, is_tiered),
        posted=~is_tiered & (recorded >= POSTED_SHARE * periods),
        shared_error=0.0,
        suspect_cuts=fits.believed is not fits.fitted,
        **_price_columns(panel, fits, is_tiered),
        **_context_columns(training, panel, fits.fitted),
    )
    return evidence.assign(cross_elasticity=cross_within(evidence, evidence["elasticity"]))


class _Fits(NamedTuple):
    """The response that is ``fitted`` to all prices, and the one ``believed`` for a move."""

    shelves: Shelves
    fitted: Effects
    believed: Effects
    own_variation: Floats

    @property
    def is_too_steep(self) -> Flags:
        """Which SKUs' fitted response to price is beyond belief."""
        return np.abs(self.fitted.effects[:, 0]) > MOST_ELASTICITY


def _hold_reasons(
    training: TrainingSet, panel: Panel, fits: _Fits, is_sparse: Flags, is_tiered: Flags
) -> np.ndarray:
    """Return the code of the first reason why each SKU's history supports no move, if any."""
    skus = training.skus
    elasticity = -fits.believed.chosen
    error = fits.believed.error
    has_promoted = panel.by_sku(on_promotion(training.rows).to_numpy()) > 0
    has_varied = skus["highest_price"] > (1 + MIN_RANGE) * skus["lowest_price"]
    rises_with_own_price = fits.fitted.own_effect > CLEAR * fits.fitted.own_error
    reasons = {
        Reason.NO_PRICE: skus["current_price"].isna(),
        Reason.ONLY_PROMOTIONS: ~has_varied & has_promoted,
        Reason.PRICE_NEVER_VARIED: ~has_varied,
        Reason.VOLUME_TIERS: is_tiered,
        Reason.FEW_SALES: is_sparse,
        Reason.SEASONAL_PRICE: fits.own_variation < MIN_VARIATION,
        Reason.WRONG_SIGN: (elasticity < -error) | rises_with_own_price,
        Reason.WEAK_EVIDENCE: (elasticity < CLEAR * error) | fits.is_too_steep,
    }
    return np.select(list(reasons.values()), [reason.code for reason in reasons], "")


def _price_columns(panel: Panel, fits: _Fits, is_tiered: Flags) -> dict[str, Floats]:
    """Return the evidence's columns on each SKU's own price. They are 0 where it has tiers."""
    believed = fits.believed
    effects = fits.fitted.effects
    columns = {
        "elasticity": np.where(fits.is_too_steep, 0.0, -believed.chosen),
        "elasticity_error": believed.error,
        "held_out_elasticity": np.where(fits.is_too_steep, 0.0, -believed.held_out),
        "held_out_error": believed.held_out_error,
        "effect_regular_price": np.where(fits.is_too_steep, 0.0, effects[:, 0]),
        # Where none was seen, a promotion is taken to act as the regular price does.
        "effect_promotion": effects[:, 1 if panel.promotions else 0],
    }
    return {name: np.where(is_tiered, 0.0, values) for name, values in columns.items()}


def _context_columns(
    training: TrainingSet, panel: Panel, fitted: Effects
) -> dict[str, Floats | float]:
    """Return the effect of one unit of each column of context by SKU; 0 if it was not fitted."""
    columns: dict[str, Floats | float] = {f"effect_{name}": 0.0 for name in training.context}
    for name, unit in zip(panel.context, panel.units, strict=True):
        columns[f"effect_{name}"] = fitted.effects[:, panel.place_of(name)] / unit
    return columns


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
    if rows["sold_out"].any() and panel.covariates.any():
        for _ in range(REFITS):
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
    """Return the SKUs whose bigger lines paid less, by enough to move a period's mean price."""
    if rows["size_spread"].isna().all():  # A panel shows no single orders.
        return np.zeros(panel.skus, bool)

    def total(values: Floats) -> Floats:
        return panel.by_sku(np.nan_to_num(values))

    def variance(values: Floats) -> Floats:
        count = np.maximum(total(np.isfinite(values)), 1)
        return total(values**2) / count - (total(values) / count) ** 2

    # These two are sums over the lines of one period, of log size and log price.
    squares = rows["size_spread"].to_numpy(float, na_value=np.nan)
    products = rows["size_price_spread"].to_numpy(float, na_value=np.nan)
    slope = total(products) / (total(squares) + 1e-9)
    is_clearly_negative = total(products) < -CLEAR * np.sqrt(total(products**2)) - 1e-9

    size = rows["line_size"].to_numpy(float, na_value=np.nan)
    log_size = np.log(np.where(size > 0, size, np.nan))
    price_variance = variance(np.where(np.isnan(log_size), np.nan, panel.covariates[0]))
    moves_the_price = slope**2 * variance(log_size) > TIER_SHARE * price_variance
    is_tiered = is_clearly_negative & moves_the_price

    has_mixed_sizes = total(squares > 0) >= MIN_SELLING_PERIODS
    is_testable = has_mixed_sizes & (price_variance > MIN_VARIATION**2)
    if is_tiered[is_testable].sum() > TIERED_CATALOGUE * is_testable.sum():
        return is_tiered | ~is_testable | (slope < 0)
    return is_tiered
