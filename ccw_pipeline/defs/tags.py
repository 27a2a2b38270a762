"""The tags that say what a run is for."""

import datetime as dt
from collections.abc import Mapping

from ccw_pipeline.pipeline.status import NIGHT, REPLAY

ORIGIN_TAG = "ccw/origin"
"""Says outright whether a run is a night or a replay."""
COMMAND_TAG = "ccw/command_line"
"""Names the home whose lock the command held for as long as the run lasted."""
IF_CHANGED_TAG = "ccw/if_sales_changed"
"""Leaves a night as it is published, unless the sales before its date have changed."""
BACKFILL_TAG = "dagster/backfill"
RANGE_START_TAG = "dagster/asset_partition_range_start"
RANGE_END_TAG = "dagster/asset_partition_range_end"


def date_of(tags: Mapping[str, str]) -> dt.date | None:
    """Return the date of a run that has only one."""
    first = tags.get(RANGE_START_TAG)
    last = tags.get(RANGE_END_TAG)
    key = tags.get("dagster/partition") or (first if first == last else None)
    try:
        return dt.date.fromisoformat(key or "")
    except ValueError:  # There is none, or it is another project's.
        return None


def origin_of(tags: Mapping[str, str]) -> str:
    """Return night for a run of one date, whoever launched it, and replay for any range."""
    usual = NIGHT if date_of(tags) and BACKFILL_TAG not in tags else REPLAY
    return NIGHT if tags.get(ORIGIN_TAG, usual) == NIGHT else REPLAY


def alerts_by_itself(tags: Mapping[str, str]) -> bool:
    """Return whether a run is a night that no command watches over."""
    return origin_of(tags) == NIGHT and COMMAND_TAG not in tags
