"""Dates that cannot be those of sales so far: mistyped years, and pre-orders."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data

STRAY_GAP_DAYS = 90  # By judgement.
FAR_GAP_DAYS = 1000  # By judgement.
EARLIEST_ZONE = "Pacific/Kiritimati"
LEAST_DATES = 14  # By judgement.
FEW_LINES = 4  # By judgement.
LEAST_GAP_DAYS = 7  # By judgement.
JUST_NOW_DAYS = 4  # By judgement.
"""A few lines that are this fresh are a shop's first after a break, and no pre-orders."""


def today(data: Data) -> dt.date:
    """Return the shop's date; without a time zone, the latest that it is anywhere."""
    return dt.datetime.now(ZoneInfo(data.timezone or EARLIEST_ZONE)).date()


def stray_dates(counts: pd.Series) -> pd.Index:
    """Return the dates whose few lines lie months from all others. ``counts`` is lines by date."""
    months_apart = _lines_in_stretch(counts, STRAY_GAP_DAYS)
    years_apart = _lines_in_stretch(counts, FAR_GAP_DAYS)
    is_stray = (months_apart < 0.01 * counts.sum()) & (months_apart < 0.5 * counts.median())
    is_far = (years_apart < 0.1 * counts.sum()) & (years_apart <= 100)
    return counts.index[is_stray | is_far]


def _lines_in_stretch(counts: pd.Series, gap_days: int) -> pd.Series:
    """Return the lines in each date's stretch of dates. A gap of over ``gap_days`` ends one."""
    gaps = counts.index.to_series().diff().dt.days
    stretch = (gaps > gap_days).cumsum()
    return counts.groupby(stretch).transform("sum")


def dates_ahead(counts: pd.Series, now: dt.date) -> pd.Index:
    """Return the dates of pre-orders: those after today, and a few lines long after the rest.

    Sales that mostly lie in the future are a trial's, and keep their dates.
    """
    is_future = counts.index > pd.Timestamp(now)
    if is_future.any():
        are_few = counts[is_future].sum() < 0.1 * counts.sum()
        return counts.index[is_future] if are_few else counts.index[:0]
    if len(counts) <= LEAST_DATES or (now - counts.index[-1].date()).days < JUST_NOW_DAYS:
        return counts.index[:0]
    gaps = counts.index.to_series().diff().dt.days
    long_gap = max(LEAST_GAP_DAYS, 3 * gaps.quantile(0.9))
    lines_from_here = counts[::-1].cumsum()[::-1]
    few_are_left = lines_from_here <= max(FEW_LINES, 0.5 * counts.median())
    begins_pre_orders = (gaps >= long_gap) & few_are_left
    return counts.index[np.logical_or.accumulate(begins_pre_orders.to_numpy())]
