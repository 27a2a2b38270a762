"""Sales that say little about the demand to come: freak orders, and gaps in which nothing sold."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ccw_pipeline.method.arrays import Flags, Floats, Ints, compiled

FREAK = 5.0  # By judgement, as are the next two.
NEIGHBOURS = 15
RANK = 3
"""A freak is ``FREAK`` times the ``RANK``-th largest of the ``NEIGHBOURS`` sales on either side."""
GAP = 9.0  # By judgement: a chance of about 1 in 8,000.
"""A run of zeros is a gap if minus the log of its chance exceeds this."""
COMEBACKS = 0.3  # By judgement.
"""The share of gaps that are believed to end. It falls as they grow longer."""
SALES_MEMORY = 60.0  # By judgement.
"""The half-life, in periods, of how often a SKU sells."""
BRISK = 6.0  # By judgement, as are the next two.
"""A stockout interrupts more than this many sales a week."""
SIDE_WEEKS = 3
"""Those are measured over so many weeks on either side of it."""
LONGEST_WEEKS = 17
"""A longer run without a sale is no stockout."""


def without_freaks(demand: Floats, number: Ints, per_year: int) -> Floats:
    """Return ``demand``, by SKU and period, with each freak order cut to a large ordinary one.

    What has come several times, in periods running, or at the same time of another year, is no
    freak. ``number`` numbers the periods.
    """
    cleaned = np.array(demand, float, order="C")
    for sku, column in zip(*np.nonzero(_stands_out(cleaned)), strict=True):
        columns = np.flatnonzero(demand[sku] > 0)
        sales = demand[sku, columns].astype(float)
        place = int(np.searchsorted(columns, column))
        if not _has_recurred(sales, place, columns, number[columns], per_year):
            nearby = sales[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS + 1]
            cleaned[sku, column] = np.sort(nearby)[-RANK - 1]
    return cleaned


def _has_recurred(sales: Floats, place: int, columns: Ints, number: Ints, per_year: int) -> bool:
    """Return whether a SKU has other ``sales`` like the one at a ``place``, as no freak has."""
    leeway = per_year // 52
    apart = np.abs(number - number[place]) + leeway
    is_anniversary = (apart >= per_year) & (apart % per_year <= 2 * leeway)
    is_adjacent = np.abs(columns - columns[place]) == 1
    is_comparable = 3 * sales >= sales[place]
    return is_comparable.sum() > RANK or ((is_anniversary | is_adjacent) & is_comparable).any()


@compiled
def _stands_out(demand: Floats) -> Flags:
    """Mark the sales that are over ``FREAK`` times all but ``RANK`` of the sales nearby."""
    marked = np.zeros(demand.shape, np.bool_)
    # These two are by sale.
    columns = np.empty(demand.shape[1], np.int64)
    sales = np.empty(demand.shape[1])
    for sku in range(len(demand)):
        count = 0
        for column in range(demand.shape[1]):
            columns[count] = column  # The next column overwrites it unless it is counted.
            sales[count] = demand[sku, column]
            count += demand[sku, column] > 0
        if count <= 2 * RANK:
            continue
        for place in range(count):
            rivals = 0
            for other in sales[max(place - NEIGHBOURS, 0) : min(place + NEIGHBOURS + 1, count)]:
                rivals += FREAK * other >= sales[place]
            marked[sku, columns[place]] = rivals <= RANK
    return marked


def stockouts(demand: Floats, unit: Floats, week: int) -> Flags:
    """Mark the runs of a ``week`` or more without a sale that interrupt brisk sales.

    A season fades in and out, or stays away for longer. ``demand`` is by SKU and period, and
    ``unit`` is each SKU's smallest sale.
    """
    return _stockouts(np.ascontiguousarray(demand / unit[:, None] * week, float), week)


@compiled
def _stockouts(weekly_rate: Floats, week: int) -> Flags:
    marked = np.zeros(weekly_rate.shape, np.bool_)
    side = SIDE_WEEKS * week
    for sku, rates in enumerate(weekly_rate):
        sales = np.flatnonzero(rates > 0)
        for at, last in enumerate(sales[:-1]):
            following = sales[at + 1]
            if not week <= following - last - 1 <= LONGEST_WEEKS * week:
                continue
            before = np.nanmean(rates[max(last + 1 - side, 0) : last + 1])
            after = np.nanmean(rates[following : following + side])
            marked[sku, last + 1 : following] = min(before, after) > BRISK
    return marked


@dataclass(frozen=True)
class Silences:
    """Runs of periods without a sale. The first two arrays are by SKU and origin.

    At an origin, the run began in the column ``since``, and ``surprise`` is minus the log of its
    chance. ``in_gap`` marks, by SKU and period, the runs that turned out too long to be chance.
    """

    since: Ints
    surprise: Floats
    in_gap: Flags

    @classmethod
    def of(cls, demand: Floats) -> "Silences":
        """Return the runs in ``demand``, which is by SKU and period."""
        return cls(*_silences(np.ascontiguousarray(demand, float)))


def still_selling(surprise: Floats) -> Floats:
    """Return the chance that a SKU sells again, after a run of zeros of this ``surprise``."""
    comes_back = COMEBACKS * (GAP / np.maximum(surprise, GAP)) ** 2
    return np.maximum(expit(1.5 * (GAP - surprise)), comes_back)


@compiled
def _silences(demand: Floats) -> tuple[Ints, Floats, Flags]:
    skus, periods = demand.shape
    since = np.zeros((skus, periods + 1), np.int32)
    surprise = np.zeros((skus, periods + 1), np.float32)
    in_gap = np.zeros((skus, periods), np.bool_)
    keep = 0.5 ** (1 / SALES_MEMORY)
    for sku in range(skus):
        # The next two are as of the last sale.
        sales = 0.0
        seen = 0.0
        start = 0
        zeros = 0
        run_surprise = 0.0
        for period in range(periods):
            if demand[sku, period] > 0:
                counted = 0 if run_surprise > GAP else zeros
                in_gap[sku, start:period] = run_surprise > GAP
                sales = keep ** (counted + 1) * sales + 1
                seen = keep ** (counted + 1) * seen + (1 - keep ** (counted + 1)) / (1 - keep)
                start = period + 1
                zeros = 0
                run_surprise = 0.0
            elif demand[sku, period] == 0:
                # Laplace's rule of succession, which allows for a rate that is itself uncertain.
                run_surprise -= np.log1p(-sales / (seen + zeros + 1))
                zeros += 1
            since[sku, period + 1] = start
            surprise[sku, period + 1] = run_surprise
        in_gap[sku, start:] = run_surprise > GAP
    return since, surprise, in_gap
