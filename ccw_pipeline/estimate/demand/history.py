"""A training set as matrices, with a row per SKU and a column per open period, past and to come."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.prices.regular import LONGEST_PROMOTION, PROMOTION
from ccw_pipeline.estimate.sales import as_text
from ccw_pipeline.estimate.training import TrainingSet, slices
from ccw_pipeline.method.arrays import Flags, Floats, Ints, compiled

SKUS_PER_GROUP = 2  # By judgement.
"""An attribute with fewer SKUs than this per value describes sizes, and names no groups."""
DRAWS_AT_ONCE = 200_000  # By timing.
Labels = dict[str, pd.Index]
"""The values of each column of text, whose places are their codes."""


@dataclass(frozen=True)
class Cells:
    """What to forecast: a ``sku`` in the period ``target``, from the periods before ``origin``."""

    sku: Ints
    origin: Ints
    target: Ints

    def __len__(self) -> int:
        return len(self.sku)

    def __getitem__(self, some: Ints | Flags | slice) -> "Cells":
        return Cells(self.sku[some], self.origin[some], self.target[some])


class History:
    """``demand`` has the ``now`` past periods, with NaN where none was seen.

    ``dates``, ``price`` and ``context`` go on for some ``periods``, with what is planned. Text is
    numbered by ``labels``, so that a fitted model and a later night agree on the codes.
    """

    def __init__(
        self, training: TrainingSet, demand: Floats, periods: int = 1, labels: Labels | None = None
    ) -> None:
        self.skus = training.skus
        self.whole = training.whole
        self.step = training.step

        period_of_row, past = pd.factorize(training.rows["date"].to_numpy(), sort=True)
        past = past.astype("M8[D]")
        ahead = self.step.shifted(training.date, np.arange(periods))
        is_closed = np.isin(pd.DatetimeIndex(ahead).day_of_week, self.step.closed_weekdays(past))
        is_closed[0] = False  # The date that is decided for counts as open.
        self.open_ahead = np.flatnonzero(~is_closed)
        """Which of the ``periods`` to come have a column."""
        self.now = len(past)
        self.dates = np.append(past, ahead[self.open_ahead])
        self._cell = training.owner * len(self.dates) + period_of_row
        """Each training row's place in a flattened matrix."""
        self.weekday = pd.DatetimeIndex(self.dates).day_of_week.to_numpy()
        self.latest_weekday = latest_by_key(self.weekday, self.now)

        self.labels = labels if labels is not None else labels_of(training)
        self.demand = np.ascontiguousarray(self._matrix(demand)[:, : self.now])
        self.price = self._known_ahead(training, "price")
        self.regular_price = self._regular_price(training.rows["regular_price"])
        self.as_planned = (self.regular_price, self.price)
        """The same two, which each SKU's neighbours see whatever is tried for the SKU itself."""
        self.context = {name: self._known_ahead(training, name) for name in training.context}
        self.attributes = {
            name: self._numbers(name, self.skus[name]) for name in training.attributes
        }

    @cached_property
    def groups(self) -> dict[str, Ints]:
        """Each SKU's group by each attribute that makes groups. Those without one form a group."""
        names = [name for name in self.attributes if name in self.labels]
        return {name: pd.factorize(self.skus[name], use_na_sentinel=False)[0] for name in names}

    def __getitem__(self, rows: slice) -> "History":
        """Return some SKUs' matrices. Their neighbours, groups and rows are not among them."""
        part = copy(self)
        part.skus = self.skus.iloc[rows]
        part.whole = self.whole[rows]
        part.demand = self.demand[rows]
        part.price = self.price[rows]
        part.regular_price = self.regular_price[rows]
        part.context = {name: values[rows] for name, values in self.context.items()}
        part.attributes = {name: values[rows] for name, values in self.attributes.items()}
        return part

    def ahead(self, periods: slice) -> Cells:
        """Return the cells of every SKU in some of the open periods to come, SKU by SKU."""
        targets = np.arange(self.now, len(self.dates))[periods]
        sku, target = np.meshgrid(np.arange(len(self.demand)), targets, indexing="ij")
        return Cells(sku.ravel(), np.full(sku.size, self.now), target.ravel())

    def past(self, least_age: int) -> Cells:
        """Return the cells seen after ``least_age`` earlier ones, each forecast one period ahead.

        If no SKU is that old, the oldest cells are returned.
        """
        is_seen = np.isfinite(self.demand)
        age = is_seen.cumsum(axis=1, dtype=np.int16)
        is_counted = is_seen & (age > min(least_age, age.max() - 1))
        sku, period = (axis[is_counted] for axis in np.indices(is_seen.shape, np.int32))
        return Cells(sku, origin=period, target=period)

    def luck(self, cells: Cells, *numbers: int) -> Floats:
        """Return each cell's own uniform draw, which depends on its SKU and its date alone."""
        period_number = self.step.number(self.dates)
        draws = np.empty(len(cells))
        for rows in slices(len(cells), DRAWS_AT_ONCE):
            some = cells[rows]
            draws[rows] = luck(self.skus.index, some.sku, period_number[some.target], *numbers)
        return draws

    def with_next_prices(self, prices: Floats) -> "History":
        """Return a copy in which the next period has these ``prices``, except where NaN."""
        changed = copy(self)
        changed.price = self.price.copy()
        changed.regular_price = self.regular_price.copy()
        next_period = np.s_[:, self.now : self.now + 1]
        np.copyto(changed.price[:, self.now], prices, where=np.isfinite(prices))
        changed.regular_price[next_period] = self._regular_if_charging(
            changed.price[next_period], self.regular_price
        )
        return changed

    def row_of(self, cells: Cells) -> Ints:
        """Return the position of each past cell among the training set's rows."""
        return np.searchsorted(self._cell, cells.sku.astype(int) * len(self.dates) + cells.target)

    def _matrix(self, values: Floats) -> np.ndarray:
        """Return a value of each training row as a matrix by SKU and period, with NaN elsewhere."""
        matrix = np.full((len(self.skus), len(self.dates)), np.nan, np.float32)
        matrix.ravel()[self._cell] = np.asarray(values, np.float32)
        return matrix

    def _regular_price(self, past: Floats) -> Floats:
        """Return the regular price by SKU and period, given that of each ``past`` training row."""
        matrix = self._matrix(past)
        matrix[:, self.now :] = self._regular_if_charging(self.price[:, self.now :], matrix)
        return matrix

    def _regular_if_charging(self, planned: Floats, regular: Floats) -> Floats:
        """Return the regular price that goes with each ``planned`` one, by SKU and period ahead.

        A planned price below the current one is a promotion, for a SKU that has any. So it is while
        the past's ``regular`` price has long gone uncharged: the past rows still count from that,
        and a price that stays as it is must not seem to change.
        """
        last_regular = regular[:, max(self.now - 1, 0), None]
        lately = self.price[:, max(self.now - LONGEST_PROMOTION[self.step] - 1, 0) : self.now]
        highest_lately = np.fmax.reduce(lately, axis=1, keepdims=True, initial=0)
        current = self.skus[["current_price"]].to_numpy()
        usual = np.where(last_regular > highest_lately, last_regular, current)
        is_promotion = self.skus[["promotes"]].to_numpy() & (planned < PROMOTION * usual)
        return np.where(is_promotion, usual, planned)

    def _known_ahead(self, training: TrainingSet, name: str) -> Floats:
        """Return the price or some context by SKU and period: as recorded, and then as planned."""
        matrix = self._matrix(self._numbers(name, training.rows[name]))
        planned = training.planned(name, self.dates[self.now :])
        matrix[:, self.now :] = self._numbers(name, planned.ravel()).reshape(planned.shape).T
        return matrix

    def _numbers(self, name: str, values: pd.Series | np.ndarray) -> Floats:
        """Return a column's numbers, or the codes of its labels; NaN where missing or unknown."""
        if name not in self.labels:
            return pd.Series(values).to_numpy(np.float32, na_value=np.nan)
        place, distinct = pd.factorize(values)
        # A missing value has the place -1, and so reads the code that is appended here.
        codes = np.append(self.labels[name].get_indexer(distinct), -1).astype(np.float32)
        return np.where(codes < 0, np.nan, codes)[place]


def labels_of(training: TrainingSet) -> Labels:
    """Return the sorted values of each categorical column: text, or a number that groups SKUs."""
    columns = {name: training.rows[name] for name in training.context}
    labels = {name: column for name, column in columns.items() if is_text(column)}
    for name in training.attributes:
        column = training.skus[name]
        if is_text(column) or SKUS_PER_GROUP * column.nunique() <= len(column):
            labels[name] = column
    return {name: _sorted_values(column) for name, column in labels.items()}


def _sorted_values(column: pd.Series) -> pd.Index:
    distinct = as_text(column.drop_duplicates()).dropna()
    return pd.Index(distinct.array).sort_values()


def is_text(column: pd.Series) -> bool:
    """Return whether a column of the user's holds categories."""
    return not pd.api.types.is_numeric_dtype(column)


def latest_by_key(key: Ints, known: int) -> Ints:
    """Return the column of ``fading_sums`` that has a key's latest sums, by origin and key.

    ``key`` is by period, and the first ``known`` periods are past.
    """
    origins = np.arange(1, known + 1)
    columns = np.zeros((known + 1, key.max() + 1), int)
    columns[origins, key[:known]] = origins
    return np.maximum.accumulate(columns)


def sum_by(group: Ints, values: np.ndarray) -> Floats:
    """Return the sum of each group's rows of ``values``, by group and column."""
    rows = np.arange(len(group))
    membership = csr_array((np.ones(len(group), np.float32), (group, rows)))
    return membership @ values.astype(np.float32, copy=False)


def fading_sums(values: Floats, half_life: float, key: Ints | None = None) -> tuple[Floats, Floats]:
    """Return exponentially weighted sums and the sums of their weights, both by row and origin.

    Column t + 1 sums the columns up to t that have t's ``key``, skipping NaN. Column 0 is empty.
    """
    key = np.zeros(values.shape[1], np.int64) if key is None else key.astype(np.int64)
    return _fading_sums(np.ascontiguousarray(values, np.float32), key, 0.5 ** (1 / half_life))


def fading_mean(values: Floats, half_life: float) -> Floats:
    """Return exponentially weighted means by row and origin, skipping NaN.

    Column t has the mean of the columns before t, or NaN without any. So there is one more column.
    """
    means = np.empty((len(values), values.shape[1] + 1), np.float32)
    _fading_mean(np.ascontiguousarray(values, np.float32), 0.5 ** (1 / half_life), means)
    return means


@compiled
def _fading_mean(values: Floats, keep: float, means: Floats) -> None:
    for row in range(len(values)):
        total = 0.0
        weight = 0.0
        mean = np.nan
        means[row, 0] = mean
        for column in range(values.shape[1]):
            value = values[row, column]
            if not np.isnan(value):
                total = keep * total + value
                weight = keep * weight + 1
                mean = total / weight
            means[row, column + 1] = mean


@compiled
def _fading_sums(values: Floats, key: Ints, keep: float) -> tuple[Floats, Floats]:
    rows, columns = values.shape
    totals = np.zeros((rows, columns + 1), np.float32)
    weights = np.zeros((rows, columns + 1), np.float32)
    for row in range(rows):
        total = np.zeros(key.max() + 1)
        weight = np.zeros(key.max() + 1)
        for column in range(columns):
            own_key = key[column]
            value = values[row, column]
            if not np.isnan(value):
                total[own_key] = keep * total[own_key] + value
                weight[own_key] = keep * weight[own_key] + 1
            totals[row, column + 1] = total[own_key]
            weights[row, column + 1] = weight[own_key]
    return totals, weights
