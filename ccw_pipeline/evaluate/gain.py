"""Model-based evidence: what the price changes should gain, by a model that did not choose them.

Nobody saw demand at the prices not charged, so this is an estimate. The model is a Poisson
regression with an effect for each SKU, date and context column. Each SKU's elasticity is shrunk
to the common one, which stops the luckiest estimates from flattering the total.
"""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import USUAL_PERIODS, TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints

MIN_SKUS_FOR_DATE_EFFECTS = 10
MAX_PERIODS = 180
ROUNDS, DRAWS = 25, 400


def estimated_gain(training: TrainingSet, policies: pd.DataFrame) -> pd.DataFrame:
    """Model-based evidence: the gain from the price changes, by a model that did not pick them."""
    columns = ["estimate", "low", "high"]
    moves = policies[policies["price"].notna() & (policies["price"] != policies["current_price"])]
    rows = training.rows[training.rows["sku"].isin(moves["sku"]) & ~training.rows["sold_out"]]
    rows = rows.groupby("sku", sort=False).tail(MAX_PERIODS)
    sku, names = pd.factorize(rows["sku"])
    if rows["date"].nunique() < 2:
        return pd.DataFrame(columns=columns, dtype=float)
    moves = moves.set_index("sku").loc[names]
    old, new, cost = (moves[name].to_numpy() for name in ("current_price", "price", "cost"))
    date = pd.factorize(rows["date"])[0]
    period = (
        date if len(names) >= MIN_SKUS_FOR_DATE_EFFECTS else rows["date"].dt.day_of_week.to_numpy()
    )
    context = rows[training.context].astype(float)
    context = ((context - context.mean()) / context.std()).fillna(0.0)
    price, demand = np.log(rows["price"].to_numpy() / old[sku]), rows["quantity"].to_numpy(float)
    mean, common = _poisson(demand, np.column_stack([price, context]), sku, period)

    # Each SKU's departure from the common slope, by one Newton step, with a sandwich error.
    centred = _centre(price, mean, sku)
    score, information = centred * (demand - mean), np.bincount(sku, mean * centred**2) + 1e-12
    departure = np.bincount(sku, score) / information
    left = score - mean * centred**2 * departure[sku]
    noise = np.maximum(np.bincount(sku, left**2), information) / information**2
    between = max(np.average(departure**2 - noise, weights=1 / (noise + 0.1) ** 2), 0.0)
    trust = between / (between + noise)
    slope = common + trust * departure
    common_error = np.sqrt(np.sum(np.bincount(date, score) ** 2)) / information.sum()

    # The usual demand at the current price and the expected context, from recent periods.
    recent = (rows.groupby("sku", sort=False).cumcount(ascending=False) < USUAL_PERIODS).to_numpy()
    rng = np.random.default_rng(0)
    slopes = slope + common_error * rng.standard_normal((DRAWS, 1))
    slopes += np.sqrt(trust * noise) * rng.standard_normal((DRAWS, len(names)))
    periods = np.bincount(sku, recent)
    sold, paid = (np.bincount(sku, recent * column) / periods for column in (demand, price))
    usual = sold * np.exp(-slopes * paid) / _curvature(price, slope, paid, recent, sku)
    by_date = np.bincount(date, recent * demand)[np.bincount(date, recent) > 0]
    level_error = by_date.std() / max(by_date.mean(), 1e-12) / np.sqrt(len(by_date))
    usual *= np.exp(level_error * rng.standard_normal((DRAWS, 1)))
    gains = (usual * ((new - cost) * (new / old) ** slopes - (old - cost))).sum(axis=1)
    table = pd.DataFrame([np.quantile(gains, [0.5, 0.025, 0.975])], columns=columns)
    return table[np.isfinite(table).all(axis=1)]


def _poisson(demand: Floats, columns: Floats, sku: Ints, period: Ints) -> tuple[Floats, float]:
    """Fitted means, and the coefficient of the first column, beside SKU and period effects."""
    mean, coefficients = np.ones(len(demand)), np.zeros(columns.shape[1])
    for _ in range(ROUNDS):
        for group in (period, sku):
            mean *= (np.bincount(group, demand) / (np.bincount(group, mean) + 1e-12))[group]
        within = np.column_stack(
            [_centre(_centre(column, mean, sku), mean, period) for column in columns.T]
        )
        curvature = within.T @ (mean[:, None] * within)
        step = np.linalg.lstsq(curvature, within.T @ (demand - mean))[0].clip(-1, 1)
        coefficients += step
        mean *= np.exp(columns @ step)
        if np.abs(step).max() < 1e-4:
            break
    mean *= (np.bincount(sku, demand) / (np.bincount(sku, mean) + 1e-12))[sku]
    return mean, float(coefficients[0])


def _centre(values: Floats, weights: Floats, group: Ints) -> Floats:
    means = np.bincount(group, weights * values) / (np.bincount(group, weights) + 1e-12)
    return values - means[group]


def _curvature(price: Floats, slope: Floats, paid: Floats, recent: Floats, sku: Ints) -> Floats:
    """How much more recent prices sold than their mean price, charged throughout, would have."""
    lift = np.exp(slope[sku] * (price - paid[sku]))
    return np.bincount(sku, recent * lift) / np.bincount(sku, recent)
