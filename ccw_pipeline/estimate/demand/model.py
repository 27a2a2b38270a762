"""The next period: a boosted mean and scale for all SKUs, and clusters of held-out errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar, Config
from ccw_pipeline.estimate.demand.boosting import Multiplier
from ccw_pipeline.estimate.demand.examples import Observed, Sample
from ccw_pipeline.estimate.demand.guess import FREAK_ORDER, LEVEL, Guess
from ccw_pipeline.estimate.demand.history import History, Labels, fading_mean
from ccw_pipeline.estimate.paths.outliers import GAP, Silences, still_selling
from ccw_pipeline.method.arrays import Flags, Floats, Map
from ccw_pipeline.method.auto.residuals import Residuals

MAX_CLUSTER = 2_000  # By judgement.
LONG_GAP = 3 * GAP  # By judgement: about nine days, for a SKU that sold on every day.
MEAN_TREES, SCALE_TREES = 250, 60  # Chosen on the real panels, before their scored dates.
JITTER = 0.25
"""The mean distance by which a count is spread over the unit around it. No scale is smaller."""


@dataclass(frozen=True)
class LocationScale:
    """Demand's mean, and its scale: the mean absolute error to expect."""

    mean: Multiplier
    scale: Multiplier
    variation: float
    """The squared coefficient of variation beyond a count's own noise."""

    @classmethod
    def fit(
        cls, past: Observed, labels: Labels, map_tasks: Map
    ) -> tuple["LocationScale", Floats, Floats, Floats]:
        """The model, and each row's held-out mean, scale and standardised error."""
        sample, demand, rows = past.sample, past.demand, past.folds
        guess, unit, categories = sample.guess, sample.unit, list(labels)
        ratio = np.minimum(demand, FREAK_ORDER * (guess + 2 * unit)) / guess
        centre, factor = Multiplier.fit(
            sample.columns, ratio, rows, categories, MEAN_TREES, map_tasks
        )
        mean = guess * factor
        excess = np.minimum((demand / mean - 1) ** 2, 9) - unit / np.maximum(mean, unit)
        variation = max(np.average(excess, weights=np.minimum(mean, np.quantile(mean, 0.99))), 1e-3)
        error = demand - mean + sample.whole * (past.luck - 0.5)
        usual = noise(mean, unit, sample.whole, variation)
        columns, size = _scale_columns(sample, mean, usual), np.clip(np.abs(error) / usual, 1e-3, 8)
        spread, factor = Multiplier.fit(columns, size, rows, categories, SCALE_TREES, map_tasks)
        scale = np.maximum(usual * factor, JITTER * sample.whole)
        return cls(centre, spread, variation), mean, scale, error / scale

    def predict(self, sample: Sample, map_tasks: Map) -> tuple[Floats, Floats]:
        """The mean and scale of new cells."""
        mean = sample.guess * self.mean.predict(sample.columns, map_tasks)
        usual = noise(mean, sample.unit, sample.whole, self.variation)
        scale = usual * self.scale.predict(_scale_columns(sample, mean, usual), map_tasks)
        return mean, np.maximum(scale, JITTER * sample.whole)

    def points(self, sample: Sample, mean: Floats, scale: Floats) -> Floats:
        """What clusters may differ in: the planned price is among it, but no candidate's."""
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
        moments, mean, scale, error = LocationScale.fit(past, history.labels, map_tasks)
        points = moments.points(past.sample, mean, scale)
        dates = history.dates[past.cells.target]
        turn = history.step.number(dates) // 3
        errors = Residuals(error, points, turn, config.model.confidence, MAX_CLUSTER)
        kept = past.cells[errors.rows]
        sources = pd.DataFrame({"sku": history.skus.index[kept.sku], "date": dates[errors.rows]})
        sales = recorded.iloc[history.row_of(kept)].reset_index(drop=True)
        effects = evidence.filter(regex="^effect_context_")
        return cls(len(error), moments, errors, sources.join(sales), effects)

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
    before = fading_mean(history.demand, LEVEL)[np.arange(len(surprise)), silences.since[:, -1]]
    return np.where(surprise > LONG_GAP, before * still_selling(surprise), np.inf)


def noise(mean: Floats, unit: Floats, whole: Flags, variation: float) -> Floats:
    """A first guess at the standard deviation: a count's, and a share of the mean."""
    return np.sqrt(unit * mean + whole / 12 + variation * mean**2)


def _scale_columns(sample: Sample, mean: Floats, usual: Floats) -> pd.DataFrame:
    columns, correction = sample.columns, np.log(mean / sample.guess)
    more = {
        "log_noise": np.log(usual / mean),
        "log_correction": correction,
        "log_correction_size": np.abs(correction),
        "log_lift_size": columns["log_lift"].abs(),
        **{
            f"log_{name}": np.log(columns[name].fillna(0.3) + 0.1)
            for name in ("volatility", "recent_volatility")
        },
    }
    return columns.assign(**more).astype(np.float32)
