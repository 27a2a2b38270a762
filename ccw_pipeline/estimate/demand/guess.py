"""The first guess at demand: a SKU's level, times what price, context and the calendar do to it."""

from functools import partial

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.calendar import (
    holidays_near,
    seasons,
    weekday_factors,
    yearly_events,
)
from ccw_pipeline.estimate.demand.history import Cells, History, fading_mean, sum_by
from ccw_pipeline.estimate.demand.parts import Parts
from ccw_pipeline.estimate.paths.outliers import GAP, Silences
from ccw_pipeline.estimate.paths.steps import (
    lasting_noise,
    means_since_steps,
    noise_of,
    step_starts,
)
from ccw_pipeline.estimate.prices.neighbours import Neighbours, seen_by_neighbours
from ccw_pipeline.estimate.training import MIN_PERIODS
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.periods import Period

LEVEL_HALF_LIFE = 26.0  # On the real panels' earlier dates, 10 and 50 did worse.
"""The half-life, in periods, of a SKU's level and of its usual price and context."""
FREAK_ORDER = 10  # By judgement.
"""In averages, a period counts as no more than this many of the SKU's usual sales."""
PERIOD_NOISE = 0.15  # By judgement.
"""The variance of one period's log demand, against which a group's likeness is weighed."""

Totals = tuple[Floats, Floats]
"""Demand and its guess, both by row and past period. A row is a SKU, a group or the shop."""


class Guess:
    """A history's first guess, which is ``level`` at the origin times ``base`` at the target.

    A period's values use earlier periods only, but for the evidence and the season.
    """

    unit: Floats
    """By SKU: its smallest sale."""
    response: Floats
    """By SKU and period: the log of what price and context do to demand."""
    season: Floats
    """By period: the log of the shop's season."""
    events: Floats
    """By period: the log of what its holiday or date does to the shop."""
    base: Floats
    """By SKU and period: the factor of all those, and of the shop's weekday."""
    demand: Floats
    """By SKU and past period, with freak orders capped."""
    plain: Floats
    """By SKU and past period: that demand over its base."""
    expected: Floats
    """By SKU and past period: the guess one period before, without regard to steps or groups."""
    level: Floats
    """By SKU and origin: the demand at a base of 1."""
    age: Floats
    """By SKU and origin: the periods behind the level."""
    _weighted: list[Floats]

    def __init__(
        self, history: History, evidence: pd.DataFrame, calendar: Calendar, map_tasks: Map = map
    ) -> None:
        self.history = history
        self.holidays = holidays_near(history.dates, history.step, calendar)
        self.unit = units_of(history)
        self.age = np.isfinite(history.demand).cumsum(axis=1, dtype=np.float32)
        self.age = np.pad(self.age, ((0, 0), (1, 0)))

        self.response = price_response(history, evidence)
        self.response += _response(history, history.context, evidence)
        self.base = np.exp(self.response)
        self.demand = _capped(history.demand, self.base[:, : history.now])

        self.season = seasons(self._index_against_means(), history.dates, history.step)
        self._multiply_base(np.exp(self.season))

        index = self._index_against_guesses()
        weekdays = weekday_factors(index, history.weekday)
        index = index / weekdays[: history.now]
        self.events = yearly_events(index, history.dates, history.step, self.holidays)
        self._multiply_base(weekdays * np.exp(self.events))

        since_steps = partial(_level_since_steps, step=history.step)
        parts = Parts.of(history.demand.shape, map_tasks)
        self.level = parts.stacked(since_steps, self.level, self.plain, self.unit, self.age)
        self._borrow_from_group()

    def at(self, cells: Cells) -> Floats:
        """Return each cell's guess, in units. It is always above 0."""
        base = self.base[cells.sku, cells.target].astype(float)
        base *= self.level[cells.sku, cells.origin]
        return base

    def totals(self, group: Ints, among: Flags | None = None) -> Totals:
        """Return demand and its guess by group and past period, weighted so that no SKU dominates.

        ``group`` is by SKU. ``among`` marks what counts, by SKU and past period.
        """
        parts = self._weighted if among is None else (part * among for part in self._weighted)
        seen, expected = (sum_by(group, part) for part in parts)
        return seen, expected

    def _index_against_means(self) -> Floats:
        """Return the shop's demand in each past period, over its SKUs' means of all time."""
        plain = self.demand / self.base[:, : self.history.now]
        mean = np.nan_to_num(fading_mean(plain, np.inf)[:, -1])
        weight = 1 / np.sqrt((mean + self.unit) * self.unit)
        seen = weight @ np.nan_to_num(plain)
        expected = (weight * mean) @ np.isfinite(plain)
        return (seen + 1) / (expected + 1)

    def _index_against_guesses(self) -> Floats:
        """Return the shop's demand in each past period over its guess; NaN without a guess."""
        one_group = np.zeros(len(self.demand), int)
        (seen,), (expected,) = self.totals(one_group)
        return np.where(expected > 0, (seen + 1) / (expected + 1), np.nan)

    def _multiply_base(self, factor: Floats) -> None:
        """Multiply the base by a factor for each period, and update all that follows from it."""
        now = self.history.now
        unit = self.unit[:, None]
        self.base *= factor.astype(np.float32)
        self.plain = self.demand / self.base[:, :now]
        self.level = np.nan_to_num(fading_mean(self.plain, LEVEL_HALF_LIFE), copy=False)
        self.level += _least_level(self.unit, self.age)
        self.expected = self.level[:, :now] * self.base[:, :now]
        self.expected[self.age[:, :now] == 0] = np.nan  # A SKU's first period had no guess.

        is_known = np.isfinite(self.demand) & np.isfinite(self.expected)
        weight = 1 / np.sqrt(self.expected * unit)
        seen = np.minimum(self.demand, 4 * (self.expected + unit))
        self._weighted = [np.where(is_known, weight * part, 0) for part in (seen, self.expected)]

    def _borrow_from_group(self) -> None:
        """Shrink young SKUs' levels to their group's, in the grouping whose levels differ least."""
        grown = self.age >= MIN_PERIODS
        tightest = tightest_grouping(self.history.groups, self.level[:, -1], grown[:, -1])
        if tightest is None:
            return
        name, periods = tightest
        group = self.history.groups[name]
        members = sum_by(group, grown)
        mean_log = sum_by(group, np.log(self.level) * grown) / np.maximum(members, 1)
        group_level = np.exp(mean_log)[group]
        # The group's level counts as so many more periods of a young SKU's own.
        borrowed = np.where((members[group] > 1) & ~grown, np.float32(periods), np.float32(0))
        self.level += borrowed / np.maximum(borrowed + self.age, 1e-6) * (group_level - self.level)
        self.age += borrowed


def _capped(demand: Floats, lift: Floats) -> Floats:
    """Return demand by SKU and period, at most ``FREAK_ORDER`` usual sales at the period's lift."""
    usual_sale = fading_mean(np.where(demand > 0, demand / lift, np.nan), LEVEL_HALF_LIFE)[:, :-1]
    cap = FREAK_ORDER * lift * usual_sale
    return np.where(demand > cap, cap, demand)


def _least_level(unit: Floats, age: Floats) -> Floats:
    """Return what is added to a level to keep it above 0, by SKU and origin."""
    return unit[:, None] / (4 * age + 1)


def _level_since_steps(
    level: Floats, plain: Floats, unit: Floats, age: Floats, step: Period
) -> Floats:
    """Return the ``level``, taken from the periods since wherever demand has clearly stepped."""
    silences = Silences.of(plain)
    plain = np.where(silences.in_gap, np.nan, plain)
    noise = lasting_noise(plain, unit, step, noise_of(plain, unit, step))
    starts = step_starts(plain, noise, step)
    since_step, _ = means_since_steps(plain, starts, LEVEL_HALF_LIFE)
    is_selling = silences.surprise <= GAP
    return np.where((starts > 0) & is_selling, since_step + _least_level(unit, age), level)


def tightest_grouping(
    groups: dict[str, Ints], level: Floats, grown: Flags
) -> tuple[str, float] | None:
    """Return the name of the grouping within which the ``grown`` SKUs' levels differ least.

    With it comes the number of a SKU's own periods that its group's level is worth. The result is
    None if no group has two grown SKUs.
    """
    variances = {}
    for name, group in groups.items():
        log_level = pd.Series(np.log(level[grown]))
        by_group = log_level.groupby(group[grown])
        degrees_of_freedom = len(log_level) - by_group.ngroups
        if degrees_of_freedom:
            squares = ((log_level - by_group.transform("mean")) ** 2).sum()
            variances[name] = squares / degrees_of_freedom
    if not variances:
        return None
    variance, name = min((variance, name) for name, variance in variances.items())
    return name, float(np.clip(PERIOD_NOISE / (variance + 1e-6), 0.1, MIN_PERIODS))


def price_response(history: History, evidence: pd.DataFrame) -> Floats:
    """Return the log of what its own and its neighbours' prices do to demand, by SKU and period.

    A lower price of its own never sells less.
    """
    regular = np.log(history.regular_price)
    causes = {"regular_price": regular, "promotion": np.log(history.price) - regular}
    effects = evidence[[f"effect_{name}" for name in causes]].clip(upper=0)
    of_neighbours = evidence.filter(regex="^effect_neighbours_")
    if of_neighbours.any(axis=None):
        neighbours = Neighbours.of(evidence)
        seen = seen_by_neighbours(*history.as_planned)
        causes |= {name: neighbours.mean(values) for name, values in seen.items()}
        effects = effects.join(of_neighbours)
    return _response(history, causes, effects)


def _response(history: History, causes: dict[str, Floats], effects: pd.DataFrame) -> Floats:
    """Return the sum of the causes' effects by SKU and period, against each SKU's mean of them."""
    response = np.zeros_like(history.price)
    for name, values in causes.items():
        effect = effects[f"effect_{name}"].to_numpy(np.float32)
        if effect.any():
            mean = fading_mean(values[:, : history.now], np.inf)[:, -1:]
            response += np.nan_to_num(effect[:, None] * (values - mean))
    return np.clip(response, -4, 4, out=response)


def units_of(history: History) -> Floats:
    """Return each SKU's smallest sale: 1 or, for weighed goods, at most a tenth of its mean."""
    least = np.where(history.demand > 0, history.demand, np.inf).min(axis=1, initial=np.inf)
    mean = np.nan_to_num(fading_mean(history.demand, np.inf)[:, -1])
    weighed = np.minimum(least, np.maximum(mean / 10, 1e-9))
    return np.where(history.whole, 1, weighed).astype(np.float32)
