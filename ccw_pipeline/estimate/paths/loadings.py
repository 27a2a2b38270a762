"""How strongly each SKU follows a pattern of its group: 1 as the group does, and 0 not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.estimate.paths.years import Years
from ccw_pipeline.method.arrays import Floats

LEAST_SPREAD = 0.1  # By judgement.
MOST_SPREAD = 3.0  # By judgement.
"""The bounds on the standard deviation of the SKUs' loadings."""
LEVEL_DOUBT = 1.5  # By judgement.
"""The level that a pattern is measured against is in doubt too, which multiplies the noise so."""


@dataclass(frozen=True)
class Loadings:
    """Each SKU's ``score`` and ``information`` at a loading of 1, by Poisson's quasi-likelihood.

    A pattern is the share by which it raises demand. It and ``plain`` are by SKU and past period.
    """

    score: Floats
    information: Floats

    @classmethod
    def on_peaks(cls, rise: Floats, plain: Floats, unit: Floats, years: Years) -> "Loadings":
        """Return what the peaks show, against the half-year around them."""
        if not (rise > 0).any():
            return cls(*np.zeros((2, len(plain))))
        usual = years.surroundings(np.where(rise == 0, plain, np.nan), 0.5)
        return cls._of(np.maximum(rise, 0) / (1 + rise), usual * (1 + rise), plain, unit, years)

    @classmethod
    def on_season(cls, rise: Floats, plain: Floats, unit: Floats, years: Years) -> "Loadings":
        """Return what the season shows, against the year around each period."""
        if not rise.any():
            return cls(*np.zeros((2, len(plain))))
        usual = years.surroundings(plain / (1 + rise), 1)
        return cls._of(np.log1p(rise), usual * (1 + rise), plain, unit, years)

    @classmethod
    def _of(
        cls, slope: Floats, expected: Floats, plain: Floats, unit: Floats, years: Years
    ) -> "Loadings":
        """Return the evidence, where ``slope`` is what a loading does to the log of the mean."""
        seen = np.isfinite(plain + expected)
        expected = np.where(seen, expected, 0)
        error = np.where(seen, plain - expected, 0)
        score = (slope * error).sum(axis=1)
        information = (slope**2 * expected).sum(axis=1)
        # Luck lasts, so the noise is that of a month's total, with the SKU's own loading taken out.
        rest = error - quotient(score, information, 0)[:, None] * slope * expected
        months = np.arange(0, plain.shape[1], max(round(28 / years.step.days), 1))
        squares = (np.add.reduceat(rest, months, axis=1) ** 2).sum(axis=1)
        noise = LEVEL_DOUBT * np.maximum(quotient(squares, expected.sum(axis=1), 0), unit)
        return cls(score / noise, information / noise)

    @classmethod
    def joined(cls, parts: Sequence["Loadings"]) -> "Loadings":
        """Return several parts' SKUs as one."""
        score = np.concatenate([part.score for part in parts])
        return cls(score, np.concatenate([part.information for part in parts]))

    def spread(self) -> float:
        """Return the variance of the SKUs' true loadings, by the method of moments."""
        excess = quotient(self.score**2, self.information, 1) - 1
        variance = quotient(excess.sum(), self.information.sum(), 0)
        return float(np.clip(variance, LEAST_SPREAD**2, MOST_SPREAD**2))

    def shrunk(self, spread: float) -> Floats:
        """Return a column of each SKU's loading, shrunk to 1 by a prior of this variance."""
        return np.maximum(1 + self.score / (self.information + 1 / spread), 0)[:, None]
