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

LEVEL = 26.0  # On the real panels' earlier dates, 10 and 50 did worse.
"""The half-life, in periods, of a SKU's level and of its usual price and context."""
FREAK_ORDER = 10  # By judgement.
"""In averages, a period counts as no more than this many of the SKU's usual sales."""
PERIOD_NOISE = 0.15  # By judgement.
"""The variance of one period's log demand, against which a group's likeness is weighed."""


class Guess:
    """Matrices by SKU and period. But for evidence and season, a column uses earlier periods only.

    ``level`` is demand at a ``base`` of 1, which is the ``response`` to price and context times the
    shop's ``season``, weekday and yearly ``events``. ``age`` counts the periods behind the level.
    """

    level: Floats
    _weighted: list[Floats]

    def __init__(
        self, history: History, evidence: pd.DataFrame, calendar: Calendar, map_tasks: Map = map
    ) -> None:
        self.history, demand, now = history, history.demand, history.now
        self.holidays = holidays_near(history.dates, history.step, calendar)
        self.response = price_response(history, evidence)
        self.response += _response(history, history.context, evidence)
        self.unit = units_of(history)
        self.base = np.exp(self.response)
        lift = self.base[:, :now]
        most = (
            FREAK_ORDER
            * lift
            * fading_mean(np.where(demand > 0, demand / lift, np.nan), LEVEL)[:, :-1]
        )
        self.demand = np.where(demand > most, most, demand)
        self.age = np.pad(np.isfinite(demand).cumsum(axis=1, dtype=np.float32), ((0, 0), (1, 0)))

        self.season = seasons(self._shop_index(), history.dates, history.step)
        self.base *= np.exp(self.season).astype(np.float32)
        self._set_level()
        seen, expected = (total[0] for total in self.totals(np.zeros(len(demand), int)))
        index = np.where(expected > 0, (seen + 1) / (expected + 1), np.nan)
        self.weekdays = weekday_factors(index, history.weekday)
        index = index / self.weekdays[:now]
        self.events = yearly_events(index, history.dates, history.step, self.holidays)
        self.base *= (self.weekdays * np.exp(self.events)).astype(np.float32)
        self._set_level()
        since_steps = partial(_level_since_steps, step=history.step)
        parts = Parts.of(demand.shape, map_tasks)
        self.level = parts.stacked(since_steps, self.level, self.plain, self.unit, self.age)
        self._borrow_from_group()

    def at(self, cells: Cells) -> Floats:
        """The guess, in units. It is always above 0."""
        return self.level[cells.sku, cells.origin] * self.base[cells.sku, cells.target].astype(
            float
        )

    def totals(self, group: Ints, among: Flags | None = None) -> tuple[Floats, Floats]:
        """Each group's demand and guess by past period, so weighted that no SKU decides alone."""
        parts = self._weighted if among is None else (part * among for part in self._weighted)
        seen, expected = (sum_by(group, part) for part in parts)
        return seen, expected

    def _shop_index(self) -> Floats:
        """Each past period's demand over its SKUs' means of all time."""
        plain = self.demand / self.base[:, : self.history.now]
        mean = np.nan_to_num(fading_mean(plain, np.inf)[:, -1])
        weight = 1 / np.sqrt((mean + self.unit) * self.unit)
        return (weight @ np.nan_to_num(plain) + 1) / ((weight * mean) @ np.isfinite(plain) + 1)

    def _set_level(self) -> None:
        now, unit = self.history.now, self.unit[:, None]
        self.plain = self.demand / self.base[:, :now]
        self.level = np.nan_to_num(fading_mean(self.plain, LEVEL), copy=False)
        self.level += unit / (4 * self.age + 1)
        # A SKU's first period had no guess.
        self.expected = np.where(
            self.age[:, :now] > 0, self.level[:, :now] * self.base[:, :now], np.nan
        )
        known = np.isfinite(self.demand + self.expected)
        weight = 1 / np.sqrt(self.expected * unit)
        seen = np.minimum(self.demand, 4 * (self.expected + unit))
        self._weighted = [np.where(known, weight * part, 0) for part in (seen, self.expected)]

    def _borrow_from_group(self) -> None:
        """Shrink young SKUs' levels to their group's, by the grouping whose SKUs are most alike."""
        grown = self.age >= MIN_PERIODS
        likest = likest_grouping(self.history.groups, self.level[:, -1], grown[:, -1])
        if likest is None:
            return
        name, periods = likest
        group = self.history.groups[name]
        count = sum_by(group, grown)
        usual = np.exp(sum_by(group, np.log(self.level) * grown) / np.maximum(count, 1))[group]
        worth = ((count[group] > 1) & ~grown) * np.float32(periods)
        self.level += worth / np.maximum(worth + self.age, 1e-6) * (usual - self.level)
        self.age += worth


def _level_since_steps(
    level: Floats, plain: Floats, unit: Floats, age: Floats, step: Period
) -> Floats:
    """Return the ``level``, taken from the periods since wherever demand has clearly stepped."""
    silences = Silences.of(plain)
    plain = np.where(silences.in_gap, np.nan, plain)
    noise = lasting_noise(plain, unit, step, noise_of(plain, unit, step))
    starts = step_starts(plain, noise, step)
    since_step, _ = means_since_steps(plain, starts, LEVEL)
    least = unit[:, None] / (4 * age + 1)
    is_selling = silences.surprise <= GAP
    return np.where((starts > 0) & is_selling, since_step + least, level)


def likest_grouping(
    groups: dict[str, Ints], level: Floats, grown: Flags
) -> tuple[str, float] | None:
    """Return the grouping whose ``grown`` SKUs are most alike, and the periods that it is worth."""
    spreads = {}
    for name, group in groups.items():
        logs = pd.Series(np.log(level[grown])).groupby(group[grown])
        if freedom := len(logs.obj) - logs.ngroups:
            spreads[name] = ((logs.obj - logs.transform("mean")) ** 2).sum() / freedom
    if not spreads:
        return None
    spread, name = min((spread, name) for name, spread in spreads.items())
    return name, float(np.clip(PERIOD_NOISE / (spread + 1e-6), 0.1, MIN_PERIODS))


def price_response(history: History, evidence: pd.DataFrame) -> Floats:
    """Return the log of what prices do to demand, the SKU's own and its neighbours'.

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
        if (effect := effects[f"effect_{name}"].to_numpy(np.float32)).any():
            mean = fading_mean(values[:, : history.now], np.inf)[:, -1:]
            response += np.nan_to_num(effect[:, None] * (values - mean))
    return np.clip(response, -4, 4, out=response)


def units_of(history: History) -> Floats:
    """Each SKU's smallest sale: a unit or, for weighed goods, at most a tenth of its mean."""
    least = np.where(history.demand > 0, history.demand, np.inf).min(axis=1, initial=np.inf)
    mean = np.nan_to_num(fading_mean(history.demand, np.inf)[:, -1])
    weighed = np.minimum(least, np.maximum(mean / 10, 1e-9))
    return np.where(history.whole, 1, weighed).astype(np.float32)
