"""An analyst's usual features, for the baselines: lags and rolling means over the recent mean."""

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import Cells, History
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.periods import Period

# Common practice, as in the M5 competition's entries. The first window is the recent mean's.
LAGS = {Period.DAY: (1, 2, 3, 4, 5, 6, 7, 14), Period.WEEK: (1, 2, 3, 4), Period.MONTH: (1, 2, 12)}
WINDOWS = {Period.DAY: (28, 7, 14, 56), Period.WEEK: (8, 4, 13, 26), Period.MONTH: (6, 3, 12)}
SAME_WEEKDAYS = (4, 8)


def lag_features(history: History, cells: Cells) -> tuple[pd.DataFrame, Floats]:
    """The cells' features, and their recent mean. Nothing in them is fitted."""
    demand, (sku, origin, target) = history.demand, vars(cells).values()
    recent, *others = WINDOWS[history.step]
    means, level = _window_means(demand, cells, [recent, *others]), recent_mean(history, cells)

    def at(values: Floats, period: np.ndarray) -> Floats:
        return np.where(period >= 0, values[sku, np.maximum(period, 0)], np.nan)

    sales = {f"lag_{lag}": at(demand, origin - lag) for lag in LAGS[history.step]}
    sales |= {f"mean_{size}": mean for size, mean in zip(others, means[1:], strict=True)}
    (squares,) = _window_means(demand**2, cells, [recent])
    sales["deviation"] = np.sqrt(np.maximum(squares - means[0] ** 2, 0))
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
    (usual,) = _window_means(history.price[:, : history.now], cells, [recent])
    columns["price"] = np.log(price / usual)
    columns["price_change"] = np.log(price / at(history.price, origin - 1))
    columns |= {name: values[sku, target] for name, values in history.context.items()}
    columns |= {name: values[sku] for name, values in history.attributes.items()}
    return pd.DataFrame(columns, dtype=np.float32), level


def recent_mean(history: History, cells: Cells) -> Floats:
    """Each cell's recent mean, or else that of all time, kept a little above 0."""
    recent, overall = _window_means(history.demand, cells, [WINDOWS[history.step][0], history.now])
    overall = np.nan_to_num(overall)
    least = np.where(history.training.whole[cells.sku], 0.05, 0.05 * overall + 1e-9)
    return np.where(np.isnan(recent), overall, recent) + least


def _window_means(values: Floats, cells: Cells, sizes: list[int]) -> list[Floats]:
    """The means of so many periods before each cell's origin, skipping NaN."""
    parts = np.nan_to_num(values), np.isfinite(values)
    sums = [np.pad(part.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for part in parts]
    means = []
    for size in sizes:
        start = np.maximum(cells.origin - size, 0)
        total, count = (x[cells.sku, cells.origin] - x[cells.sku, start] for x in sums)
        means.append(total / np.where(count > 0, count, np.nan))
    return means
