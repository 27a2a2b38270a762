"""What runs by itself: the schedule, a sensor for late files, and one that watches the nights."""

import datetime as dt
import math
from zoneinfo import ZoneInfo

import dagster as dg

from ccw_pipeline.defs.decisions import IF_CHANGED_TAG
from ccw_pipeline.defs.mount import ORIGIN_TAG, Mount, close_killed_runs
from ccw_pipeline.ingest import last_change
from ccw_pipeline.pipeline.incidents import Kind, incidents, report_killed_run
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.status import (
    GRACE,
    NIGHT,
    current_period,
    due_date,
    last_night,
    manifest_of,
    report_missed,
)

NIGHT_TAGS = {ORIGIN_TAG: NIGHT, "dagster/max_runtime": str(12 * 3600)}  # By judgement.
HEAD_START = dt.timedelta(minutes=15)  # By judgement.
"""The schedule has this long to start its run before the sensor would."""
TICK_SECONDS = 60
Request = dg.RunRequest | dg.SkipReason


def schedule(project: Project, mount: Mount, job: str) -> dg.ScheduleDefinition:
    """The nightly schedule."""
    when, status = project.config.schedule, dg.DefaultScheduleStatus

    @dg.schedule(
        name=mount.name("every_night"),
        job_name=job,
        cron_schedule=f"{when.time.minute} {when.time.hour} * * *",
        execution_timezone=when.timezone,
        default_status=status.STOPPED if project.simulated else status.RUNNING,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> Request:
        """Decides the day, week or month that begins on the night of the run."""
        today = context.scheduled_execution_time.astimezone(ZoneInfo(when.timezone)).date()
        if current_period(project, today) != today:
            return dg.SkipReason(f"No period in which the shop opens begins on {today}.")
        return dg.RunRequest(run_key=str(today), partition_key=str(today), tags=NIGHT_TAGS)

    return every_night


def sensors(project: Project, mount: Mount, job: str) -> list[dg.SensorDefinition]:
    """The sensors that mend what a night could not."""
    home, when, status = project.home, project.config.schedule, dg.DefaultSensorStatus
    default = status.STOPPED if project.simulated else status.RUNNING

    @dg.sensor(
        name=mount.name("new_sales"),
        job_name=job,
        minimum_interval_seconds=TICK_SECONDS,
        default_status=default,
    )
    def new_sales(context: dg.SensorEvaluationContext) -> Request:
        """Decides the current period again once new sales have settled, or if no night has."""
        now = when.now()
        date = due_date(project, now, HEAD_START)
        if date != due_date(project, now, dt.timedelta()) or home.is_locked():
            return dg.SkipReason("A run is under way, or is about to be.")
        night = manifest_of(home, date)
        read = (
            night.get("started_at", night["created_at"]) if night.get("origin") == NIGHT else None
        )
        hour = now.replace(minute=0, second=0, microsecond=0)
        changed = _last_change(project, mount, context.instance)
        if changed is None:  # A database does not say, so it is asked again each hour.
            changed = hour if not read or incidents(home, Kind.LATE) else None
        elif now - changed < dt.timedelta(minutes=when.settle_minutes):
            return dg.SkipReason("The sales may still be arriving.")
        if changed is None or (read and changed < dt.datetime.fromisoformat(read)):
            return dg.SkipReason(f"The night of {date} has read all sales.")
        if _known_to_be_stale(project, date, changed):
            return dg.SkipReason(f"The sales are too old for {date}.")
        retry = f" again at {hour:%H}" if incidents(home, Kind.FAILED) else ""
        return dg.RunRequest(
            run_key=f"{date} {changed.isoformat()}{retry}",
            partition_key=str(date),
            tags=NIGHT_TAGS | {IF_CHANGED_TAG: "true"},
        )

    @dg.sensor(
        name=mount.name("watchdog"), minimum_interval_seconds=TICK_SECONDS, default_status=default
    )
    def watchdog(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Closes runs that were killed, and alerts when a night is overdue."""
        if home.running.exists() and not home.is_locked():
            with home.writing(on_wait=context.log.info):
                close_killed_runs(context.instance, project, report_killed_run(project))
        last, due = last_night(home), due_date(project, when.now())
        if last and last < due:
            report_missed(project, due)
        return dg.SkipReason(f"The last night is {last}, and {due} is due.")

    return [new_sales, watchdog]


def freshness(project: Project) -> dg.FreshnessPolicy:
    """A publication is stale once the next is overdue, however many days the shop is shut."""
    step = project.config.data.step
    shut = len(step.closed_weekdays(project.home.sales_dates()))
    return dg.FreshnessPolicy.time_window(dt.timedelta(math.ceil(step.days) + shut) + GRACE)


def _known_to_be_stale(project: Project, date: dt.date, changed: dt.datetime) -> bool:
    """Whether the home holds the sales as they are, and they would only block the night."""
    home, config = project.home, project.config
    if not (dates := home.sales_dates()) or home.demand.stat().st_mtime < changed.timestamp():
        return False
    return config.data.step.missed(dates, date) > config.checks.max_missing_periods


def _last_change(
    project: Project, mount: Mount, instance: dg.DagsterInstance
) -> dt.datetime | None:
    if mount.sales and (event := instance.get_latest_materialization_event(mount.sales)):
        return dt.datetime.fromtimestamp(event.timestamp, dt.UTC)
    return last_change(project.config.data)
