"""A last check on each tail of the residuals, for noise whose shape is not the same everywhere."""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.basis import Design

STEPS = 8  # By experiment on the simulated worlds.
STRICTNESS = (9.0, 4.0)  # By experiment on the simulated worlds.
"""For a lone column and for a block: only a clear misfit moves a tail."""


@dataclass(frozen=True)
class Tail:
    """How far a quantile of the residuals lies from its usual place."""

    coefficients: Floats
    covariance: Floats

    @classmethod
    def of(cls, design: Design, residual: Floats, level: float) -> "Tail":
        """A penalised quantile regression. It is 0 everywhere if the quantile is the same."""
        reach = min(level, 1 - level) / 2
        below, usual, above = np.quantile(residual, [level - reach, level, level + reach])
        slope = (above - below) / (2 * reach)
        matrix, precision = design.matrix, 1 / (level * (1 - level))
        gram = precision * matrix.T @ matrix
        strictness = np.where(np.bincount(design.block)[design.block] == 1, *STRICTNESS)
        strictness[0] = ridge.FIXED
        coefficients, penalty = np.zeros(len(gram)), np.ones(len(gram))
        for step in range(STEPS):
            missing = level - (residual <= usual + slope * (matrix @ coefficients))
            moment = gram @ coefficients + precision * missing @ matrix
            if step < STEPS / 2:
                penalty = ridge.tune(gram, moment, design.block, penalty, strictness)
            covariance = ridge.invert(gram, penalty)
            coefficients += (covariance @ moment - coefficients) * 2 / (step + 3)
        covariance[0], covariance[:, 0] = 0, 0  # The cluster's own margin covers the constant.
        return cls(slope * coefficients, slope**2 * covariance)

    def predict(self, matrix: Floats) -> tuple[Floats, Floats]:
        """The move at some points, and its variance."""
        variance = ((matrix @ self.covariance) * matrix).sum(axis=1)
        return matrix @ self.coefficients, np.maximum(variance, 0)
