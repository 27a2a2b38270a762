"""Where one shop's definitions stand among others: their keys, names and resource."""

import datetime as dt
import functools
import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import dagster as dg
from sqlalchemy.exc import OperationalError

from ccw_pipeline.exceptions import UnavailableError
from ccw_pipeline.pipeline.incidents import attending, report_killed_run, reporting_failure
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.status import NIGHT, REPLAY

ORIGIN_TAG = "ccw/origin"
"""Says outright whether a run is a night or a replay."""
COMMAND_TAG = "ccw/command_line"
"""Names the home whose lock the command held for as long as the run lasted."""
RETRY_SECONDS = 10  # By judgement: a database's restart. Each further wait is twice as long.


@dataclass(frozen=True)
class Mount:
    """A ``prefix`` keeps shops apart. ``sales`` is an asset that the orders come from.

    With ``loads_sales`` that asset's value is the sales; otherwise it writes where they are read.
    """

    prefix: tuple[str, ...] = ()
    sales: dg.AssetKey | None = None
    loads_sales: bool = False

    def key(self, asset: str) -> dg.AssetKey:
        """An asset's key."""
        return dg.AssetKey([*self.prefix, asset])

    def name(self, name: str) -> str:
        """The name of a job, op, group, schedule, sensor or resource."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]), flags=re.ASCII)

    @property
    def resource(self) -> str:
        """The key of the resource that gives the project."""
        return self.name("project")

    def project(self, context: dg.AssetExecutionContext) -> Project:
        """The project, whose home this run alone may write to."""
        return getattr(context.resources, self.resource)

    def attended(self, compute: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
        """Make an asset retry after a passing fault, and report one that ends a night."""

        @functools.wraps(compute)
        def wrapper(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
            project, tags = self.project(context), context.run.tags
            reports = origin_of(tags) == NIGHT and COMMAND_TAG not in tags  # The command does.
            with reporting_failure(project, date_of(tags)) if reports else nullcontext():
                try:
                    yield from compute(context, **inputs)
                    return
                except UnavailableError as error:
                    if context.retry_number >= project.config.run.retries:
                        raise
                    wait = RETRY_SECONDS * 2**context.retry_number
                    context.log.warning(f"{error} Trying again in {wait} s.")
            raise dg.RetryRequested(project.config.run.retries, wait)

        return wrapper


def date_of(tags: Any) -> dt.date | None:
    """The date of a run that has only one."""
    first, last = (tags.get(f"dagster/asset_partition_range_{end}") for end in ("start", "end"))
    key = tags.get("dagster/partition") or (first if first == last else None)
    try:
        return dt.date.fromisoformat(key or "")
    except ValueError:  # There is none, or it is another project's.
        return None


def origin_of(tags: Any) -> str:
    """A run for one date is a night, whoever launched it. Backfills and ranges are replays."""
    usual = NIGHT if date_of(tags) and "dagster/backfill" not in tags else REPLAY
    return NIGHT if tags.get(ORIGIN_TAG, usual) == NIGHT else REPLAY


def project_resource(project: Project) -> dg.ResourceDefinition:
    """A run that uses it holds the home's lock from start to end."""

    @dg.resource(description="The configuration, and the home that this run alone may write to.")
    def locked(context: dg.InitResourceContext) -> Iterator[Project]:
        run, home = context.run, project.home
        with home.writing(on_wait=context.log.info if context.log else print):
            project.provide_sample()
            if run is None or context.instance is None or COMMAND_TAG in run.tags:
                yield project
                return
            close_killed_runs(context.instance, project, report_killed_run(project))
            with attending(home, origin_of(run.tags) == NIGHT, date_of(run.tags), run.run_id):
                yield project

    return locked


def close_killed_runs(instance: dg.DagsterInstance, project: Project, run_id: str | None) -> None:
    """Mark as failed the run that left its note, and any command's. The caller holds the lock."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    filters = [dg.RunsFilter(statuses=unfinished, tags={COMMAND_TAG: str(project.home.root)})]
    filters += [dg.RunsFilter(statuses=unfinished, run_ids=[run_id])] if run_id else []
    for run in (run for each in filters for run in instance.get_runs(each)):
        try:
            instance.report_run_failed(run, "The process that ran this was killed.")
        except OperationalError:  # It was killed while its own event log was being made.
            instance.run_storage.delete_run(run.run_id)
