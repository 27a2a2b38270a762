"""Writing a date's policies to the user's database."""

import datetime as dt
import re
from collections.abc import Iterable

import pyarrow as pa
import sqlalchemy as sa

from ccw_pipeline.config.sources import Database
from ccw_pipeline.database import connect, table_of
from ccw_pipeline.exceptions import InputError

CHUNK_ROWS = 10_000  # By judgement.
TYPES: dict[pa.DataType, type[sa.types.TypeEngine]] = {
    pa.date32(): sa.Date,
    pa.float64(): sa.Double,
    pa.int64(): sa.BigInteger,
    pa.bool_(): sa.Boolean,
}


def write_policies(database: Database, date: dt.date, policies: pa.Table) -> None:
    """Replace the date's rows in one transaction. A table that exists gets the columns it has."""
    types = {field.name: TYPES.get(field.type, sa.UnicodeText) for field in policies.schema}
    with connect(database, create=True) as connection:
        full_table = table_of(database, *(sa.Column(name, kind) for name, kind in types.items()))
        full_table.create(connection, checkfirst=True)
        present = sa.inspect(connection).get_columns(full_table.name, full_table.schema)
        theirs = _their_names(types, [column["name"] for column in present])
        if not {"date", "sku"} <= set(theirs):
            raise InputError(f"{database}: no columns date and sku; name a table of its own.")
        columns = (sa.Column(theirs[name], types[name], key=name) for name in theirs)
        table = table_of(database, *columns)
        connection.execute(table.delete().where(table.c.date == date))
        for batch in policies.select(list(theirs)).to_batches(CHUNK_ROWS):
            if len(batch):
                connection.execute(table.insert(), batch.to_pylist())
        connection.commit()


def _their_names(ours: Iterable[str], present: list[str]) -> dict[str, str]:
    """Return the table's name for each column that it has, such as ``Order Quantity``."""
    by_letters = {_letters(name): name for name in present}
    return {
        name: name if name in present else by_letters[_letters(name)]
        for name in ours
        if _letters(name) in by_letters
    }


def _letters(name: str) -> str:
    """Return a column's name without case or separators, for comparing it with another."""
    return re.sub(r"[\s_-]", "", name).casefold()
