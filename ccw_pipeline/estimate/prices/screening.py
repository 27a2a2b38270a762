"""Whether one more cause would clearly improve a fitted response, without fitting it again."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ccw_pipeline.estimate.prices.response import Effects, Panel, normal_equations
from ccw_pipeline.method.arrays import Floats, Ints

CONFIDENCE = 0.999  # By judgement: many causes are tried, night after night.
LEAST_CLUSTERS = 8  # By judgement: fewer give no usable standard error.


class Finding(NamedTuple):
    """A cause's ``effect`` on log demand, for all SKUs together."""

    effect: float
    error: float
    is_clear: bool
    gain: float
    """The fall in the weighted sum of squared residuals."""


NO_FINDING = Finding(effect=0.0, error=np.inf, is_clear=False, gain=0.0)


class Screen:
    """Score tests on the residuals of a ``fitted`` panel."""

    def __init__(self, panel: Panel, fitted: Effects) -> None:
        self.panel = panel
        self.weight = fitted.weight
        self.residual = fitted.residual
        self.own = panel.own_parts(self.weight)
        gram, _ = normal_equations(panel, self.own, self.weight, self.residual)
        self._inverse = np.linalg.pinv(gram, hermitian=True)

    def test(self, new: Floats, cluster: Ints) -> Finding:
        """Return the effect of a cause's ``new_part``. The errors of a ``cluster`` may be alike."""
        weighted = self.weight * new
        information = float(weighted @ new)
        if not information > 1e-9:
            return NO_FINDING
        effect = float(weighted @ self.residual / information)
        scores = np.bincount(cluster, weighted * (self.residual - effect * new))
        # Clusters that hold little of the information count as part of one.
        shares = np.bincount(cluster, weighted * new) / information
        clusters = 1 / (shares @ shares)
        if clusters < LEAST_CLUSTERS:
            return NO_FINDING
        error = float(np.sqrt(scores @ scores * clusters / (clusters - 1))) / information
        is_clear = abs(effect) > stdtrit(clusters - 1, CONFIDENCE) * error
        return Finding(effect, error, bool(is_clear), effect**2 * information)

    def new_part(self, cause: Floats) -> Floats:
        """Return a cause's residual by row, after spells, periods and each SKU's own covariates."""
        panel = self.panel
        (unexplained,) = panel.own_parts(self.weight, cause[None])
        moments = panel.by_sku(self.own * (self.weight * unexplained)).T
        slopes = np.einsum("sij,sj->is", self._inverse, moments)
        for covariate, slope in zip(self.own, slopes, strict=True):
            unexplained -= covariate * panel.by_row(slope)
        return unexplained
