"""A penalised regression of both location and scale, for values that are censored at a floor."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.basis import Design
from ccw_pipeline.method.auto.noise import Noise

LOG_SCALES = (-9.0, 3.0)
"""Bounds on the log scale of values whose overall spread is about 1."""
WARM_UP = 3  # By experiment on the simulated worlds.
"""The steps before the penalties and the noise are tuned, while the weights are guesses."""
STEPS = 6  # By experiment on the simulated worlds.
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
        """Return the location and the scale at each row of a design matrix."""
        location, log_scale = self.spread_out(matrix.shape[1]).reshape(2, -1) @ matrix.T
        return location, np.exp(np.clip(log_scale, *LOG_SCALES))

    def spread_out(self, width: int) -> Floats:
        """Return ``width`` coefficients of the location and as many of the scale; 0 if dropped."""
        full = np.zeros(2 * width)
        full[np.append(self.columns[0], width + self.columns[1])] = self.coefficients
        return full

    def variance(self, matrix: Floats, residual: float) -> Floats:
        """Return each row's variance of the estimate of ``location + scale * residual``."""
        stretch = residual * self.predict(matrix)[1][:, None]
        slope = np.hstack([matrix[:, self.columns[0]], stretch * matrix[:, self.columns[1]]])
        return np.maximum(((slope @ self.covariance) * slope).sum(axis=1), 0.0)

    def likelihood(self, matrix: Floats, values: Floats, floor: float) -> float:
        """Return the log-likelihood of some rows together."""
        location, scale = self.predict(matrix)
        return self.noise.log_likelihood(
            (values - location) / scale, values <= floor, np.log(scale)
        )

    def scores(self, matrix: Floats, values: Floats, floor: float) -> tuple[Floats, Floats]:
        """Return each row's derivatives of the log-likelihood, as ``Noise.scores`` does."""
        location, scale = self.predict(matrix)
        return self.noise.scores((values - location) / scale, values <= floor)

    def working_residuals(
        self, matrix: Floats, values: Floats, floor: float
    ) -> tuple[Floats, Floats]:
        """Return residuals and weights whose least-squares fit would improve the location."""
        location, scale = self.predict(matrix)
        information = self.noise.information((floor - location) / scale)[0] + 0.05
        by_location = self.scores(matrix, values, floor)[0]
        return scale * by_location / information, information * (np.median(scale) / scale) ** 2

    def residuals(
        self, matrix: Floats, values: Floats, floor: float, rng: np.random.Generator
    ) -> Floats:
        """Return the fitted rows' leave-one-out residuals, and random ones where censored."""
        location, scale = self.predict(matrix)
        residual = (values - location) / scale
        censored = values <= floor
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
    matrix = design.matrix
    width = len(design.block)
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
        freedom = 1 - penalty[active] * np.diag(covariance)
        fit = _advance(fit, covariance @ moment, penalty[active], matrix, values, floor)
        fit = replace(fit, covariance=covariance, score=fit.score - freedom.sum())
        if step > 0:
            matters = np.bincount(block[active], freedom)[block[active]] > NEGLIGIBLE
            active = active[matters | (strictness[active] <= ridge.LENIENT)]
    return fit


def _reshaped(fit: Fit, matrix: Floats, values: Floats, floor: float) -> Fit:
    """Return the fit with the noise that suits its residuals, and the scale to match."""
    location, scale = fit.predict(matrix)
    noise, stretch = fit.noise.refit((values - location) / scale, values <= floor)
    coefficients = fit.coefficients.copy()
    coefficients[len(fit.columns[0])] += stretch
    return replace(fit, noise=noise, coefficients=coefficients)


def _normal_equations(
    fit: Fit, matrix: Floats, values: Floats, floor: float
) -> tuple[Floats, Floats]:
    """Return the information matrix, and the right-hand side of the next Newton step."""
    location, scale = fit.predict(matrix)
    by_location, by_scale = fit.scores(matrix, values, floor)
    on_location, on_scale, on_both = fit.noise.information((floor - location) / scale)
    of_location = matrix[:, fit.columns[0]] / scale[:, None]
    of_scale = matrix[:, fit.columns[1]]
    gradient = np.append(by_location @ of_location, by_scale @ of_scale)
    cross = (of_location.T * on_both) @ of_scale
    of_location *= np.sqrt(on_location)[:, None]
    of_scale *= np.sqrt(on_scale)[:, None]
    gram = np.block([[of_location.T @ of_location, cross], [cross.T, of_scale.T @ of_scale]])
    return gram, gram @ fit.coefficients + gradient


def _advance(
    fit: Fit, goal: Floats, penalty: Floats, matrix: Floats, values: Floats, floor: float
) -> Fit:
    """Return the fit after a step towards ``goal``, halved until it helps.

    Its ``score`` is the plain log-likelihood.
    """
    start = fit.coefficients
    likelihood = fit.likelihood(matrix, values, floor)
    for length in 0.5 ** np.arange(10):
        moved = replace(fit, coefficients=start + length * (goal - start))
        reached = moved.likelihood(matrix, values, floor)
        if reached - likelihood >= penalty @ (moved.coefficients**2 - start**2) / 2:
            return replace(moved, score=reached)
    return replace(fit, score=likelihood)
