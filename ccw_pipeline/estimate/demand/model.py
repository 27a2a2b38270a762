"""The next period: a boosted mean and scale for all SKUs, and clusters of held-out errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar, Config
from ccw_pipeline.estimate.demand.boosting import Multiplier
from ccw_pipeline.estimate.demand.examples import Observed, Sample
from ccw_pipeline.estimate.demand.guess import FREAK_ORDER, LEVEL_HALF_LIFE, Guess
from ccw_pipeline.estimate.demand.history import History, Labels, fading_mean
from ccw_pipeline.estimate.paths.outliers import GAP, Silences, still_selling
from ccw_pipeline.method.arrays import Flags, Floats, Map
from ccw_pipeline.method.auto.residuals import Residuals

MAX_CLUSTER = 2_000  # By judgement.
LONG_GAP = 3 * GAP  # By judgement: about nine days, for a SKU that sold on every day.
# The next two were chosen on the real panels, before their scored dates.
MEAN_TREES = 250
SCALE_TREES = 60
JITTER = 0.25
"""The mean distance by which a count is spread over the unit around it. No scale is smaller."""


class HeldOut(NamedTuple):
    """Each training row's mean and scale as predicted without its fold, and its error in scales."""

    mean: Floats
    scale: Floats
    errors: Floats


@dataclass(frozen=True)
class LocationScale:
    """Demand's mean, and its scale: the mean absolute error to expect."""

    mean: Multiplier
    scale: Multiplier
    variation: float
    """The squared coefficient of variation beyond a count's own noise."""

    @classmethod
    def fit(cls, past: Observed, labels: Labels, map_tasks: Map) -> tuple["LocationScale", HeldOut]:
        """Return the model, and what it predicts for the rows that it was fitted to."""
        sample = past.sample
        categories = list(labels)
        cap = FREAK_ORDER * (sample.guess + 2 * sample.unit)
        ratio = np.minimum(past.demand, cap) / sample.guess
        mean_model, mean_factor = Multiplier.fit(
            sample.columns, ratio, past.folds, categories, MEAN_TREES, map_tasks
        )
        mean = sample.guess * mean_factor

        variation = _excess_variation(past.demand, mean, sample.unit)
        deviation = noise(mean, sample.unit, sample.whole, variation)
        jitter = np.where(sample.whole, past.uniform - 0.5, 0)
        error = past.demand - mean + jitter
        error_size = np.clip(np.abs(error) / deviation, 1e-3, 8)
        columns = _scale_columns(sample, mean, deviation)
        scale_model, scale_factor = Multiplier.fit(
            columns, error_size, past.folds, categories, SCALE_TREES, map_tasks
        )
        scale = np.maximum(deviation * scale_factor, JITTER * sample.whole)
        return cls(mean_model, scale_model, variation), HeldOut(mean, scale, error / scale)

    def predict(self, sample: Sample, map_tasks: Map) -> tuple[Floats, Floats]:
        """Return each new cell's mean and scale."""
        mean = sample.guess * self.mean.predict(sample.columns, map_tasks)
        deviation = noise(mean, sample.unit, sample.whole, self.variation)
        scale = deviation * self.scale.predict(_scale_columns(sample, mean, deviation), map_tasks)
        return mean, np.maximum(scale, JITTER * sample.whole)

    def points(self, sample: Sample, mean: Floats, scale: Floats) -> Floats:
        """Return the coordinates by which errors are clustered, by cell and coordinate.

        They depend on the planned price, but on no candidate's.
        """
        spread = scale / noise(mean, sample.unit, sample.whole, self.variation)
        known = sample.columns[["zeros", "log_lift"]].fillna(0)
        return np.column_stack([np.log(mean / sample.unit), np.log(spread), known])


@dataclass(frozen=True)
class NextPeriodModel:
    """A fit to so many ``rows``. Its clustered ``errors`` come from the periods in ``sources``.

    It corrects a guess that had these ``context_effects``, by SKU.
    """

    rows: int
    moments: LocationScale
    errors: Residuals
    sources: pd.DataFrame
    context_effects: pd.DataFrame

    @classmethod
    def fit(
        cls,
        history: History,
        evidence: pd.DataFrame,
        recorded: pd.DataFrame,
        config: Config,
        map_tasks: Map,
    ) -> "NextPeriodModel":
        """Return the model of a history, whose rows' price and quantity are ``recorded``."""
        past = Observed.draw(Guess(history, evidence, config.calendar, map_tasks), evidence)
        moments, held_out = LocationScale.fit(past, history.labels, map_tasks)
        points = moments.points(past.sample, held_out.mean, held_out.scale)
        dates = history.dates[past.cells.target]
        block = history.step.number(dates) // 3
        errors = Residuals(held_out.errors, points, block, config.model.confidence, MAX_CLUSTER)
        kept = past.cells[errors.rows]
        sources = pd.DataFrame({"sku": history.skus.index[kept.sku], "date": dates[errors.rows]})
        sales = recorded.iloc[history.row_of(kept)].reset_index(drop=True)
        effects = evidence.filter(regex="^effect_context_")
        return cls(len(past.cells), moments, errors, sources.join(sales), effects)

    def predict(
        self, history: History, evidence: pd.DataFrame, calendar: Calendar, map_tasks: Map
    ) -> pd.DataFrame:
        """Return the table ``schemas.NEXT_PERIOD`` for a history's SKUs."""
        # The evidence looks back one year. An event that has just left it still has its effect.
        tonight = evidence.filter(regex="^effect_context_")
        fitted = self.context_effects.reindex_like(tonight).fillna(0)
        evidence = evidence.assign(**tonight.where(tonight != 0, fitted))
        guess = Guess(history, evidence, calendar, map_tasks)
        sample = Sample.of(guess, history.ahead(slice(1)), evidence)
        mean, scale = self.moments.predict(sample, map_tasks)
        share = np.minimum(_most_if_stopped(history) / mean, 1)
        mean = mean * share
        scale = np.maximum(scale * np.sqrt(share), JITTER * history.whole)
        columns = {
            "mean": mean,
            "scale": scale,
            "cluster": self.errors.cluster_at(self.moments.points(sample, mean, scale)),
            "age": guess.age[:, -1],
            "unit": guess.unit,
        }
        return pd.DataFrame(columns, history.skus.index)


def _most_if_stopped(history: History) -> Floats:
    """Return the most to expect of each SKU that has long stopped selling; of others, infinity.

    Only a shop in which many have stopped could learn that for itself.
    """
    silences = Silences.of(history.demand)
    surprise = silences.surprise[:, -1]
    at_last_sale = (np.arange(len(surprise)), silences.since[:, -1])
    level_before = fading_mean(history.demand, LEVEL_HALF_LIFE)[at_last_sale]
    return np.where(surprise > LONG_GAP, level_before * still_selling(surprise), np.inf)


def noise(mean: Floats, unit: Floats, whole: Flags, variation: float) -> Floats:
    """Return a first guess at demand's standard deviation.

    Its variance is a count's, plus the jitter's for ``whole`` units, plus ``variation`` · mean².
    """
    return np.sqrt(unit * mean + whole / 12 + variation * mean**2)


def _excess_variation(demand: Floats, mean: Floats, unit: Floats) -> float:
    """Return the squared coefficient of variation of all rows, beyond a count's own."""
    squared_error = np.minimum((demand / mean - 1) ** 2, 9)
    of_a_count = unit / np.maximum(mean, unit)
    weight = np.minimum(mean, np.quantile(mean, 0.99))
    return max(np.average(squared_error - of_a_count, weights=weight), 1e-3)


def _scale_columns(sample: Sample, mean: Floats, deviation: Floats) -> pd.DataFrame:
    """Return the features of the scale: those of the mean, and some that tell of errors."""
    columns = sample.columns
    correction = np.log(mean / sample.guess)
    return columns.assign(
        log_noise=np.log(deviation / mean),
        log_correction=correction,
        log_correction_size=np.abs(correction),
        log_lift_size=columns["log_lift"].abs(),
        log_volatility=np.log(columns["volatility"].fillna(0.3) + 0.1),
        log_recent_volatility=np.log(columns["recent_volatility"].fillna(0.3) + 0.1),
    ).astype(np.float32)
