"""A database's table or query as a Parquet file of text, which is then read like any export."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from ccw_pipeline.config.sources import Database
from ccw_pipeline.database import connect, table_of
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.typed import objects_as_text
from ccw_pipeline.ingest.limits import MAX_LINES

CHUNK_ROWS = 50_000  # By judgement: some tens of megabytes of Python objects.


def fetch(database: Database) -> bytes:
    """Return every row as the bytes of a Parquet file, fetched and compressed a chunk at a time."""
    statement = _statement(database)
    content = io.BytesIO()
    count = 0
    with connect(database) as connection:
        result = connection.execution_options(stream_results=True).execute(statement)
        schema = pa.schema([(name, pa.large_string()) for name in result.keys()])  # noqa: SIM118
        with pq.ParquetWriter(content, schema, compression="zstd") as writer:
            for rows in result.partitions(CHUNK_ROWS):
                count += len(rows)
                if count > MAX_LINES:
                    raise InputError(f"{database}: over {MAX_LINES:,} rows; select fewer dates.")
                columns = [objects_as_text(values) for values in zip(*rows, strict=True)]
                writer.write_table(pa.table(columns, schema=schema))
    return content.getvalue()


def _statement(database: Database) -> sa.Executable:
    if database.table:
        return sa.select(sa.text("*")).select_from(table_of(database))
    # A colon in the user's query is theirs, not a parameter.
    return sa.text((database.query or "").replace(":", r"\:"))
