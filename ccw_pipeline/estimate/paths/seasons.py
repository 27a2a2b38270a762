"""The yearly season: what a row did at this time of its other years, as far as years agree.

A row is a SKU, a group or the shop. Columns are consecutive periods, open or not.
"""

import numpy as np

from ccw_pipeline.estimate.paths.windows import centred_means, centred_sums, quotient
from ccw_pipeline.method.arrays import Floats, Ints, compiled
from ccw_pipeline.periods import Period

BROAD = {Period.DAY: 43, Period.WEEK: 7, Period.MONTH: 3}  # By judgement.
FINE = {Period.DAY: 7, Period.WEEK: 1, Period.MONTH: 1}
"""A season is a broad swing and fine detail, each smoothed over this many periods."""
PRIOR_YEARS = 0.75  # On the real panels' earlier dates, as is the next.
"""The belief in how much of a season comes back is worth this many years of agreement."""
DOUBT = 0.5
"""Where none is expected, the share that is found is lowered by this many standard errors."""
LARGE_SWING = 0.35  # By judgement.
LARGE_BELIEF = 0.85  # By judgement.
"""A group's swing of this standard deviation is halfway to being believed by this share."""
AGREEMENT_THRESHOLD = 2.5  # By judgement.
"""From this many standard errors on, the years' agreement begins to overrule the belief."""
LEAST_YEARS = 0.9
"""A shorter history cannot tell a season from a trend."""


def season(
    demand: Floats, unit: Floats, step: Period, periods: int, belief: tuple[float, float]
) -> Floats:
    """Return the log of each row's season, for so many ``periods`` from ``demand``'s first.

    No period has a part in its own season. ``belief`` is the share of the broad swing, and of the
    fine detail, that is expected to come back. ``unit`` is each row's smallest sale.
    """
    seasons = np.zeros((len(demand), periods))
    seen = np.isfinite(demand)
    firsts = seen.argmax(axis=1)
    ends = demand.shape[1] - seen[:, ::-1].argmax(axis=1)
    rows = np.flatnonzero(seen.any(axis=1) & (ends - firsts >= LEAST_YEARS * step.per_year))
    if not len(rows):
        return seasons
    demand = demand[rows]
    trend = np.where(seen[rows], _trend(demand, firsts[rows], ends[rows], step), np.nan)
    coarser = np.zeros(demand.shape)
    for width, share in zip((BROAD[step], FINE[step]), belief, strict=True):
        expected = centred_sums(trend, width)
        few = 2 * unit[rows, None] + 0.02 * expected + 1e-12  # A few units say little.
        swing = np.log((centred_sums(demand, width) + few) / (expected + few))
        swing[2 * centred_sums(seen[rows], width) <= width] = np.nan
        seasons[rows] += _as_other_years(swing - coarser, step, periods, share, width)
        coarser = swing
    return seasons


def _trend(demand: Floats, firsts: Ints, ends: Ints, step: Period) -> Floats:
    """Return the mean of the year around each period, carried to both ends by the yearly growth."""
    trend = centred_means(demand, step.per_year)
    _carry_to_ends(trend, demand, firsts, ends, step.per_year)
    return trend


@compiled
def _carry_to_ends(trend: Floats, demand: Floats, firsts: Ints, ends: Ints, year: int) -> None:
    """Replace each row's ``trend`` within half a year of where its demand begins, and ends."""
    for number, values in enumerate(demand):
        row = trend[number]
        first = firsts[number]
        end = ends[number]
        compared = min(max(end - first - year, year // 12), year // 2)
        apart = min(year, end - first - compared)
        margin = min(year, end - first) // 2
        early = first + margin
        late = max(end - margin, early)
        growth = _growth(values[first:], compared, apart)
        _carry(row, early, 0, early, growth)
        growth = _growth(values[end - apart - compared :], compared, apart)
        _carry(row, late, late + 1, len(row), growth)


@compiled
def _carry(trend: Floats, source: int, first: int, end: int, growth: float) -> None:
    """Fill the periods from ``first`` to ``end`` from the ``source``, by a bounded log growth."""
    for period in range(first, end):
        trend[period] = trend[source] * np.exp(min(max(growth * (period - source), -1.0), 1.0))


@compiled
def _growth(values: Floats, compared: int, apart: int) -> float:
    """Return the log growth per period, from the first values to as many that lie ``apart``."""
    earlier = _mean(values[:compared])
    later = _mean(values[apart : apart + compared])
    return np.log(later / earlier) / apart if earlier > 0 and later > 0 else 0.0


@compiled
def _mean(values: Floats) -> float:
    """Return the mean of what was seen, or 0 if nothing was."""
    total = 0.0
    count = 0
    for value in values:
        if not np.isnan(value):
            total += value
            count += 1
    return total / max(count, 1)


def _as_other_years(swing: Floats, step: Period, periods: int, belief: float, width: int) -> Floats:
    """Return the mean ``swing`` of each period's other years, times how well those foretell."""
    past = swing.shape[1]
    total = np.zeros((len(swing), periods))
    years = np.zeros((len(swing), periods))
    most = periods // step.per_year + 1
    for apart in [*range(-most, 0), *range(1, most + 1)]:
        other = np.arange(periods) + round(apart * 365.25 / step.days)
        inside = np.flatnonzero((other >= 0) & (other < past))
        if len(inside):
            values = swing[:, other[inside[0]] : other[inside[-1]] + 1]
            total[:, inside[0] : inside[-1] + 1] += np.nan_to_num(values)
            years[:, inside[0] : inside[-1] + 1] += np.isfinite(values)
    shares = _recurring_share(swing, total[:, :past], years[:, :past], belief, width, step.per_year)
    share = shares[:, None]
    return quotient(share * total, 1 + share * (years - 1), 0)


def _recurring_share(
    swing: Floats, others: Floats, years: Floats, belief: float, width: int, year: int
) -> Floats:
    """Return the correlation between each row's years, shrunk to the ``belief`` unless it is clear.

    ``others`` is the sum of the swing in each period's other ``years``.
    """
    known = np.nan_to_num(swing)
    pairs = np.isfinite(swing) * years
    correlation = quotient((known * others).sum(axis=1), (known**2 * pairs).sum(axis=1), 0)
    found = np.arctanh(np.clip(correlation, -0.99, 0.99))  # Fisher's scale, where errors are even.
    independent = (pairs > 0).sum(axis=1) / (2 * width) * np.sqrt(pairs.max(axis=1))
    variance = quotient((known**2).sum(axis=1), np.isfinite(swing).sum(axis=1), 0)
    largeness = variance / (variance + LARGE_SWING**2) if belief else 0.0
    believed = np.arctanh(belief + (LARGE_BELIEF - belief) * largeness)
    surprise = found - believed
    clarity = np.clip(surprise * np.sqrt(independent) - AGREEMENT_THRESHOLD, 0, 1)
    if not belief:
        surprise -= (1 - clarity) * DOUBT / np.sqrt(independent + 1)
    weight = pairs.sum(axis=1) / (pairs.sum(axis=1) + 2 * PRIOR_YEARS * year)
    return np.maximum(np.tanh(believed + np.maximum(weight, clarity) * surprise), 0)
