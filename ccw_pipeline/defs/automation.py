"""What runs by itself: the schedule, a sensor for late files, and one that watches the nights."""

import datetime as dt
import math
from zoneinfo import ZoneInfo

import dagster as dg

from ccw_pipeline.damage import DamagedFileError
from ccw_pipeline.defs.history import close_killed_runs
from ccw_pipeline.defs.mount import Mount
from ccw_pipeline.defs.tags import IF_CHANGED_TAG, ORIGIN_TAG
from ccw_pipeline.ingest import last_change
from ccw_pipeline.pipeline.incidents import Kind, close, incidents, report_fault, report_killed_run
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
from ccw_pipeline.store import Home

NIGHT_TAGS = {ORIGIN_TAG: NIGHT, "dagster/max_runtime": str(12 * 3600)}  # By judgement.
HEAD_START = dt.timedelta(minutes=15)  # By judgement.
"""The schedule has this long to start its run before the sensor would."""
TICK_SECONDS = 60
Request = dg.RunRequest | dg.SkipReason


def schedule(project: Project, mount: Mount, job: str) -> dg.ScheduleDefinition:
    """Return the nightly schedule."""
    when = project.config.schedule
    status = dg.DefaultScheduleStatus

    @dg.schedule(
        name=mount.name("every_night"),
        description="Decides the day, week or month that begins on the night of the run.",
        job_name=job,
        cron_schedule=f"{when.time.minute} {when.time.hour} * * *",
        execution_timezone=when.timezone,
        default_status=status.STOPPED if project.simulated else status.RUNNING,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> Request:
        today = context.scheduled_execution_time.astimezone(ZoneInfo(when.timezone)).date()
        if current_period(project.reopened(), today) != today:
            return dg.SkipReason(f"No period in which the shop opens begins on {today}.")
        return dg.RunRequest(run_key=str(today), partition_key=str(today), tags=NIGHT_TAGS)

    return every_night


def sensors(project: Project, mount: Mount, job: str) -> list[dg.SensorDefinition]:
    """Return the sensors for late sales and for faults. Each tick reads the settings afresh."""
    status = dg.DefaultSensorStatus.STOPPED if project.simulated else dg.DefaultSensorStatus.RUNNING

    @dg.sensor(
        name=mount.name("new_sales"),
        description="Decides the current period again once new sales have settled, or if no night "
        "has.",
        job_name=job,
        minimum_interval_seconds=TICK_SECONDS,
        default_status=status,
    )
    def new_sales(context: dg.SensorEvaluationContext) -> Request:
        return _night_for_new_sales(project.reopened(), mount, context.instance)

    @dg.sensor(
        name=mount.name("watchdog"),
        description="Closes runs that were killed, and alerts when the configuration cannot be "
        "read or a night is overdue.",
        minimum_interval_seconds=TICK_SECONDS,
        default_status=status,
    )
    def watchdog(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        return _watch(project.reopened(), context)

    return [new_sales, watchdog]


def _night_for_new_sales(project: Project, mount: Mount, instance: dg.DagsterInstance) -> Request:
    """Return a request for the current period's night, or the reason why none is needed."""
    if project.fault:
        return dg.SkipReason(project.fault)
    home = project.home
    when = project.config.schedule
    now = when.now()
    date = due_date(project, now, HEAD_START)
    if date != due_date(project, now, dt.timedelta()) or home.is_locked():
        return dg.SkipReason("A run is under way, or is about to be.")
    read_at = _sales_read_at(home, date)
    hour = now.replace(minute=0, second=0, microsecond=0)
    changed = _last_change(project, mount, instance)
    if changed is None:  # A database does not say, so it is asked again each hour.
        changed = hour if not read_at or incidents(home, Kind.LATE) else None
    elif now - changed < dt.timedelta(minutes=when.settle_minutes):
        return dg.SkipReason("The sales may still be arriving.")
    if changed is None or (read_at and changed < read_at):
        return dg.SkipReason(f"The night of {date} has read all sales.")
    if _known_to_be_stale(project, date, changed):
        return dg.SkipReason(f"The sales are too old for {date}.")
    retry = f" again at {hour:%H}" if incidents(home, Kind.FAILED) else ""
    return dg.RunRequest(
        run_key=f"{date} {changed.isoformat()}{retry}",
        partition_key=str(date),
        tags=NIGHT_TAGS | {IF_CHANGED_TAG: "true"},
    )


def _sales_read_at(home: Home, date: dt.date) -> dt.datetime | None:
    """Return when a date's real night read the sales, or None if it has had none."""
    manifest = manifest_of(home, date)
    if manifest.get("origin") != NIGHT:
        return None
    return dt.datetime.fromisoformat(manifest.get("started_at", manifest["created_at"]))


def _watch(project: Project, context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """Report what no run could, and return what was found."""
    home = project.home
    if home.running.exists() and not home.is_locked():
        with home.writing(on_wait=context.log.info):
            close_killed_runs(context.instance, project, report_killed_run(project))
    if project.fault:
        report_fault(project, project.fault)
        return dg.SkipReason(project.fault)
    try:
        last = last_night(home)
    except DamagedFileError as error:
        report_fault(project, str(error))
        return dg.SkipReason(str(error))
    close(home, Kind.SETUP)
    due = due_date(project, project.config.schedule.now())
    if last and last < due:
        report_missed(project, due)
    return dg.SkipReason(f"The last night is {last}, and {due} is due.")


def freshness(project: Project) -> dg.FreshnessPolicy:
    """Return the policy that a publication is stale once the next is overdue, closed days apart."""
    step = project.config.data.step
    shut = len(step.closed_weekdays(project.home.sales_dates()))
    return dg.FreshnessPolicy.time_window(dt.timedelta(math.ceil(step.days) + shut) + GRACE)


def _known_to_be_stale(project: Project, date: dt.date, changed: dt.datetime) -> bool:
    """Return whether the home holds the sales as they are, and they would only block the night."""
    home = project.home
    config = project.config
    dates = home.sales_dates()
    if not dates or home.demand.stat().st_mtime < changed.timestamp():
        return False
    return config.data.step.missed(dates, date) > config.checks.max_missing_periods


def _last_change(
    project: Project, mount: Mount, instance: dg.DagsterInstance
) -> dt.datetime | None:
    """Return when the sales last changed, or None if their source does not say."""
    event = instance.get_latest_materialization_event(mount.sales) if mount.sales else None
    if event:
        return dt.datetime.fromtimestamp(event.timestamp, dt.UTC)
    return last_change(project.config.data)
