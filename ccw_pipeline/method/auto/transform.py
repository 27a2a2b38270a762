"""The scale on which demand is modelled: as it is, its square root or its logarithm."""

from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Floats

POWERS = (1.0, 0.5, 0.0)
SHIFT = 0.05  # By experiment on the simulated worlds.
"""Demand at the floor is first raised to this share of a usual sale, so that it has a logarithm."""
LEAST_SHIFT = 1e-3  # By judgement.
"""The share where no demand is at the floor. A larger one would bend a product's logarithm."""


@dataclass(frozen=True)
class Transform:
    """A Box–Cox transformation, then a move to a centre of 0 and a spread of about 1."""

    power: float
    shift: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, demand: Floats, power: float, floor: float) -> "Transform":
        """Return the transformation of a demand that is not constant."""
        usual = float(np.median(demand[demand > 0]))
        shift = LEAST_SHIFT * usual
        if demand.min() <= floor:
            shift = max(SHIFT * usual - demand.min(), shift)
        values = cls(power, shift).forward(demand)
        low, centre, high = np.quantile(values, [0.1, 0.5, 0.9])
        return cls(power, shift, centre, (high - low) / 2 or np.ptp(values) or 1.0)

    def forward(self, demand: Floats) -> Floats:
        """Return the model's values for some demands."""
        values = (demand + self.shift) ** self.power if self.power else np.log(demand + self.shift)
        return (values - self.centre) / self.spread

    def back(self, values: Floats) -> Floats:
        """Return the demands for some of the model's values. They may be negative."""
        values = self.centre + self.spread * values
        if not self.power:
            return np.exp(np.minimum(values, 100)) - self.shift
        return np.sign(values) * np.abs(values) ** (1 / self.power) - self.shift

    def log_slope(self, demand: Floats) -> Floats:
        """Return the logarithm of ``forward``'s slope, which makes likelihoods comparable."""
        factor = (self.power or 1) / self.spread
        return (self.power - 1) * np.log(demand + self.shift) + np.log(factor)
