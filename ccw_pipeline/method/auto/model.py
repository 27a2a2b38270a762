"""Demand's location and scale at any price and context, and how well they are known."""

from dataclasses import replace

import numpy as np

from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.auto.basis import Basis, Design
from ccw_pipeline.method.auto.boosting import learn_correction
from ccw_pipeline.method.auto.location_scale import Fit, fit_location_scale
from ccw_pipeline.method.auto.residuals import TAIL
from ccw_pipeline.method.auto.steps import clearest_step
from ccw_pipeline.method.auto.tails import Tail
from ccw_pipeline.method.auto.transform import POWERS, Transform

FOLDS = 5  # By experiment on the simulated worlds.
LEVELS = (TAIL, 1 - TAIL)
ROWS_FOR_CURVES = 200  # By experiment on the simulated worlds.
MAX_STEPS = 4  # By timing.
STEP_GAIN = 6.0  # By experiment on the simulated worlds.
"""How much a step must add to the score, which does not charge for the search for its threshold."""
ROWS_FOR_PLAIN = 2_000  # By experiment on the simulated worlds.
"""A shorter history would seem plain only because it cannot show more."""
PRICE_POWERS = (0.0, 3.0)  # By experiment on the simulated worlds.
"""The plain model also tries a power of the price that bends each way. 0 is the logarithm."""
LUCKY_GAIN = 7.0  # By experiment on the simulated worlds.
"""The lead in score that the rich model often has by luck."""
RICH_GAIN = 12.0  # By experiment on the simulated worlds.
"""The lead at which the rich model stays."""


class DemandModel:
    """Fitted in stages: lines on the best of three scales, curves, steps, trees, and each tail.

    After the steps, this rich model gives way to a plain one that scores about as well. ``doubt``
    is 0 if nothing speaks against the plain model, and rises to 1, which the rich one always has.

    A demand at ``floor`` stands for any that low or lower. ``outcomes`` are the rows' residuals,
    each as if its row had been left out, in units that ``predict`` turns back into demand.
    """

    def __init__(
        self, price: Floats, context: Floats, demand: Floats, floor: float, rng: np.random.Generator
    ) -> None:
        points = np.column_stack([price, context])
        self.basis = Basis.of(price, context, demand)
        design = self.basis.design(price, context)
        self.transform, self.fit = _best_scale(design, demand, floor)
        values, lowest = _transformed(self.transform, demand, floor)
        self._add_curves(price, context, design, values, lowest)
        self._add_steps(points, values, lowest)
        score_given_up = self._simplify(price, context, demand, floor)

        design = self.basis.design(price, context)
        values, lowest = _transformed(self.transform, demand, floor)
        unexplained, weight = self.fit.working_residuals(design.matrix, values, lowest)
        fold = np.arange(len(price)) % FOLDS
        self.correction, held_out = learn_correction(points, unexplained, weight, fold)
        if self.correction:
            score_given_up = np.inf
            design = design.extended(held_out)
            self.fit = fit_location_scale(design, values, lowest, start=self.fit)
        self.doubt = float(np.clip((score_given_up - LUCKY_GAIN) / (RICH_GAIN - LUCKY_GAIN), 0, 1))
        self.score = _score(self.transform, self.fit, demand, floor)

        residual = self.fit.residuals(design.matrix, values, lowest, rng)
        self._tail_residuals = np.quantile(residual, LEVELS)
        self._tails = [Tail.of(design, residual, level) for level in LEVELS]
        self.location, self.scale, _ = self._in_units(design.matrix, 0.0)
        centre, spread = self.fit.predict(design.matrix)
        left_out_demand = self.transform.back(centre + spread * residual)
        self.outcomes = (left_out_demand - self.location) / self.scale

    def predict(self, price: Floats, context: Floats) -> tuple[Floats, Floats, Floats]:
        """Return location and scale by point, and standard errors by tail and point."""
        matrix, variance = self._columns(price, context)
        inside = self.basis.mirrored(context)
        if (inside != context).any():
            # The model stays level outside the range, where demand may as well go on changing.
            mirror = self._columns(price, inside)[0]
            variance += (self.fit.predict(matrix)[0] - self.fit.predict(mirror)[0]) ** 2
        return self._in_units(matrix, variance)

    def _add_curves(
        self, price: Floats, context: Floats, design: Design, values: Floats, lowest: float
    ) -> None:
        """Add curves in the context if the history is long enough, and refine the fit."""
        if len(price) >= ROWS_FOR_CURVES and context.shape[1]:
            scores = self.fit.scores(design.matrix, values, lowest)
            signals = np.column_stack([np.clip(values, -3, 3), *scores])
            self.basis = self.basis.enriched(price, context, signals)
            design = self.basis.design(price, context)
        self.fit = fit_location_scale(design, values, lowest, start=self.fit)

    def _add_steps(self, points: Floats, values: Floats, lowest: float) -> None:
        """Add steps to the basis and the fit, one at a time, while each clearly helps."""
        price = points[:, 0]
        context = points[:, 1:]
        columns = [0, *(1 + index for index in self.basis.curved)]
        design = self.basis.design(price, context)
        for _ in range(MAX_STEPS):
            step = clearest_step(points, columns, self.fit, design.matrix, values, lowest)
            if step is None:
                return
            basis = replace(self.basis, steps=(*self.basis.steps, step))
            design = basis.design(price, context)
            fit = fit_location_scale(design, values, lowest, start=self.fit)
            if fit.score < self.fit.score + STEP_GAIN:
                return
            self.basis = basis
            self.fit = fit

    def _simplify(self, price: Floats, context: Floats, demand: Floats, floor: float) -> float:
        """Take the plain model if it scores about as well as the rich one.

        Returns the score that this gives up, or infinity if the rich model stays.
        """
        if len(price) < ROWS_FOR_PLAIN:
            return np.inf
        basis, transform, fit = _plain_model(self.basis, price, context, demand, floor)
        rich_score = _score(self.transform, self.fit, demand, floor)
        given_up = rich_score - _score(transform, fit, demand, floor)
        if given_up > RICH_GAIN:
            return np.inf
        self.basis = basis
        self.transform = transform
        self.fit = fit
        return given_up

    def _columns(self, price: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Return the design matrix at new points, and the variance that the trees add."""
        design = self.basis.design(price, context)
        correction, variance = self.correction.predict(np.column_stack([price, context]))
        if self.correction:
            design = design.extended(correction)
        return design.matrix, variance

    def _in_units(
        self, matrix: Floats, more_variance: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """Return what ``predict`` does, for a design matrix.

        The location is midway between demand's two tails, and the scale is half their distance.
        """
        centre, spread = self.fit.predict(matrix)
        back = self.transform.back
        # A tail may move out by the distance between the two, and in by less than half of it.
        move_limits = np.ptp(self._tail_residuals) * np.array([[-1.0, 0.4], [-0.4, 1.0]])
        ends = []
        errors = []
        for usual, tail, limits in zip(self._tail_residuals, self._tails, move_limits, strict=True):
            move, variance = tail.predict(matrix)
            value = centre + spread * (usual + np.clip(move, *limits))
            error = np.sqrt(self.fit.variance(matrix, usual) + spread**2 * variance + more_variance)
            ends.append(back(value))
            errors.append((back(value + error) - back(value - error)) / 2)
        low, high = ends
        scale = np.maximum((high - low) / 2, 1e-9 * self.transform.shift)
        return (low + high) / 2, scale, np.array(errors)


def _best_scale(
    design: Design, demand: Floats, floor: float, *, constant_scale: bool = False
) -> tuple[Transform, Fit]:
    """Return the transformation under which the demand is likeliest, and its fit."""
    fits = []
    for power in POWERS:
        transform = Transform.of(demand, power, floor)
        values, lowest = _transformed(transform, demand, floor)
        fit = fit_location_scale(design, values, lowest, constant_scale=constant_scale)
        fits.append((transform, fit))
    return max(fits, key=lambda pair: _score(*pair, demand, floor))


def _plain_model(
    rich: Basis, price: Floats, context: Floats, demand: Floats, floor: float
) -> tuple[Basis, Transform, Fit]:
    """Return the likeliest model with a constant scale, and only lines and steps in the context."""
    basis = rich.plain()
    transform, fit = _best_scale(basis.design(price, context), demand, floor, constant_scale=True)
    values, lowest = _transformed(transform, demand, floor)
    has_powers = rich.price.curved and rich.price.low > 0
    for power in PRICE_POWERS if has_powers else ():
        bent = replace(basis, price=rich.price.with_power(price, power))
        design = bent.design(price, context)
        bent_fit = fit_location_scale(design, values, lowest, constant_scale=True)
        if bent_fit.score > fit.score:
            basis = bent
            fit = bent_fit
    return basis, transform, fit


def _score(transform: Transform, fit: Fit, demand: Floats, floor: float) -> float:
    """Return the fit's score in demand's own units, in which transformations can be compared."""
    return float(fit.score + transform.log_slope(demand[demand > floor]).sum())


def _transformed(transform: Transform, demand: Floats, floor: float) -> tuple[Floats, float]:
    """Return the model's values, and the value up to which they are censored."""
    lowest = float(transform.forward(np.full(1, floor))[0]) + 1e-12
    return transform.forward(demand), lowest
