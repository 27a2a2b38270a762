"""Small counts: a zero-inflated negative binomial regression, whose errors are normal scores.

Moving and stretching residuals cannot follow the shape of a small count, so clusters would have to
be many, and each would need a wide margin. Normal scores are alike wherever the model fits.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, digamma, expit, gammaln, ndtr, ndtri

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.auto import ridge
from ccw_pipeline.method.auto.basis import Design
from ccw_pipeline.method.auto.residuals import TAIL
from ccw_pipeline.method.scenarios import Scenarios

MAX_COUNT = 400  # By timing.
WARM_UP, STEPS = 6, 8  # By experiment on the simulated worlds.
BOUNDS = np.array([[-8, 7], [-8, 5], [-3, 7]]).T[..., None]
"""Of the log mean, the log odds of an idle period, and the log of the binomial's size."""


@dataclass(frozen=True)
class CountModel:
    """``score`` is the log-likelihood to expect on as many fresh rows, by Akaike's correction."""

    coefficients: Floats
    covariance: Floats
    score: float
    most: int

    @classmethod
    def fit(cls, design: Design, demand: Floats) -> "CountModel":
        """Penalised scoring, with the rows' own gradients as the information (BHHH)."""
        matrix, width = design.matrix, len(design.block)
        block = np.concatenate([design.block, design.block + width, [2 * width]])
        strictness = np.append(np.tile(design.strictness, 2), ridge.FIXED)
        penalty, now = np.where(strictness == ridge.FIXED, 0.1, 10.0), np.zeros(2 * width + 1)
        now[[0, width, -1]] = np.log(demand.mean() + 0.1), -2, 1
        for step in range(-WARM_UP, STEPS):
            likelihood, pulls = _likelihood(_parameters(matrix, now), demand)
            slopes = _per_coefficient(matrix, pulls)
            gram = slopes.T @ slopes
            moment = gram @ now + slopes.sum(axis=0)
            if step >= 0:
                penalty = ridge.tune(gram, moment, block, penalty, strictness)
            covariance = ridge.invert(gram, penalty)
            for moved in (
                now + length * (covariance @ moment - now) for length in 0.5 ** np.arange(10)
            ):
                reached = _likelihood(_parameters(matrix, moved), demand)[0]
                if reached - likelihood >= penalty @ (moved**2 - now**2) / 2:
                    now, likelihood = moved, reached
                    break
        used = (1 - penalty * np.diag(covariance)).sum()
        return cls(now, covariance, likelihood - used, int(2 * demand.max()) + 5)

    def normal_scores(self, matrix: Floats, demand: Floats, rng: np.random.Generator) -> Floats:
        """Randomised quantile residuals (Dunn and Smyth)."""
        law = _parameters(matrix, self.coefficients)
        below, up_to = _cumulative(law, demand - 1), _cumulative(law, demand)
        return ndtri(np.clip(below + rng.random(len(demand)) * (up_to - below), 1e-9, 1 - 1e-9))

    def errors(self, matrix: Floats) -> Floats:
        """The standard errors of both tails, in normal scores, by the delta method."""
        law, errors = _parameters(matrix, self.coefficients), []
        table = _cumulative(law[..., None], np.arange(self.most))
        for level in (TAIL, 1 - TAIL):
            count = (table < level).sum(axis=1)

            def score(shift: Floats, count: Floats = count) -> Floats:
                return ndtri(np.clip(_cumulative(law + shift[:, None], count), 1e-9, 1 - 1e-9))

            pulls = np.array([(score(s) - score(-s)) / 2e-4 for s in 1e-4 * np.eye(3)])
            slopes = _per_coefficient(matrix, pulls)
            errors.append(np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=1)))
        return np.array(errors)

    def in_units(self, matrix: Floats, scores: Scenarios) -> Scenarios:
        """Scenarios of normal scores, lifted above 0 by their location, as counts."""
        law = _parameters(matrix, self.coefficients)
        table, edges = (
            _cumulative(law[..., None], np.arange(-1, self.most)),
            np.arange(self.most + 1) - 0.5,
        )
        demands, margins = [np.empty(0)], np.zeros(len(scores))
        for t in np.flatnonzero(scores.size):
            demands.append(np.interp(ndtr(scores.demands(t) - scores.location[t]), table[t], edges))
            tails = ndtri(1 - TAIL) * np.array([-1, 1])
            ends = np.interp(
                ndtr([tails, tails + np.sign(tails) * scores.error_margin[t]]), table[t], edges
            )
            margins[t] = np.abs(np.diff(ends, axis=0)).max()
        own = np.arange(len(scores))
        counts = Scenarios.pooled(np.concatenate(demands), own, own.repeat(scores.size))
        return replace(counts, error_margin=margins, significance=scores.significance, whole=True)


def _parameters(matrix: Floats, coefficients: Floats) -> Floats:
    lines = coefficients[:-1].reshape(2, -1) @ matrix.T
    return np.clip([*lines, np.full(len(matrix), coefficients[-1])], *BOUNDS)


def _per_coefficient(matrix: Floats, pulls: Floats) -> Floats:
    return np.column_stack([matrix * pulls[0, :, None], matrix * pulls[1, :, None], pulls[2]])


def _cumulative(law: Floats, count: np.ndarray) -> Floats:
    mean, idle, size = np.exp(law[0]), expit(law[1]), np.exp(law[2])
    busy = betainc(size, np.maximum(count, 0) + 1, size / (size + mean))
    return (count >= 0) * (idle + (1 - idle) * busy)


def _likelihood(law: Floats, demand: Floats) -> tuple[float, Floats]:
    """The log-likelihood, and each row's derivatives by its three parameters."""
    mean, idle, size = np.exp(law[0]), expit(law[1]), np.exp(law[2])
    share = np.log(size / (size + mean))
    ways = gammaln(demand + size) - gammaln(size) - gammaln(demand + 1)
    busy = np.log1p(-idle) + ways + size * share + demand * np.log(mean / (size + mean))
    total = np.where(demand == 0, np.logaddexp(busy, np.log(idle)), busy)
    was_busy, excess = np.exp(busy - total), (demand - mean) / (size + mean)
    by_size = size * (digamma(demand + size) - digamma(size) + share - excess)
    return float(total.sum()), np.array(
        [was_busy * size * excess, 1 - was_busy - idle, was_busy * by_size]
    )
