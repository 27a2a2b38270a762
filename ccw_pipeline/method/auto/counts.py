"""Small counts: a zero-inflated negative binomial regression, whose errors are normal scores.

Moving and stretching residuals cannot follow the shape of a small count, so clusters would have to
be many, and each would need a wide margin. Normal scores are alike wherever the model fits.

A period is idle with probability π, and otherwise negative binomial with mean μ and size r:

    P(demand ≤ k) = π + (1 − π) · I(r / (r + μ); r, k + 1)

Here I is the regularised incomplete beta function. An array of ``parameters`` has log μ, logit π
and log r along its first axis. The first two are linear in the design, and r is a constant.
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
WARM_UP = 6  # By experiment on the simulated worlds.
"""The steps before the penalties are tuned."""
STEPS = 8  # By experiment on the simulated worlds.
LOWEST = np.array([[-8], [-8], [-3]])
HIGHEST = np.array([[7], [5], [7]])
"""Bounds on the three parameters."""
SHIFT = 1e-4
"""The step of a numerical derivative."""


@dataclass(frozen=True)
class CountModel:
    """The ``coefficients`` of log μ, then those of logit π, and then log r.

    ``score`` is the log-likelihood to expect on as many fresh rows, by Akaike's correction. No
    count is taken to reach ``most``.
    """

    coefficients: Floats
    covariance: Floats
    score: float
    most: int

    @classmethod
    def fit(cls, design: Design, demand: Floats) -> "CountModel":
        """Return the fit by penalised scoring, with the rows' gradients as information (BHHH)."""
        matrix = design.matrix
        width = len(design.block)
        block = np.concatenate([design.block, design.block + width, [2 * width]])
        strictness = np.append(np.tile(design.strictness, 2), ridge.FIXED)
        penalty = np.where(strictness == ridge.FIXED, 0.1, 10.0)
        coefficients = np.zeros(2 * width + 1)
        coefficients[0] = np.log(demand.mean() + 0.1)
        coefficients[width] = -2
        coefficients[-1] = 1
        for step in range(-WARM_UP, STEPS):
            likelihood, by_parameter = _likelihood(_parameters(matrix, coefficients), demand)
            gradients = _by_coefficient(matrix, by_parameter)
            gram = gradients.T @ gradients
            moment = gram @ coefficients + gradients.sum(axis=0)
            if step >= 0:
                penalty = ridge.tune(gram, moment, block, penalty, strictness)
            covariance = ridge.invert(gram, penalty)
            newton_step = covariance @ moment - coefficients
            for length in 0.5 ** np.arange(10):  # Halve the step until it helps.
                trial = coefficients + length * newton_step
                reached, _ = _likelihood(_parameters(matrix, trial), demand)
                if reached - likelihood >= penalty @ (trial**2 - coefficients**2) / 2:
                    coefficients = trial
                    likelihood = reached
                    break
        degrees_of_freedom = (1 - penalty * np.diag(covariance)).sum()
        most = int(2 * demand.max()) + 5
        return cls(coefficients, covariance, likelihood - degrees_of_freedom, most)

    def normal_scores(self, matrix: Floats, demand: Floats, rng: np.random.Generator) -> Floats:
        """Return each row's randomised quantile residual (Dunn and Smyth)."""
        parameters = _parameters(matrix, self.coefficients)
        below = _cumulative(parameters, demand - 1)
        up_to = _cumulative(parameters, demand)
        return _normal_score(below + rng.random(len(demand)) * (up_to - below))

    def errors(self, matrix: Floats) -> Floats:
        """Return standard errors in normal scores, by tail and row, by the delta method."""
        parameters = _parameters(matrix, self.coefficients)
        cumulative = _cumulative(parameters[..., None], np.arange(self.most))
        errors = []
        for level in (TAIL, 1 - TAIL):
            quantile = (cumulative < level).sum(axis=1)
            gradients = _by_coefficient(matrix, _score_derivatives(parameters, quantile))
            errors.append(np.sqrt(((gradients @ self.covariance) * gradients).sum(axis=1)))
        return np.array(errors)

    def in_units(self, matrix: Floats, scores: Scenarios) -> Scenarios:
        """Return scenarios of counts for those of normal ``scores``, less their location."""
        parameters = _parameters(matrix, self.coefficients)
        # A count k stands for the interval from k − ½ to k + ½, so the quantiles are continuous.
        cumulative = _cumulative(parameters[..., None], np.arange(-1, self.most))
        edges = np.arange(self.most + 1) - 0.5
        tails = ndtri(1 - TAIL) * np.array([-1, 1])
        demands = [np.empty(0)]
        margins = np.zeros(len(scores))
        for t in np.flatnonzero(scores.size):
            levels = ndtr(scores.demands(t) - scores.location[t])
            demands.append(np.interp(levels, cumulative[t], edges))
            widened = tails + np.sign(tails) * scores.error_margin[t]
            plain_ends, wide_ends = np.interp(ndtr([tails, widened]), cumulative[t], edges)
            margins[t] = np.abs(wide_ends - plain_ends).max()
        cluster = np.arange(len(scores))
        counts = Scenarios.pooled(np.concatenate(demands), cluster, cluster.repeat(scores.size))
        return replace(counts, error_margin=margins, significance=scores.significance, whole=True)


def _parameters(matrix: Floats, coefficients: Floats) -> Floats:
    """Return the parameters at each row of a design matrix."""
    log_mean, logit_idle = coefficients[:-1].reshape(2, -1) @ matrix.T
    log_size = np.full(len(matrix), coefficients[-1])
    return np.clip([log_mean, logit_idle, log_size], LOWEST, HIGHEST)


def _natural(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """Return μ, π and r."""
    return np.exp(parameters[0]), expit(parameters[1]), np.exp(parameters[2])


def _by_coefficient(matrix: Floats, by_parameter: Floats) -> Floats:
    """Return derivatives by row and coefficient, from those by parameter and row."""
    by_mean, by_idle, by_size = by_parameter
    return np.column_stack([matrix * by_mean[:, None], matrix * by_idle[:, None], by_size])


def _cumulative(parameters: Floats, count: np.ndarray) -> Floats:
    """Return P(demand ≤ count)."""
    mean, idle, size = _natural(parameters)
    if_busy = betainc(size, np.maximum(count, 0) + 1, size / (size + mean))
    return (count >= 0) * (idle + (1 - idle) * if_busy)


def _normal_score(probability: Floats) -> Floats:
    return ndtri(np.clip(probability, 1e-9, 1 - 1e-9))


def _score_derivatives(parameters: Floats, count: np.ndarray) -> Floats:
    """Return the derivatives of each count's normal score, by parameter and row."""
    derivatives = []
    for shift in SHIFT * np.eye(3):
        above = _normal_score(_cumulative(parameters + shift[:, None], count))
        below = _normal_score(_cumulative(parameters - shift[:, None], count))
        derivatives.append((above - below) / (2 * SHIFT))
    return np.array(derivatives)


def _likelihood(parameters: Floats, demand: Floats) -> tuple[float, Floats]:
    """Return the log-likelihood, and its derivatives by parameter and row."""
    mean, idle, size = _natural(parameters)
    log_share = np.log(size / (size + mean))
    log_ways = gammaln(demand + size) - gammaln(size) - gammaln(demand + 1)
    log_busy = np.log1p(-idle) + log_ways + size * log_share + demand * np.log(mean / (size + mean))
    log_total = np.where(demand == 0, np.logaddexp(log_busy, np.log(idle)), log_busy)

    was_busy = np.exp(log_busy - log_total)  # The probability, given the demand.
    excess = (demand - mean) / (size + mean)
    by_mean = was_busy * size * excess
    by_idle = 1 - was_busy - idle
    by_size = was_busy * (size * (digamma(demand + size) - digamma(size) + log_share - excess))
    return float(log_total.sum()), np.array([by_mean, by_idle, by_size])
