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

BASELINE_PERIODS, LEAST_BASELINE = 28, 4  # By judgement.
BASELINE_REACH = 4 * BASELINE_PERIODS  # By judgement.
"""How far before the first policy periods without a promotion or an empty shelf are sought."""
LEAST_SKUS = 10  # By judgement: fewer give no usable standard error.
MOST_RATIO, STEPS = 10, 8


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
        instrument = (rows["arm"] == UP) * 1.0 - (rows["arm"] == DOWN)
    else:
        rows = rows[same_price(rows["price"], rows["advised"])]
        instrument = np.log(rows["price"] / rows["base_price"])
    # Until some of our changes are followed, the prices are someone else's, and we only held them.
    changed = ~same_price(rows["advised"], rows["current_price"])
    followed = rows[changed & (instrument.abs() > SAME_PRICE)]
    if followed["sku"].nunique() < LEAST_SKUS:
        return OWN_EVIDENCE.frame()
    found = _instrumented(rows, instrument.to_numpy())
    return OWN_EVIDENCE.frame([found] if np.isfinite(found).all() else [])


def since_first_advice(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    """The rows that had a policy, beside their SKU's means from before its first one."""
    since = int((training.past.dates >= moves["date"].min()).sum())
    batches = training.recent(since + BASELINE_REACH).batches(MAX_SKUS)
    return pd.concat([_advised(batch, moves) for batch in batches], ignore_index=True)


def _advised(training: TrainingSet, moves: pd.DataFrame) -> pd.DataFrame:
    rows = training.rows[["sku", "date", "price", "regular_price", "quantity", "sold_out"]]
    first = moves.groupby("sku")["date"].min().reindex(training.skus.index).to_numpy()
    first = first[training.owner]
    plain = ((rows["date"] < first) & ~on_promotion(rows) & ~rows["sold_out"]).to_numpy()
    before = rows[last_of(plain, training.skus["periods"].to_numpy(), BASELINE_PERIODS)]
    # Unrecorded advertising comes with low prices, and would pass from the baseline to the moves.
    median = before.groupby("sku")["price"].transform("median")
    before = before[before["price"] >= PROMOTION * median]
    base = (
        before.assign(takings=before["price"] * before["quantity"])
        .groupby("sku")
        .agg(
            base_price=("price", "mean"),
            base=("quantity", "mean"),
            base_takings=("takings", "mean"),
            periods=("price", "size"),
        )
    )
    base = base[(base["periods"] >= LEAST_BASELINE) & (base["base"] > 0)].drop(columns="periods")
    advice = moves[["sku", "date", "price", "current_price", "arm"]].rename(
        columns={"price": "advised"}
    )
    rows = rows[rows["date"] >= first].merge(advice).join(base, on="sku", how="inner")
    skus = training.skus.loc[rows["sku"]]
    known = {name: skus[name].to_numpy() for name in ("whole", "cost", "tax_rate")}
    return rows.assign(unit=skus["test_unit"].to_numpy(), **known)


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


def _instrumented(rows: pd.DataFrame, instrument: np.ndarray) -> tuple[float, float]:
    """The elasticity at which demand no longer follows the instrument, and its standard error.

    The moment is that of a log-linear mean, with errors clustered by the units of a test.
    """
    date, unit = pd.factorize(rows["date"])[0], pd.factorize(rows["unit"])[0]
    ratio = np.minimum(rows["quantity"] / rows["base"], MOST_RATIO).to_numpy()
    price = np.log(rows["price"] / rows["base_price"]).to_numpy()
    weight = 1 / (0.1 + rows["whole"] / rows["base"]).to_numpy()
    pull, elasticity = weight * (instrument - mean_by(date, instrument, weight)), 0.0
    for _ in range(STEPS):
        level = ratio * np.exp(elasticity * price)
        level /= mean_by(date, level, weight) + 1e-12
        slope = pull @ (level * (price - mean_by(date, price, weight * level)))
        if not slope > 1e-9:
            return np.nan, np.nan
        elasticity -= np.clip(pull @ (level - 1) / slope, -2, 2)
    scores = np.bincount(unit, pull * (level - 1))
    return float(elasticity), float(
        np.sqrt(scores @ scores * len(scores) / max(len(scores) - 1, 1)) / slope
    )
