"""The configured tables into a home's ``raw/``. The orders are read first, then the SKU table."""

from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.ingest.descriptions import stored_descriptions
from ccw_pipeline.ingest.sources import jd_sku_table
from ccw_pipeline.ingest.tables.ids import KnownSkus
from ccw_pipeline.ingest.tables.open_orders import read_open_orders
from ccw_pipeline.ingest.tables.reading import read_source
from ccw_pipeline.ingest.tables.skus import (
    DEFAULT_COST,
    check_named_terms,
    own_names,
    read_sku_table,
)
from ccw_pipeline.ingest.tables.stock import read_stock
from ccw_pipeline.ingest.tables.suppliers import read_suppliers
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS, SKUS, SUPPLIERS
from ccw_pipeline.store import Home
from ccw_pipeline.tables import among, read_table


def ingest_skus(data: Data, home: Home, terms: Replenishment | None = None) -> dict[str, Any]:
    """Write ``skus.parquet``, with its summary and its rows set aside; return the summary."""
    source = data.skus
    if source is None and isinstance(data.orders, Path) and data.columns.sku == ("sku_ID",):
        source = jd_sku_table(data.orders)
    files, sheets = read_source(source, "skus", data, own_names(data.columns, terms))
    if terms:
        check_named_terms(sheets, terms, data)
    ordered = stored_descriptions(home)
    reading = read_sku_table(sheets, data, terms, _sold(data, ordered), ordered.dropna(how="all"))
    has_cost = any((data.columns.cost or DEFAULT_COST) in sheet.columns for sheet in sheets)
    return reading.store(SKUS, files, sheets, home, has_cost=has_cost)


def ingest_suppliers(data: Data, home: Home, terms: Replenishment | None = None) -> dict[str, Any]:
    """Write ``suppliers.parquet``, with its summary and its rows set aside; return the summary."""
    files, sheets = read_source(data.suppliers, "suppliers", data, own_names(data.columns, terms))
    catalogue = read_table(home.raw / f"{SKUS.name}.parquet")
    decided = catalogue[among(catalogue["sku"], known_skus(data, home).ids)]
    reading = read_suppliers(sheets, data, terms, decided)
    return reading.store(SUPPLIERS, files, sheets, home)


def ingest_inventory(data: Data, home: Home) -> dict[str, Any]:
    """Write ``inventory.parquet``, with its summary and its rows set aside; return the summary."""
    files, sheets = read_source(data.inventory, "inventory", data, data.columns.inventory.names)
    return read_stock(sheets, data, known_skus(data, home)).store(INVENTORY, files, sheets, home)


def ingest_open_orders(data: Data, home: Home) -> dict[str, Any]:
    """Write ``open_orders.parquet``, with its summary and rows set aside; return the summary."""
    names = data.columns.open_orders.names
    files, sheets = read_source(data.open_orders, "open_orders", data, names)
    reading = read_open_orders(sheets, data, known_skus(data, home))
    return reading.store(OPEN_ORDERS, files, sheets, home)


def known_skus(data: Data, home: Home) -> KnownSkus:
    """Return the SKUs of a home's sales and their successors, as its SKU table describes them."""
    sold = _sold(data, stored_descriptions(home))
    path = home.raw / f"{SKUS.name}.parquet"
    return sold.described_by(read_table(path)) if path.exists() else sold


def _sold(data: Data, ordered: pd.DataFrame) -> KnownSkus:
    """Return the SKUs of the sales, with the parts of their IDs and their names where kept."""
    columns = data.columns
    kept_under = [*enumerate(columns.sku), ("name", columns.name)]
    known = {key: ordered[name] for key, name in kept_under if name in ordered}
    return KnownSkus(columns, pd.DataFrame(known, ordered.index))
