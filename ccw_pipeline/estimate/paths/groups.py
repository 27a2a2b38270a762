"""The peaks and seasons that SKUs share: those of the whole shop, or of each group of a grouping."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.estimate.demand.history import History, sum_by
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.estimate.paths.years import Years
from ccw_pipeline.method.arrays import Floats, Ints

SHOP = "shop"
LEAST_GROUP = 4  # By judgement.
SHOP_BELIEF, GROUP_BELIEF = (0.5, 0.3), (0.3, 0.15)  # On the real panels' earlier dates.
"""The shares of a broad season, and of its detail, that are expected to come back."""
LEAST_SPREAD = 0.1  # By judgement.
"""SKUs differ by at least this share in how strongly they follow a shared peak."""
INDEX_UNIT = 1e-4
"""Stands in for the smallest sale of an index, which has none."""


@dataclass(frozen=True)
class Grouping:
    """The ``index`` is each group's demand over its usual, by consecutive period from ``first``.

    SKUs follow its peaks with loadings around 1, whose variance is ``spread``.
    """

    name: str
    first: np.datetime64
    index: Floats
    recurrence: tuple[float, float]
    spread: float = LEAST_SPREAD**2

    @classmethod
    def fit(
        cls, name: str, history: History, plain: Floats, unit: Floats, years: Years
    ) -> "Grouping":
        """Return the grouping by an attribute, or the shop. No SKU decides an index alone."""
        group = group_of(history, name)
        seen = np.isfinite(plain)
        mean = quotient(np.nansum(plain, axis=1), seen.sum(axis=1), 0)[:, None]
        weight = 1 / np.sqrt((mean + unit[:, None]) * unit[:, None])
        sold = sum_by(group, weight * np.nan_to_num(plain))
        index = years.spread(quotient(sold, sum_by(group, weight * mean * seen)))
        index[np.bincount(group) < LEAST_GROUP] = np.nan
        index[0] = np.nan
        recurrence = years.recurrence(index, np.full(len(index), INDEX_UNIT), alone=False)
        grouping = cls(name, years.first, index, recurrence)

        rise, _ = grouping._recurring(history, years)
        score, information = _loading_evidence(rise, plain, unit, years)
        excess = quotient(score**2, information, 1) - 1
        spread = quotient(excess.sum(), information.sum(), 0)
        return replace(grouping, spread=float(np.clip(spread, LEAST_SPREAD**2, 4)))

    def factor(self, history: History, plain: Floats, unit: Floats, years: Years) -> Floats:
        """Return its groups' peaks and seasons, by SKU and period of a history."""
        rise, season = self._recurring(history, years)
        score, information = _loading_evidence(rise, plain, unit, years)
        loading = np.maximum(1 + score / (information + 1 / self.spread), 0)
        return (1 + rise * np.where(rise > 0, loading[:, None], 1)) * season

    def _recurring(self, history: History, years: Years) -> tuple[Floats, Floats]:
        """Return the share by which peaks raise demand, and the season, by SKU and period."""
        earlier = years.step.between(years.first, self.first)
        index = np.pad(self.index, ((0, 0), (earlier, 0)), constant_values=np.nan)
        belief = SHOP_BELIEF if self.name == SHOP else GROUP_BELIEF
        units = np.full(len(index), INDEX_UNIT)
        peak, season = years.recurring(index, units, self.recurrence, belief, alone=False)
        group = group_of(history, self.name)
        group[group >= len(index)] = 0
        return np.expm1(peak)[group], np.exp(season)[group]


def group_of(history: History, name: str) -> Ints:
    """Return each SKU's group, from 1 on. Those without one get 0."""
    if name == SHOP:
        return np.ones(len(history.skus), int)
    codes = history.attributes.get(name, np.full(len(history.skus), np.nan))
    return np.nan_to_num(codes + 1).astype(int)


def _loading_evidence(
    rise: Floats, plain: Floats, unit: Floats, years: Years
) -> tuple[Floats, Floats]:
    """Return the score and the information of each SKU's loading on a ``rise``, at a loading of 1."""
    rise = rise[:, : plain.shape[1]]
    if not (rise > 0).any():
        return np.zeros(len(plain)), np.zeros(len(plain))
    # A mean, since the median of a slow seller is far below it.
    usual = years.surroundings(np.where(rise == 0, plain, np.nan))
    seen = np.isfinite(plain + usual)
    expected = np.where(seen, usual * (1 + rise), 0)
    error = np.where(seen, plain - expected, 0)
    ordinary = rise == 0
    noise = quotient((error**2 * ordinary).sum(axis=1), (expected * ordinary).sum(axis=1), 0)
    noise = 2 * np.maximum(noise, unit)  # The usual level is in doubt too.
    slope = np.maximum(rise, 0) / (1 + rise)
    return (slope * error).sum(axis=1) / noise, (slope**2 * expected).sum(axis=1) / noise
