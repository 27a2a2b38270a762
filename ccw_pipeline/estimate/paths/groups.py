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
"""SKUs differ by at least this share in how strongly they follow a shared pattern."""
INDEX_UNIT = 1e-4
"""Stands in for the smallest sale of an index, which has none."""


@dataclass(frozen=True)
class Grouping:
    """The ``index`` is each group's demand over its usual, by consecutive period from ``first``.

    SKUs follow its peaks and its season with loadings around 1, of the variances in ``spreads``.
    """

    name: str
    first: np.datetime64
    index: Floats
    recurrence: tuple[float, float]
    spreads: tuple[float, ...] = ()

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

        peak, season = grouping._recurring(history, years)
        spreads = []
        for rise, rest, is_peak in ((peak, 1 + season, True), (season, 1 + peak, False)):
            score, information = _loading_evidence(rise, plain / rest[:, : history.now], unit, years, is_peak)
            excess = quotient(score**2, information, 1) - 1
            spread = quotient(excess.sum(), information.sum(), 0)
            spreads.append(float(np.clip(spread, LEAST_SPREAD**2, 9)))
        return replace(grouping, spreads=tuple(spreads))

    def factor(self, history: History, plain: Floats, unit: Floats, years: Years) -> Floats:
        """Return its groups' peaks and seasons, by SKU and period of a history."""
        peak, season = self._recurring(history, years)
        past = slice(history.now)
        peak_spread, season_spread = self.spreads
        score, information = _loading_evidence(peak, plain / (1 + season[:, past]), unit, years, True)
        loading = np.maximum(1 + score / (information + 1 / peak_spread), 0)[:, None]
        factor = 1 + peak * np.where(peak > 0, loading, 1)
        score, information = _loading_evidence(season, plain / factor[:, past], unit, years, False)
        loading = np.clip(1 + score / (information + 1 / season_spread), 0, 1.5)[:, None]
        return factor * (1 + season) ** loading

    def _recurring(self, history: History, years: Years) -> tuple[Floats, Floats]:
        """Return the shares by which peaks and season raise demand, by SKU and period."""
        earlier = years.step.between(years.first, self.first)
        index = np.pad(self.index, ((0, 0), (earlier, 0)), constant_values=np.nan)
        belief = SHOP_BELIEF if self.name == SHOP else GROUP_BELIEF
        units = np.full(len(index), INDEX_UNIT)
        peak, season = years.recurring(index, units, self.recurrence, belief, alone=False)
        group = group_of(history, self.name)
        group[group >= len(index)] = 0
        return np.expm1(peak)[group], np.expm1(season)[group]


def group_of(history: History, name: str) -> Ints:
    """Return each SKU's group, from 1 on. Those without one get 0."""
    if name == SHOP:
        return np.ones(len(history.skus), int)
    codes = history.attributes.get(name, np.full(len(history.skus), np.nan))
    return np.nan_to_num(codes + 1).astype(int)


def _loading_evidence(
    rise: Floats, plain: Floats, unit: Floats, years: Years, is_peak: bool
) -> tuple[Floats, Floats]:
    """Return the score and the information of each SKU's loading on a ``rise``, at a loading of 1."""
    rise = rise[:, : plain.shape[1]]
    if not (rise > 0).any():
        return np.zeros(len(plain)), np.zeros(len(plain))
    if is_peak:
        usual = years.surroundings(np.where(rise == 0, plain, np.nan), 0.5)
        slope = np.maximum(rise, 0) / (1 + rise)
    else:
        usual = years.surroundings(plain / (1 + rise), 1)
        slope = np.log1p(rise)
    seen = np.isfinite(plain + usual)
    expected = np.where(seen, usual * (1 + rise), 0)
    error = np.where(seen, plain - expected, 0)
    score = (slope * error).sum(axis=1)
    information = (slope**2 * expected).sum(axis=1)
    # Luck lasts, so the noise is that of a month's total, with the SKU's own loading taken out.
    rest = error - quotient(score, information, 0)[:, None] * slope * expected
    month = np.arange(0, plain.shape[1], max(round(28 / years.step.days), 1))
    squares = (np.add.reduceat(rest, month, axis=1) ** 2).sum(axis=1)
    noise = 1.5 * np.maximum(quotient(squares, expected.sum(axis=1), 0), unit)
    return score / noise, information / noise
