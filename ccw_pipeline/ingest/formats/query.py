"""A database's table or query as a Parquet file of text, which is then read like any export."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from ccw_pipeline.config.sources import Database
from ccw_pipeline.database import connect, table_of
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats import objects_as_text
from ccw_pipeline.ingest.limits import MAX_LINES

CHUNK_ROWS = 50_000  # By judgement: some tens of megabytes of Python objects.


def fetch(database: Database) -> bytes:
    """Every row, fetched and compressed a chunk at a time."""
    content, count = io.BytesIO(), 0
    whole = sa.select(sa.text("*")).select_from(table_of(database)) if database.table else None
    # A colon in the user's query is theirs, not a parameter.
    statement = sa.text((database.query or "").replace(":", r"\:")) if whole is None else whole
    with connect(database) as connection:
        result = connection.execution_options(stream_results=True).execute(statement)
        schema = pa.schema([(name, pa.large_string()) for name in result.keys()])  # noqa: SIM118
        with pq.ParquetWriter(content, schema, compression="zstd") as writer:
            for rows in result.partitions(CHUNK_ROWS):
                if (count := count + len(rows)) > MAX_LINES:
                    raise InputError(f"{database}: over {MAX_LINES:,} rows; select fewer dates.")
                columns = [objects_as_text(values) for values in zip(*rows, strict=True)]
                writer.write_table(pa.table(columns, schema=schema))
    return content.getvalue()
