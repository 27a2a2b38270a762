"""Decision dates as partitions: days, or the weeks that the sales themselves use."""

import datetime as dt
from collections.abc import Sequence

import dagster as dg

from ccw_pipeline.ingest.sample.world import START
from ccw_pipeline.pipeline.project import Project

YEARS_BEFORE_ANY_SALES = 10


def decision_dates(
    project: Project, covering: Sequence[dt.date] = ()
) -> dg.TimeWindowPartitionsDefinition:
    """From the first sales to the period after this one, and as far as ``covering`` reaches."""
    step, today = project.config.data.step, dt.datetime.now(dt.UTC).date()
    monday = today - dt.timedelta(days=today.weekday(), weeks=52 * YEARS_BEFORE_ANY_SALES)
    sales = project.home.sales_span() or ()
    first = min([*sales, *covering], default=START if project.simulated else monday)
    last = max([today, *sales, *covering])
    weekday = first.isoweekday() % 7 if step.days == 7 else "*"
    return dg.TimeWindowPartitionsDefinition(
        start=first.isoformat(),
        fmt="%Y-%m-%d",
        cron_schedule=f"0 0 * * {weekday}",
        timezone=project.config.schedule.timezone,
        end_offset=3 + int(step.between(today, last)),
    )
