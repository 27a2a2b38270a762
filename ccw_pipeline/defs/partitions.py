"""Decision dates as partitions: days, months, or the weeks that the sales themselves use."""

import datetime as dt
from collections.abc import Sequence

import dagster as dg

from ccw_pipeline.ingest.sample.world import START
from ccw_pipeline.pipeline.project import Project

YEARS_BEFORE_ANY_SALES = 10


def decision_dates(
    project: Project, covering: Sequence[dt.date] = ()
) -> dg.TimeWindowPartitionsDefinition:
    """Return partitions from the first sales to the next period, and as far as ``covering``."""
    step = project.config.data.step
    today = dt.datetime.now(dt.UTC).date()
    monday = today - dt.timedelta(days=today.weekday(), weeks=52 * YEARS_BEFORE_ANY_SALES)
    sales = project.home.sales_dates()
    first = min([*sales, *covering], default=START if project.simulated else monday)
    last = max([today, *sales, *covering])
    cron_weekday = first.isoweekday() % 7
    cron_days = {"day": "* * *", "week": f"* * {cron_weekday}", "month": "1 * *"}
    return dg.TimeWindowPartitionsDefinition(
        start=step.start(first, first).isoformat(),
        fmt="%Y-%m-%d",
        cron_schedule=f"0 0 {cron_days[step]}",
        timezone=project.config.schedule.timezone,
        end_offset=3 + int(step.between(today, last)),
    )
