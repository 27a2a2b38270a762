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
    """The cells' features, and their recent mean. Nothing in them is fitted."""
    demand, (sku, origin, target) = history.demand, vars(cells).values()
    recent, *others = WINDOWS[history.step]
    level = recent_mean(history, cells)

    def at(values: Floats, period: np.ndarray) -> Floats:
        return np.where(period >= 0, values[sku, np.maximum(period, 0)], np.nan)

    sales = {f"lag_{lag}": at(demand, origin - lag) for lag in LAGS[history.step]}
    sales |= {f"mean_{size}": _window_mean(demand, sku, origin, size) for size in others}
    mean, squares = (_window_mean(x, sku, origin, recent) for x in (demand, demand**2))
    sales["deviation"] = np.sqrt(np.maximum(squares - mean**2, 0))
    columns = {"level": np.log(level)}
    if history.step == Period.DAY:
        columns["weekday"], period, same = history.weekday[target], origin, []
        for _ in range(SAME_WEEKDAYS[-1]):
            period = history.latest_weekday[np.maximum(period, 0), columns["weekday"]] - 1
            same.append(at(demand, period))
        sales |= {
            f"weekday_{n}": pd.DataFrame(np.transpose(same[:n])).mean(axis=1).to_numpy()
            for n in SAME_WEEKDAYS
        }
    columns |= {name: np.log(values / level + 0.1) for name, values in sales.items()}
    price = history.price[sku, target]
    usual = _window_mean(history.price, sku, origin, recent)
    columns["price"] = np.log(price / usual)
    columns["price_change"] = np.log(price / at(history.price, origin - 1))
    columns |= {name: values[sku, target] for name, values in history.context.items()}
    columns |= {name: values[sku] for name, values in history.attributes.items()}
    return pd.DataFrame(columns, dtype=np.float32), level


def recent_mean(history: History, cells: Cells) -> Floats:
    """Each cell's recent mean, or else that of all time, kept a little above 0."""
    recent = _window_mean(history.demand, cells.sku, cells.origin, WINDOWS[history.step][0])
    overall = np.nan_to_num(fading_mean(history.demand, np.inf)[cells.sku, cells.origin])
    least = np.where(history.whole[cells.sku], 0.05, 0.05 * overall + 1e-9)
    return np.where(np.isnan(recent), overall, recent) + least


@compiled
def _window_mean(values: Floats, sku: Ints, origin: Ints, size: int) -> Floats:
    """The mean of so many periods before each cell's origin, skipping NaN."""
    means = np.full(len(sku), np.nan)
    for cell in range(len(sku)):
        total, count = 0.0, 0
        for value in values[sku[cell], max(origin[cell] - size, 0) : origin[cell]]:
            if not np.isnan(value):
                total, count = total + value, count + 1
        if count:
            means[cell] = total / count
    return means
