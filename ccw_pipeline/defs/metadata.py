"""What the UI shows about a table."""

from pathlib import Path
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

PREVIEW_ROWS = 5


def table_metadata(path: Path) -> dict[str, Any]:
    """The row count, schema and first rows of a Parquet file."""
    with path.open("rb") as file:
        parquet = pq.ParquetFile(file)
        first = next(parquet.iter_batches(PREVIEW_ROWS), None)
        schema = dg.TableSchema([dg.TableColumn(f.name, str(f.type)) for f in parquet.schema_arrow])
        records = [
            dg.TableRecord({name: _cell(value) for name, value in row.items()})
            for row in (first.to_pylist() if first else [])
        ]
        return {
            "dagster/row_count": parquet.metadata.num_rows,
            "dagster/column_schema": schema,
            "preview": dg.MetadataValue.table(records, schema),
            "path": dg.MetadataValue.path(path),
        }


def _cell(value: object) -> str | None:
    if value is None:
        return None
    return f"{value:.6g}" if isinstance(value, float) else str(value)
