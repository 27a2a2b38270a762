"""The assets that lead from the user's files to daily demand."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dagster as dg
import pyarrow as pa

from ccw_pipeline.defs.dbt import demand_assets
from ccw_pipeline.defs.metadata import table_metadata
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import (
    ingest_inventory,
    ingest_open_orders,
    ingest_orders,
    ingest_skus,
    ingest_suppliers,
)
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.schemas import INVENTORY, OPEN_ORDERS, ORDERS, SKUS, SUPPLIERS
from ccw_pipeline.tables import Table, write_table

Summary = dict[str, Any]


def orders(project: Project, sales: Any = None) -> Summary:
    """The order lines that count as demand, typed. Every other line is set aside with a reason."""
    path = project.config.data.orders
    if sales is not None and isinstance(path, Path):
        try:
            table = pa.table(sales)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The sales asset gave no table ({error}); return a DataFrame."
            ) from None
        with project.home.replacing(path) as draft:
            write_table(draft, table)
    return ingest_orders(project.config.data, project.home)


def skus(project: Project) -> Summary:
    """Each SKU's cost, name, attributes and terms of ordering, from the SKU table or the orders."""
    return ingest_skus(project.config.data, project.home, project.config.replenishment)


def suppliers(project: Project) -> Summary:
    """Each supplier's terms of ordering. Empty if none are configured."""
    return ingest_suppliers(project.config.data, project.home, project.config.replenishment)


def inventory(project: Project) -> Summary:
    """The stock that can be sold, by location and lot. Empty if none is configured."""
    return ingest_inventory(project.config.data, project.home)


def open_orders(project: Project) -> Summary:
    """What was ordered and is still to come, and what was received. Empty if none is configured."""
    return ingest_open_orders(project.config.data, project.home)


def sales_assets(mount: Mount) -> list[dg.AssetsDefinition]:
    """Return the assets of ingestion and of the dbt models."""
    upstream: dict[str, Any] = {"deps": [mount.sales] if mount.sales else []}
    if mount.loads_sales:
        upstream = {"ins": {"sales": dg.AssetIn(key=mount.sales)}}
    return [
        _input(mount, orders, ORDERS, **upstream),
        _input(mount, skus, SKUS, deps=[mount.key("orders")]),
        _input(mount, suppliers, SUPPLIERS, deps=[mount.key("skus")]),
        _input(mount, inventory, INVENTORY, deps=[mount.key("skus")]),
        _input(mount, open_orders, OPEN_ORDERS, deps=[mount.key("skus")]),
        demand_assets(mount),
    ]


def _input(
    mount: Mount, read: Callable[..., Summary], table: Table, **upstream: Any
) -> dg.AssetsDefinition:
    """Return the asset that stores one input as a ``table``, by calling ``read``."""

    @dg.asset(
        key=mount.key(table.name),
        description=read.__doc__,
        group_name=mount.name("ingest"),
        kinds={"python", "parquet"},
        required_resource_keys={mount.resource},
        **upstream,
    )
    @mount.attended
    def asset(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
        project = mount.session(context).project
        summary = read(project, **inputs)
        path = project.home.raw / f"{table.name}.parquet"
        yield dg.MaterializeResult(metadata=table_metadata(path, table) | summary)

    return asset
