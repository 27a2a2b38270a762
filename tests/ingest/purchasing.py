"""A night's policies for a folder of inputs, through the real readers and dbt but no Dagster."""

from ccw_pipeline.config import Run
from ccw_pipeline.ingest import (
    ingest_inventory,
    ingest_open_orders,
    ingest_orders,
    ingest_skus,
    ingest_suppliers,
)
from ccw_pipeline.ingest.marts import build_marts
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.project import open_project
from ccw_pipeline.pipeline.workers import Workers
from ccw_pipeline.pipeline.workspace import Workspace


def night(config, home):
    """The policies by SKU, and the warnings about the input."""
    project = open_project(config=config, home=home)
    settings, data = project.config, project.config.data
    ingest_orders(data, project.home)
    ingest_skus(data, project.home, settings.replenishment)
    ingest_suppliers(data, project.home, settings.replenishment)
    ingest_inventory(data, project.home)
    ingest_open_orders(data, project.home)
    build_marts(data, project.home)
    ledger = Ledger(project)
    date = data.step.next_open(ledger.dates)
    names = ["demand", "catalogue", "plan", "inventory", "open_orders"]
    given = {name: getattr(ledger, name) for name in names}
    with Workers(Run(workers=1)) as workers:
        space = Workspace(
            date, settings, None, workers, returns=ledger.returns_before(date), **given
        )
        read = [text for reading in ledger.readings.values() for text in reading["warnings"]]
        return space["policies"].set_index("sku"), [*space["warnings"]["text"], *read]
