"""The peaks and seasons that SKUs share: those of the whole shop, or of each of its groups."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.estimate.demand.history import History, sum_by
from ccw_pipeline.estimate.paths.loadings import Loadings
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.estimate.paths.years import Years
from ccw_pipeline.method.arrays import Floats, Ints

SHOP = "shop"
LEAST_GROUP = 4  # By judgement.
SHOP_BELIEF, GROUP_BELIEF = (0.5, 0.3), (0.3, 0.15)  # On the real panels' earlier dates.
"""The shares of a broad season, and of its detail, that are expected to come back."""
INDEX_UNIT = 1e-4
"""Stands in for the smallest sale of an index, which has none."""


@dataclass(frozen=True)
class Grouping:
    """The ``index`` is each group's demand over its usual, by consecutive period from ``first``.

    SKUs follow its peaks and its season with loadings around 1, which have these variances.
    """

    name: str
    first: np.datetime64
    index: Floats
    recurrence: tuple[float, float]
    peak_spread: float = 0.0
    season_spread: float = 0.0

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

        peak, season = (part[:, : history.now] for part in grouping._recurring(history, years))
        of_peaks = Loadings.on_peaks(peak, plain / (1 + season), unit, years)
        of_season = Loadings.on_season(season, plain / (1 + peak), unit, years)
        return replace(grouping, peak_spread=of_peaks.spread(), season_spread=of_season.spread())

    def factor(self, history: History, plain: Floats, unit: Floats, years: Years) -> Floats:
        """Return its groups' peaks and seasons, by SKU and period of a history."""
        peak, season = self._recurring(history, years)
        past = np.s_[:, : history.now]
        of_peaks = Loadings.on_peaks(peak[past], plain / (1 + season[past]), unit, years)
        factor = 1 + peak * np.where(peak > 0, of_peaks.shrunk(self.peak_spread), 1)
        of_season = Loadings.on_season(season[past], plain / factor[past], unit, years)
        # A SKU whose season is stronger than that shows it in its own.
        return factor * (1 + season) ** np.minimum(of_season.shrunk(self.season_spread), 1.5)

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
