"""A training set as matrices, with a row per SKU and a column per open period, past and to come."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.prices.regular import PROMOTION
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
        self.skus, self.whole, self.step = training.skus, training.whole, training.step
        place, past = pd.factorize(training.rows["date"].to_numpy(), sort=True)
        past = past.astype("M8[D]")
        ahead = self.step.shifted(training.date, np.arange(periods))
        closed = np.isin(pd.DatetimeIndex(ahead).day_of_week, self.step.closed_weekdays(past))
        closed[0] = False
        self.open_ahead = np.flatnonzero(~closed)
        self.now, self.dates = len(past), np.append(past, ahead[self.open_ahead])
        self._cell = training.owner * len(self.dates) + place
        self.weekday = pd.DatetimeIndex(self.dates).day_of_week.to_numpy()
        self.latest_weekday = latest_by_key(self.weekday, self.now)
        self.labels = labels if labels is not None else labels_of(training)
        self.demand = np.ascontiguousarray(self._matrix(demand)[:, : self.now])
        self.price = self._known_ahead(training, "price")
        self.regular_price = self._regular_price(training.rows["regular_price"])
        self.as_planned = (self.regular_price, self.price)
        """The same two, which each SKU's neighbours see whatever is tried for the SKU itself."""
        self.context = {name: self._known_ahead(training, name) for name in training.context}
        self.attributes = {n: self._numbers(n, training.skus[n]) for n in training.attributes}

    @cached_property
    def groups(self) -> dict[str, Ints]:
        """Each SKU's group by each attribute that makes groups. Those without one form a group."""
        codes = {n: pd.factorize(self.skus[n], use_na_sentinel=False)[0] for n in self.attributes}
        return {name: code for name, code in codes.items() if name in self.labels}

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
        """Every SKU in some of the open periods to come, SKU by SKU."""
        targets = np.arange(self.now, len(self.dates))[periods]
        sku, target = np.meshgrid(np.arange(len(self.demand)), targets, indexing="ij")
        return Cells(sku.ravel(), np.full(sku.size, self.now), target.ravel())

    def past(self, least_age: int) -> Cells:
        """The periods seen after so many earlier ones, each forecast one period ahead."""
        seen = np.isfinite(self.demand)
        age = seen.cumsum(axis=1, dtype=np.int16)
        is_counted = seen & (age > min(least_age, age.max() - 1))
        sku, period = (each[is_counted] for each in np.indices(seen.shape, np.int32))
        return Cells(sku, origin=period, target=period)

    def luck(self, cells: Cells, *numbers: int) -> Floats:
        """Return each cell's own uniform draw, which depends on its SKU and its date alone."""
        period_number = self.step.number(self.dates)
        draws = np.empty(len(cells))
        for rows in slices(len(cells), DRAWS_AT_ONCE):
            some = cells[rows]
            draws[rows] = luck(self.skus.index, some.sku, period_number[some.target], *numbers)
        return draws

    def with_next_prices(self, regular: Floats) -> "History":
        """Return a copy in which the next period has these ``regular`` prices, but where NaN."""
        changed = copy(self)
        changed.price = self.price.copy()
        changed.regular_price = self.regular_price.copy()
        for prices in (changed.price, changed.regular_price):
            np.copyto(prices[:, self.now], regular, where=np.isfinite(regular))
        return changed

    def row_of(self, cells: Cells) -> Ints:
        """The training set's row behind each past cell."""
        return np.searchsorted(self._cell, cells.sku.astype(int) * len(self.dates) + cells.target)

    def _matrix(self, values: Floats) -> np.ndarray:
        matrix = np.full((len(self.skus), len(self.dates)), np.nan, np.float32)
        matrix.ravel()[self._cell] = np.asarray(values, np.float32)
        return matrix

    def _regular_price(self, past: Floats) -> Floats:
        """A planned price below the current one is a promotion, for a SKU that has any."""
        skus, planned = self.skus, self.price[:, self.now :]
        matrix, current = self._matrix(past), skus[["current_price"]].to_numpy()
        promoted = skus[["promotes"]].to_numpy() & (planned < PROMOTION * current)
        matrix[:, self.now :] = np.where(promoted, current, planned)
        return matrix

    def _known_ahead(self, training: TrainingSet, name: str) -> Floats:
        matrix = self._matrix(self._numbers(name, training.rows[name]))
        planned = training.planned(name, self.dates[self.now :])
        matrix[:, self.now :] = self._numbers(name, planned.ravel()).reshape(planned.shape).T
        return matrix

    def _numbers(self, name: str, values: pd.Series | np.ndarray) -> Floats:
        if name not in self.labels:
            return pd.Series(values).to_numpy(np.float32, na_value=np.nan)
        codes, seen = pd.factorize(values)
        known = np.append(self.labels[name].get_indexer(seen), -1).astype(np.float32)
        return np.where(known < 0, np.nan, known)[codes]


def labels_of(training: TrainingSet) -> Labels:
    """Text is categorical, and so is a number that puts SKUs into groups."""
    columns = {name: training.rows[name] for name in training.context}
    labels = {name: column for name, column in columns.items() if is_text(column)}
    for name in training.attributes:
        column = training.skus[name]
        if is_text(column) or SKUS_PER_GROUP * column.nunique() <= len(column):
            labels[name] = column
    return {
        name: pd.Index(column.dropna().unique()).sort_values() for name, column in labels.items()
    }


def is_text(column: pd.Series) -> bool:
    """Whether a column of the user's holds categories."""
    return not pd.api.types.is_numeric_dtype(column)


def latest_by_key(key: Ints, known: int) -> Ints:
    """For each origin and key, the column of ``fading_sums`` that has the key's latest sums."""
    columns = np.zeros((known + 1, key.max() + 1), int)
    columns[np.arange(1, known + 1), key[:known]] = np.arange(1, known + 1)
    return np.maximum.accumulate(columns)


def sum_by(group: Ints, values: np.ndarray) -> Floats:
    """The sums of each group's rows."""
    members = np.ones(len(group), np.float32), (group, np.arange(len(group)))
    return csr_array(members) @ values.astype(np.float32, copy=False)


def fading_sums(values: Floats, half_life: float, key: Ints | None = None) -> tuple[Floats, Floats]:
    """Exponentially weighted sums along each row, and the sums of their weights, skipping NaN.

    Column t + 1 sums the columns up to t that have t's ``key``. Column 0 is empty.
    """
    key = np.zeros(values.shape[1], np.int64) if key is None else key.astype(np.int64)
    return _fading_sums(np.ascontiguousarray(values, np.float32), key, 0.5 ** (1 / half_life))


def fading_mean(values: Floats, half_life: float) -> Floats:
    """In column t, the exponentially weighted mean of the columns before t; NaN without any."""
    means = np.empty((len(values), values.shape[1] + 1), np.float32)
    _fading_mean(np.ascontiguousarray(values, np.float32), 0.5 ** (1 / half_life), means)
    return means


@compiled
def _fading_mean(values: Floats, keep: float, means: Floats) -> None:
    for row in range(len(values)):
        total = weight = 0.0
        mean = np.nan
        means[row, 0] = mean
        for column in range(values.shape[1]):
            value = values[row, column]
            if not np.isnan(value):
                total, weight = keep * total + value, keep * weight + 1
                mean = total / weight
            means[row, column + 1] = mean


@compiled
def _fading_sums(values: Floats, key: Ints, keep: float) -> tuple[Floats, Floats]:
    rows, columns = values.shape
    totals = np.zeros((rows, columns + 1), np.float32)
    weights = np.zeros((rows, columns + 1), np.float32)
    for row in range(rows):
        total, weight = np.zeros(key.max() + 1), np.zeros(key.max() + 1)
        for column in range(columns):
            at, value = key[column], values[row, column]
            if not np.isnan(value):
                total[at], weight[at] = keep * total[at] + value, keep * weight[at] + 1
            totals[row, column + 1], weights[row, column + 1] = total[at], weight[at]
    return totals, weights
