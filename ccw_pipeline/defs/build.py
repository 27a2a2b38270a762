"""Assets, jobs, the schedule and resources, put together for one project."""

import datetime as dt
import warnings
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import dagster as dg

from ccw_pipeline.defs.decisions import decision_assets
from ccw_pipeline.defs.partitions import decision_dates
from ccw_pipeline.defs.resources import ORIGIN_TAG, resources
from ccw_pipeline.defs.sales import sales_assets
from ccw_pipeline.defs.studies import study_assets
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.selection import NIGHT

REFRESH, DECIDE, NIGHTLY = "refresh_sales", "decide", "nightly"


def build_defs(project: Project, covering: Sequence[dt.date] = ()) -> dg.Definitions:
    """Everything that Dagster loads. ``covering`` names dates that must be among the partitions."""
    dates = decision_dates(project, covering)
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # Dagster is pinned.
        sales, decisions = sales_assets(), decision_assets(dates)
    jobs = {
        NIGHTLY: ("Read the sales, then decide and publish.", [*sales, *decisions]),
        REFRESH: ("Read the sales and build daily demand.", sales),
        DECIDE: ("Decide and publish from daily demand as it stands.", decisions),
    }
    return dg.Definitions(
        assets=[*sales, *decisions, *study_assets(project)],
        jobs=[
            dg.define_asset_job(name, assets, description=description)
            for name, (description, assets) in jobs.items()
        ],
        schedules=[_nightly_schedule(project, dates)],
        resources=resources(project),
        # A process per step would cost more than most steps do. They fan out from inside.
        executor=dg.in_process_executor,
    )


def _nightly_schedule(project: Project, dates: dg.PartitionsDefinition) -> dg.ScheduleDefinition:
    when = project.config.schedule
    status = dg.DefaultScheduleStatus

    @dg.schedule(
        job_name=NIGHTLY,
        cron_schedule=f"{when.time.minute} {when.time.hour} * * *",
        execution_timezone=when.timezone,
        default_status=status.STOPPED if project.simulated else status.RUNNING,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Decides the day, or the week, that begins on the night of the run."""
        now = context.scheduled_execution_time.astimezone(ZoneInfo(when.timezone))
        today = now.date().isoformat()
        if not dates.has_partition_key(today):
            return dg.SkipReason(f"No period begins on {today}.")
        return dg.RunRequest(run_key=today, partition_key=today, tags={ORIGIN_TAG: NIGHT})

    return every_night
