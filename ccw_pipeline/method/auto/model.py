"""Demand's location and scale at any price and context, and how well they are known."""

import numpy as np

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.auto.basis import Basis, Design
from ccw_pipeline.method.auto.boosting import Correction, learn_correction
from ccw_pipeline.method.auto.location_scale import Fit, fit_location_scale
from ccw_pipeline.method.auto.residuals import TAIL
from ccw_pipeline.method.auto.tails import Tail
from ccw_pipeline.method.auto.transform import POWERS, Transform

FOLDS = 5  # By experiment on the simulated worlds.
LEVELS = (TAIL, 1 - TAIL)
ROWS_FOR_CURVES = 200  # By experiment on the simulated worlds.


class DemandModel:
    """Fitted in stages: lines on the best of three scales, curves, trees, and each tail.

    A demand at ``floor`` stands for any that low or lower. ``outcomes`` are the rows' residuals,
    each as if its row had been left out, in units that ``predict`` turns back into demand.
    """

    def __init__(
        self, price: Floats, context: Floats, demand: Floats, floor: float, rng: np.random.Generator
    ) -> None:
        self.basis, self.correction = Basis.of(price, context, demand), Correction()
        design = self.basis.design(price, context)
        self.transform, self.fit = _best_scale(design, demand, floor)
        values, lowest = self.transform.forward(demand), _lowest(self.transform, floor)
        if len(price) >= ROWS_FOR_CURVES and context.shape[1]:
            scores = self.fit.scores(design.matrix, values, lowest)
            signals = np.column_stack([np.clip(values, -3, 3), *scores])
            self.basis = self.basis.enriched(price, context, signals)
            design = self.basis.design(price, context)
        self.fit = fit_location_scale(design, values, lowest, start=self.fit)
        points, fold = np.column_stack([price, context]), np.arange(len(price)) % FOLDS
        left = self.fit.working_residuals(design.matrix, values, lowest)
        self.correction, held_out = learn_correction(points, *left, fold)
        if self.correction:
            design = design.extended(held_out)
            self.fit = fit_location_scale(design, values, lowest, start=self.fit)
        self.score = self.fit.score + self.transform.log_slope(demand[demand > floor]).sum()
        centre, spread = self.fit.predict(design.matrix)
        residual = self.fit.residuals(design.matrix, values, lowest, rng)
        self._usual = np.quantile(residual, LEVELS)
        self._tails = [Tail.of(design, residual, level) for level in LEVELS]
        self.location, self.scale, _ = self._in_units(design.matrix, 0.0)
        self.outcomes = (
            self.transform.back(centre + spread * residual) - self.location
        ) / self.scale

    def predict(self, price: Floats, context: Floats) -> tuple[Floats, Floats, Floats]:
        """Location, scale, and the standard errors of demand's lower and upper tail in two rows."""
        matrix, variance = self._columns(price, context)
        inside = self.basis.mirrored(context)
        if (inside != context).any():
            # The model stays level outside the range, where demand may as well go on changing.
            mirror = self._columns(price, inside)[0]
            variance += (self.fit.predict(matrix)[0] - self.fit.predict(mirror)[0]) ** 2
        return self._in_units(matrix, variance)

    def _columns(self, price: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The design matrix at new points, and the variance that the trees bring to it."""
        design = self.basis.design(price, context)
        correction, variance = self.correction.predict(np.column_stack([price, context]))
        return (design.extended(correction) if self.correction else design).matrix, variance

    def _in_units(
        self, matrix: Floats, more_variance: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """Location and scale are the middle of the two tails and half their distance."""
        centre, spread = self.fit.predict(matrix)
        ends, errors, back = [], [], self.transform.back
        room = np.ptp(self._usual) * np.array([[-1.0, 0.4], [-0.4, 1.0]])
        for usual, tail, limits in zip(self._usual, self._tails, room, strict=True):
            move, variance = tail.predict(matrix)
            value = centre + spread * (usual + np.clip(move, *limits))
            error = np.sqrt(self.fit.variance(matrix, usual) + spread**2 * variance + more_variance)
            ends.append(back(value))
            errors.append((back(value + error) - back(value - error)) / 2)
        low, high = ends
        scale = np.maximum((high - low) / 2, 1e-9 * self.transform.shift)
        return (low + high) / 2, scale, np.array(errors)


def _best_scale(design: Design, demand: Floats, floor: float) -> tuple[Transform, Fit]:
    """The transformation under which the demand is likeliest, and its fit."""
    candidates = []
    for transform in (Transform.of(demand, power) for power in POWERS):
        fit = fit_location_scale(design, transform.forward(demand), _lowest(transform, floor))
        score = fit.score + transform.log_slope(demand[demand > floor]).sum()
        candidates.append((score, transform, fit))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _lowest(transform: Transform, floor: float) -> float:
    return float(transform.forward(np.full(1, floor))[0]) + 1e-12
