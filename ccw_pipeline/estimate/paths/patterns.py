"""All that is known of a period beforehand, as one factor on a SKU's level: its *base*.

It is the product of price, weekday and context, and of the peaks and seasons of the shop, of the
SKU's groups and of the SKU itself. Each is fitted to what those before it leave unexplained.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.boosting import Multiplier
from ccw_pipeline.estimate.demand.guess import price_response, units_of
from ccw_pipeline.estimate.demand.history import History
from ccw_pipeline.estimate.demand.parts import Parts
from ccw_pipeline.estimate.paths.effects import Effect, fit_effects, with_effects
from ccw_pipeline.estimate.paths.groups import SHOP, Grouping, group_of
from ccw_pipeline.estimate.paths.interactions import fit_interactions, interactions
from ccw_pipeline.estimate.paths.outliers import Silences, stockouts, without_freaks
from ccw_pipeline.estimate.paths.steps import WEEK
from ccw_pipeline.estimate.paths.years import Years
from ccw_pipeline.method.arrays import Floats, Map, cached

MAX_GROUPINGS = 2  # By timing.
LARGE_LIFT = 1.3  # By judgement.
OFTEN = 0.05  # By judgement.
"""A shop ``promotes`` if prices lift demand by this factor in this share of its periods."""
LEAST_BASE = 0.25  # By judgement.
"""A period that is expected to sell less than this share of the usual says little of the level."""


@dataclass(frozen=True)
class Base:
    """The ``factor`` by SKU and period, past and to come, and past ``demand`` without its freaks.

    ``unit`` is each SKU's smallest sale. ``own`` is the part of the factor that is its own season,
    in the periods to come.
    """

    factor: Floats
    demand: Floats
    unit: Floats
    own: Floats

    @cached
    def plain(self) -> Floats:
        """Past demand over its base."""
        return _plain(self.demand, self.factor)


@dataclass(frozen=True)
class Patterns:
    """What SKUs share. The ``groupings`` begin with the period ``first``."""

    calendar: Calendar
    first: np.datetime64
    promotes: bool
    effects: list[Effect]
    interactions: Multiplier | None
    groupings: list[Grouping]
    own_recurrence: tuple[float, float]

    @classmethod
    def fit(
        cls, history: History, evidence: pd.DataFrame, calendar: Calendar, map_tasks: Map
    ) -> "Patterns":
        """Return what the SKUs of a history share."""
        parts = Parts.of(history.price.shape, map_tasks)
        priced = _priced(history, evidence)
        demand = _for_shared_patterns(history, priced, parts)
        effects = fit_effects(history, demand, priced)
        factor = parts.stacked(partial(with_effects, effects), history, demand, priced)
        unpriced = np.log(factor / priced)
        trees = fit_interactions(history, demand, factor, unpriced, map_tasks)
        if trees:
            factor *= parts.stacked(partial(interactions, trees), history, unpriced)

        promotes = _promotes_often(priced[:, : history.now])
        del priced, unpriced
        unit = units_of(history)
        years = Years(history, history.dates[0], calendar, promotes)
        groupings = []
        for name in [SHOP, *list(history.groups)[:MAX_GROUPINGS]]:
            plain = _plain(demand, factor)
            group = group_of(history, name)
            grouping = Grouping.fit(name, group, plain, unit, years, parts)
            factor *= parts.stacked(grouping.in_years(years).factor, group, plain, unit)
            groupings.append(grouping)

        def repeats(part: History, demand: Floats, factor: Floats, unit: Floats) -> Floats:
            plain = years.spread(_for_own_season(part, demand, factor))
            return years.repeats(plain, unit, alone=True)

        own = years.recurrence(np.sum(parts.map(repeats, history, demand, factor, unit), axis=0))
        return cls(calendar, years.first, promotes, effects, trees, groupings, own)

    def base(self, history: History, evidence: pd.DataFrame, map_tasks: Map) -> Base:
        """Return each SKU's base, from these patterns and its own sales alone."""
        years = Years(history, self.first, self.calendar, self.promotes)
        shared = [grouping.in_years(years) for grouping in self.groupings]
        base = Base(
            factor=_priced(history, evidence),
            demand=np.empty(history.demand.shape),
            unit=units_of(history),
            own=np.empty((len(history.demand), len(history.dates) - history.now)),
        )

        def complete(
            part: History, factor: Floats, ordinary: Floats, unit: Floats, own: Floats
        ) -> None:
            """Fill in one part of the base. Its ``factor`` comes with that of the prices alone."""
            priced = factor.copy()
            ordinary[:] = _without_freaks(part, priced)
            demand = _without_gaps(part, ordinary)
            factor[:] = with_effects(self.effects, part, demand, priced)
            if self.interactions:
                factor *= interactions(self.interactions, part, np.log(factor / priced))
            for each in shared:
                group = group_of(part, each.grouping.name)
                factor *= each.factor(group, _plain(demand, factor), unit)
            plain = years.spread(_for_own_season(part, demand, factor))
            peak, season = years.recurring(plain, unit, self.own_recurrence, (0, 0), alone=True)
            own_season = np.exp(peak + season)
            factor *= own_season
            own[:] = own_season[:, part.now :]

        parts = Parts.of(history.price.shape, map_tasks)
        parts.map(complete, history, base.factor, base.demand, base.unit, base.own)
        return base


def _priced(history: History, evidence: pd.DataFrame) -> Floats:
    """Return the factor that the evidence expects of the prices, by SKU and period."""
    return np.exp(price_response(history, evidence), dtype=float)


def _promotes_often(priced: Floats) -> bool:
    """Return whether the prices' factor, by SKU and past period, is often far above its median."""
    usual = np.median(priced, axis=1, keepdims=True)
    return bool((priced > LARGE_LIFT * usual).mean() > OFTEN)


def _plain(demand: Floats, factor: Floats) -> Floats:
    """Return demand over its factor, by SKU and past period; NaN where that is too small."""
    past = factor[:, : demand.shape[1]]
    return np.where(past < LEAST_BASE, np.nan, demand / past)


def _for_own_season(history: History, demand: Floats, factor: Floats) -> Floats:
    """Return plain demand without its stockouts. Two of them a year apart would look seasonal."""
    was_empty = stockouts(history.demand, units_of(history), WEEK[history.step])
    return np.where(was_empty, np.nan, _plain(demand, factor))


def _without_freaks(history: History, factor: Floats) -> Floats:
    """Return the demand without the freak orders that ``factor`` does not explain."""
    past = factor[:, : history.now]
    number = history.step.number(history.dates[: history.now])
    plain = history.demand / past
    cleaned = without_freaks(plain, number, history.step.per_year)
    return np.where(cleaned < plain, cleaned * past, history.demand)


def _for_shared_patterns(history: History, priced: Floats, parts: Parts) -> Floats:
    """Return the demand without freaks and gaps. A period in which no SKU sold may come back."""
    ordinary = parts.stacked(_without_freaks, history, priced)
    demand = parts.stacked(_without_gaps, history, ordinary)
    if len(demand) > 1:
        is_closed = np.nansum(ordinary, axis=0) == 0
        demand[:, is_closed] = ordinary[:, is_closed]
    return demand


def _without_gaps(history: History, demand: Floats) -> Floats:
    """Return NaN in each SKU's gaps, but for those of every year: they are its off-season."""
    in_gap = Silences.of(demand).in_gap
    number = history.step.number(history.dates[: history.now])
    comes_back = np.zeros_like(in_gap)
    for apart in (-history.step.per_year, history.step.per_year):
        other = np.minimum(np.searchsorted(number, number + apart), len(number) - 1)
        is_anniversary = np.abs(number[other] - number - apart) <= 3
        comes_back |= in_gap[:, other] & is_anniversary
    return np.where(in_gap & ~comes_back, np.nan, demand)
