"""Writing a date's policies to the user's database."""

import datetime as dt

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
    columns = {field.name: TYPES.get(field.type, sa.UnicodeText) for field in policies.schema}
    with connect(database, create=True) as connection:
        table = table_of(database, *(sa.Column(name, kind) for name, kind in columns.items()))
        table.create(connection, checkfirst=True)
        present = sa.inspect(connection).get_columns(table.name, table.schema)
        names = [column["name"] for column in present if column["name"] in columns]
        if not {"date", "sku"} <= set(names):
            raise InputError(f"{database}: no columns date and sku; name a table of its own.")
        connection.execute(table.delete().where(table.c.date == date))
        for batch in policies.select(names).to_batches(CHUNK_ROWS):
            if len(batch):
                connection.execute(table.insert(), batch.to_pylist())
        connection.commit()
