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
        """Return a penalised quantile regression, which is 0 if the quantile never differs."""
        bandwidth = min(level, 1 - level) / 2
        below, usual, above = np.quantile(residual, [level - bandwidth, level, level + bandwidth])
        # The quantile's slope by its level. The regression is in units of the level.
        sparsity = (above - below) / (2 * bandwidth)
        matrix = design.matrix
        precision = 1 / (level * (1 - level))
        gram = precision * matrix.T @ matrix
        is_alone = np.bincount(design.block)[design.block] == 1
        strictness = np.where(is_alone, *STRICTNESS)
        strictness[0] = ridge.FIXED
        coefficients = np.zeros(len(gram))
        penalty = np.ones(len(gram))
        for step in range(STEPS):
            is_below = residual <= usual + sparsity * (matrix @ coefficients)
            moment = gram @ coefficients + precision * (level - is_below) @ matrix
            if step < STEPS / 2:
                penalty = ridge.tune(gram, moment, design.block, penalty, strictness)
            covariance = ridge.invert(gram, penalty)
            # The steps shrink, since the loss has no curvature at which they would settle.
            coefficients += (covariance @ moment - coefficients) * 2 / (step + 3)
        # The cluster's own margin covers the constant.
        covariance[0] = 0
        covariance[:, 0] = 0
        return cls(sparsity * coefficients, sparsity**2 * covariance)

    def predict(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Return the move at each row of a design matrix, and its variance."""
        variance = ((matrix @ self.covariance) * matrix).sum(axis=1)
        return matrix @ self.coefficients, np.maximum(variance, 0)
