"""The nightly estimator: all SKUs share one model of relative demand, and one pool of residuals."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ccw_pipeline.estimate.features import SETTLED, Features
from ccw_pipeline.estimate.forecast import Multiplier
from ccw_pipeline.estimate.response import CROWD, mean_by
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto.residuals import TAIL, Residuals
from ccw_pipeline.method.scenarios import Scenarios

MAX_ROWS, MAX_CLUSTER, BATCH = 100_000, 2_000, 50_000
FOLDS = 5
"""Dates take turns. With five folds, each holds every weekday."""
FREAK = 6
"""A residual beyond this many deviations counts as no larger while the model is fitted."""
SIMILAR_SHARE = 0.45
"""The weight of a SKU's own similar periods in the first guess, beside its level and response."""
WEEKDAY_PRIOR = 4
"""The belief that weekdays do not differ is worth at most this many dates."""
DRIFT_DAYS, DRIFT_ROWS = 14, 100
"""The tails follow recent residuals with this half-life; half as fast on dates of so many rows."""
LEVEL_ERROR = {1: 2.2, 7: 1.0}
"""By days per period: the error of a SKU's upper tail, in scales, times the root of its age."""
LOWER_TAIL = 0.6
"""An error in a SKU's level moves its lower tail by about this share of what it moves the upper."""
PRICE_ERROR = 0.25
"""The share of the elasticity's error that widens the margin. Past residuals show the rest."""
JITTER = 0.25
"""The mean distance by which a count is spread over the unit around it. No scale is smaller."""
SIZE_WEIGHT = 0.8
"""Large sellers' errors cost more, so rows weigh their expected demand to this power."""


class PooledModel:
    """Demand scenarios for any SKU of a training set. ``sources`` has each outcome's ``row``.

    Unless it ``serves`` a service level, the margin only has to cover demand's lower tail.
    """

    def __init__(
        self, training: TrainingSet, evidence: pd.DataFrame, confidence: float, serves: bool = True
    ) -> None:
        self._error = LEVEL_ERROR[int(training.step.days)] * (1 if serves else LOWER_TAIL)
        self._evidence, self._whole = evidence, training.whole
        self._features = Features(training, evidence)
        rng = np.random.default_rng(0)
        age = self._features.past["age"].to_numpy()
        rows = np.flatnonzero(age >= min(SETTLED, age.max()))
        if len(rows) > MAX_ROWS:
            rows = np.sort(rng.choice(rows, MAX_ROWS, replace=False))
        past, demand = self._features.past.iloc[rows], self._features.demand[rows]
        period = pd.factorize(training.rows["date"], sort=True)[0][rows]
        jitter = self._whole * (rng.random(len(rows)) - 0.5)
        with threadpool_limits(1):
            mean, scale = self._fit(past, demand, jitter, period)
        residual = (demand + jitter - mean) / scale
        self._shift, self._stretch = _drift(residual, period, int(training.step.days))
        self._residuals = Residuals(residual, _points(past), period, confidence, MAX_CLUSTER)
        self.sources = pd.DataFrame({"row": rows[self._residuals.rows]})

    def scenarios(self, queries: pd.DataFrame) -> Scenarios:
        """A candidate for each row of ``sku``, ``price`` and ``context_*``."""
        starts = range(0, max(len(queries), 1), BATCH)
        with threadpool_limits(1):
            parts = [self._predict(queries.iloc[start : start + BATCH]) for start in starts]
        points, mean, scale, error, age = (
            np.concatenate(part) for part in zip(*parts, strict=True)
        )
        real = self._without_jitter(scale)
        return self._residuals.scenarios(
            points,
            mean + self._shift * real,
            scale + (self._stretch - 1) * real,
            error,
            known=age >= SETTLED,
            search=pd.factorize(queries["sku"])[0],
            whole=self._whole,
        )

    def _fit(
        self, past: pd.DataFrame, demand: Floats, jitter: Floats, period: Ints
    ) -> tuple[Floats, Floats]:
        """Learn the mean and the scale, and give each row's as predicted without its date."""
        guess, fold = _guess(past), period % FOLDS
        excess = np.minimum((demand / guess - 1) ** 2, 9) - self._whole / np.maximum(guess, 1)
        self._variation = np.sqrt(max(np.average(excess, weights=guess), 1e-4))
        noise = np.maximum(self._noise(guess), self._own_noise(past, guess)) / guess
        weight = guess**SIZE_WEIGHT / (1 + noise**2)
        columns = _mean_columns(past)
        prior = WEEKDAY_PRIOR * (1 / (np.ptp(period) + 1) + 10 / len(past))
        self._mean = Multiplier(
            columns.to_numpy(float),
            demand / guess,
            weight=weight,
            fold=fold,
            limit=FREAK * noise + 1,
            ceiling=np.where(columns.columns.str.startswith("weekday_"), prior, np.inf),
            ignored=_shared(columns, period, weight),
        )
        mean = guess * self._mean.held_out
        size = np.abs(demand + jitter - mean) / self._noise(mean)
        self._scale = Multiplier(
            self._scale_columns(past, mean), size, weight=weight, fold=fold, limit=FREAK
        )
        return mean, self._spread(mean, self._scale.held_out)

    def _predict(self, queries: pd.DataFrame) -> tuple[Floats, ...]:
        """Each query's point among the clusters, mean, scale, standard error and age."""
        at = self._features.at(queries)
        mean = _guess(at) * self._mean.predict(_mean_columns(at).to_numpy(float))
        scale = self._spread(mean, self._scale.predict(self._scale_columns(at, mean)))
        elasticity_error = self._evidence["elasticity_error"].reindex(queries["sku"]).to_numpy()
        of_price = PRICE_ERROR * mean * elasticity_error * at["price"].to_numpy()
        age = at["age"].to_numpy()
        of_level = self._without_jitter(scale) * self._error / np.sqrt(age + 1)
        return _points(at), mean, scale, np.hypot(of_price, of_level), age

    def _spread(self, mean: Floats, multiple: Floats) -> Floats:
        return np.maximum(self._noise(mean) * multiple, JITTER * self._whole)

    def _without_jitter(self, scale: Floats) -> Floats:
        """Only this part drifts or is in doubt. Otherwise a SKU that never sells gets a unit."""
        return np.sqrt(scale**2 - self._whole * JITTER**2)

    def _noise(self, mean: Floats, variation: Floats | None = None) -> Floats:
        """A first guess at the standard deviation: a count's, and a share of the mean."""
        share = self._variation if variation is None else variation
        return np.sqrt(self._whole * (mean + 1 / 12) + (share * mean) ** 2)

    def _own_noise(self, table: pd.DataFrame, mean: Floats) -> Floats:
        own = 0.02 + 0.8 * table["volatility"] + 0.33 * table["similar_spread"].clip(upper=2)
        return self._noise(mean, own.to_numpy())

    def _scale_columns(self, table: pd.DataFrame, mean: Floats) -> Floats:
        noise, response = self._noise(mean), np.tanh(table["response"])
        own = np.log(self._own_noise(table, mean) / noise)
        more = [response, response * table["volatility"], response * np.log(table["level"])]
        more += [own, own / np.sqrt(table["age"] + 1), np.log(noise / mean)]
        return np.column_stack([_mean_columns(table), *more])


def _guess(table: pd.DataFrame) -> Floats:
    usual, similar = np.exp(table["response"]), np.exp(table["similar"])
    return (table["level"] * (usual + SIMILAR_SHARE * (similar - usual))).to_numpy()


def _mean_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The price reaches the mean through the evidence alone; the rest may damp or amplify that."""
    response = np.tanh(table["response"])
    plain = table.drop(columns=["price", "response", "similar"])
    plain = plain.assign(
        level=np.log(table["level"]), age=1 / (table["age"] + 1), response_2=response**2
    )
    damped = table.filter(regex="^(demand_|surprise|last_|context_)").mul(response, axis=0)
    return pd.concat([plain, damped.add_prefix("response_")], axis=1)


def _shared(columns: pd.DataFrame, period: Ints, weight: Floats) -> Floats:
    """What a date's SKUs have in common in the columns that follow the price: maybe a season's."""
    shared, crowded = np.zeros(columns.shape), np.bincount(period)[period] >= CROWD
    for index in np.flatnonzero(columns.columns.str.startswith("response_")):
        values = columns.iloc[:, index].to_numpy()
        values = values - np.average(values, weights=weight)
        shared[:, index] = crowded * mean_by(period, values, weight)
    return shared


def _points(table: pd.DataFrame) -> Floats:
    """What clusters may differ in. With the price among it, they would undo the evidence."""
    return np.column_stack([np.log(table["level"]), table["volatility"], table["zeros"]])


def _drift(residual: Floats, period: Ints, days: int) -> tuple[float, float]:
    """The shift and stretch that follow the residuals' two tails into the latest weeks."""
    levels = np.array([TAIL, 1 - TAIL])
    below, usual, above = np.quantile(residual, [levels - TAIL / 2, levels, levels + TAIL / 2])
    gain, tails = (1 - 0.5 ** (days / DRIFT_DAYS)) * (above - below) / TAIL, usual
    for rows in np.split(residual[np.argsort(period)], np.bincount(period).cumsum()[:-1]):
        missing = levels * len(rows) - (rows[:, None] <= tails).sum(axis=0)
        tails = tails + gain * missing / (len(rows) + DRIFT_ROWS)
    stretch = np.clip(np.ptp(tails) / np.ptp(usual), 0.5, 2) if np.ptp(usual) else 1.0
    return float(tails.mean() - stretch * usual.mean()), float(stretch)
