"""What the UI shows about a table, and about a publication's files."""

from pathlib import Path
from typing import Any

import dagster as dg
import pyarrow as pa

from ccw_pipeline.publish.publication import FILES
from ccw_pipeline.tables import Table, open_parquet

PREVIEW_ROWS = 5


def table_metadata(path: Path, declared: Table | None = None) -> dict[str, Any]:
    """Return the row count, columns and first rows of a Parquet file."""
    with open_parquet(path) as parquet:
        first = next(parquet.iter_batches(PREVIEW_ROWS), None)
        fields = [field for field in parquet.schema_arrow if field.name not in ("batch", "pickle")]
        schema = dg.TableSchema([_column(field, declared) for field in fields])
        records = [
            dg.TableRecord({field.name: _cell(row[field.name]) for field in fields})
            for row in (first.to_pylist() if first else [])
        ]
        return {
            "dagster/row_count": parquet.metadata.num_rows,
            "dagster/column_schema": schema,
            "preview": dg.MetadataValue.table(records, schema),
            "path": dg.MetadataValue.path(path),
        }


def files_metadata(folder: Path) -> dict[str, Any]:
    """Return a publication's paths, and a table of its files with what each holds."""
    rows = [f"| `{name}` | {text} |" for name, text in FILES.items() if (folder / name).exists()]
    return {
        "report": dg.MetadataValue.path(folder / "report.html"),
        "path": dg.MetadataValue.path(folder),
        "files": dg.MetadataValue.md("\n".join(["| File | Holds |", "|---|---|", *rows])),
    }


def _column(field: pa.Field, declared: Table | None) -> dg.TableColumn:
    """Return a column's name and type, with its meaning if the table is declared."""
    meaning = None
    if declared:
        _, meaning = declared.column(field.name)
    return dg.TableColumn(field.name, str(field.type), meaning)


def _cell(value: object) -> str | None:
    if value is None:
        return None
    return f"{value:.6g}" if isinstance(value, float) else str(value)
