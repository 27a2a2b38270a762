"""``daily_demand``, of which only the SKUs and dates that are asked for need be in memory.

Text that is read from the file is held as categories, which take far less time and memory. Rows
that leave for other tables are ``decoded`` first.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ccw_pipeline.method.arrays import Flags, Ints
from ccw_pipeline.tables import open_parquet, read_batches, release_arrow_memory, text_columns

CUT_OFF_SHARE = 0.6  # By judgement.
"""A date with less than this share of the usual lines may be incomplete."""
USUAL_DATES = 28  # By judgement.
KEPT_ROWS = 4_000_000  # By judgement: about 300 MB.
"""A smaller table is read once and kept. Of a larger one, each step reads what it needs."""


class _Summary(NamedTuple):
    """What one pass over all rows shows. ``Sales`` has a property for each field."""

    skus: pd.DataFrame
    lines: pd.Series
    has_prices: bool
    no_rows: pd.DataFrame


class Sales:
    """Rows in order of SKU and date, all in memory."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows

    def parts(self) -> Iterator[pd.DataFrame]:
        """Yield all rows, in one or more parts."""
        yield self._rows

    def of(self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp) -> "Sales":
        """Return sales in memory that hold at least these SKUs' rows from ``first`` to ``last``."""
        return self

    @property
    def skus(self) -> pd.DataFrame:
        """Each SKU's number of ``rows``, and their ``first`` and ``last`` date."""
        return self._summary.skus

    @property
    def lines(self) -> pd.Series:
        """The number of lines on each date that has rows, in order of date."""
        return self._summary.lines

    @property
    def priced(self) -> bool:
        """Whether any row has a price, or there is no row to tell by."""
        return self._summary.has_prices or self.lines.empty

    @property
    def no_rows(self) -> pd.DataFrame:
        """The columns alone."""
        return self._summary.no_rows

    def on(self, day: pd.Timestamp) -> pd.DataFrame:
        """Return one date's rows."""
        return pd.concat([decoded(rows[rows["date"] == day]) for rows in self.parts()])

    def places(
        self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp
    ) -> tuple[pd.DataFrame, Ints, Ints]:
        """Return a table, and where each SKU's rows from ``first`` to ``last`` start and end in it.

        For a SKU without such rows, the start is the end.
        """
        held = self.of(skus, first, last)
        rows = next(held.parts())
        sizes = held.skus["rows"]
        sku_starts = sizes.cumsum() - sizes
        dates = rows["date"].to_numpy()

        def place_after(is_earlier: Flags) -> Ints:
            places = sku_starts + np.add.reduceat(is_earlier, sku_starts, dtype=np.int32)
            return places.reindex(skus, fill_value=0).to_numpy()

        starts = place_after(dates < first.to_datetime64())
        ends = place_after(dates <= last.to_datetime64())
        return rows, starts, ends

    def is_current(self, day: pd.Timestamp) -> bool:
        """Return whether a date's sales are still to come, but for its first few lines."""
        if self.lines.empty:
            return True
        last = self.lines.index.max()
        return last < day or (last == day and looks_cut_off(self.lines))

    def is_latest(self, day: pd.Timestamp) -> bool:
        """Return whether no sales follow a date's, but for a few stray lines such as pre-orders."""
        later = self.lines[self.lines.index > day]
        usual = self.lines[self.lines.index < day].tail(USUAL_DATES).median()
        return bool(later.empty or later.sum() < CUT_OFF_SHARE * usual)

    @cached_property
    def _summary(self) -> _Summary:
        spans = []
        lines = []
        has_prices = False
        for rows in self.parts():
            spans.append(_span_of_each_sku(rows))
            lines.append(rows["lines"].groupby(rows["date"]).sum())
            has_prices = has_prices or bool(rows["price"].notna().any())
        # A SKU's rows may go on from one part into the next.
        by_sku = pd.concat(spans).groupby("sku", sort=False)
        return _Summary(
            skus=by_sku.agg({"rows": "sum", "first": "first", "last": "last"}),
            lines=pd.concat(lines).groupby("date").sum(),
            has_prices=has_prices,
            no_rows=decoded(rows[:0]).copy(),
        )


class StoredSales(Sales):
    """Sales in a Parquet file, without any rows from the date ``end`` on."""

    def __init__(self, path: Path, end: str | pd.Timestamp | None = None) -> None:
        self._path = path
        self._end = pd.Timestamp(end) if end else pd.Timestamp.max
        with open_parquet(path) as parquet:
            self._is_small = parquet.metadata.num_rows <= KEPT_ROWS
            self._texts = text_columns(parquet.schema_arrow)

    def parts(self) -> Iterator[pd.DataFrame]:
        if self._is_small:
            yield self._all_rows
        else:
            yield from map(_as_frame, self._batches())

    def of(self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp) -> Sales:
        if self._is_small:
            return self
        wanted = pa.array(skus, pa.string())
        parts = []
        with open_parquet(self._path, self._texts) as parquet:
            for number in _row_groups_with(skus, parquet.metadata):
                part = parquet.read_row_group(number)
                dates = part["date"].to_numpy()
                is_within = (dates >= first.to_datetime64()) & (dates <= last.to_datetime64())
                is_wanted = pa.compute.is_in(part["sku"], wanted).to_numpy()
                parts.append(_filtered(part, is_within & is_wanted))
        return Sales(_as_frame(pa.concat_tables(parts)) if parts else self.no_rows)

    @cached_property
    def _all_rows(self) -> pd.DataFrame:
        rows = _as_frame(pa.concat_tables(self._batches()))
        release_arrow_memory()
        return rows

    def _batches(self) -> Iterator[pa.Table]:
        """Return the file's rows before the end date, a batch at a time."""
        end = np.datetime64(self._end.date())

        def before_end(batch: pa.Table) -> pa.Table:
            return _filtered(batch, batch["date"].to_numpy() < end)

        return map(before_end, read_batches(self._path, encoded=self._texts))


def _row_groups_with(skus: pd.Index, metadata: pq.FileMetaData) -> list[int]:
    """Return the row groups that may hold some of the SKUs, by their least and greatest ID."""
    column = metadata.schema.names.index("sku")
    ids = skus.sort_values()

    def may_hold_some(number: int) -> bool:
        bounds = metadata.row_group(number).column(column).statistics
        if not (bounds and bounds.has_min_max):
            return True
        return ids.searchsorted(bounds.min) < ids.searchsorted(bounds.max, "right")

    return [number for number in range(metadata.num_row_groups) if may_hold_some(number)]


def _filtered(table: pa.Table, is_kept: Flags) -> pa.Table:
    """Return the rows that are kept, without a copy if all are."""
    return table if is_kept.all() else table.filter(is_kept)


def looks_cut_off(lines: pd.Series) -> bool:
    """Return whether the last date has far fewer ``lines`` than its weekday had in recent weeks."""
    if lines.empty:
        return False
    same_weekday = lines[lines.index.day_of_week == lines.index[-1].weekday()]
    earlier = same_weekday.iloc[-5:-1]
    if earlier.empty:
        return False
    usual = earlier.median()
    least_by_chance = usual - 4 * np.sqrt(usual)  # A small shop has quiet days.
    return bool(lines.iloc[-1] < min(CUT_OFF_SHARE * usual, earlier.min(), least_by_chance))


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Return the table as a frame, in which empty columns of numbers take no memory."""

    def converted(column: pa.ChunkedArray) -> np.ndarray | pd.Series:
        if column.type == pa.float64() and column.null_count == len(column):
            return np.broadcast_to(np.nan, len(column))  # Most shops have several of these.
        joined = column.combine_chunks() if column.num_chunks else column
        return joined.to_pandas(date_as_object=False)

    return pd.DataFrame({name: converted(table[name]) for name in table.column_names}, copy=False)


def gathered(rows: pd.DataFrame, places: Ints) -> pd.DataFrame:
    """Return the rows at some ascending places. Their empty columns still take no memory."""
    if len(places) == len(rows):
        return rows.reset_index(drop=True)

    def taken(column: pd.Series) -> Any:
        is_broadcast = column.dtype == float and column.to_numpy().strides == (0,)
        if is_broadcast and len(column):
            return np.broadcast_to(column.iloc[0], len(places))
        values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        return values[places]

    return pd.DataFrame({name: taken(column) for name, column in rows.items()}, copy=False)


def decoded(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with plain text in place of any categories."""
    encoded = rows.select_dtypes("category")
    return rows.assign(**{name: as_text(column) for name, column in encoded.items()})


def as_text(column: pd.Series) -> pd.Series:
    """Return a column with plain text in place of its categories, if it has any."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    texts = column.cat.categories.array.take(column.cat.codes.to_numpy(), allow_fill=True)
    return pd.Series(texts, column.index, name=column.name)


def last_of(marked: Flags, sizes: Ints, count: int) -> Flags:
    """Return which rows are among their SKU's last ``count`` marked ones.

    The rows are in order of SKU, and ``sizes`` has each SKU's number of them.
    """
    marked_so_far = marked.cumsum()
    marked_by_last_row = marked_so_far[sizes.cumsum() - 1]
    return marked & (marked_so_far > np.repeat(marked_by_last_row - count, sizes))


def _span_of_each_sku(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each SKU's number of ``rows`` in one part, and their ``first`` and ``last`` date."""
    ids = rows["sku"].array
    is_first = np.ones(len(rows), bool)
    is_first[1:] = np.asarray(ids[1:] != ids[:-1], bool)
    starts = np.flatnonzero(is_first)
    sizes = np.diff(starts, append=len(rows))
    dates = rows["date"].to_numpy()
    columns = {"rows": sizes, "first": dates[starts], "last": dates[starts + sizes - 1]}
    return pd.DataFrame(columns, pd.Index(as_text(rows["sku"].iloc[starts])))
