"""Peaks and dips that come back each year, on their dates or with a holiday that moves.

A scan finds the stretch of the year that stands out most from a row's baseline, in every year that
has shown it. That stretch gets a factor, and the scan repeats until nothing stands out (matching
pursuit). A row is a SKU, a group or the shop. Columns are consecutive periods, open or not.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.config import Calendar
from ccw_pipeline.estimate.demand.calendar import public_holidays
from ccw_pipeline.estimate.paths.windows import centred_means, running_medians, running_totals
from ccw_pipeline.method.arrays import Floats, Ints, compiled
from ccw_pipeline.periods import Period

# All by judgement.
WIDTHS = {
    Period.DAY: (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 21, 24, 28, 31, 36, 42, 50, 61),
    Period.WEEK: (1, 2, 3, 4, 5, 6, 7, 9),
    Period.MONTH: (1, 2, 3),
}
BEFORE_HOLIDAY = 35
AFTER_HOLIDAY = 10
"""The days around a moving holiday that may move with it."""
LEAST_SCORE = 4.0
"""A peak begins to count from this many standard errors."""
FULL_SCORE = 5.5
"""From this many, it counts in full."""
ONCE_ALONE = 2.0  # On ordering games, where most such peaks did not come back.
"""One SKU's peak that was seen in one year needs this many times as many."""
MOST_PEAKS = 12
LEAST_FACTOR = 0.02
BASELINE_DAYS = {Period.DAY: 91, Period.WEEK: 91, Period.MONTH: 153}
"""The baseline is the median of the four-week means within this many days on either side."""
NO_COLUMN = 10**6


@dataclass(frozen=True)
class Occasions:
    """The times of year at which a peak may begin.

    ``starts`` has their columns, by occasion and year, and ``longest`` the most periods of each.
    A peak that was seen once, for at most ``promotion_length`` periods, is taken for a promotion.
    """

    starts: Ints
    longest: Ints
    promotion_length: int = 0

    @classmethod
    def of(
        cls, first: np.datetime64, past: int, periods: int, step: Period, calendar: Calendar
    ) -> "Occasions":
        """Return the days around each moving holiday, and then every date of the year.

        The columns are so many ``periods`` from ``first``, of which the ``past`` ones have sales.
        """
        years = range(pd.Timestamp(first).year - 1, step.shifted(first, periods).item().year + 2)
        around = np.arange(-BEFORE_HOLIDAY, AFTER_HOLIDAY)
        occasions: list[tuple[np.ndarray, int]] = []
        for dates in _moving_holidays(calendar, years) if step != Period.MONTH else ():
            lasting = np.ceil((AFTER_HOLIDAY - around) / step.days)
            occasions += zip(dates + around[:, None], lasting, strict=True)
        # Counting from March puts a leap day at the end, where it shifts no other date.
        marches = np.array([dt.date(year, 3, 1) for year in years], "M8[D]")
        occasions += [(marches + day, step.per_year) for day in range(365)]

        starts = np.full((len(occasions), max(len(dates) for dates, _ in occasions)), NO_COLUMN)
        for row, (dates, _) in zip(starts, occasions, strict=True):
            if step == Period.MONTH:
                row[: len(dates)] = step.between(first, dates)
            else:
                row[: len(dates)] = (dates - first).astype(int) // int(step.days)
        longest = np.array([lasting for _, lasting in occasions], int)
        # Occasions that the sales cannot tell apart count once.
        shown = np.column_stack([np.clip(starts, -1, past), longest])
        _, first_of_each = np.unique(shown, axis=0, return_index=True)
        distinct = np.sort(first_of_each)
        return cls(starts[distinct], longest[distinct])


@dataclass(frozen=True)
class Peaks:
    """The logs of factors by row and period: of peaks seen ``again`` and again, or ``once``."""

    again: Floats
    once: Floats

    def expected(self, shares: tuple[float, float]) -> Floats:
        """Return the log of the factors, if these ``shares`` of both kinds come back."""
        again, once = shares
        return np.log1p(again * np.expm1(self.again)) + np.log1p(once * np.expm1(self.once))


def find_peaks(
    demand: Floats, unit: Floats, occasions: Occasions, step: Period, periods: int, alone: bool
) -> Peaks:
    """Return the peaks of past ``demand``, for so many ``periods`` from its first.

    ``unit`` is each row's smallest sale. For a SKU ``alone``, one year's dip may have been an empty
    shelf and one period's peak a single order, so those have to come again.
    """
    usual = baseline(demand, unit, step)
    evidence = np.where(_is_unsettled(demand, usual, step), np.nan, demand)
    again, once = np.zeros((2, len(demand), periods))
    has_half_a_year = np.isfinite(evidence).sum(axis=1) >= step.per_year // 2
    for row in np.flatnonzero(has_half_a_year):
        peaks = _pursue(evidence[row], demand[row], usual[row], unit[row], occasions, step, alone)
        for peak in peaks:
            if peak.years == 1 and peak.width <= occasions.promotion_length:
                continue
            columns = peak.columns[peak.columns < periods]
            score = peak.score / (ONCE_ALONE if alone and peak.years == 1 else 1)
            belief = np.clip((score - LEAST_SCORE) / (FULL_SCORE - LEAST_SCORE), 0, 1)
            log_factors = again if peak.years > 1 else once
            log_factors[row, columns] += belief * np.log(peak.factor)
    return Peaks(again, once)


@dataclass
class Peak:
    """One stretch of the year: its ``columns`` in all years, of which so many ``years`` show it."""

    columns: Ints
    width: int
    years: int
    score: float
    factor: float = 1.0


def _pursue(
    evidence: Floats,
    demand: Floats,
    usual: Floats,
    unit: float,
    occasions: Occasions,
    step: Period,
    alone: bool,
) -> list[Peak]:
    """Return one row's peaks. The ``evidence`` is the part of its ``demand`` that may show them."""
    widths = np.array([width for width in WIDTHS[step] if width < len(demand) // 3], int)
    seen = np.nan_to_num(evidence)
    expected = np.where(np.isnan(evidence), 0, usual)
    ordinary = demand.copy()
    peaks: list[Peak] = []
    while len(peaks) < MOST_PEAKS:
        sums = running_totals(np.array([seen, expected, expected > 0]))
        score, occasion, width, years = _clearest(
            sums, float(unit), occasions.starts, occasions.longest, widths, alone
        )
        if score <= LEAST_SCORE:
            break
        columns = (occasions.starts[occasion, :, None] + np.arange(width)).ravel()
        peaks.append(Peak(columns[columns >= 0], width, years, score))
        # A peak pulls the baseline after it, so all are measured again without the peaks.
        ordinary[columns[(columns >= 0) & (columns < len(seen))]] = np.nan
        usual = baseline(ordinary[None], np.array([unit]), step)[0]
        expected = np.where(np.isnan(evidence), 0, usual)
        for peak in peaks:
            past = peak.columns[peak.columns < len(seen)]
            peak.factor = max(seen[past].sum() / expected[past].sum(), LEAST_FACTOR)
            expected[past] *= peak.factor
    return peaks


def baseline(demand: Floats, unit: Floats, step: Period) -> Floats:
    """Return demand without its peaks: a running median, which follows steps and trends."""
    month = max(round(28 / step.days), 1)
    stride = max(round(7 / step.days), 1)
    reach = round(BASELINE_DAYS[step] / step.days / stride)
    means = np.ascontiguousarray(centred_means(demand, month)[:, ::stride])
    medians = running_medians(means, reach).repeat(stride, axis=1)[:, : demand.shape[1]]
    return np.maximum(np.nan_to_num(medians), unit[:, None] / (2 * month))


def _is_unsettled(demand: Floats, usual: Floats, step: Period) -> np.ndarray:
    """Mark the latest periods, unless demand is back at its baseline: a peak may be a step."""
    latest = slice(-max(round(14 / step.days), 1), None)
    seen = np.nansum(demand[:, latest], axis=1)
    expected = np.where(np.isnan(demand), 0, usual)[:, latest].sum(axis=1)
    is_back = (seen < 1.3 * expected) & (expected < 1.3 * seen)
    age = np.arange(demand.shape[1], 0, -1) * step.days
    return age <= np.where(is_back, max(14, step.days), BASELINE_DAYS[step])[:, None]


def _moving_holidays(calendar: Calendar, years: range) -> list[np.ndarray]:
    """Return the first days of each holiday that has no fixed date."""
    by_name = defaultdict(list)
    named = public_holidays(calendar, years)
    for day, name in sorted(named.items()):
        if named.get(day - dt.timedelta(1)) != name:
            by_name[name].append(day)
    moving = (days for days in by_name.values() if len({(d.month, d.day) for d in days}) > 1)
    return [np.array(days, "M8[D]") for days in moving]


class _Windows(NamedTuple):
    """The stretches of one ``width``, and how far each exceeds its baseline, by first column.

    The other two are running sums: of the squared ``excess``, and of the windows that count, which
    are those with over half their periods shown.
    """

    width: int
    excess: Floats
    squares_before: Floats
    counted_before: Ints


@compiled
def _clearest(
    sums: Floats, unit: float, starts: Ints, longest: Ints, widths: Ints, alone: bool
) -> tuple[float, int, int, int]:
    """Return the largest clear peak: its score, occasion, width and number of years.

    The rows of ``sums`` are running sums of demand, of its baseline, and of the periods shown.
    """
    best = (0.0, 0, 0, 0)
    least_gain = LEAST_SCORE**2 * unit
    for width in widths:
        windows = _windows(sums[0], sums[1], sums[2], width)
        excess = windows.excess
        for occasion in range(len(starts)):
            total = 0.0
            for year in range(starts.shape[1]):
                if 0 <= starts[occasion, year] < len(excess):
                    total += excess[starts[occasion, year]]
            if total**2 <= least_gain or longest[occasion] < width:
                continue
            years, own_squares, elsewhere = _squares(windows, starts, occasion)
            gain = total**2 / years
            may_be_chance = alone and years == 1 and (total < 0 or width == 1)
            if gain <= least_gain or may_be_chance:
                continue
            # A peak must exceed the variance of all other windows, and that between its own years.
            between_years = (own_squares - gain + elsewhere) / years
            variance = max(elsewhere, between_years, unit)
            if gain > LEAST_SCORE**2 * variance:
                best = (np.sqrt(gain / variance), occasion, width, years)
                least_gain = gain
    return best


@partial(compiled, inline="always")
def _squares(windows: _Windows, starts: Ints, occasion: int) -> tuple[int, float, float]:
    """Return how many years show an occasion, their sum of squared excess, and the mean elsewhere.

    Elsewhere are the windows that overlap none of those. If they are few, their mean is infinite.
    """
    width, excess, squares_before, counted_before = windows
    years = 0
    own_squares = 0.0
    other_squares = squares_before[-1]
    others = counted_before[-1]
    for year in range(starts.shape[1]):
        start = starts[occasion, year]
        if 0 <= start < len(excess) and counted_before[start + 1] > counted_before[start]:
            years += 1
            own_squares += excess[start] ** 2
            first_overlap = max(start - width + 1, 0)
            end = min(start + width, len(excess))
            other_squares -= squares_before[end] - squares_before[first_overlap]
            others -= counted_before[end] - counted_before[first_overlap]
    return years, own_squares, other_squares / others if others >= 3 * width else np.inf


@compiled
def _windows(
    seen_before: Floats, expected_before: Floats, shown_before: Floats, width: int
) -> _Windows:
    """Return the windows of one ``width``, from three running sums."""
    count = len(seen_before) - width
    excess = np.empty(count)
    seen_after = seen_before[width:]
    expected_after = expected_before[width:]
    for start in range(count):
        sold = max(seen_after[start] - seen_before[start], 0.0)
        usual = max(expected_after[start] - expected_before[start], 0.0)
        excess[start] = 2 * (np.sqrt(sold) - np.sqrt(usual))  # Roots even out the variance.

    squares_before = np.zeros(count + 1)
    counted_before = np.zeros(count + 1, np.int64)
    for start in range(count):
        is_shown = 2 * (shown_before[start + width] - shown_before[start]) > width
        excess[start] *= is_shown
        squares_before[start + 1] = squares_before[start] + excess[start] ** 2
        counted_before[start + 1] = counted_before[start] + is_shown
    return _Windows(width, excess, squares_before, counted_before)
