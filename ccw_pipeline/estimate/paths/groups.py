"""The peaks and seasons that SKUs share: those of the whole shop, or of each of its groups."""

from dataclasses import dataclass, replace

import numpy as np

from ccw_pipeline.estimate.demand.history import History, sum_by
from ccw_pipeline.estimate.demand.parts import Parts
from ccw_pipeline.estimate.paths.loadings import Loadings
from ccw_pipeline.estimate.paths.windows import quotient
from ccw_pipeline.estimate.paths.years import Years
from ccw_pipeline.method.arrays import Floats, Ints

SHOP = "shop"
LEAST_GROUP = 4  # By judgement.
SHOP_BELIEF = (0.5, 0.3)  # On the real panels' earlier dates, as is the next.
GROUP_BELIEF = (0.3, 0.15)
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
        cls, name: str, group: Ints, plain: Floats, unit: Floats, years: Years, parts: Parts
    ) -> "Grouping":
        """Return the grouping by an attribute, or the shop. No SKU decides an index alone."""
        seen = np.isfinite(plain)
        known = np.where(seen, plain, 0)
        mean = quotient(known.sum(axis=1), seen.sum(axis=1), 0)[:, None]
        weight = 1 / np.sqrt((mean + unit[:, None]) * unit[:, None])
        sold = sum_by(group, weight * known)
        index = years.spread(quotient(sold, sum_by(group, weight * mean * seen)))
        index[np.bincount(group) < LEAST_GROUP] = np.nan
        index[0] = np.nan  # The SKUs without a group share nothing.
        repeats = years.repeats(index, np.full(len(index), INDEX_UNIT), alone=False)
        grouping = cls(name, years.first, index, years.recurrence(repeats))

        loadings = parts.map(grouping.in_years(years).loadings, group, plain, unit)
        of_peaks, of_season = map(Loadings.joined, zip(*loadings, strict=True))
        return replace(grouping, peak_spread=of_peaks.spread(), season_spread=of_season.spread())

    def in_years(self, years: Years) -> "GroupSeasons":
        """Return its groups' peaks and seasons in a history's periods."""
        earlier = years.step.between(years.first, self.first)
        index = np.pad(self.index, ((0, 0), (earlier, 0)), constant_values=np.nan)
        belief = SHOP_BELIEF if self.name == SHOP else GROUP_BELIEF
        units = np.full(len(index), INDEX_UNIT)
        peak, season = years.recurring(index, units, self.recurrence, belief, alone=False)
        return GroupSeasons(self, years, np.expm1(peak), np.expm1(season))


@dataclass(frozen=True)
class GroupSeasons:
    """The shares by which a grouping's ``peak`` and ``season`` raise demand, by group and period.

    The methods take each SKU's ``group``, its ``plain`` past demand and its smallest sale.
    """

    grouping: Grouping
    years: Years
    peak: Floats
    season: Floats

    def loadings(self, group: Ints, plain: Floats, unit: Floats) -> tuple[Loadings, Loadings]:
        """Return how strongly each SKU follows its group's peaks, and its season."""
        peak = self.peak[group, : plain.shape[1]]
        season = self.season[group, : plain.shape[1]]
        of_peaks = Loadings.on_peaks(peak, plain / (1 + season), unit, self.years)
        of_season = Loadings.on_season(season, plain / (1 + peak), unit, self.years)
        return of_peaks, of_season

    def factor(self, group: Ints, plain: Floats, unit: Floats) -> Floats:
        """Return the peaks and seasons as each SKU follows them, by SKU and period."""
        fitted_group = np.where(group < len(self.peak), group, 0)
        peak = self.peak[fitted_group]
        season = self.season[fitted_group]
        past = np.s_[:, : plain.shape[1]]
        of_peaks = Loadings.on_peaks(peak[past], plain / (1 + season[past]), unit, self.years)
        factor = 1 + peak * np.where(peak > 0, of_peaks.shrunk(self.grouping.peak_spread), 1)
        of_season = Loadings.on_season(season[past], plain / factor[past], unit, self.years)
        # A SKU whose season is stronger than that shows it in its own.
        strength = np.minimum(of_season.shrunk(self.grouping.season_spread), 1.5)
        return factor * (1 + season) ** strength


def group_of(history: History, name: str) -> Ints:
    """Return each SKU's group, from 1 on. Those without one get 0."""
    if name == SHOP:
        return np.ones(len(history.skus), int)
    codes = history.attributes.get(name, np.full(len(history.skus), np.nan))
    return np.nan_to_num(codes + 1).astype(int)
