"""What the buyer knows of demand: the plan's overrides, and the day on which a SKU ends.

demand = (the plan's demand, or else the model's) × uplift + booked
"""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, spans
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import OVERRIDES

PLANNED_YEARS = 3
"""No horizon, with the year after it, goes further."""


def by_period(plan: pd.DataFrame, date: dt.date, step: Period) -> pd.DataFrame:
    """Return the plan from a date on, with a row for each period that a row's dates touch.

    An uplift for a part of a week or month acts on that part.
    """
    plan = plan.reindex(columns=list(dict.fromkeys([*plan, "until", "price", *OVERRIDES])))
    starts = step.shifted(date, np.arange(PLANNED_YEARS * step.per_year + 1))
    first = plan["date"].to_numpy("M8[D]")
    until = pd.to_datetime(plan["until"]).to_numpy("M8[D]")
    last = np.where(np.isnat(until), first, until)
    first_period = np.maximum(np.searchsorted(starts, first, "right") - 1, 0)
    end_period = np.searchsorted(starts[:-1], last, "right")
    is_in_reach = first < starts[-1]
    end_period = np.where(is_in_reach, np.maximum(end_period, first_period), first_period)
    row = np.repeat(np.arange(len(plan)), end_period - first_period)
    period = spans(first_period, end_period)

    overlap_start = np.maximum(first[row], starts[period])
    overlap_end = np.minimum(last[row] + 1, starts[period + 1])
    share = (overlap_end - overlap_start) / np.diff(starts)[period]
    share = np.where(np.isnat(until[row]), 1, share)  # A lone date stands for its whole period.
    rows = plan.iloc[row].drop(columns="until").reset_index(drop=True)
    uplift = 1 + (rows["uplift"].astype(float) - 1) * share
    return rows.assign(date=starts[period], uplift=uplift)


def overridden(training: TrainingSet, dates: np.ndarray, expected: Floats) -> Floats:
    """Return the demand to expect without what is booked, by SKU and date, from the model's."""
    if training.has_overrides:
        given = training.planned("demand", dates, usual=np.nan).T
        uplift = training.planned("uplift", dates, usual=1.0).T
        is_given = ~np.isnan(given) & _is_open(training, dates)
        expected = np.where(is_given, given, expected) * uplift
    return expected * _share_before_end(training, dates)


def booked(training: TrainingSet, dates: np.ndarray) -> Floats:
    """Return the certain units by SKU and date. Rows for one SKU and date add up."""
    units = np.zeros((len(training.skus), len(dates)))
    if not training.has_overrides:
        return units
    rows = training.plan.dropna(subset="booked")
    quantity = rows["booked"].to_numpy()
    date = pd.DatetimeIndex(dates).get_indexer(rows["date"])
    sku = training.skus.index.get_indexer(rows["sku"])
    for_all_skus = rows["sku"].isna().to_numpy() & (date >= 0)
    for_one_sku = (sku >= 0) & (date >= 0)
    np.add.at(units.T, date[for_all_skus], quantity[for_all_skus, None])
    np.add.at(units, (sku[for_one_sku], date[for_one_sku]), quantity[for_one_sku])
    return units


def is_planned(training: TrainingSet, dates: np.ndarray, *names: str) -> Flags:
    """Return where the plan has any of some overrides, by SKU and date."""
    found = np.zeros((len(training.skus), len(dates)), bool)
    if training.has_overrides:
        for name in names:
            found |= ~np.isnan(training.planned(name, dates, usual=np.nan).T)
    return found


def _is_open(training: TrainingSet, dates: np.ndarray) -> Flags:
    shut = training.step.closed_weekdays(training.past.dates)
    return ~np.isin(pd.DatetimeIndex(dates).day_of_week, shut)


def _share_before_end(training: TrainingSet, dates: np.ndarray) -> Floats | float:
    """Return the share of each period in which each SKU still sells, by SKU and date."""
    end = training.skus["end_date"].to_numpy("M8[D]")
    if np.isnat(end).all():
        return 1.0
    share = (end[:, None] + 1 - dates) / (training.step.shifted(dates, 1) - dates)
    return np.nan_to_num(share, nan=1).clip(0, 1)
