"""What the calendar does to a whole shop: its weekdays, its holidays, and dates that come back."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.history import fading_sums, latest_by_key
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

AROUND = 3  # By judgement.
"""This many days before and after a public holiday are named after it."""
WEEKDAY_MEMORY, WEEKDAY_PRIOR = 12, 0.5  # By judgement.
"""In weeks: the half-life of a weekday's factor, and the worth of the belief that it is 1."""
LEAST_TRUST = 0.5  # By judgement: weekdays differ in nearly every shop.
SMOOTHING = {Period.DAY: 28, Period.WEEK: 3, Period.MONTH: 1}  # By judgement.
SEASON_PRIOR = 0.25  # By judgement.
"""The belief that half of a season comes back is worth this many years."""
BASELINE = 9  # By judgement.
"""A date stands out against the median of this many periods before it."""
CLEAR = 2.5  # By judgement.
"""A date's effect is kept as far as it exceeds this many standard errors."""
PASSING_REMARK = re.compile(r" \([^()]*(estimated|observed|substituted)[^()]*\)")
"""What ``holidays`` adds to a name in some years only."""


def public_holidays(calendar: Calendar, years: range) -> dict[dt.date, str]:
    """Return each holiday's own date, with a name that is the same in every year.

    A day off in place of one that fell on a weekend is left out. It would rename the days around.
    """
    if not calendar.country:
        return {}
    import holidays  # Slow to import, and only needed here.

    found = holidays.country_holidays(
        calendar.country, calendar.region, years, observed=False, language="en_US"
    )
    return {day: PASSING_REMARK.sub("", found.get_list(day)[0]) for day in found}


def holidays_near(dates: np.ndarray, step: Period, calendar: Calendar) -> pd.DataFrame:
    """The nearest public ``holiday`` of each period, and the ``days`` from it; empty if far."""
    first, last = (day.item().year for day in dates[[0, -1]])
    named = public_holidays(calendar, range(first - 1, last + 2))
    if not named or step == Period.MONTH:
        return pd.DataFrame({"holiday": "", "days": np.nan}, range(len(dates)))
    days, names = zip(*sorted(named.items()), strict=True)
    apart = (dates[:, None] + int(step.days) // 2 - np.array(days, "M8[D]")).astype(int)
    nearest = np.abs(apart + 0.25).argmin(axis=1)
    away = np.rint(apart[np.arange(len(dates)), nearest] / step.days)
    near = np.abs(away) <= (AROUND if step == Period.DAY else 1)
    name = np.where(near, np.array(names)[nearest], "")
    return pd.DataFrame({"holiday": name, "days": np.where(near, away, np.nan)})


def weekday_factors(index: Floats, weekday: Ints) -> Floats:
    """Each period's weekday over the others, by the shop's ``index`` in earlier periods.

    The factors shrink to 1 as far as chance could explain their spread (James and Stein).
    """
    known, latest = len(index), latest_by_key(weekday, len(index))
    totals, weights = fading_sums(np.array([index, index**2]), WEEKDAY_MEMORY, weekday[:known])
    sums, squares, counts = totals[0][latest], totals[1][latest], weights[0][latest] + 1e-9
    count, days = counts.sum(axis=1, keepdims=True), (counts > 0.5).sum(axis=1, keepdims=True)
    mean = (sums.sum(axis=1, keepdims=True) + 1e-9) / count
    between = (counts * (sums / counts - mean) ** 2).sum(axis=1, keepdims=True) + 1e-12
    within = np.maximum(squares - sums**2 / counts, 0).sum(axis=1, keepdims=True)
    chance = within / np.maximum(count - days, 1) * np.maximum(days - 3, 0)
    trust = np.maximum(1 - chance / between, LEAST_TRUST)
    factors = 1 + trust * (sums / mean - counts) / (counts + WEEKDAY_PRIOR)
    return factors[np.minimum(np.arange(len(weekday)), known), weekday]


def seasons(index: Floats, dates: np.ndarray, step: Period) -> Floats:
    """The log of each period's season, from the shop's ``index`` at that time of its other years.

    It is shrunk by how well those years predict each other.
    """
    number, year = step.number(dates) - step.number(dates[0]), step.per_year
    if number[len(index) - 1] < year:
        return np.zeros(len(dates))
    logs = pd.Series(np.log(np.maximum(index, 0.05)), number[: len(index)]).reindex(
        range(number[len(index) - 1] + 1)
    )
    trend = logs.rolling(year, min_periods=1).mean()
    trend = trend.mask(trend.index < year - 1).shift(-year // 2).bfill().ffill()
    smooth = (logs - trend.fillna(logs.mean())).rolling(SMOOTHING[step], 1, True, "triang").mean()
    apart = [n for n in range(-(number[-1] // year) - 1, number[-1] // year + 2) if n]
    shifts = (np.rint(n * 365.25 / step.days) for n in apart)
    others = pd.DataFrame([smooth.reindex(number + shift).to_numpy() for shift in shifts]).mean()
    own, other = smooth.reindex(number).to_numpy(), others.to_numpy()
    both = np.isfinite(own + other)
    prior = SEASON_PRIOR * year * np.nanvar(smooth) + 1e-9
    trust = (own[both] @ other[both] + prior / 2) / (other[both] @ other[both] + prior)
    return np.clip(trust, 0, 1) * np.nan_to_num(other)


def yearly_events(index: Floats, dates: np.ndarray, step: Period, near: pd.DataFrame) -> Floats:
    """The log of what each period's holiday or date did to the shop's ``index`` in earlier years.

    Up to two years share their median with a zero, so that one odd day does not come back in full.
    """
    logs = pd.Series(np.log(np.maximum(index, 0.05)))
    unusual = (logs - logs.rolling(BASELINE, min_periods=3).median().shift()).to_numpy()
    noise = 1.48 * pd.Series(np.abs(unusual)).expanding().median().to_numpy()
    days = pd.DatetimeIndex(dates)
    plain = (days.day_of_year + 2) // 7 if step == Period.WEEK else 100 * days.month + days.day
    keys = near["holiday"] + near["days"].fillna(pd.Series(plain)).astype(str)
    effects = np.zeros(len(dates))
    seen: dict[str, list[float]] = {}
    for at, key in enumerate(keys):
        earlier = seen.setdefault(key, [])
        if earlier and (effect := float(np.median(earlier + [0.0] * (len(earlier) < 3)))):
            variance = noise[min(at, len(index)) - 1] ** 2 / len(earlier)
            effects[at] = effect * max(1 - CLEAR**2 * variance / np.mean(earlier) ** 2, 0)
        if at < len(index) and np.isfinite(unusual[at]):
            earlier.append(unusual[at])
    return effects
