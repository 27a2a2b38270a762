"""What our own recommendations have shown of the elasticity, for all SKUs together.

We chose those prices, so no hidden cause such as advertising did. Each SKU's demand is set against
what it sold before, and against the other SKUs on the same date.
"""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.prices.neighbours import Neighbours
from ccw_pipeline.estimate.prices.regular import PROMOTION, SAME_PRICE, on_promotion, same_price
from ccw_pipeline.estimate.prices.response import mean_by
from ccw_pipeline.estimate.prices.rules import DOWN, UP
from ccw_pipeline.estimate.sales import last_of
from ccw_pipeline.estimate.training import MAX_SKUS, TrainingSet
from ccw_pipeline.schemas import OWN_EVIDENCE

BASELINE_PERIODS = 28  # By judgement.
"""A SKU's baseline is its mean over so many periods before its first policy."""
LEAST_BASELINE_PERIODS = 4  # By judgement.
BASELINE_REACH = 4 * BASELINE_PERIODS  # By judgement.
"""How far before the first policy periods without a promotion or an empty shelf are sought."""
LEAST_SKUS = 10  # By judgement: fewer give no usable standard error.
MOST_RATIO = 10
"""A period's sales count as at most so many times the baseline."""
NEWTON_STEPS = 8


def own_evidence(
    training: TrainingSet, past_evidence: pd.DataFrame, moves: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """The elasticity that our price tests show or, without tests, the moves that were followed."""
    changes = moves[~same_price(moves["price"], moves["current_price"])]
    if changes["sku"].nunique() < LEAST_SKUS:
        return OWN_EVIDENCE.frame()
    rows = since_first_advice(training, moves)
    rows["quantity"] /= _lift_from_neighbours(rows, past_evidence)
    rows = rows[~rows["sold_out"]]
    if config.experiments:
        # By assignment, so that it does not matter which tests were carried out.
        instrument = (rows["arm"] == UP).astype(float) - (rows["arm"] == DOWN).astype(float)
    else:
        rows = rows[same_price(rows["price"], rows["advised"])]
        instrument = np.log(rows["price"] / rows["base_price"])
    # Until some of our changes are followed, the prices are someone else's, and we only held them.
    changed = ~same_price(rows["advised"], rows["current_price"])
    followed = rows[changed & (instrument.abs() > SAME_PRICE)]
    if followed["sku"].nunique() < LEAST_SKUS:
        return OWN_EVIDENCE.frame()
    found = _instrumented_elasticity(rows, instrument.to_numpy())
    return OWN_EVIDENCE.frame([found] if np.isfinite(found).all() else [])


def since_first_advice(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of sales that had a policy, beside their SKU's baseline.

    The policy gives ``advised``, ``current_price`` and ``arm``, and ``unit`` is the SKU's test
    unit. The baseline is the mean ``base_price``, units (``base``) and ``base_takings`` before the
    first policy. SKUs without a baseline are left out.
    """
    since = int((training.past.dates >= moves["date"].min()).sum())
    batches = training.recent(since + BASELINE_REACH).batches(MAX_SKUS)
    return pd.concat([_advised_rows(batch, moves) for batch in batches], ignore_index=True)


def _advised_rows(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    """Return ``since_first_advice`` for one batch of SKUs."""
    rows = training.decoded_rows[["sku", "date", "price", "regular_price", "quantity", "sold_out"]]
    first_by_sku = moves.groupby("sku")["date"].min().reindex(training.skus.index).to_numpy()
    first_advice = first_by_sku[training.owner]
    is_usable = (rows["date"] < first_advice) & ~on_promotion(rows) & ~rows["sold_out"]
    periods = training.skus["periods"].to_numpy()
    baselines = _baselines(rows[last_of(is_usable.to_numpy(), periods, BASELINE_PERIODS)])

    advice = moves[["sku", "date", "price", "current_price", "arm"]]
    advice = advice.rename(columns={"price": "advised"})
    rows = rows[rows["date"] >= first_advice].merge(advice).join(baselines, on="sku", how="inner")
    skus = training.skus.loc[rows["sku"]]
    terms = {name: skus[name].to_numpy() for name in ("whole", "cost", "tax_rate")}
    return rows.assign(unit=skus["test_unit"].to_numpy(), **terms)


def _baselines(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the mean price, units and takings of each SKU that has enough ``rows``, and sales."""
    # Unrecorded advertising comes with low prices, and would pass from the baseline to the moves.
    median_price = rows.groupby("sku")["price"].transform("median")
    rows = rows[rows["price"] >= PROMOTION * median_price]
    by_sku = rows.assign(takings=rows["price"] * rows["quantity"]).groupby("sku")
    means = by_sku.agg(
        base_price=("price", "mean"),
        base=("quantity", "mean"),
        base_takings=("takings", "mean"),
    )
    return means[(by_sku.size() >= LEAST_BASELINE_PERIODS) & (means["base"] > 0)]


def _lift_from_neighbours(rows: pd.DataFrame, evidence: pd.DataFrame) -> np.ndarray:
    """Return the factor by which, says history, the neighbours' prices moved each row's demand."""
    sku = evidence.index.get_indexer(rows["sku"])
    cross = evidence["cross_elasticity"].to_numpy()[sku]
    if not cross.any():
        return np.ones(len(rows))
    period, dates = pd.factorize(rows["date"])
    move = np.zeros((len(evidence), len(dates)))
    move[sku, period] = np.log(rows["regular_price"] / rows["base_price"]).fillna(0)
    return np.exp(cross * Neighbours.of(evidence).mean(move)[sku, period])


def _instrumented_elasticity(rows: pd.DataFrame, instrument: np.ndarray) -> tuple[float, float]:
    """Return the elasticity at which demand no longer follows the instrument, and its error.

    The moment is that of a log-linear mean, with errors clustered by the units of a test. Both
    figures are NaN if the instrument does not move the price.
    """
    date, _ = pd.factorize(rows["date"])
    unit, _ = pd.factorize(rows["unit"])
    sales_ratio = np.minimum(rows["quantity"] / rows["base"], MOST_RATIO).to_numpy()
    move = np.log(rows["price"] / rows["base_price"]).to_numpy()
    # Sales in whole units have Poisson noise, which is large beside a small baseline.
    relative_variance = 0.1 + rows["whole"] / rows["base"]
    weight = 1 / relative_variance.to_numpy()
    weighted_instrument = weight * (instrument - mean_by(date, instrument, weight))

    elasticity = 0.0
    for _ in range(NEWTON_STEPS):
        # Demand with the move's effect taken out, as a multiple of its date's mean.
        level = sales_ratio * np.exp(elasticity * move)
        level /= mean_by(date, level, weight) + 1e-12
        moment = weighted_instrument @ (level - 1)
        slope = weighted_instrument @ (level * (move - mean_by(date, move, weight * level)))
        if not slope > 1e-9:
            return np.nan, np.nan
        elasticity -= np.clip(moment / slope, -2, 2)

    scores = np.bincount(unit, weighted_instrument * (level - 1))
    moment_variance = scores @ scores * len(scores) / max(len(scores) - 1, 1)
    return float(elasticity), float(np.sqrt(moment_variance) / slope)
