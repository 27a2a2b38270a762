"""From a user's files to the marts: reading, typing, setting lines aside, and running dbt.

A file passes through ``files`` (find, unpack, decode), ``formats`` (split into text columns),
``lines`` (give them types) and ``rules`` (decide which lines count). ``marts`` then runs dbt,
which does all the aggregation.
"""

from ccw_pipeline.ingest.orders import ingest_orders
from ccw_pipeline.ingest.plan import read_plan
from ccw_pipeline.ingest.skus import ingest_skus
from ccw_pipeline.ingest.stock import ingest_inventory, ingest_open_orders
from ccw_pipeline.ingest.suggest import suggest_config

__all__ = [
    "ingest_inventory",
    "ingest_open_orders",
    "ingest_orders",
    "ingest_skus",
    "read_plan",
    "suggest_config",
]
