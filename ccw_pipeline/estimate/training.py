"""What a decision date may know: each SKU's terms and earlier rows, and the plan."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ccw_pipeline.estimate.luck import luck
from ccw_pipeline.estimate.prices.regular import inferred_prices, with_regular_prices
from ccw_pipeline.estimate.sales import Sales, decoded, gathered
from ccw_pipeline.method.arrays import Flags, Ints, cached, spans
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import OVERRIDES
from ccw_pipeline.tables import among, release_arrow_memory

MIN_PERIODS = 7  # By judgement.
"""With fewer periods than this, a SKU's level is anyone's guess, unless its group shows it."""
MAX_ABSENCE = 8  # By judgement.
"""A SKU without a row in this many periods may no longer be what its history says."""
USUAL_PERIODS = 28  # By judgement.
MAX_SKUS = 10_000  # By timing.
"""The most SKUs that learn from each other at once: a fit's sample, or a night's pool."""


@dataclass(frozen=True)
class Past:
    """The ``sales`` of the ``dates`` that a decision may know, and our ``moves`` on them.

    New products have ``borrowed`` rows before their own.
    """

    sales: Sales
    dates: pd.DatetimeIndex
    moves: pd.DataFrame
    borrowed: pd.DataFrame | None = None

    def places(self, skus: pd.Index) -> tuple[pd.DataFrame, Ints, Ints]:
        """Return a table, and where each SKU's rows start and end in it."""
        table, starts, ends = self.sales.places(skus, self.dates.min(), self.dates.max())
        if self.borrowed is None:
            return table, starts, ends
        borrowed = self.borrowed[among(self.borrowed["sku"], skus)]
        if borrowed.empty:
            return table, starts, ends

        own = decoded(gathered(table, spans(starts, ends)))
        rows = pd.concat([borrowed, own], ignore_index=True)
        owner = np.append(
            skus.get_indexer(borrowed["sku"]), np.repeat(np.arange(len(skus)), ends - starts)
        )
        sizes = np.bincount(owner, minlength=len(skus))
        ends = sizes.cumsum()
        # A stable sort keeps each SKU's borrowed rows before its own.
        return rows.take(np.argsort(owner, kind="stable")), ends - sizes, ends


@dataclass(frozen=True)
class TrainingSet:
    """Everything known before ``date``.

    ``skus`` is the table ``schemas.SKU_TERMS``, indexed by ID, and ``plan`` is ``schemas.PLAN``.
    The ``rows`` are read when first used, so take a batch, a sample or the recent ones before that.
    """

    date: dt.date
    step: Period
    past: Past
    skus: pd.DataFrame
    plan: pd.DataFrame

    @cached
    def rows(self) -> pd.DataFrame:
        """Each SKU's last ``periods`` of ``daily_demand``, with every regular price filled in.

        They lack the cost and the stock, which are known from ``skus`` alone. Text may be held as
        categories; ``decoded_rows`` has none.
        """
        table, starts, ends = self.past.places(self.skus.index)
        sizes = ends - starts
        periods = self.skus["periods"].to_numpy()
        # The regular price is followed through all of a SKU's past, however few rows are kept.
        prices = gathered(table[["date", "price"]], spans(starts, ends))
        owner = np.repeat(np.arange(len(sizes)), sizes)
        regular, _ = inferred_prices(prices, self.skus.index, owner, self.past.moves, self.step)
        regular = regular[spans(sizes.cumsum() - periods, sizes.cumsum())]
        rows = gathered(table.drop(columns=["cost", "stock"]), spans(ends - periods, ends))
        return with_regular_prices(rows, regular, self.skus["promotes"].to_numpy()[self.owner])

    @property
    def decoded_rows(self) -> pd.DataFrame:
        """The ``rows`` with plain text, for joining or grouping them by their ``sku``."""
        return decoded(self.rows)

    def only(self, *columns: str) -> pd.DataFrame:
        """Return some columns of the rows. The others leave memory, until they are used again."""
        kept = self.rows[list(columns)].copy()
        del vars(self)["rows"]
        release_arrow_memory()
        return kept

    @property
    def context(self) -> list[str]:
        """The names of the user's context columns."""
        return [name for name in self.skus if name.startswith("context_")]

    @property
    def attributes(self) -> list[str]:
        """The names of the columns that describe a SKU, with the parts of a compound ID."""
        return [name for name in self.skus if name.startswith(("attribute_", "part_"))]

    @cached
    def owner(self) -> Ints:
        """Each row's place in ``skus``."""
        return np.repeat(np.arange(len(self.skus)), self.skus["periods"])

    @property
    def whole(self) -> Flags:
        """Which SKUs sell in whole units."""
        return self.skus["whole"].to_numpy()

    @property
    def priced(self) -> bool:
        """Whether the sales have prices. Without any, only stock is decided."""
        return bool(self.skus["current_price"].notna().any())

    def first_open(self, periods: Ints) -> Ints:
        """Return the first open period from each of these on. Period 0, today, counts as open."""
        closed = self.step.closed_weekdays(self.past.dates)
        if not closed:
            return periods
        is_open = [weekday not in closed for weekday in range(7)]
        days = self.step.shifted(self.date, periods)
        open_days = np.busday_offset(days, 0, roll="forward", weekmask=is_open)
        return np.where(periods > 0, self.step.between(self.date, open_days), 0)

    def charging(self, sales: pd.DataFrame) -> "TrainingSet":
        """Return a copy whose plan is the prices and context of the date's ``sales``."""
        plans = [sales[["date", "sku", "price", *self.context]]]
        if self.has_overrides:
            plans.append(self.plan[["date", "sku", *OVERRIDES]])
        return replace(self, plan=pd.concat(plans))

    @cached
    def has_overrides(self) -> bool:
        """Whether the plan says anything of demand itself."""
        return any(self.plan[name].count() for name in OVERRIDES if name in self.plan)

    def planned(self, name: str, dates: np.ndarray, usual: float | None = None) -> np.ndarray:
        """Return a column of the plan, by date and SKU.

        Where the plan is silent, the value is ``usual`` or else the SKU's own in ``skus``.
        """
        if usual is None:
            own = self.skus["current_price" if name == "price" else name].to_numpy()
        else:
            own = np.full(len(self.skus), usual)
        values = np.tile(own, (len(dates), 1))
        rows = self.plan.dropna(subset=name) if name in self.plan else self.plan[:0]
        period = pd.DatetimeIndex(dates).get_indexer(rows["date"])
        sku = self.skus.index.get_indexer(rows["sku"])
        # A row without a SKU is for all of them, and a SKU's own row overrides it.
        for_all = (period >= 0) & rows["sku"].isna().to_numpy()
        if for_all.any():
            values[period[for_all]] = rows[name].to_numpy()[for_all, None]
        for_one = (period >= 0) & (sku >= 0)
        if for_one.any():
            values[period[for_one], sku[for_one]] = rows[name].to_numpy()[for_one]
        return values

    def take(self, skus: slice | Flags | Ints) -> "TrainingSet":
        """Return some of the SKUs, with all their rows."""
        return replace(self, skus=self.skus.iloc[skus])

    def recent(self, periods: int) -> "TrainingSet":
        """Return a training set of each SKU's last so many rows."""
        counts = self.skus["periods"].to_numpy()
        if counts.max(initial=0) <= periods:
            return self
        return replace(self, skus=self.skus.assign(periods=np.minimum(counts, periods)))

    def detached(self, with_rows: bool) -> "TrainingSet":
        """Return a copy for a machine that cannot read the home: with its rows, or with none."""
        skus = self.skus.index if with_rows else self.skus.index[:0]
        table, starts, ends = self.past.places(skus)
        sales = Sales(gathered(table, spans(starts, ends)))
        return replace(self, past=replace(self.past, sales=sales, borrowed=None))

    def sample(self, size: int) -> "TrainingSet":
        """Return at most ``size`` SKUs, drawn from all of the catalogue."""
        if len(self.skus) <= size:
            return self
        draws = luck(self.skus.index, np.arange(len(self.skus)))
        return self.take(draws < np.sort(draws)[size])

    def batches(self, size: int) -> Iterator["TrainingSet"]:
        """Return even slices of the catalogue, each of at most ``size`` SKUs."""
        parts = slices(len(self.skus), size)
        return map(self.take, parts) if len(parts) > 1 else iter([self])


def slices(count: int, size: int) -> list[slice]:
    """Return even slices of ``count`` places, each of at most ``size``. There is at least one."""
    parts = max(math.ceil(count / size), 1)
    cuts = np.linspace(0, count, parts + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(cuts)]
