"""Demand as later nights will see it, if nothing is learned meanwhile."""

import copy

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.curves import Demand
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Floats, Ints

PATH_STRIDE = 5  # By timing.
"""Only one path in so many is played."""


class LaterDemand(Demand):
    """Tonight's errors around tonight's guesses for later periods, with every price held.

    Each SKU's paths are drawn once, as long as its entry in ``horizons``, and serve every date.
    """

    stride = PATH_STRIDE

    def __init__(self, tonight: Demand, horizons: Ints, periods: int) -> None:
        vars(self).update(vars(tonight))
        self._horizons = horizons
        self._guesses = tonight.guesses(periods + horizons.max() + self._training.step.per_year)
        self._drawn: dict[int, Floats] = {}
        """Each SKU's ratios by path and period. The copies for later dates share them."""
        self._offset = 0
        """The periods since tonight."""

    def on(self, training: TrainingSet) -> "LaterDemand":
        """Return the demand as of a later date, for a training set of the same SKUs."""
        later = copy.copy(self)
        later._offset += int(training.step.between(self._training.date, training.date))
        later._training = training
        return later

    @property
    def horizons(self) -> Ints:
        return self._horizons

    def later(self, candidates: pd.DataFrame) -> Floats:
        sku = self._places(candidates)
        periods = self._offset + self._horizons[sku, None] + np.arange(self._training.step.per_year)
        return self._guesses[sku[:, None], periods]

    def _guess(self, candidates: pd.DataFrame, lasting: Ints | None, pessimistic: bool) -> Floats:
        return self._ahead("guess", self._places(candidates))

    def _ahead(self, column: str, sku: Ints) -> Floats:
        return self._guesses[sku, self._offset : self._offset + self._horizons[sku].max()]

    def _ratios(self, sku: Ints) -> Floats:
        new = np.array([each for each in sku if each not in self._drawn], int)
        if len(new):
            periods = self._horizons[new].max()
            # An even guess, since the one of the day may be 0 for a closed day or a season.
            level = self._guesses[new, :periods].mean(axis=1, keepdims=True)
            guess = np.tile(np.maximum(level, 1e-6), periods)
            ratios = self._model.paths.paths(self._tables["outlook"].iloc[new], guess, self.stride)
            self._drawn.update(zip(new, ratios, strict=True))
        return np.array([self._drawn[each] for each in sku])
