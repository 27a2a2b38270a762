"""Which past situations are like tonight's: those from which like outcomes are to be expected.

A regression learns from a situation's traits how likely its path is to fall below each of some
quantiles. Situations are near when those chances are, so a trait counts as far as it tells.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.paths.level import Levels
from ccw_pipeline.estimate.paths.outliers import GAP
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.periods import Period

# Chosen on the real panels, before their scored dates. Nearby values do as well.
SPANS = {Period.DAY: (3, 14, 56), Period.WEEK: (1, 4, 13), Period.MONTH: (1, 3, 12)}
"""The outcomes are a path's totals over so many periods."""
QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.97])
"""Each outcome is compared with these quantiles of all paths."""
DIMENSIONS = 3
RIDGE = 0.02
FIXED_WEIGHTS = {"size": 0.5, "variation": 0.5, "mean_1": 2.0, "mean_3": 2.0}  # On ordering games.
"""These traits count by these weights in any case, as a path must fit the SKU that borrows it.

The last two say how a quick and a slow mean stand to the level, and so which way it may be wrong.
"""


def traits_of(levels: Levels, unit: Floats, step: Period) -> pd.DataFrame:
    """Return a row of traits for each origin of the ``levels``, in terms that all SKUs share."""
    level = levels.level
    traits = {
        "size": np.log(level / unit),
        "variation": 0.5 * np.log(levels.noise / level + 1e-3),
        "lasting_variation": 0.5 * np.log(levels.lasting_noise / level + 1e-3),
        "doubt": 0.5 * np.log(levels.doubt + 1e-4),
        "youth": 1 / np.sqrt(1 + levels.age * step.days / 28),
        "silence": np.log1p(levels.silence),
        "stopped": (levels.silence > GAP) * np.log1p(levels.silence / GAP),
        "selling": levels.selling,
        "trend": np.clip(levels.slope * levels.trend.lasting / level, -1, 1),
    }
    few = 0.1 * level + levels.noise / levels.worth
    for number, mean in enumerate(levels.means.T):
        traits[f"mean_{number}"] = np.log((mean + few) / (level + few))
    return pd.DataFrame(traits)


@dataclass(frozen=True)
class Space:
    """Turns traits into points, by their ``centre`` and ``spread`` and learned ``directions``."""

    centre: Floats
    spread: Floats
    directions: Floats

    @classmethod
    def fit(cls, traits: pd.DataFrame, ratios: Floats, step: Period) -> "Space":
        """Return the space for past situations, whose ``ratios`` are by situation and period."""
        centre = traits.mean().to_numpy()
        spread = traits.std(ddof=0).to_numpy() + 1e-3
        design = _standard(traits, centre, spread)
        outcomes = np.hstack([_below_quantiles(ratios[:, :span]) for span in SPANS[step]])
        # A small library cannot tell which traits matter, and is shrunk the more.
        penalty = (RIDGE * len(design) + 100) * np.eye(design.shape[1])
        coefficients = np.linalg.solve(design.T @ design + penalty, design.T @ outcomes)
        explained = design @ coefficients
        _, axes = np.linalg.eigh(explained.T @ explained)  # The largest come last.
        return cls(centre, spread, coefficients @ axes[:, -DIMENSIONS:])

    def points(self, traits: pd.DataFrame) -> Floats:
        """Return a point for each row of ``traits``."""
        learned = _standard(traits, self.centre, self.spread) @ self.directions
        return np.column_stack(
            [learned, traits[list(FIXED_WEIGHTS)] * list(FIXED_WEIGHTS.values())]
        )


def _standard(traits: pd.DataFrame, centre: Floats, spread: Floats) -> Floats:
    """Return the standard scores by situation and trait, within four standard deviations."""
    return np.clip((traits.to_numpy() - centre) / spread, -4, 4)


def _below_quantiles(ratios: Floats) -> Floats:
    """Return whether each path's mean is below each quantile, standardised; 0 if unseen."""
    seen = np.isfinite(ratios).sum(axis=1)
    known = 2 * seen > ratios.shape[1]
    standard = np.zeros((len(ratios), len(QUANTILES)))
    if known.any():
        means = quotient(np.nansum(ratios, axis=1), seen)[known]
        below = means[:, None] <= np.quantile(means, QUANTILES)
        standard[known] = (below - below.mean(axis=0)) / np.sqrt(QUANTILES * (1 - QUANTILES))
    return standard
