"""The estimator behind ``Prescriber.auto``: residuals moved to each price, with a margin."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ccw_pipeline.method.arrays import Floats, at_least
from ccw_pipeline.method.auto.basis import FIXED, Basis
from ccw_pipeline.method.auto.boosting import Correction, learn_correction
from ccw_pipeline.method.auto.location_scale import Fit, fit_location_scale
from ccw_pipeline.method.auto.residuals import TAIL, Residuals
from ccw_pipeline.method.scenarios import Scenarios

POWERS = (1.0, 0.5, 0.0)
FOLDS = 5
MAX_ROWS, MAX_CLUSTER = 40_000, 10_000
ROWS_FOR_CURVES = 200
INFLATION = 1.0


@dataclass(frozen=True)
class Transform:
    """A Box–Cox transformation of demand, to a centre of 0 and a spread of 1."""

    power: float
    shift: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, demand: Floats, power: float) -> "Transform":
        """Measure the demand."""
        sold = demand[demand > 0]
        shift = 0.05 * float(np.median(sold)) if len(sold) else 1.0
        values = cls(power, shift).forward(demand)
        low, high = np.quantile(values, TAIL), np.quantile(values, 1 - TAIL)
        spread = (high - low) / 2 if high - low > 1e-9 * abs(high) else np.ptp(values)
        return cls(power, shift, float(np.median(values)), max(spread, 1e-9 * abs(high)) or 1e-9)

    def forward(self, demand: Floats) -> Floats:
        """From demand to the model's values."""
        values = (demand + self.shift) ** self.power if self.power else np.log(demand + self.shift)
        return (values - self.centre) / self.spread

    def back(self, values: Floats) -> Floats:
        """From the model's values to demand, which may be negative."""
        values = self.centre + self.spread * values
        if not self.power:
            return np.exp(np.minimum(values, 100)) - self.shift
        return np.sign(values) * np.abs(values) ** (1 / self.power) - self.shift

    def log_slope(self, demand: Floats) -> Floats:
        """The logarithm of ``forward``'s slope, which makes likelihoods comparable."""
        return (self.power - 1) * np.log(demand + self.shift) + np.log(
            (self.power or 1) / self.spread
        )


class AutoEstimator:
    """Learns demand's location and scale, and clusters what is left."""

    def __init__(
        self, price: Floats, context: Floats, demand: Floats, *, confidence: float, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        order = np.lexsort([demand, *context.T, price])  # The given order must not matter.
        rows = rng.permutation(order)[:MAX_ROWS]
        price, context, demand = price[rows], context[rows], demand[rows]
        self.support = price.min(), price.max()
        self.whole = bool((demand % 1 == 0).all())
        floor = 0.5 * self.whole
        demand = np.maximum(demand + self.whole * (rng.random(len(demand)) - 0.5), floor)
        with threadpool_limits(1):
            self._fit(price, context, demand, floor)
            design = self._design(price, context, self._held_out)[0]
            centre, spread = self.fit.predict(design)
            values = self.transform.forward(demand)
            residual, zero = (values - centre) / spread, demand <= floor
            residual[zero] = self.fit.noise.draw_below(residual[zero], rng.random(zero.sum()))
            leverage = np.minimum(self.fit.variance(design, 0) / spread**2, 0.5)
            residual[~zero] /= 1 - leverage[~zero]
        self.anchors = self.fit.noise.quantile(np.array([TAIL, 1 - TAIL]))
        location, scale = self._moves(centre, spread)
        outcomes = (self.transform.back(centre + spread * residual) - location) / scale
        points = self._points(price, context, location, scale)
        self.residuals = Residuals(outcomes, points, confidence, MAX_CLUSTER, seed)

    def scenarios(self, prices: Floats, contexts: Floats) -> Scenarios:
        """The scenarios of every price in every context, context by context."""
        price, context = np.tile(prices, len(contexts)), np.repeat(contexts, len(prices), axis=0)
        correction, doubtful = self.correction.predict(np.column_stack([price, context]))
        design = self._design(price, context, correction)[0]
        centre, spread = self.fit.predict(design)
        location, scale = self._moves(centre, spread)
        errors = []
        for anchor in self.anchors:
            error = INFLATION * np.sqrt(self.fit.variance(design, anchor) + doubtful)
            value = centre + spread * anchor
            errors.append(
                (self.transform.back(value + error) - self.transform.back(value - error)) / 2
            )
        self.errors = errors
        return self.residuals.scenarios(
            self._points(price, context, location, scale),
            location,
            scale,
            np.maximum(*errors),
            known=at_least(price, self.support[0]) & at_least(self.support[1], price),
            search=np.repeat(np.arange(len(contexts)), len(prices)),
            whole=self.whole,
        )

    def _fit(self, price: Floats, context: Floats, demand: Floats, floor: float) -> None:
        self.basis, self.correction = Basis.of(price, context), Correction()
        self._held_out = np.zeros(len(price))
        lines = self.basis.expand(price, context)

        def attempt(transform: Transform, terms: tuple, steps: int, start: Fit | None) -> Fit:
            values, lowest = transform.forward(demand), transform.forward(np.array([floor]))[0]
            return fit_location_scale(*terms, values, lowest, steps=steps, start=start)

        transforms = [Transform.of(demand, power) for power in POWERS]
        fits = [attempt(transform, lines, 8, None) for transform in transforms]
        sold = demand[demand > floor]
        scores = [f.score + t.log_slope(sold).sum() for f, t in zip(fits, transforms, strict=True)]
        best = int(np.argmax(scores))
        self.transform, self.fit = transforms[best], fits[best]
        if len(price) < ROWS_FOR_CURVES:
            return
        values = self.transform.forward(demand)
        centre, spread = self.fit.predict(lines[0])
        scores = self.fit.noise.scores((values - centre) / spread, demand <= floor)
        signals = np.column_stack([np.clip(values, -3, 3), *scores])
        self.basis = self.basis.enriched(context, price, signals)
        terms = self.basis.expand(price, context)
        self.fit = attempt(self.transform, terms, 7, self.fit)
        centre, spread = self.fit.predict(terms[0])
        score = self.fit.noise.scores((values - centre) / spread, demand <= floor)[0]
        lowest = self.transform.forward(np.array([floor]))[0]
        information = self.fit.noise.information((lowest - centre) / spread)[0] + 0.05
        self.correction, self._held_out = learn_correction(
            np.column_stack([price, context]),
            spread * score / information,
            information * (np.median(spread) / spread) ** 2,
            np.arange(len(price)) % FOLDS,
        )
        if self.correction:
            self.fit = attempt(
                self.transform, self._design(price, context, self._held_out), 6, self.fit
            )

    def _design(self, price: Floats, context: Floats, correction: Floats) -> tuple:
        design, block, strictness = self.basis.expand(price, context)
        if not self.correction:
            return design, block, strictness
        return (
            np.column_stack([design, correction]),
            np.append(block, block.max() + 1),
            np.append(strictness, FIXED),
        )

    def _moves(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        low, high = (self.transform.back(centre + spread * anchor) for anchor in self.anchors)
        return (low + high) / 2, np.maximum((high - low) / 2, 1e-12 * np.abs(high) + 1e-30)

    def _points(self, price: Floats, context: Floats, location: Floats, scale: Floats) -> Floats:
        ranks = [self.basis.context[i].rank(context[:, i]) for i in self.basis.curved]
        return np.column_stack(
            [self.basis.price.position(price), np.arcsinh(location / scale), *ranks]
        )
