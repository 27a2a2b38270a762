"""The assets that lead from the user's files to daily demand."""

from typing import Any

import dagster as dg

from ccw_pipeline.defs.dbt import demand
from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.resources import ProjectResource
from ccw_pipeline.ingest import ingest_inventory, ingest_open_orders, ingest_orders, ingest_skus
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS, ORDERS, SKUS
from ccw_pipeline.tables import Table

INPUT: dict[str, Any] = {"group_name": "ingest", "kinds": {"python", "parquet"}}


@dg.asset(**INPUT)
def orders(project: ProjectResource) -> dg.MaterializeResult:
    """The order lines that count as demand, typed. Every other line is set aside with a reason."""
    return _result(project, ORDERS, ingest_orders(project.config.data, project.home))


@dg.asset(**INPUT, deps=[orders])
def skus(project: ProjectResource) -> dg.MaterializeResult:
    """Each SKU's cost, name, attributes and terms of ordering, from the SKU table or the orders."""
    config = project.config
    return _result(project, SKUS, ingest_skus(config.data, project.home, config.replenishment))


@dg.asset(**INPUT)
def inventory(project: ProjectResource) -> dg.MaterializeResult:
    """The stock on hand, typed. Empty if none is configured."""
    return _result(project, INVENTORY, ingest_inventory(project.config.data, project.home))


@dg.asset(**INPUT)
def open_orders(project: ProjectResource) -> dg.MaterializeResult:
    """What was ordered and has not arrived, typed. Empty if none is configured."""
    return _result(project, OPEN_ORDERS, ingest_open_orders(project.config.data, project.home))


def _result(project: ProjectResource, table: Table, summary: dict) -> dg.MaterializeResult:
    path = project.home.raw / f"{table.name}.parquet"
    return dg.MaterializeResult(metadata=table_metadata(path, table) | summary)


def sales_assets() -> list[dg.AssetsDefinition]:
    """Ingestion and the dbt models."""
    return [orders, skus, inventory, open_orders, demand]
