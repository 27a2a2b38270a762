"""What the calendar does to a whole shop: its weekdays, its holidays, and dates that come back."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.history import fading_sums, latest_by_key
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.periods import Period

DAYS_AROUND_HOLIDAY = 3  # By judgement.
"""This many days before and after a public holiday are named after it."""
WEEKDAY_MEMORY = 12  # By judgement.
"""The half-life of a weekday's factor, in weeks."""
WEEKDAY_PRIOR = 0.5  # By judgement.
"""The belief that a weekday's factor is 1 is worth this many weeks."""
LEAST_TRUST = 0.5  # By judgement: weekdays differ in nearly every shop.
SMOOTHING = {Period.DAY: 28, Period.WEEK: 3, Period.MONTH: 1}  # By judgement.
SEASON_PRIOR = 0.25  # By judgement.
"""The belief that half of a season comes back is worth this many years."""
BASELINE_PERIODS = 9  # By judgement.
"""A date stands out against the median of this many periods before it."""
EVENT_THRESHOLD = 2.5  # By judgement.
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
    """Return a row for each period, with the name of the nearest public ``holiday``.

    ``days`` is the number of periods since it. Where none is near, they are empty and NaN.
    """
    years = range(dates[0].item().year - 1, dates[-1].item().year + 2)
    named = public_holidays(calendar, years)
    if not named or step == Period.MONTH:
        return pd.DataFrame({"holiday": "", "days": np.nan}, range(len(dates)))
    holiday_dates, names = zip(*sorted(named.items()), strict=True)
    middles = dates + int(step.days) // 2
    days_after = (middles[:, None] - np.array(holiday_dates, "M8[D]")).astype(int)
    nearest = np.abs(days_after + 0.25).argmin(axis=1)  # A tie goes to the holiday to come.
    periods_after = np.rint(days_after[np.arange(len(dates)), nearest] / step.days)
    is_near = np.abs(periods_after) <= (DAYS_AROUND_HOLIDAY if step == Period.DAY else 1)
    return pd.DataFrame(
        {
            "holiday": np.where(is_near, np.array(names)[nearest], ""),
            "days": np.where(is_near, periods_after, np.nan),
        }
    )


def weekday_factors(index: Floats, weekday: Ints) -> Floats:
    """Return the factor of each period's ``weekday``, from the shop's ``index`` in earlier periods.

    The factors shrink to 1 as far as chance could explain their spread (James and Stein).
    """
    now = len(index)
    latest = latest_by_key(weekday, now)
    totals, weights = fading_sums(np.array([index, index**2]), WEEKDAY_MEMORY, weekday[:now])
    # These three are by origin and weekday.
    sums = totals[0][latest]
    squares = totals[1][latest]
    counts = weights[0][latest] + 1e-9

    def over_weekdays(values: np.ndarray) -> Floats:
        return values.sum(axis=1, keepdims=True)

    count = over_weekdays(counts)
    open_days = over_weekdays(counts > 0.5)
    mean = (over_weekdays(sums) + 1e-9) / count
    squares_between = over_weekdays(counts * (sums / counts - mean) ** 2) + 1e-12
    squares_within = over_weekdays(np.maximum(squares - sums**2 / counts, 0))
    variance = squares_within / np.maximum(count - open_days, 1)
    squares_by_chance = variance * np.maximum(open_days - 3, 0)
    trust = np.maximum(1 - squares_by_chance / squares_between, LEAST_TRUST)
    factors = 1 + trust * (sums / mean - counts) / (counts + WEEKDAY_PRIOR)
    origin = np.minimum(np.arange(len(weekday)), now)
    return factors[origin, weekday]


def seasons(index: Floats, dates: np.ndarray, step: Period) -> Floats:
    """Return the log of each period's season: the shop's ``index`` at that time of its other years.

    It is shrunk by how well those years predict each other.
    """
    number = step.number(dates) - step.number(dates[0])
    past = number[: len(index)]
    if past[-1] < step.per_year:
        return np.zeros(len(dates))
    log_index = pd.Series(_log_index(index), past).reindex(range(past[-1] + 1))
    swing = _swing_around_trend(log_index, step)
    own_year = swing.reindex(number).to_numpy()
    other_years = _mean_of_other_years(swing, number, step)

    has_both = np.isfinite(own_year) & np.isfinite(other_years)
    products = own_year[has_both] @ other_years[has_both]
    squares = other_years[has_both] @ other_years[has_both]
    prior = SEASON_PRIOR * step.per_year * np.nanvar(swing) + 1e-9
    trust = (products + prior / 2) / (squares + prior)
    return np.clip(trust, 0, 1) * np.nan_to_num(other_years)


def _swing_around_trend(log_index: pd.Series, step: Period) -> pd.Series:
    """Return the smoothed log index less the mean of the year around it, by consecutive period."""
    year = step.per_year
    trailing = log_index.rolling(year, min_periods=1).mean()
    of_full_years = trailing.mask(trailing.index < year - 1)
    trend = of_full_years.shift(-year // 2).bfill().ffill().fillna(log_index.mean())
    swing = log_index - trend
    return swing.rolling(SMOOTHING[step], min_periods=1, center=True, win_type="triang").mean()


def _mean_of_other_years(swing: pd.Series, number: Ints, step: Period) -> Floats:
    """Return the mean swing on each numbered period's date in all other years; NaN without any."""
    most = number[-1] // step.per_year + 1
    shifts = [np.rint(years * 365.25 / step.days) for years in range(-most, most + 1) if years]
    by_year = pd.DataFrame([swing.reindex(number + shift).to_numpy() for shift in shifts])
    return by_year.mean().to_numpy()


def yearly_events(index: Floats, dates: np.ndarray, step: Period, near: pd.DataFrame) -> Floats:
    """Return the log of what each period's holiday or date did to the ``index`` in earlier years.

    ``near`` is the result of ``holidays_near``.
    """
    now = len(index)
    log_index = pd.Series(_log_index(index))
    baseline = log_index.rolling(BASELINE_PERIODS, min_periods=3).median().shift()
    excess = (log_index - baseline).to_numpy()
    # This is the standard deviation, as the median absolute value estimates it.
    deviation = 1.48 * pd.Series(np.abs(excess)).expanding().median().to_numpy()

    effects = np.zeros(len(dates))
    excess_by_occasion: dict[str, list[float]] = {}
    for period, occasion in enumerate(_occasions(dates, step, near)):
        earlier = excess_by_occasion.setdefault(occasion, [])
        if earlier:
            effects[period] = _shrunk_effect(earlier, deviation[min(period, now) - 1])
        if period < now and np.isfinite(excess[period]):
            earlier.append(excess[period])
    return effects


def _occasions(dates: np.ndarray, step: Period, near: pd.DataFrame) -> pd.Series:
    """Return a name for each period that comes back yearly: a holiday near it, or its date."""
    days = pd.DatetimeIndex(dates)
    in_year = (days.day_of_year + 2) // 7 if step == Period.WEEK else 100 * days.month + days.day
    return near["holiday"] + near["days"].fillna(pd.Series(in_year)).astype(str)


def _shrunk_effect(earlier: list[float], deviation: float) -> float:
    """Return the median of an occasion's ``earlier`` effects, as far as they stand out of noise."""
    # Up to two years share their median with a zero, lest one odd day come back in full.
    effect = float(np.median(earlier if len(earlier) >= 3 else [*earlier, 0.0]))
    if not effect:
        return 0.0
    variance = deviation**2 / len(earlier)
    kept_share = float(1 - EVENT_THRESHOLD**2 * variance / np.mean(earlier) ** 2)
    return effect * max(kept_share, 0)


def _log_index(index: Floats) -> Floats:
    """Return the log of a shop's index, with a floor for the periods in which it hardly sold."""
    return np.log(np.maximum(index, 0.05))
