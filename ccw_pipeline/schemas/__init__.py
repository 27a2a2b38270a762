"""Every table that passes between stages or is published: its key, columns, types and meanings."""

# ruff: noqa: F403, F405
from ccw_pipeline.schemas.decide import *
from ccw_pipeline.schemas.estimate import *
from ccw_pipeline.schemas.evaluate import *
from ccw_pipeline.schemas.ingest import *

PUBLISHED = {
    "policies": POLICIES,
    "feasibility": FEASIBILITY,
    "curves": CURVES,
    "cluster_days": CLUSTER_DAYS,
    "track_record": TRACK_RECORD,
    "baselines": LEADERBOARD,
    "forecast": FORECAST,
    "order_record": ORDER_RECORD,
    "promise_record": PROMISE_RECORD,
}
"""The tables of a publication, by the name of their file."""
