"""``daily_demand``, of which only the SKUs and dates that are asked for need be in memory."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ccw_pipeline.memory import release_freed_memory
from ccw_pipeline.method.arrays import Flags, Ints
from ccw_pipeline.tables import open_parquet, read_batches

CUT_OFF_SHARE = 0.6  # By judgement.
USUAL_DATES = 28  # By judgement.
KEPT_ROWS = 4_000_000  # By judgement: about 300 MB.
"""A smaller table is read once and kept. Of a larger one, each step reads what it needs."""


class Sales:
    """Rows in order of SKU and date, all in memory."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows

    def parts(self) -> Iterator[pd.DataFrame]:
        """All rows, in one or more parts."""
        yield self._rows

    def of(self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp) -> "Sales":
        """A table in memory that holds at least these SKUs' rows from ``first`` to ``last``."""
        return self

    @property
    def skus(self) -> pd.DataFrame:
        """Each SKU's number of ``rows``, and their ``first`` and ``last`` date."""
        return self._summary[0]

    @property
    def lines(self) -> pd.Series:
        """The number of lines on each date that has rows, in order of date."""
        return self._summary[1]

    @property
    def priced(self) -> bool:
        """Whether any row has a price, or there is no row to tell by."""
        return self._summary[2] or self.lines.empty

    @property
    def no_rows(self) -> pd.DataFrame:
        """The columns alone."""
        return self._summary[3]

    def on(self, day: pd.Timestamp) -> pd.DataFrame:
        """One date's rows."""
        return pd.concat([rows[rows["date"] == day] for rows in self.parts()])

    def places(
        self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp
    ) -> tuple[pd.DataFrame, Ints, Ints]:
        """The table in memory, and where each SKU's rows between two dates start and end in it."""
        held = self.of(skus, first, last)
        rows, counts = next(held.parts()), held.skus["rows"]
        starts, dates = counts.cumsum() - counts, rows["date"].to_numpy()
        edges = (
            (starts + np.add.reduceat(earlier, starts, dtype=np.int32)).reindex(skus, fill_value=0)
            for earlier in (dates < first.to_datetime64(), dates <= last.to_datetime64())
        )
        start, end = (edge.to_numpy() for edge in edges)
        return rows, start, end

    def is_current(self, day: pd.Timestamp) -> bool:
        """Whether a date's sales are still to come, but for its first few lines."""
        last = self.lines.index.max()
        return not last >= day or (last == day and looks_cut_off(self.lines))

    def is_latest(self, day: pd.Timestamp) -> bool:
        """Whether no sales follow a date's own, but for a few stray lines such as pre-orders."""
        later = self.lines.index > day
        usual = self.lines[self.lines.index < day].tail(USUAL_DATES).median()
        return bool(not later.any() or self.lines[later].sum() < CUT_OFF_SHARE * usual)

    @cached_property
    def _summary(self) -> tuple[pd.DataFrame, pd.Series, bool, pd.DataFrame]:
        skus, lines, priced = [], [], False
        for rows in self.parts():
            starts = np.flatnonzero(_begins(rows["sku"]))
            sizes, dates = np.diff(starts, append=len(rows)), rows["date"].to_numpy()
            known = {"rows": sizes, "first": dates[starts], "last": dates[starts + sizes - 1]}
            skus.append(pd.DataFrame(known, pd.Index(rows["sku"].iloc[starts])))
            lines.append(rows["lines"].groupby(rows["date"]).sum())
            priced = priced or bool(rows["price"].notna().any())
        ways = {"rows": "sum", "first": "first", "last": "last"}
        return (
            pd.concat(skus).groupby("sku", sort=False).agg(ways),
            pd.concat(lines).groupby("date").sum(),
            priced,
            rows[:0].copy(),
        )


class StoredSales(Sales):
    """The same in a Parquet file, without any rows from the date ``end`` on."""

    def __init__(self, path: Path, end: str | pd.Timestamp | None = None) -> None:
        self._path, self._end = path, pd.Timestamp(end) if end else pd.Timestamp.max
        with open_parquet(path) as parquet:
            self._small = parquet.metadata.num_rows <= KEPT_ROWS

    def parts(self) -> Iterator[pd.DataFrame]:
        if self._small:
            yield self._whole
        else:
            yield from map(as_frame, map(self._finished, read_batches(self._path)))

    def of(self, skus: pd.Index, first: pd.Timestamp, last: pd.Timestamp) -> Sales:
        if self._small:
            return self
        wanted, parts = pa.array(skus, pa.string()), []
        with open_parquet(self._path) as parquet:
            for number in np.flatnonzero(self._groups_with(skus, parquet.metadata)):
                part = parquet.read_row_group(number)
                dates = part["date"].to_numpy()
                within = (dates >= first.to_datetime64()) & (dates <= last.to_datetime64())
                own = pa.compute.is_in(part["sku"], wanted).to_numpy()
                parts.append(part if (kept := within & own).all() else part.filter(kept))
        return Sales(as_frame(pa.concat_tables(parts)) if parts else self.no_rows)

    def _groups_with(self, skus: pd.Index, metadata: pq.FileMetaData) -> Flags:
        """Which row groups may hold some of the SKUs, by their least and greatest ID."""
        column, ids = metadata.schema.names.index("sku"), skus.sort_values()
        found = (
            metadata.row_group(n).column(column).statistics for n in range(metadata.num_row_groups)
        )
        return np.array(
            [
                not (ends and ends.has_min_max)
                or ids.searchsorted(ends.min) < ids.searchsorted(ends.max, "right")
                for ends in found
            ]
        )

    @cached_property
    def _whole(self) -> pd.DataFrame:
        rows = as_frame(pa.concat_tables(map(self._finished, read_batches(self._path))))
        release_freed_memory()
        return rows

    def _finished(self, part: pa.Table) -> pa.Table:
        kept = part["date"].to_numpy() < np.datetime64(self._end.date())
        return part if kept.all() else part.filter(kept)


def looks_cut_off(lines: pd.Series) -> bool:
    """Whether the last date has far fewer lines than that weekday had in recent weeks."""
    if lines.empty:
        return False
    earlier = lines[lines.index.day_of_week == lines.index[-1].weekday()].iloc[-5:-1]
    if earlier.empty:
        return False
    chance = earlier.median() - 4 * np.sqrt(earlier.median())  # A small shop has quiet days.
    return bool(lines.iloc[-1] < min(CUT_OFF_SHARE * earlier.median(), earlier.min(), chance))


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Most shops leave several columns of numbers empty. Those take no memory."""
    columns = {
        name: np.broadcast_to(np.nan, len(table))
        if column.type == pa.float64() and column.null_count == len(table)
        else (column.combine_chunks() if column.num_chunks else column).to_pandas(
            date_as_object=False
        )
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pd.DataFrame(columns, copy=False)


def gathered(rows: pd.DataFrame, places: Ints) -> pd.DataFrame:
    """The rows at some ascending places, whose empty columns still take no memory."""
    if len(places) == len(rows):
        return rows.reset_index(drop=True)

    def taken(column: pd.Series) -> Any:
        if column.dtype == float and column.to_numpy().strides == (0,) and len(column):
            return np.broadcast_to(column.iloc[0], len(places))
        return (column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array)[places]

    return pd.DataFrame({name: taken(column) for name, column in rows.items()}, copy=False)


def last_of(marked: Flags, sizes: Ints, count: int) -> Flags:
    """Each SKU's last so many marked rows, where the SKUs have these numbers of rows."""
    seen = marked.cumsum()
    return marked & (seen > np.repeat(seen[sizes.cumsum() - 1], sizes) - count)


def _begins(skus: pd.Series) -> Flags:
    return np.append(True, np.asarray(skus.array[1:] != skus.array[:-1], bool))[: len(skus)]
