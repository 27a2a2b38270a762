"""The assets that lead from the user's files to daily demand."""

import dagster as dg

from ccw_pipeline.defs.dbt import demand
from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.resources import ProjectResource
from ccw_pipeline.ingest import ingest_orders, ingest_skus
from ccw_pipeline.schemas import ORDERS, SKUS


@dg.asset(group_name="ingest", kinds={"python", "parquet"})
def orders(project: ProjectResource) -> dg.MaterializeResult:
    """The order lines that count as demand, typed. Every other line is set aside with a reason."""
    summary = ingest_orders(project.config.data, project.home)
    return dg.MaterializeResult(
        metadata=table_metadata(project.home.raw / "orders.parquet", ORDERS) | summary
    )


@dg.asset(group_name="ingest", kinds={"python", "parquet"})
def skus(project: ProjectResource) -> dg.MaterializeResult:
    """The SKU table, typed: each SKU's cost and attributes. Empty if there is none."""
    summary = ingest_skus(project.config.data, project.home)
    return dg.MaterializeResult(
        metadata=table_metadata(project.home.raw / "skus.parquet", SKUS) | summary
    )


def sales_assets() -> list[dg.AssetsDefinition]:
    """Ingestion and the dbt models."""
    return [orders, skus, demand]
