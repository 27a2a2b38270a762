"""From a user's files to the marts: reading, typing, setting lines aside, and running dbt.

A file or a query passes through ``formats`` (find, unpack, decode, split into text columns),
``cells`` (give them types) and ``orders`` (decide which lines count). ``marts`` then runs dbt,
which does all the aggregation. ``guess`` writes the first configuration.
"""

from ccw_pipeline.ingest.guess.preview import preview
from ccw_pipeline.ingest.guess.settings import suggest_config
from ccw_pipeline.ingest.orders.combine import ingest_orders, last_change
from ccw_pipeline.ingest.plan import read_plan
from ccw_pipeline.ingest.skus import ingest_skus
from ccw_pipeline.ingest.stock import ingest_inventory, ingest_open_orders

__all__ = [
    "ingest_inventory",
    "ingest_open_orders",
    "ingest_orders",
    "ingest_skus",
    "last_change",
    "preview",
    "read_plan",
    "suggest_config",
]
