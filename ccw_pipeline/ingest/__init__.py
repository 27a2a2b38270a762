"""From a user's files to the marts: reading, typing, setting lines aside, and running dbt.

A file or a query passes through ``formats`` (find, unpack, decode, split into text columns),
``cells`` (give them types) and ``orders`` (decide which lines count). ``marts`` then runs dbt,
which does all the aggregation. ``tables`` reads the SKUs, stock, open orders and plan, and
``guess`` writes the first configuration.
"""

from ccw_pipeline.ingest.guess.files import sort_inputs
from ccw_pipeline.ingest.guess.settings import suggest_config
from ccw_pipeline.ingest.guess.survey import UNKNOWN
from ccw_pipeline.ingest.orders.combine import ingest_orders, last_change
from ccw_pipeline.ingest.tables.frames import read_frames
from ccw_pipeline.ingest.tables.inputs import (
    ingest_inventory,
    ingest_open_orders,
    ingest_skus,
    ingest_suppliers,
)
from ccw_pipeline.ingest.tables.plan import read_plan
from ccw_pipeline.ingest.tables.suppliers import with_supplier_terms

__all__ = [
    "UNKNOWN",
    "ingest_inventory",
    "ingest_open_orders",
    "ingest_orders",
    "ingest_skus",
    "ingest_suppliers",
    "last_change",
    "read_frames",
    "read_plan",
    "sort_inputs",
    "suggest_config",
    "with_supplier_terms",
]
