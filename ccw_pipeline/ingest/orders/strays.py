"""Dates that cannot be those of sales so far: mistyped years, and pre-orders."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data

STRAY_GAP_DAYS, FAR_GAP_DAYS = 90, 1000  # By judgement.
EARLIEST_ZONE = "Pacific/Kiritimati"
LEAST_DATES, FEW_LINES, LEAST_GAP_DAYS = 14, 4, 7  # By judgement.
JUST_NOW_DAYS = 4  # By judgement.
"""A few lines that are this fresh are a shop's first after a break, and no pre-orders."""


def today(data: Data) -> dt.date:
    """Return the shop's date; without a time zone, the latest that it is anywhere."""
    return dt.datetime.now(ZoneInfo(data.timezone or EARLIEST_ZONE)).date()


def stray_dates(counts: pd.Series) -> pd.Index:
    """Return the dates whose few lines lie months from all others. ``counts`` is lines by date."""
    gaps = counts.index.to_series().diff().dt.days
    near, far = (
        counts.groupby((gaps > days).cumsum()).transform("sum")
        for days in (STRAY_GAP_DAYS, FAR_GAP_DAYS)
    )
    few = (near < 0.01 * counts.sum()) & (near < 0.5 * counts.median())
    return counts.index[few | (far < 0.1 * counts.sum()) & (far <= 100)]


def dates_ahead(counts: pd.Series, now: dt.date) -> pd.Index:
    """Return the dates of pre-orders: those after today, and a few lines long after the rest.

    Sales that mostly lie in the future are a trial's, and keep their dates.
    """
    is_future = counts.index > pd.Timestamp(now)
    if is_future.any():
        return counts.index[is_future & (counts[is_future].sum() < 0.1 * counts.sum())]
    if len(counts) <= LEAST_DATES or (now - counts.index[-1].date()).days < JUST_NOW_DAYS:
        return counts.index[:0]
    gaps = counts.index.to_series().diff().dt.days
    long_gap = max(LEAST_GAP_DAYS, 3 * gaps.quantile(0.9))
    lines_from = counts[::-1].cumsum()[::-1]
    begins = (gaps >= long_gap) & (lines_from <= max(FEW_LINES, 0.5 * counts.median()))
    return counts.index[np.maximum.accumulate(begins.to_numpy())]
