"""What is believed of each SKU's response to price: history, unless our own moves overrule it."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.prices.diversion import neighbours_margin
from ccw_pipeline.estimate.prices.grids import hold_reasons, supported_range
from ccw_pipeline.estimate.prices.history import cross_within
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.reasons import Reason
from ccw_pipeline.tables import Tables

DISAGREEMENT = 3.0  # By judgement: the test is repeated every night.
"""Our own moves overrule history if the two differ by more than so many standard errors."""
SELECTION_ERROR = 0.15  # By judgement.
"""The least standard error of the elasticity that our own moves show."""


def price_evidence(
    training: TrainingSet, past_evidence: pd.DataFrame, own_elasticity: pd.DataFrame, config: Config
) -> Tables:
    """How demand responds to each SKU's price and its neighbours', or the reason to hold it."""
    evidence = past_evidence
    warnings = []
    has_estimate = evidence["hold_reason"].isin(["", Reason.WEAK_EVIDENCE.code])
    historical = evidence["elasticity"][has_estimate].mean()
    own, error = own_elasticity.iloc[0] if len(own_elasticity) else (np.nan, np.nan)
    disagree = abs(own - historical) > DISAGREEMENT * np.hypot(error, SELECTION_ERROR)
    if disagree:
        warnings.append(
            f"Our own price moves show an elasticity of {own:.1f} (± {2 * error:.1f}), and the "
            f"rest of history {historical:.1f}. Something unrecorded, such as advertising, "
            "probably came with past prices, so the moves are believed."
        )
    elif evidence["suspect_cuts"].any() and not config.experiments:
        warnings.append(
            "Past cuts won far more sales than past rises lost. Something unrecorded, such as "
            "advertising, probably came with them, so the elasticities are those above each SKU's "
            "median price. Give a regular price, or a column that marks promotions."
        )
    if disagree or config.experiments:
        # Where the two agree on the mean, history still says how the SKUs differ from it.
        deviation = 0 if disagree else (evidence["elasticity"] - historical).where(has_estimate, 0)
        evidence = _overruled(evidence, own + deviation, error, tests=bool(config.experiments))
    if config.model.estimator != "auto":  # The paper's estimators know one SKU at a time.
        evidence = evidence.assign(cross_elasticity=0.0)
    evidence = evidence.assign(neighbours_margin=_neighbours_margin(training, evidence, config))
    return {"evidence": evidence, "price_warnings": pd.DataFrame({"text": warnings})}


def _overruled(
    evidence: pd.DataFrame, elasticity: pd.Series | float, error: float, tests: bool
) -> pd.DataFrame:
    """Return the evidence with what our moves show in the place of history's."""
    reason = evidence["hold_reason"]
    can_move = ~reason.isin([Reason.NO_PRICE.code, Reason.VOLUME_TIERS.code])
    if np.isnan(error):
        return evidence.assign(hold_reason=reason.mask(can_move, Reason.AWAITING_TESTS.code))
    believed = np.maximum(elasticity, 0) * can_move
    believed_error = np.hypot(error, SELECTION_ERROR) * can_move
    is_freed = can_move if tests else reason == Reason.WEAK_EVIDENCE.code
    cross = cross_within(evidence, believed)
    return evidence.assign(
        hold_reason=reason.mask(is_freed, ""),
        elasticity=believed,
        elasticity_error=believed_error,
        effect_regular_price=-believed,
        held_out_elasticity=believed,
        held_out_error=0.0,
        shared_error=believed_error,
        cross_elasticity=cross,
        effect_neighbours_price=cross,
    )


def _neighbours_margin(training: TrainingSet, evidence: pd.DataFrame, config: Config) -> Floats:
    """Return the opportunity cost of each SKU's sale, once all free prices have been chosen."""
    skus = training.skus
    if not evidence["cross_elasticity"].any():
        return np.zeros(len(skus))
    low, high = supported_range(skus, config)
    is_free = (hold_reasons(training, evidence, config) == "") & (skus["undecidable"] == "")
    high = np.where(is_free, high, low)  # An empty range holds the price.
    lacks_cost = skus["assumed_cost"] & config.kind.needs_real_cost
    with_real_costs = skus.assign(cost=skus["cost"].mask(lacks_cost))
    return neighbours_margin(with_real_costs, evidence, low, high)
