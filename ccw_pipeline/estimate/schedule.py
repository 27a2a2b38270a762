"""When each SKU can be ordered, and when its orders arrive."""

import datetime as dt
from functools import lru_cache

import numpy as np
import pandas as pd

from ccw_pipeline.config.planning import MAX_PERIODS, Replenishment
from ccw_pipeline.estimate.training import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.order_days import READERS, read_closures, read_weekdays
from ccw_pipeline.periods import Period


def own_term(settings: Replenishment, skus: pd.DataFrame, name: str) -> Floats:
    """Return a term of each SKU: from the SKU table, or else the settings, or else NaN."""
    usual = getattr(settings, name)
    if isinstance(usual, str):  # The setting names a column.
        usual = Replenishment.model_fields[name].default
    return np.array(skus[name].astype(float).fillna(np.nan if usual is None else usual), float)


def _own_text(settings: Replenishment, skus: pd.DataFrame, name: str) -> pd.Series:
    """Return a term that is text: from the SKU table, or else the settings, or else ""."""
    usual = getattr(settings, name)
    is_a_value = usual and READERS[name](usual)  # It may name a column.
    return skus[name].astype("str").fillna(usual if is_a_value else "")


def order_periods(training: TrainingSet, settings: Replenishment) -> tuple[Flags, Ints]:
    """Return which SKUs can be ordered today, and the period of each one's next order after that.

    That is its next order day or, without any, the first day from its review on. Nothing is
    ordered while the supplier is closed, or the shop is shut.
    """
    skus = training.skus
    review = own_term(settings, skus, "review").astype(int)
    is_order_day = np.ones(len(skus), bool)
    following = training.first_open(review)
    has_calendars = any(getattr(settings, name) or skus[name].count() for name in READERS)
    if not has_calendars:
        return is_order_day, following

    shut = tuple(training.step.closed_weekdays(training.past.dates))
    order_days = _own_text(settings, skus, "order_days").tolist()
    closures = _own_text(settings, skus, "closed").tolist()
    pairs = pd.Series(list(zip(order_days, closures, strict=True)), dtype=object)
    calendar, calendars = pd.factorize(pairs)
    for number, (days, closed) in enumerate(calendars):
        if not (days or closed):
            continue
        rows = calendar == number
        allowed = _allowed_periods(training.date, training.step, days, closed, shut)
        takes_orders_today = allowed[0] == 0
        is_order_day[rows] = takes_orders_today
        earliest = review[rows] if takes_orders_today and not days else 1
        following[rows] = np.minimum(allowed[np.searchsorted(allowed, earliest)], MAX_PERIODS)
    return is_order_day, following


def arrival_periods(
    training: TrainingSet, settings: Replenishment, delay: Ints, next_delay: Ints
) -> tuple[Ints, Ints]:
    """Return when today's order and the next can first be sold, by SKU and path.

        arrival      = first open period from (today + lead time + delay)
        next arrival = first open period from (next order + lead time + next delay)

    Today's order covers the periods between. Those are none if it is overtaken, or if nothing can
    be ordered today. The delays are by SKU and path.
    """
    lead_time = own_term(settings, training.skus, "lead_time").astype(int)[:, None]
    is_order_day, following = order_periods(training, settings)
    arrival = training.first_open(np.maximum(lead_time + delay, 0))
    next_arrival = training.first_open(following[:, None] + np.maximum(lead_time + next_delay, 0))
    arrival = np.where(is_order_day[:, None], arrival, next_arrival)
    return arrival, np.maximum(next_arrival, arrival)


@lru_cache(maxsize=1024)
def _allowed_periods(
    date: dt.date, step: Period, days: str, closed: str, shut: tuple[int, ...]
) -> Ints:
    """Return the periods from a date in which a supplier takes orders, and last a very late one.

    An order day on which the shop is ``shut`` moves to the next on which it opens.
    """
    starts = step.shifted(date, np.arange(2 * MAX_PERIODS))
    dates = np.arange(starts[0], min(starts[-1], starts[0] + 4 * MAX_PERIODS))
    weekdays = [_next_open_weekday(day, shut) for day in read_weekdays(days) or range(7)]
    weekday = (dates.astype(int) + 3) % 7  # NumPy's day 0 is a Thursday.
    takes_orders = np.isin(weekday, weekdays)
    takes_orders[0] |= not days  # A night that is run on a closed day is meant to order.
    for first, last in read_closures(closed) or ():
        takes_orders &= (dates < np.datetime64(first)) | (dates > np.datetime64(last))
    periods = np.unique(np.searchsorted(starts, dates[takes_orders], "right") - 1)
    return np.append(periods, 2 * MAX_PERIODS)


def _next_open_weekday(weekday: int, shut: tuple[int, ...]) -> int:
    """Return the first weekday from this one on which the shop opens. Monday is 0."""
    week = [(weekday + ahead) % 7 for ahead in range(7)]
    return next(day for day in week if day not in shut)
