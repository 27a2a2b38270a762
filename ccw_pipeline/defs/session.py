"""What the assets of one run share: the home's lock, the workers, and what has been read."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property

import dagster as dg

from ccw_pipeline.defs.history import close_killed_runs, prune_runs, was_interrupted
from ccw_pipeline.defs.tags import (
    COMMAND_TAG,
    IF_CHANGED_TAG,
    ORIGIN_TAG,
    alerts_by_itself,
    date_of,
    origin_of,
)
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.incidents import (
    attending,
    report_fault,
    report_killed_run,
    report_stopped,
)
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.selection import Selection, select
from ccw_pipeline.pipeline.status import NIGHT
from ccw_pipeline.pipeline.workers import Workers


class Session:
    """A ``project`` whose home this run alone may write to, and the run's ``workers``."""

    def __init__(self, project: Project, workers: Workers) -> None:
        self.project = project
        self.workers = workers
        self._selection: Selection | None = None

    @cached_property
    def ledger(self) -> Ledger:
        """What the dated assets read of the home."""
        return Ledger(self.project)

    def dates(self, context: dg.AssetExecutionContext) -> Selection:
        """Return the run's dates, as the first asset to ask found them."""
        if self._selection is None:
            days = [dt.date.fromisoformat(key) for key in context.partition_keys]
            tags = context.run.tags
            self._selection = select(
                self.ledger, self.workers, days, origin_of(tags), IF_CHANGED_TAG in tags
            )
            for text in self._selection.skipped():
                context.log.warning(text)
        return self._selection


def session_resource(project: Project, prunes: bool) -> dg.ResourceDefinition:
    """Return the resource that holds the lock from a run's start until its workers have stopped."""

    @dg.resource(description="The configuration, and the home that this run alone may write to.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        run = context.run
        instance = context.instance
        assert run and instance and context.log
        with project.home.writing(on_wait=context.log.info):
            watching = (
                nullcontext() if COMMAND_TAG in run.tags else _watched(project, instance, run)
            )
            with watching, Workers(project.config.run) as workers:
                project.provide_sample()
                if prunes:
                    instance.add_run_tags(run.run_id, {ORIGIN_TAG: origin_of(run.tags)})
                    prune_runs(instance, project)
                yield Session(project, workers)

    return session


@contextmanager
def _watched(project: Project, instance: dg.DagsterInstance, run: dg.DagsterRun) -> Iterator[None]:
    """Do for a run of Dagster's own what the command line does for its runs."""
    date = date_of(run.tags)
    close_killed_runs(instance, project, report_killed_run(project))
    if project.fault:
        report_fault(project, project.fault)
        raise InputError(project.fault)
    with attending(project.home, origin_of(run.tags) == NIGHT, date, run.run_id):
        try:
            yield
        finally:
            # A signal may land between two assets, where neither can report it.
            if alerts_by_itself(run.tags) and was_interrupted(instance, run.run_id):
                report_stopped(project, date)
