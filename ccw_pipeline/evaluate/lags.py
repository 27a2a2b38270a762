"""An analyst's usual features, for the baselines: lags and rolling means over the recent mean."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import Cells, History, fading_mean
from ccw_pipeline.method.arrays import Floats, Ints, compiled
from ccw_pipeline.periods import Period

# Common practice, as in the M5 competition's entries. The first window is the recent mean's.
LAGS = {Period.DAY: (1, 2, 3, 4, 5, 6, 7, 14), Period.WEEK: (1, 2, 3, 4), Period.MONTH: (1, 2, 12)}
WINDOWS = {Period.DAY: (28, 7, 14, 56), Period.WEEK: (8, 4, 13, 26), Period.MONTH: (6, 3, 12)}
SAME_WEEKDAYS = (4, 8)


def lag_features(history: History, cells: Cells) -> tuple[pd.DataFrame, Floats]:
    """Return the features by cell, and each cell's recent mean. Nothing in them is fitted."""
    sku = cells.sku
    level = recent_mean(history, cells)
    sales = _past_sales(history, cells)
    columns = {"level": np.log(level)}
    if history.step == Period.DAY:
        columns["weekday"] = history.weekday[cells.target]
        sales |= _same_weekday_means(history, cells)
    columns |= {name: np.log(values / level + 0.1) for name, values in sales.items()}

    price = history.price[sku, cells.target]
    usual_price = _window_mean(history.price, sku, cells.origin, WINDOWS[history.step][0])
    columns["price"] = np.log(price / usual_price)
    columns["price_change"] = np.log(price / _at(history.price, sku, cells.origin - 1))
    columns |= {name: values[sku, cells.target] for name, values in history.context.items()}
    columns |= {name: values[sku] for name, values in history.attributes.items()}
    return pd.DataFrame(columns, dtype=np.float32), level


def _past_sales(history: History, cells: Cells) -> dict[str, Floats]:
    """Return each cell's lags, rolling means and recent standard deviation, in units."""
    demand = history.demand
    sku = cells.sku
    origin = cells.origin
    recent, *other_windows = WINDOWS[history.step]
    lags = {f"lag_{lag}": _at(demand, sku, origin - lag) for lag in LAGS[history.step]}
    means = {f"mean_{size}": _window_mean(demand, sku, origin, size) for size in other_windows}
    mean = _window_mean(demand, sku, origin, recent)
    mean_square = _window_mean(demand**2, sku, origin, recent)
    return lags | means | {"deviation": np.sqrt(np.maximum(mean_square - mean**2, 0))}


def _same_weekday_means(history: History, cells: Cells) -> dict[str, Floats]:
    """Return each cell's mean demand on the last few days of its target's weekday."""
    weekday = history.weekday[cells.target]
    period = cells.origin
    latest_first = []
    for _ in range(max(SAME_WEEKDAYS)):
        period = history.latest_weekday[np.maximum(period, 0), weekday] - 1
        latest_first.append(_at(history.demand, cells.sku, period))
    return {
        f"weekday_{count}": pd.DataFrame(np.transpose(latest_first[:count])).mean(axis=1).to_numpy()
        for count in SAME_WEEKDAYS
    }


def _at(values: Floats, sku: Ints, period: Ints) -> Floats:
    """Return ``values[sku, period]``, and NaN for a period before the first."""
    return np.where(period >= 0, values[sku, np.maximum(period, 0)], np.nan)


def recent_mean(history: History, cells: Cells) -> Floats:
    """Return each cell's recent mean, or else that of all time, kept a little above 0."""
    recent = _window_mean(history.demand, cells.sku, cells.origin, WINDOWS[history.step][0])
    overall = np.nan_to_num(fading_mean(history.demand, np.inf)[cells.sku, cells.origin])
    least = np.where(history.whole[cells.sku], 0.05, 0.05 * overall + 1e-9)
    return np.where(np.isnan(recent), overall, recent) + least


@compiled
def _window_mean(values: Floats, sku: Ints, origin: Ints, size: int) -> Floats:
    """Return the mean of so many periods before each cell's origin, skipping NaN."""
    means = np.full(len(sku), np.nan)
    for cell in range(len(sku)):
        total = 0.0
        count = 0
        for value in values[sku[cell], max(origin[cell] - size, 0) : origin[cell]]:
            if not np.isnan(value):
                total += value
                count += 1
        if count:
            means[cell] = total / count
    return means
