"""The working distribution of standardised noise, whose skew and tails are learned.

It only decides how much each row weighs in the fit. Scenarios are always real residuals.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from ccw_pipeline.method.arrays import Flags, Floats, cached

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
SKEW_BOUNDS = (-1.0, 1.5)  # By experiment on the simulated worlds.
TAIL_BOUNDS = (0.15, 1.3)  # By experiment on the simulated worlds.
FITTING_ROWS = 3_000  # By experiment on the simulated worlds.


@dataclass(frozen=True)
class Noise:
    """Johnson's SU family, with a median of 0: normal for a ``tail`` near 0, heavier above.

    With z standard normal, a residual is

        (sinh(tail · z + skew) − sinh(skew)) / (tail · cosh(skew))

    In the methods, a ``censored`` residual is only known to be at most its value.
    """

    skew: float = 0.0
    tail: float = 0.6

    def quantile(self, level: Floats) -> Floats:
        """Return the residual at each probability."""
        return self._from_normal(ndtri(level))

    def draw_below(self, limit: Floats, uniform: Floats) -> Floats:
        """Return a residual below each limit, from ``uniform`` draws between 0 and 1."""
        normal, _, _ = self._to_normal(limit)
        level = uniform * ndtr(normal)
        return np.minimum(self.quantile(np.maximum(level, 1e-12)), limit)

    def log_likelihood(self, residual: Floats, censored: Flags, log_scale: Floats) -> float:
        """Return the log-likelihood of all rows together."""
        normal, slope, _ = self._to_normal(residual)
        each = np.log(slope) - normal**2 / 2 - LOG_ROOT_TWO_PI - log_scale
        return float(each[~censored].sum() + log_ndtr(normal[censored]).sum())

    def scores(self, residual: Floats, censored: Flags) -> tuple[Floats, Floats]:
        """Return each row's derivatives of the log-likelihood, by location and by log scale.

        The location is measured in units of the scale.
        """
        normal, slope, bend = self._to_normal(residual)
        by_location = normal * slope + bend
        limit = normal[censored]
        inverse_mills = np.exp(-(limit**2) / 2 - LOG_ROOT_TWO_PI - log_ndtr(limit))
        by_location[censored] = -inverse_mills * slope[censored]
        is_observed = ~censored
        return by_location, by_location * residual - is_observed

    def information(self, floor: Floats) -> list[Floats]:
        """Return the scores' two variances and their covariance, under each censoring ``floor``."""
        grid, table = self._information
        return [np.interp(floor, grid, column) for column in table]

    def refit(self, residual: Floats, censored: Flags) -> tuple["Noise", float]:
        """Return the likeliest shape, and the change in log scale that goes with it."""
        stride = math.ceil(len(residual) / FITTING_ROWS)
        residual = residual[::stride]
        censored = censored[::stride]

        def loss(values: Floats) -> float:
            skew, tail, shift, log_scale = values
            moved = (residual - shift) / np.exp(log_scale)
            likelihood = Noise(skew, tail).log_likelihood(moved, censored, log_scale)
            penalty = skew**2 + 4 * (tail - Noise.tail) ** 2  # Towards the default shape.
            return (penalty - likelihood) / len(residual)

        bounds = [SKEW_BOUNDS, TAIL_BOUNDS, (-1, 1), (-1, 1)]
        best = minimize(loss, [self.skew, self.tail, 0, 0], bounds=bounds, tol=1e-6)
        skew, tail, _, log_scale = best.x
        return Noise(skew, tail), log_scale

    def _from_normal(self, normal: Floats) -> Floats:
        unit = self.tail * np.cosh(self.skew)
        return (np.sinh(self.tail * normal + self.skew) - np.sinh(self.skew)) / unit

    def _to_normal(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """Return z, its slope z′ by the residual, and −z″/z′."""
        unit = self.tail * np.cosh(self.skew)
        inner = unit * residual + np.sinh(self.skew)
        square = 1 + inner**2
        normal = (np.arcsinh(inner) - self.skew) / self.tail
        return normal, np.cosh(self.skew) / np.sqrt(square), unit * inner / square

    @cached
    def _information(self) -> tuple[Floats, list[Floats]]:
        """A grid of floors, and the three entries of ``information`` at each."""
        normal = np.linspace(-5, 5, 401)
        grid = self._from_normal(normal)
        share_below = ndtr(normal)
        mass = np.gradient(share_below)
        observed = self.scores(grid, np.zeros(len(grid), bool))
        censored = self.scores(grid, np.ones(len(grid), bool))
        table = []
        for i, j in ((0, 0), (1, 1), (0, 1)):
            above_floor = np.cumsum((mass * observed[i] * observed[j])[::-1])[::-1]
            table.append(above_floor + share_below * censored[i] * censored[j])
        return grid, table
