"""The working distribution of standardised noise, whose skew and tails are learned.

It only decides how much each row weighs in the fit. Scenarios are always real residuals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from ccw_pipeline.method.arrays import Flags, Floats, cached

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
SKEWS, TAILS = (-1.0, 1.5), (0.15, 1.3)  # By experiment on the simulated worlds.
FITTING_ROWS = 3_000  # By experiment on the simulated worlds.


@dataclass(frozen=True)
class Noise:
    """Johnson's SU family, with a median of 0: normal for a ``tail`` near 0, heavier above.

    In the methods, a ``censored`` residual is only known to be at most its value.
    """

    skew: float = 0.0
    tail: float = 0.6

    def quantile(self, level: Floats) -> Floats:
        """The residual at each probability."""
        return self._from_normal(ndtri(level))

    def draw_below(self, limit: Floats, luck: Floats) -> Floats:
        """A residual below each limit, from uniform ``luck``."""
        level = luck * ndtr(self._to_normal(limit)[0])
        return np.minimum(self.quantile(np.maximum(level, 1e-12)), limit)

    def log_likelihood(self, residual: Floats, censored: Flags, log_scale: Floats) -> float:
        """Of all rows together."""
        normal, slope, _ = self._to_normal(residual)
        each = np.log(slope) - normal**2 / 2 - LOG_ROOT_TWO_PI - log_scale
        return float(each[~censored].sum() + log_ndtr(normal[censored]).sum())

    def scores(self, residual: Floats, censored: Flags) -> tuple[Floats, Floats]:
        """The log-likelihood's slopes in location, per unit of scale, and in log scale."""
        normal, slope, bend = self._to_normal(residual)
        location = normal * slope + bend
        edge = normal[censored]
        hazard = np.exp(-(edge**2) / 2 - LOG_ROOT_TWO_PI - log_ndtr(edge))
        location[censored] = -hazard * slope[censored]
        return location, location * residual - ~censored

    def information(self, floor: Floats) -> list[Floats]:
        """The scores' two variances and covariance, where residuals are censored at ``floor``."""
        grid, table = self._information
        return [np.interp(floor, grid, column) for column in table]

    def refit(self, residual: Floats, censored: Flags) -> tuple["Noise", float]:
        """The likeliest shape, and the change in log scale that it needs."""
        step = -(-len(residual) // FITTING_ROWS)
        residual, censored = residual[::step], censored[::step]

        def loss(values: Floats) -> float:
            skew, tail, shift, log_scale = values
            moved = (residual - shift) / np.exp(log_scale)
            fit = Noise(skew, tail).log_likelihood(moved, censored, log_scale)
            return (skew**2 + 4 * (tail - Noise.tail) ** 2 - fit) / len(residual)

        bounds = [SKEWS, TAILS, (-1, 1), (-1, 1)]
        best = minimize(loss, [self.skew, self.tail, 0, 0], bounds=bounds, tol=1e-6).x
        return Noise(best[0], best[1]), best[3]

    def _from_normal(self, normal: Floats) -> Floats:
        unit = self.tail * np.cosh(self.skew)
        return (np.sinh(self.tail * normal + self.skew) - np.sinh(self.skew)) / unit

    def _to_normal(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """The normal deviate, its slope, and minus the slope of the slope's logarithm."""
        unit = self.tail * np.cosh(self.skew)
        inner = unit * residual + np.sinh(self.skew)
        square = 1 + inner**2
        normal = (np.arcsinh(inner) - self.skew) / self.tail
        return normal, np.cosh(self.skew) / np.sqrt(square), unit * inner / square

    @cached
    def _information(self) -> tuple[Floats, list[Floats]]:
        normal = np.linspace(-5, 5, 401)
        grid, below = self._from_normal(normal), ndtr(normal)
        mass = np.gradient(below)
        seen, hidden = (self.scores(grid, np.full(len(grid), flag)) for flag in (False, True))
        return grid, [
            np.cumsum((mass * seen[i] * seen[j])[::-1])[::-1] + below * hidden[i] * hidden[j]
            for i, j in ((0, 0), (1, 1), (0, 1))
        ]
