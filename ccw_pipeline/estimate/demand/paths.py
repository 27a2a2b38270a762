"""Each SKU's demand in the periods ahead: at the planned price, and moved to any other."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.censoring import completed_demand
from ccw_pipeline.estimate.demand.examples import Sample
from ccw_pipeline.estimate.demand.guess import Guess
from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.demand.model import JITTER, DemandModel, noise
from ccw_pipeline.estimate.prices.evidence import CLEAR
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints, Map
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.periods import Period
from ccw_pipeline.tables import Tables

# These are by experiment on simulated shops and on the real panels' earlier dates.
LEVEL_ERROR, MODEL_ERROR = 1.0, 20.0
"""The errors of a tail, in scales: times the root of the SKU's age, and of the model's rows."""
MOST_ERROR = {Period.DAY: (2.8, 2.0), Period.WEEK: (1.2, 1.2), Period.MONTH: (1.0, 1.0)}
AGES = (30, 120)
"""At these ages, both together are at most that over the age's root: a small model stays simple."""
LOWER_TAIL = 0.5
"""They move the lower tail by about this share of what they move the upper."""
PRICE_ERROR = 0.25
"""The share of the elasticity's error that widens the margin. Past errors show the rest."""


def demand_paths(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    config: Config,
    map_tasks: Map,
) -> Tables:
    """Each SKU's mean and scale in every period ahead, and the clusters that lend their errors."""
    return predict(training, evidence, model, config, config.horizon, map_tasks)


def predict(
    training: TrainingSet,
    evidence: pd.DataFrame,
    model: DemandModel,
    config: Config,
    periods: int,
    map_tasks: Map = map,
) -> Tables:
    """The ``outlook`` by SKU, and the ``moments`` by SKU and period. A closed day has no demand."""
    history = History(training, completed_demand(training, evidence), periods, model.labels)
    guess, skus = Guess(history, evidence, config.calendar), training.skus.index
    first, later = history.ahead(slice(1)), history.ahead(slice(1, None))
    sample = Sample.of(guess, first + later, evidence)
    mean, scale = np.zeros((2, len(skus), periods))
    mean[:, 0], scale[:, 0] = model.first.predict(sample[: len(first)], map_tasks)
    if len(later):
        found = np.reshape(model.later.predict(sample[len(first) :], map_tasks), (2, len(skus), -1))
        mean[:, history.open_ahead[1:]], scale[:, history.open_ahead[1:]] = found
    points = model.first.points(sample[: len(first)], mean[:, 0], scale[:, 0])
    outlook = {
        "cluster": model.errors.cluster_at(points),
        "path_cluster": model.path_cluster(points),
        "age": guess.age[:, -1],
        "unit": guess.unit,
    }
    dates = training.step.shifted(training.date, np.arange(periods))
    moments = {
        "sku": skus.repeat(periods),
        "date": np.tile(dates, len(skus)),
        "price": training.planned("price", dates).T.ravel(),
        "mean": mean.ravel(),
        "scale": scale.ravel(),
    }
    return {"outlook": pd.DataFrame(outlook, skus), "moments": pd.DataFrame(moments)}


class Demand:
    """The model's demand for candidates, which are rows of a ``sku`` and a ``price``.

    The model speaks at the planned price alone. Only the evidence carries it to other prices, so
    whatever else it has learned from past prices cannot recommend one.
    """

    def __init__(
        self,
        training: TrainingSet,
        evidence: pd.DataFrame,
        model: DemandModel,
        demand_paths: Tables,
    ) -> None:
        self._training, self._evidence, self._model = training, evidence, model
        self._outlook, shape = demand_paths["outlook"], (len(training.skus), -1)
        self._price, self._mean, self._scale = (
            demand_paths["moments"][name].to_numpy().reshape(shape)
            for name in ("price", "mean", "scale")
        )

    @property
    def cells(self) -> int:
        """The size of one candidate's paths."""
        return self._model.path_errors[0].size

    def moments(
        self, candidates: pd.DataFrame, lasting: Ints | None = None, unkind: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean and scale by candidate and period, at the usual or an ``unkind`` elasticity.

        A price lasts so many periods, or throughout, except where the plan has another.
        """
        sku, move = self._places(candidates), self._move(candidates)[:, None]
        mean, scale, planned = (x[sku] for x in (self._mean, self._scale, self._price))
        elasticity, error = (
            self._evidence[n].to_numpy()[sku, None] for n in ("elasticity", "elasticity_error")
        )
        applies = planned == planned[:, :1]
        if lasting is not None:
            applies &= np.arange(mean.shape[1]) < lasting[:, None]
        effect = (elasticity + unkind * CLEAR * np.sign(move) * error) * move
        moved = mean * np.exp(np.clip(-effect * applies, -4, 4))
        whole, unit = self._training.whole[sku, None], self._outlook["unit"].to_numpy()[sku, None]
        before, after = (noise(x, unit, whole, self._model.first.variation) for x in (mean, moved))
        scale = np.maximum(scale * after / np.maximum(before, 1e-300), JITTER * whole)
        return moved, scale * (mean > 0)

    def scenarios(self, candidates: pd.DataFrame, config: Config) -> Scenarios:
        """The first period's demands, with a margin for the errors of level and elasticity."""
        sku = self._places(candidates)
        mean, scale = (x[:, 0] for x in self.moments(candidates))
        known, whole = self._outlook.iloc[sku], self._training.whole[sku]
        age = known["age"].to_numpy()
        error = np.hypot(LEVEL_ERROR / np.sqrt(age + 1), MODEL_ERROR / np.sqrt(self._model.rows))
        most = np.interp(age, AGES, MOST_ERROR[self._training.step])
        error = np.minimum(error, most / np.sqrt(age + 1))
        if not config.constraints.fear_high_demand:
            error *= LOWER_TAIL
        # The jitter is in no doubt. Otherwise a SKU that never sells would get a unit.
        unit, variation = known["unit"].to_numpy(), self._model.first.variation
        real = noise(mean, unit, np.zeros_like(whole), variation) / noise(
            mean, unit, whole, variation
        )
        of_level = scale * real * error
        of_price = PRICE_ERROR * mean * self._evidence["elasticity_error"].to_numpy()[sku]
        return self._model.errors.scenarios(
            known["cluster"].to_numpy(),
            mean,
            scale,
            np.hypot(of_level, of_price * self._move(candidates)),
            known=age > 0,
            search=sku,
            whole=whole,
        )

    def paths(
        self, candidates: pd.DataFrame, lasting: Ints | None = None, unkind: bool = False
    ) -> Floats:
        """Equally likely demands by candidate, path and period, from past paths' errors."""
        mean, scale = self.moments(candidates, lasting, unkind)
        errors = self._model.path_errors[self._clusters(candidates), :, : mean.shape[1]]
        return self._in_units(candidates, mean[:, None] + scale[:, None] * errors)

    def quantiles(self, candidates: pd.DataFrame, levels: list[float]) -> Floats:
        """The paths' quantiles, by candidate, level and period."""
        mean, scale = self.moments(candidates)
        errors = np.quantile(self._model.path_errors[..., : mean.shape[1]], levels, axis=1)
        errors = errors.swapaxes(0, 1)[self._clusters(candidates)]
        return self._in_units(candidates, mean[:, None] + scale[:, None] * errors)

    def _in_units(self, candidates: pd.DataFrame, demand: Floats) -> Floats:
        whole = self._training.whole[self._places(candidates), None, None]
        return np.rint(np.maximum(demand, 0, out=demand), out=demand, where=whole)

    def _clusters(self, candidates: pd.DataFrame) -> Ints:
        return self._outlook["path_cluster"].to_numpy()[self._places(candidates)]

    def _places(self, candidates: pd.DataFrame) -> Ints:
        return self._training.skus.index.get_indexer(candidates["sku"])

    def _move(self, candidates: pd.DataFrame) -> Floats:
        planned = self._price[self._places(candidates), 0]
        return np.nan_to_num(np.log(candidates["price"].to_numpy(float) / planned))
