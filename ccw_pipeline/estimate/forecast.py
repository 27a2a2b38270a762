"""A positive quantity as a multiple of a first guess, by a ridge tuned on held-out dates."""

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto.ridge import invert

STEPS = 4
PENALTIES = 10.0 ** np.arange(2, -4, -0.5)
MAX_LOG_FACTOR = 2.5


class Multiplier:
    """Learns the mean of ``ratio`` as a log-linear function of ``features``.

    It is fitted once without each ``fold``, so ``held_out`` is an honest multiple for each past
    row. A freak ratio counts as no more than ``1 + limit`` times its mean. No column's penalty
    exceeds its ``ceiling``; a penalty of 1 halves a lone column's effect. The ``ignored`` part of
    the features teaches nothing, though it counts in predictions.
    """

    def __init__(
        self,
        features: Floats,
        ratio: Floats,
        *,
        weight: Floats,
        fold: Ints,
        limit: Floats | float,
        ceiling: Floats | float = np.inf,
        ignored: Floats | float = 0.0,
    ) -> None:
        sample = features[:: 1 + len(features) // 10_000]
        self._low, self._high = np.quantile(sample, [0.001, 0.999], axis=0)
        tame = np.clip(sample, self._low, self._high)
        self._centre, self._spread = tame.mean(axis=0), tame.std(axis=0) + 1e-6
        design, weight = self._design(features - ignored), weight / weight.sum()
        fold = np.unique(fold, return_inverse=True)[1]
        folds = fold == np.arange(fold.max() + 1)[:, None]
        grams = np.array([(design[rows].T * weight[rows]) @ design[rows] for rows in folds])
        linear = np.zeros(len(ratio))
        for _ in range(STEPS):
            working = linear + np.minimum(ratio / _factor(linear) - 1, limit)
            fits = _cross_fit(grams, (folds * weight * working) @ design, ceiling)
            self._coefficients = fits.mean(axis=0)
            linear = design @ self._coefficients
        self.held_out = _factor((self._design(features) @ fits.T)[np.arange(len(fold)), fold])

    def predict(self, features: Floats) -> Floats:
        """The multiple for new rows."""
        return _factor(self._design(features) @ self._coefficients)

    def _design(self, features: Floats) -> Floats:
        standard = (np.clip(features, self._low, self._high) - self._centre) / self._spread
        return np.column_stack([np.ones(len(features)), standard])


def _cross_fit(grams: Floats, moments: Floats, ceiling: Floats | float) -> Floats:
    """The coefficients without each fold, under the penalty that predicts the folds best."""
    others = list(zip(grams.sum(axis=0) - grams, moments.sum(axis=0) - moments, strict=True))
    fits, losses = [], []
    for strength in PENALTIES:
        penalty = np.append(1e-6, np.minimum(np.full(moments.shape[1] - 1, strength), ceiling))
        fit = np.array([invert(gram, penalty) @ moment for gram, moment in others])
        fits.append(fit)
        losses.append(np.einsum("fi,fij,fj", fit, grams, fit) - 2 * (fit * moments).sum())
    return fits[np.argmin(losses)]


def _factor(linear: Floats) -> Floats:
    return np.exp(np.clip(linear, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))
