"""Where an input's bytes come from: a file, a database, or JD's SKU table beside its orders."""

from pathlib import Path

from ccw_pipeline.config.sources import Database, Sources
from ccw_pipeline.ingest.formats.files import SUFFIXES, find_files, read_bytes


def content_of(source: Path | Database) -> bytes:
    """Return a file's bytes, or a database's rows as the bytes of a Parquet file."""
    if isinstance(source, Path):
        return read_bytes(source)
    from ccw_pipeline.ingest.formats.query import fetch  # SQLAlchemy is slow to import.

    return fetch(source)


def files_of(source: Sources | None, setting: str) -> list[Path]:
    """Return the files that a table's setting stands for; none for a database."""
    if source is None or isinstance(source, Database):
        return []
    locations = [source] if isinstance(source, Path) else source
    return list(dict.fromkeys(path for each in locations for path in find_files(each, setting)))


def jd_sku_table(orders: Path) -> Path | None:
    """Return JD's SKU table, if it lies beside the orders."""
    folder = orders if orders.is_dir() else orders.parent
    found = (path for path in folder.glob("JD_sku_data.*") if path.suffix.lower() in SUFFIXES)
    return min(found, default=None)
