"""A positive quantity as a multiple of a first guess: log-linear, plus trees if they help."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.boosting import learn_correction

STEPS = 4
STRICTNESS = 2.0
MAX_LOG_FACTOR = 2.5


class Multiplier:
    """Learns the mean of ``ratio``, whose variance is about 1 / ``weight``.

    Every part is fitted once without each fold. So ``held_out`` is honest for the past rows, and
    the disagreement between the folds measures the model's own error.
    """

    def __init__(self, features: Floats, ratio: Floats, weight: Floats, fold: Ints) -> None:
        self._low, self._high = np.quantile(features, [0.001, 0.999], axis=0)
        tame = np.clip(features, self._low, self._high)
        self._centre, self._spread = tame.mean(axis=0), tame.std(axis=0) + 1e-9
        design, width = self._design(features), features.shape[1] + 1
        strictness = np.append(0.0, np.full(width - 1, STRICTNESS))
        coefficients, penalty = np.zeros(width), np.ones(width)
        folds = [fold == number for number in np.unique(fold)]
        for _ in range(STEPS):
            linear = design @ coefficients
            working = linear + _surprise(ratio, linear, weight)
            grams = np.array([(design[f].T * weight[f]) @ design[f] for f in folds])
            moments = np.array([(weight * working)[f] @ design[f] for f in folds])
            gram, moment = grams.sum(axis=0), moments.sum(axis=0)
            penalty = ridge.tune(gram, moment, np.arange(width), penalty, strictness)
            coefficients = ridge.invert(gram, penalty) @ moment
        self._coefficients = np.column_stack(
            [
                ridge.invert(gram - g, penalty) @ (moment - m)
                for g, m in zip(grams, moments, strict=True)
            ]
        )
        linear = design @ coefficients
        self._correction, corrected = learn_correction(
            features, _surprise(ratio, linear, weight), weight, fold
        )
        linear = (design @ self._coefficients)[np.arange(len(fold)), np.argmax(folds, axis=0)]
        self.held_out = _factor(linear, corrected)

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """The multiple, and its relative variance."""
        linear = self._design(features) @ self._coefficients
        correction, variance = self._correction.predict(features)
        variance = variance + linear.var(axis=1) * (linear.shape[1] - 1)
        return _factor(linear.mean(axis=1), correction), variance

    def _design(self, features: Floats) -> Floats:
        standard = (np.clip(features, self._low, self._high) - self._centre) / self._spread
        return np.column_stack([np.ones(len(features)), standard])


def _factor(linear: Floats, correction: Floats | float = 0.0) -> Floats:
    factor = np.exp(np.clip(linear, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))
    return factor * np.maximum(1 + correction, 0.2)


def _surprise(ratio: Floats, linear: Floats, weight: Floats) -> Floats:
    """The relative residual, with one freak period counting for no more than a bad one."""
    return np.minimum(ratio / _factor(linear) - 1, 6 / np.sqrt(weight))
