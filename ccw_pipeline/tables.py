"""How a table is declared, checked, written and read. The declarations are in ``schemas``."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ccw_pipeline.damage import DamagedFileError, reading

FORMAT_VERSION = 1
BATCH_ROWS = 250_000  # By timing.
FORMULA_STARTS = tuple("=+-@\t\r")

Tables = dict[str, pd.DataFrame]
"""Tables that belong together, by name."""
Column = tuple[pa.DataType | None, str]
"""A type, or None for a column of the user's that may hold numbers or text; and a meaning."""


class Table:
    """A table's columns, each with its type and meaning, and the ``key`` that no two rows share.

    A name with a star stands for any number of columns. In memory, the key of an ``indexed`` table
    is its index.
    """

    def __init__(
        self, name: str, key: str, columns: dict[str, Column], *, indexed: bool = False
    ) -> None:
        self.name = name
        self.key = key.split()
        self.columns = columns
        self.indexed = indexed

    def column(self, name: str) -> Column:
        """Return a column's type and meaning."""
        for pattern, column in self.columns.items():
            if fnmatchcase(name, pattern):
                return column
        raise TypeError(f"The table {self.name} has no column {name!r} declared in schemas.")

    def frame(self, rows: Iterable[tuple] = ()) -> pd.DataFrame:
        """Return a table of these rows, or an empty one."""
        rows = list(rows)
        if not rows:
            return self._no_rows.copy()
        table = pd.DataFrame(rows, columns=self._names([]))
        return self.check(table).to_pandas(date_as_object=False)

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the declared columns of a wider table."""
        return table[self._names(list(table))]

    def check(self, table: pd.DataFrame | pa.Table) -> pa.Table:
        """Return the table as it is stored. One unlike its declaration is a bug, and raises."""
        table = self.typed(table)
        if self.key and len(table) > 1:
            distinct_keys = table.group_by(self.key).aggregate([])
            if len(distinct_keys) < len(table):
                key = " and ".join(self.key)
                raise TypeError(f"The table {self.name} has two rows for one {key}.")
        return table

    def typed(self, table: pd.DataFrame | pa.Table) -> pa.Table:
        """Return the declared columns in their order and types, without checking the key."""
        if isinstance(table, pd.DataFrame):
            table = table.reset_index(names=self.key) if self.indexed else table
            table = pa.table({name: pa.array(column) for name, column in table.items()})
        types = {name: self.column(name)[0] for name in table.column_names}
        names = self._names(list(types))
        if missing := [name for name in names if name not in types]:
            raise TypeError(f"The table {self.name} lacks its column {missing[0]!r}.")
        return pa.table({name: table[name].cast(types[name] or table[name].type) for name in names})

    def read(self, table: pa.Table) -> Any:
        """Return a stored table as it is used."""
        rows = table.to_pandas(date_as_object=False)
        return rows.set_index(self.key) if self.indexed else rows

    def write(self, path: Path, table: pd.DataFrame | pa.Table) -> None:
        """Check the table, and write it."""
        write_table(path, self.check(table))

    @cached_property
    def _no_rows(self) -> pd.DataFrame:
        types = {name: self.columns[name][0] or pa.null() for name in self._names([])}
        return pa.schema(types).empty_table().to_pandas(date_as_object=False)

    def _names(self, present: list[str]) -> list[str]:
        """Return the declared names in order, with each star expanded to the ``present`` ones."""
        return [
            name
            for pattern in self.columns
            for name in (present if "*" in pattern else [pattern])
            if fnmatchcase(name, pattern)
        ]


class Fitted(Table):
    """A fitted model, as a table of one cell. Only ``work/`` holds these, for one release."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "", {"pickle": (pa.large_binary(), "The fitted model.")})

    def check(self, table: Any) -> pa.Table:
        return super().check(pa.table({"pickle": [pickle.dumps(table)]}))

    def read(self, table: pa.Table) -> Any:
        return pickle.loads(table["pickle"][0].as_py())


def among(texts: pd.Series | pd.Index, others: pd.Series | pd.Index) -> NDArray[np.bool_]:
    """Return which ``texts`` are among the ``others``; for text, far faster than ``isin``."""
    return pd.Index(others).unique().get_indexer(texts) >= 0


def concatenate(parts: Sequence[Tables]) -> Tables:
    """Return the tables of the same name, stacked."""
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}


def write_table(path: Path, table: pa.Table) -> None:
    """Write a Parquet file stamped with the format version."""
    write_batches(path, [table])


def write_batches(path: Path, tables: Iterable[pa.Table]) -> None:
    """Write a Parquet file from one or more parts, which are never held together."""
    tables = iter(tables)
    first = next(tables)
    schema = first.schema.with_metadata({b"ccw_format_version": str(FORMAT_VERSION)})
    options = {
        "compression": "zstd",
        "write_page_checksum": True,
        # Dictionaries of numbers would double the time, and save little space.
        "use_dictionary": text_columns(schema),
        "write_statistics": [each.name for each in schema if each.type != pa.large_binary()],
    }
    with path.open("wb") as file, pq.ParquetWriter(file, schema, **options) as writer:
        for table in filter(len, chain([first], tables)):
            writer.write_table(table, BATCH_ROWS)


def text_columns(schema: pa.Schema) -> list[str]:
    """Return the names of the columns that hold text, plain or as a dictionary."""
    kinds = (pa.types.is_string, pa.types.is_large_string, pa.types.is_dictionary)
    return [each.name for each in schema if any(is_kind(each.type) for is_kind in kinds)]


@contextmanager
def open_parquet(path: Path, encoded: list[str] | None = None) -> Iterator[pq.ParquetFile]:
    """Open a file of ours, whatever characters its path has. An error names a damaged one.

    The ``encoded`` columns are read as dictionaries.
    """
    with reading(path), path.open("rb") as file:
        yield pq.ParquetFile(file, read_dictionary=encoded, page_checksum_verification=True)


def is_readable(path: Path, footer_only: bool = False) -> bool:
    """Return whether a Parquet file is there and undamaged."""
    try:
        with open_parquet(path) as parquet:
            parquet.read([] if footer_only else None)
    except DamagedFileError:
        return False
    return True


def read_batches(
    path: Path, columns: list[str] | None = None, encoded: list[str] | None = None
) -> Iterator[pa.Table]:
    """Yield a Parquet file in one or more parts, with the ``encoded`` columns as dictionaries."""
    with open_parquet(path, encoded) as parquet:
        if not parquet.metadata.num_rows:
            yield parquet.read(columns)
        for batch in parquet.iter_batches(BATCH_ROWS, columns=columns):
            yield pa.table(batch)


def read_arrow(path: Path, columns: list[str] | None = None) -> pa.Table:
    """Read a Parquet file whole."""
    with open_parquet(path) as parquet:
        return parquet.read(columns)


def read_table(
    path: Path, columns: list[str] | None = None, only: tuple[str, object] | None = None
) -> pd.DataFrame:
    """Read a Parquet file, with dates as ``datetime64``; ``only`` is a column and its one value."""
    if only:
        name, value = only
        parts = (part.filter(pc.equal(part[name], value)) for part in read_batches(path, columns))
        return pa.concat_tables(parts).to_pandas(date_as_object=False)
    return read_arrow(path, columns).to_pandas(date_as_object=False)


def release_arrow_memory() -> None:
    """Give the system what Arrow has freed, since NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file that a spreadsheet opens without running any of its text as a formula."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        text = table[name].fillna("").astype(str)
        table[name] = text.mask(text.str.lstrip(" ").str.startswith(FORMULA_STARTS), "'" + text)
    content = table.to_csv(index=False, float_format="%.12g", lineterminator="\r\n")
    # Excel reads anything but ASCII wrongly unless a byte-order mark tells it not to.
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))
