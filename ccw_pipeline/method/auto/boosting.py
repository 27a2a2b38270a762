"""Boosted trees for what a smooth model leaves over, kept only if held-out rows say they help."""

from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints

MIN_ROWS = 500  # By experiment on the simulated worlds.
MAX_TREES = 300  # By experiment on the simulated worlds.
PATIENCE = 10  # By experiment on the simulated worlds.
CLEAR_GAIN = 2.5  # By experiment on the simulated worlds.
"""The held-out gain must be this many standard errors."""
DISAGREEMENT = 2.5  # By experiment on the simulated worlds.
"""The models share most rows, and so most errors: this turns their variance into the mean's."""
SETTINGS: dict[str, Any] = {
    "learning_rate": 0.12,
    "num_leaves": 12,
    "min_data_in_leaf": 40,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


@dataclass(frozen=True)
class Correction:
    """One model for each fold, fitted without it; none when there was nothing to learn."""

    models: tuple[lightgbm.Booster, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.models)

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the models' mean at each row, and its variance as their disagreement suggests."""
        if not self.models or not len(features):
            return np.zeros(len(features)), np.zeros(len(features))
        each = np.array([model.predict(features, num_threads=1) for model in self.models])
        return each.mean(axis=0), DISAGREEMENT * each.var(axis=0)


def learn_correction(
    features: Floats, residual: Floats, weight: Floats, fold: Ints
) -> tuple[Correction, Floats]:
    """Return trees fitted by weighted least squares, and each row's held-out prediction.

    The first fold decides whether trees help at all, and how many every fold gets.
    """
    held_out = np.zeros(len(residual))
    folds = np.unique(fold)
    if len(residual) < MIN_ROWS or len(folds) < 2 or not np.ptp(features, axis=0).any():
        return Correction(), held_out
    rows = lightgbm.Dataset(features, residual, weight=weight, params=SETTINGS)
    models = []
    trees = 0
    for number in folds:
        out = fold == number
        fitting = rows.subset(np.flatnonzero(~out).tolist())
        if trees:
            model = lightgbm.train(SETTINGS, fitting, trees)
        else:
            stopping: list[Any] = [lightgbm.early_stopping(PATIENCE, verbose=False)]
            testing = [rows.subset(np.flatnonzero(out).tolist())]
            model = lightgbm.train(SETTINGS, fitting, MAX_TREES, testing, callbacks=stopping)
        held_out[out] = model.predict(features[out], num_threads=1)
        if not trees and not _helps(residual[out], held_out[out], weight[out]):
            return Correction(), np.zeros(len(residual))
        trees = trees or model.best_iteration
        models.append(model)
    return Correction(tuple(models)), held_out


def _helps(residual: Floats, predicted: Floats, weight: Floats) -> bool:
    """Return whether the predictions' covariance with the residuals is clearly above 0."""
    residual = residual - np.average(residual, weights=weight)
    predicted = predicted - np.average(predicted, weights=weight)
    agreement = weight * residual * predicted
    return bool(agreement.sum() > CLEAR_GAIN * np.sqrt((agreement**2).sum()))
