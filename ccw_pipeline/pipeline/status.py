"""Which night is due, and whether the home has it."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from ccw_pipeline.damage import damaged
from ccw_pipeline.pipeline.incidents import Kind, incidents, report
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import Home, read_json

NIGHT = "night"
REPLAY = "replay"
GRACE = dt.timedelta(hours=3)  # By judgement: a long night, and a backfill in its way.
"""A night that is not published this long after its time was missed."""
STOPPED = (Kind.FAILED, Kind.BLOCKED, Kind.SETUP, Kind.MISSED)
"""The incidents that the next publication ends."""


def manifest_of(home: Home, date: dt.date) -> dict[str, Any]:
    """Return a date's manifest; empty if it is not published."""
    if not home.published(date).exists():
        return {}
    path = home.published(date) / "manifest.json"
    manifest = read_json(path)
    if not manifest.keys() >= {"origin", "configuration"}:
        raise damaged(path)
    return manifest


def last_night(home: Home) -> dt.date | None:
    """Return the newest date that a real night published."""
    dates = reversed(home.dates("published"))
    return next((date for date in dates if manifest_of(home, date).get("origin") == NIGHT), None)


def current_period(project: Project, day: dt.date) -> dt.date:
    """Return the period that holds a day or, if the shop is shut then, its last open one."""
    step = project.config.data.step
    dates = project.home.sales_dates()
    monday = day - dt.timedelta(day.weekday())
    date = step.start(day, dates[0] if dates else monday)
    closed = step.closed_weekdays(dates)
    while date.weekday() in closed:
        date = step.after(date, -1)
    return date


def due_date(project: Project, now: dt.datetime, delay: dt.timedelta = GRACE) -> dt.date:
    """Return the newest period whose night was to start at least ``delay`` before ``now``."""
    then = now - delay
    begun = then.time() >= project.config.schedule.time
    return current_period(project, then.date() - dt.timedelta(0 if begun else 1))


def report_missed(project: Project, date: dt.date) -> None:
    """Report a night that never ran, unless it is known why."""
    if not incidents(project.home, Kind.FAILED, Kind.BLOCKED):
        last = last_night(project.home)
        report(project, Kind.MISSED, date, f"The last night published is {last}.", cause=last)


@dataclass(frozen=True)
class Status:
    """The last night's ``manifest``, and the ``problems`` that someone should see to."""

    manifest: dict[str, Any]
    problems: list[str]


def status_of(project: Project, now: dt.datetime) -> Status:
    """Return a home's last night and open problems, without changing the home."""
    home = project.home
    last = last_night(home)
    due = due_date(project, now)
    problems = [incident.text for incident in incidents(home, *STOPPED, Kind.LATE)]
    if home.running.exists() and not home.is_locked():
        problems.append("The last run was killed before it ended.")
    if last is None:
        problems.append(f"No night has been published in {home.root}.")
    elif last < due and not project.simulated:
        problems.append(f"The night of {due} is overdue.")
    return Status(manifest_of(home, last) if last else {}, problems)
