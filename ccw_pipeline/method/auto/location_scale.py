"""A penalised regression of both location and scale, for values that are censored at a floor."""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.noise import Noise

LOG_SCALES = (-9.0, 3.0)
"""Bounds on the log scale of values whose overall spread is about 1."""
WARM_UP = 3
"""Steps before the penalties and the noise are tuned: until then the weights are guesses."""
NEGLIGIBLE = 0.01
"""A block that uses fewer degrees of freedom than this is dropped."""


@dataclass(frozen=True)
class Fit:
    """``coefficients`` of the ``columns`` that matter: the location's, then the log scale's."""

    columns: tuple[Ints, Ints]
    coefficients: Floats
    covariance: Floats
    noise: Noise
    score: float
    """The log-likelihood to expect on as many fresh rows, by Akaike's correction."""

    def predict(self, design: Floats) -> tuple[Floats, Floats]:
        """Location and scale."""
        location, log_scale = _linear([design[:, c] for c in self.columns], self.coefficients)
        return location, np.exp(log_scale)

    def variance(self, design: Floats, residual: float) -> Floats:
        """The variance of the estimate of ``location + scale * residual``."""
        stretch = residual * self.predict(design)[1][:, None]
        slope = np.hstack([design[:, self.columns[0]], stretch * design[:, self.columns[1]]])
        return np.maximum(((slope @ self.covariance) * slope).sum(axis=1), 0.0)


def fit_location_scale(
    design: Floats,
    block: Ints,
    strictness: Floats,
    values: Floats,
    floor: float,
    *,
    steps: int,
    start: Fit | None = None,
) -> Fit:
    """Fisher scoring on values of unit spread. A ``start`` was fitted on the leading columns."""
    width, censored = design.shape[1], values <= floor
    block, strictness = np.append(block, block + block.max() + 1), np.tile(strictness, 2)
    coefficients, penalty = np.zeros(2 * width), np.where(strictness > 0, 1.0, 1e-2)
    noise, active, first = Noise(), np.arange(2 * width), 0
    if start is not None:
        noise, first = start.noise, WARM_UP
        coefficients[np.append(start.columns[0], width + start.columns[1])] = start.coefficients
    for step in range(first, first + steps):
        columns = active[active < width], active[active >= width] - width
        parts = [design[:, c] for c in columns]
        if step >= WARM_UP and step % 2:
            location, log_scale = _linear(parts, coefficients[active])
            noise, _, stretch = noise.refit((values - location) / np.exp(log_scale), censored)
            coefficients[width] += stretch
        now = coefficients[active]
        gram, slope = _expansion(parts, now, values, floor, noise)
        moment = gram @ now + slope
        if step >= WARM_UP:
            penalty[active] = ridge.tune(
                gram, moment, block[active], penalty[active], strictness[active]
            )
        covariance = ridge.invert(gram, penalty[active])
        used = 1 - penalty[active] * np.diag(covariance)

        def likelihood(trial: Floats, parts: list[Floats] = parts, noise: Noise = noise) -> float:
            location, log_scale = _linear(parts, trial)
            return noise.log_likelihood(
                (values - location) / np.exp(log_scale), censored, log_scale
            )

        move, before = covariance @ moment - now, likelihood(now) - penalty[active] @ now**2 / 2
        for length in (*0.5 ** np.arange(8), 0.0):
            moved = now + length * move
            if (reached := likelihood(moved)) - penalty[active] @ moved**2 / 2 >= before:
                break
        coefficients[active] = moved
        fit = Fit(columns, moved, covariance, noise, reached - used.sum())
        if step > WARM_UP:
            matters = np.bincount(block[active], used)[block[active]] > NEGLIGIBLE
            active = active[matters | (strictness[active] <= 1)]
    return fit


def _linear(parts: list[Floats], coefficients: Floats) -> tuple[Floats, Floats]:
    location, log_scale = np.split(coefficients, [parts[0].shape[1]])
    return parts[0] @ location, np.clip(parts[1] @ log_scale, *LOG_SCALES)


def _expansion(
    parts: list[Floats], coefficients: Floats, values: Floats, floor: float, noise: Noise
) -> tuple[Floats, Floats]:
    """The information matrix, and the slope of the log-likelihood."""
    location, log_scale = _linear(parts, coefficients)
    scale = np.exp(log_scale)
    by_location, by_scale = noise.scores((values - location) / scale, values <= floor)
    own, other, both = noise.information((floor - location) / scale)
    first = parts[0] * (np.sqrt(own) / scale)[:, None]
    second = parts[1] * np.sqrt(other)[:, None]
    cross = (parts[0] * (both / scale)[:, None]).T @ parts[1]
    gram = np.block([[first.T @ first, cross], [cross.T, second.T @ second]])
    return gram, np.append((by_location / scale) @ parts[0], by_scale @ parts[1])
