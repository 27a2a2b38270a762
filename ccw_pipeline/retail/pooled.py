"""The nightly estimator: all SKUs share one model of relative demand, and one pool of residuals."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.auto.residuals import Residuals
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.retail.features import SETTLED, USUAL, Features, earlier_mean
from ccw_pipeline.retail.forecast import Multiplier
from ccw_pipeline.retail.training import TrainingSet

MAX_ROWS, MAX_CLUSTER = 100_000, 2_000
FOLDS = 5
LEVEL_ERROR = 1.0
DROP = ["price", "response"]


class PooledModel:
    """Demand scenarios for any SKU of a training set. ``sources`` has each outcome's ``row``."""

    def __init__(self, training: TrainingSet, evidence: pd.DataFrame, confidence: float) -> None:
        self._evidence, self._whole = evidence, training.whole
        self.features = Features(training, evidence)
        past, demand = self.features.past, self.features.demand
        rng = np.random.default_rng(0)
        rows = np.flatnonzero(past["age"] >= SETTLED)
        if len(rows) < 2:
            rows = np.arange(len(past))
        if len(rows) > MAX_ROWS:
            rows = np.sort(rng.choice(rows, MAX_ROWS, replace=False))
        past, demand = past.iloc[rows], demand[rows]
        fold = pd.factorize(training.rows["date"], sort=True)[0][rows] % FOLDS
        guess, columns = _guess(past), _columns(past)
        with threadpool_limits(1):
            noise = self._noise(past, guess)
            self._mean = Multiplier(columns, demand / guess, (guess / noise) ** 2, fold)
            mean = guess * self._mean.held_out
            jittered = demand + self._whole * (rng.random(len(rows)) - 0.5)
            noise = self._noise(past, mean)
            size = np.abs(jittered - mean) / noise
            columns = np.column_stack([columns, np.log(mean / past["level"])])
            self._spread = Multiplier(columns, size, np.full(len(rows), 1.5), fold)
        scale = noise * self._spread.held_out
        self._residuals = Residuals(
            (jittered - mean) / scale, _points(past, mean, scale), confidence, MAX_CLUSTER
        )
        self.sources = pd.DataFrame({"row": rows[self._residuals.rows]})

    def scenarios(self, queries: pd.DataFrame) -> Scenarios:
        """A candidate for each row of ``sku``, ``price`` and ``context_*``."""
        at = self.features.at(queries)
        sku = self._evidence.index.get_indexer(queries["sku"])
        columns = _columns(at)
        factor, variance = self._mean.predict(columns)
        mean = _guess(at) * factor
        columns = np.column_stack([columns, np.log(mean / at["level"])])
        scale = self._noise(at, mean) * self._spread.predict(columns)[0]
        variance += (
            self._evidence["elasticity_error"].to_numpy()[sku] * at["price"].to_numpy()
        ) ** 2
        error = np.sqrt(
            variance * mean**2 + LEVEL_ERROR * 1.57 * scale**2 / (at["age"].to_numpy() + 1)
        )
        return self._residuals.scenarios(
            _points(at, mean, scale),
            mean,
            scale,
            error,
            known=np.ones(len(at), bool),
            search=sku,
            whole=self._whole,
        )

    def _noise(self, table: pd.DataFrame, mean: Floats) -> Floats:
        relative = 0.05 + 1.2 * table["volatility"].to_numpy()
        return np.sqrt(self._whole * (0.5 * mean + 1 / 12) + (relative * mean) ** 2)


def _guess(table: pd.DataFrame) -> Floats:
    return (table["level"] * np.exp(table["response"])).to_numpy()


def _columns(table: pd.DataFrame) -> Floats:
    table = table.assign(level=np.log(table["level"]), age=1 / (table["age"] + 1))
    return table.drop(columns=DROP).to_numpy(float)


def _points(table: pd.DataFrame, mean: Floats, scale: Floats) -> Floats:
    return np.column_stack([np.log(mean), scale / mean, table["zeros"]])
