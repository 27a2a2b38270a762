"""Where an input's bytes come from: a file, a database, or JD's SKU table beside its orders."""

from pathlib import Path

from ccw_pipeline.config.sources import Database
from ccw_pipeline.ingest.formats.files import SUFFIXES, read_bytes


def content_of(source: Path | Database) -> bytes:
    """Return a file's bytes, or a database's rows as those of a file."""
    if isinstance(source, Path):
        return read_bytes(source)
    from ccw_pipeline.ingest.formats.query import fetch  # SQLAlchemy is slow to import.

    return fetch(source)


def jd_sku_table(orders: Path) -> Path | None:
    """Return JD's SKU table, if it lies beside the orders."""
    folder = orders if orders.is_dir() else orders.parent
    found = (path for path in folder.glob("JD_sku_data.*") if path.suffix.lower() in SUFFIXES)
    return min(found, default=None)
