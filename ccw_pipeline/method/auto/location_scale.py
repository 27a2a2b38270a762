"""A penalised regression of both location and scale, for values that are censored at a floor."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.basis import Design
from ccw_pipeline.method.auto.noise import Noise

LOG_SCALES = (-9.0, 3.0)
"""Bounds on the log scale of values whose overall spread is about 1."""
WARM_UP, STEPS = 3, 6  # By experiment on the simulated worlds.
"""Steps before the penalties and the noise are tuned, while the weights are guesses, and after."""
NEGLIGIBLE = 0.01  # By experiment on the simulated worlds.
"""A block that uses fewer degrees of freedom than this is dropped."""


@dataclass(frozen=True)
class Fit:
    """``coefficients`` of the ``columns`` that matter: the location's, then the log scale's.

    ``score`` is the log-likelihood to expect on as many fresh rows, by Akaike's correction.
    """

    columns: tuple[Ints, Ints]
    coefficients: Floats
    noise: Noise
    covariance: Floats
    score: float = -np.inf

    def predict(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Location and scale."""
        location, log_scale = self.spread_out(matrix.shape[1]).reshape(2, -1) @ matrix.T
        return location, np.exp(np.clip(log_scale, *LOG_SCALES))

    def spread_out(self, width: int) -> Floats:
        """The coefficients of all of ``width`` columns, twice over, with 0 for those dropped."""
        full = np.zeros(2 * width)
        full[np.append(self.columns[0], width + self.columns[1])] = self.coefficients
        return full

    def variance(self, matrix: Floats, residual: float) -> Floats:
        """The variance of the estimate of ``location + scale * residual``."""
        stretch = residual * self.predict(matrix)[1][:, None]
        slope = np.hstack([matrix[:, self.columns[0]], stretch * matrix[:, self.columns[1]]])
        return np.maximum(((slope @ self.covariance) * slope).sum(axis=1), 0.0)

    def likelihood(self, matrix: Floats, values: Floats, floor: float) -> float:
        """The log-likelihood of some rows."""
        location, scale = self.predict(matrix)
        return self.noise.log_likelihood(
            (values - location) / scale, values <= floor, np.log(scale)
        )

    def scores(self, matrix: Floats, values: Floats, floor: float) -> tuple[Floats, Floats]:
        """Each row's pull on its location, in units of its scale, and on its log scale."""
        location, scale = self.predict(matrix)
        return self.noise.scores((values - location) / scale, values <= floor)

    def working_residuals(
        self, matrix: Floats, values: Floats, floor: float
    ) -> tuple[Floats, Floats]:
        """Residuals and weights whose least-squares fit would improve the location."""
        location, scale = self.predict(matrix)
        information = self.noise.information((floor - location) / scale)[0] + 0.05
        pull = self.scores(matrix, values, floor)[0]
        return scale * pull / information, information * (np.median(scale) / scale) ** 2

    def residuals(
        self, matrix: Floats, values: Floats, floor: float, rng: np.random.Generator
    ) -> Floats:
        """The fitted rows' residuals, enlarged for their own pull; drawn where censored."""
        location, scale = self.predict(matrix)
        residual, censored = (values - location) / scale, values <= floor
        leverage = np.minimum(self.variance(matrix, 0) / scale**2, 0.5)
        drawn = self.noise.draw_below(residual, rng.random(len(residual)))
        return np.where(censored, drawn, residual / (1 - leverage))


def fit_location_scale(
    design: Design,
    values: Floats,
    floor: float,
    start: Fit | None = None,
    *,
    constant_scale: bool = False,
) -> Fit:
    """Return the fit, by Fisher scoring, to values of unit spread.

    A ``start`` was fitted on the leading columns. A ``constant_scale`` uses only the first column.
    """
    matrix, width = design.matrix, len(design.block)
    block = np.append(design.block, design.block + width)
    strictness = np.tile(design.strictness, 2)
    penalty = np.where(strictness == ridge.FIXED, 1e-2, 1.0)
    everything = np.arange(width), np.arange(width)
    fit = Fit(everything, np.zeros(2 * width), Noise(), np.empty(0))
    if start is not None:
        fit = replace(fit, coefficients=start.spread_out(width), noise=start.noise)
    active = np.arange(width + 1 if constant_scale else 2 * width)
    for step in range(0 if start else -WARM_UP, STEPS):
        columns = active[active < width], active[active >= width] - width
        fit = replace(fit, columns=columns, coefficients=fit.spread_out(width)[active])
        if step >= 0 and step % 2 == 0:
            fit = _reshaped(fit, matrix, values, floor)
        gram, moment = _normal_equations(fit, matrix, values, floor)
        if step >= 0:
            penalty[active] = ridge.tune(
                gram, moment, block[active], penalty[active], strictness[active]
            )
        covariance = ridge.invert(gram, penalty[active])
        used = 1 - penalty[active] * np.diag(covariance)
        fit = _advance(fit, covariance @ moment, penalty[active], matrix, values, floor)
        fit = replace(fit, covariance=covariance, score=fit.score - used.sum())
        if step > 0:
            matters = np.bincount(block[active], used)[block[active]] > NEGLIGIBLE
            active = active[matters | (strictness[active] <= ridge.LENIENT)]
    return fit


def _reshaped(fit: Fit, matrix: Floats, values: Floats, floor: float) -> Fit:
    """With the noise that suits the residuals, and the scale that goes with it."""
    location, scale = fit.predict(matrix)
    noise, stretch = fit.noise.refit((values - location) / scale, values <= floor)
    coefficients = fit.coefficients.copy()
    coefficients[len(fit.columns[0])] += stretch
    return replace(fit, noise=noise, coefficients=coefficients)


def _normal_equations(
    fit: Fit, matrix: Floats, values: Floats, floor: float
) -> tuple[Floats, Floats]:
    """The information matrix, and the right-hand side of the next Newton step."""
    location, scale = fit.predict(matrix)
    by_location, by_scale = fit.scores(matrix, values, floor)
    own, other, both = fit.noise.information((floor - location) / scale)
    first, second = matrix[:, fit.columns[0]] / scale[:, None], matrix[:, fit.columns[1]]
    slope = np.append(by_location @ first, by_scale @ second)
    cross = (first.T * both) @ second
    first *= np.sqrt(own)[:, None]
    second *= np.sqrt(other)[:, None]
    gram = np.block([[first.T @ first, cross], [cross.T, second.T @ second]])
    return gram, gram @ fit.coefficients + slope


def _advance(
    fit: Fit, goal: Floats, penalty: Floats, matrix: Floats, values: Floats, floor: float
) -> Fit:
    """Step towards ``goal`` as far as helps. The ``score`` is the plain log-likelihood there."""
    now, likelihood = fit.coefficients, fit.likelihood(matrix, values, floor)
    for length in 0.5 ** np.arange(10):
        moved = replace(fit, coefficients=now + length * (goal - now))
        reached = moved.likelihood(matrix, values, floor)
        if reached - likelihood >= penalty @ (moved.coefficients**2 - now**2) / 2:
            return replace(moved, score=reached)
    return replace(fit, score=likelihood)
