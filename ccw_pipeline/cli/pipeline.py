"""The commands that go through Dagster: ``run``, ``backfill``, ``backtest`` and ``ui``."""

import datetime as dt
import gc
import os
import runpy
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ccw_pipeline.cli.progress import Progress, say_done
from ccw_pipeline.cli.streams import say, show
from ccw_pipeline.cli.summaries import summarise_backtest, summarise_night, summarise_replay
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.incidents import (
    attending,
    report_fault,
    report_killed_run,
    reporting_failure,
)
from ccw_pipeline.pipeline.project import (
    ENVIRONMENT,
    Project,
    open_despite_faults,
    open_project,
    with_environment,
)
from ccw_pipeline.pipeline.status import current_period, last_night

if TYPE_CHECKING:
    from ccw_pipeline.defs.runs import Runner

MAX_DATES = 3_660
LOOPBACK = "127.0.0.1"


def run(date: dt.date | Literal["today"] | None, **flags: Path | None) -> None:
    """Publish one date as a real night."""
    project = open_despite_faults(**with_environment(flags))
    if project.fault:
        if project.config.alerts.urls:  # Under cron, nobody reads the error.
            report_fault(project, project.fault)
        raise InputError(project.fault)
    day = _begun_today(project) if isinstance(date, str) else date
    if date and not day:
        show("Nothing is due: no period in which the shop opens begins today.")
        return
    with open_runner(project, night=True, date=day) as runner:
        day = runner.night(day)
    summarise_night(project, day)


def _begun_today(project: Project) -> dt.date | None:
    """Return the period that ``--date today`` decides, or None if none is due.

    That is the period which begins today, or a current week or month that has no night yet.
    """
    period = project.config.data.period
    today = project.config.schedule.now().date()
    if period == "week" and not project.home.sales_dates():
        with open_runner(project, night=True) as runner:
            runner.refresh()  # Weeks begin on the day that the sales say.
    date = current_period(project, today)
    undecided = period != "day" and last_night(project.home) != date
    return date if date == today or undecided else None


def backfill(first: dt.date, last: dt.date, **flags: Path | None) -> None:
    """Replay a range of dates in one run."""
    _check_range(first, last)
    project = open_project(**with_environment(flags))
    with open_runner(project) as runner:
        dates = runner.replay(first, last)
    summarise_replay(project, dates)


def backtest(first: dt.date | None, last: dt.date | None, **flags: Path | None) -> None:
    """Replay the orders against planners' rules, and end with a verdict."""
    if first and last:
        _check_range(first, last)
    project = open_project(**with_environment(flags))
    project.config.require_orders()
    with open_runner(project) as runner:
        folder = runner.backtest(first, last)
    summarise_backtest(folder)


def _check_range(first: dt.date, last: dt.date) -> None:
    if not 0 <= (last - first).days < MAX_DATES:
        raise InputError(
            f"--from {first} --to {last}: give the earlier date first, and at most ten years."
        )


def ui(port: int, **flags: Path | None) -> None:
    """Run Dagster's web server and daemon, on loopback."""
    project = open_project(**with_environment(flags))
    try:
        socket.create_server((LOOPBACK, port)).close()
    except (OSError, OverflowError):
        raise InputError(f"Port {port} is not free; choose another with --port.") from None
    from ccw_pipeline.defs.instance import instance_folder

    home = project.home
    if not (home.demand.exists() and instance_folder(home).exists()):
        with open_runner(project) as runner:
            runner.refresh()  # The partitions start where the sales do.
    os.environ.update({ENVIRONMENT[flag]: path for flag, path in project.flags})
    os.environ.update(CCW_HOME=str(home.root), DAGSTER_HOME=str(instance_folder(home)))
    say(f"Dagster's UI is starting at http://{LOOPBACK}:{port}. Stop it with Ctrl+C.")
    sys.argv = ["dagster", "dev", "-m", "ccw_pipeline.definitions", "--log-level", "warning"]
    sys.argv += ["--host", LOOPBACK, "--port", str(port)]
    # Dagster's one warning here points to a tool that is not installed.
    with _interrupted_by_signals(), warnings.catch_warnings(action="ignore"):
        runpy.run_module("dagster", run_name="__main__")


@contextmanager
def open_runner(
    project: Project, night: bool = False, date: dt.date | None = None
) -> Iterator["Runner"]:
    """Yield a runner that holds the home's lock and shows its progress.

    If it runs a ``night``, any failure is also reported to the addresses of ``[alerts]``.
    """
    say(project.describe())
    with _interrupted_by_signals(), ExitStack() as stack:
        if night:
            stack.enter_context(reporting_failure(project, date))
        stack.enter_context(project.home.writing(on_wait=say))
        killed_run_id = report_killed_run(project)
        stack.enter_context(attending(project.home, night, date))
        started = time.perf_counter()
        progress = stack.enter_context(Progress())
        with _importing():
            from ccw_pipeline.defs.history import close_killed_runs
            from ccw_pipeline.defs.instance import open_instance
            from ccw_pipeline.defs.runs import Runner

        instance = stack.enter_context(open_instance(project.home))
        say_done("start", time.perf_counter() - started)
        close_killed_runs(instance, project, killed_run_id)
        yield Runner(project, instance, progress.show)


@contextmanager
def _importing() -> Iterator[None]:
    """Keep the garbage collector off the million lasting objects that imports leave."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _interrupted_by_signals() -> Iterator[None]:
    """Make SIGTERM and SIGINT raise KeyboardInterrupt, so that a run reports it and clears up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Dagster passes SIGTERM to SIGINT's handler, which a script's background job does not have.
    stopping = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.signal(number, signal.default_int_handler) for number in stopping}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
