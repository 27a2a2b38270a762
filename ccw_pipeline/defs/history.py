"""Keeping Dagster's history of runs true and short. The caller holds the home's lock."""

import datetime as dt
import shutil
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import OperationalError

from ccw_pipeline.defs.tags import COMMAND_TAG, ORIGIN_TAG
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.status import NIGHT, REPLAY

KEPT = dt.timedelta(days=90)  # By judgement: a quarter.
PRUNED_AT_ONCE = 50  # By judgement. A longer backlog goes over several runs.
ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def close_killed_runs(instance: dg.DagsterInstance, project: Project, run_id: str | None) -> None:
    """Mark as failed the run that left its note, and any command's."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    filters = [dg.RunsFilter(statuses=unfinished, tags={COMMAND_TAG: str(project.home.root)})]
    if run_id:
        filters.append(dg.RunsFilter(statuses=unfinished, run_ids=[run_id]))
    for killed in filters:
        for run in instance.get_runs(killed):
            try:
                instance.report_run_failed(run, "The process that ran this was killed.")
            except OperationalError:  # It was killed while its own event log was being made.
                instance.run_storage.delete_run(run.run_id)


def prune_runs(instance: dg.DagsterInstance, project: Project) -> None:
    """Delete our old runs. They are told by their tags, since the instance may serve others too."""
    oldest_kept = dt.datetime.now(dt.UTC) - KEPT
    ours: list[dict[str, str | list[str]]] = [
        {ORIGIN_TAG: [NIGHT, REPLAY]},
        {COMMAND_TAG: str(project.home.root)},
    ]
    for tags in ours:
        old = dg.RunsFilter(statuses=ENDED, tags=tags, created_before=oldest_kept)
        for record in instance.get_run_records(old, limit=PRUNED_AT_ONCE, ascending=True):
            _delete_run(instance, record.dagster_run.run_id)


def _delete_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """Delete a run with the files that Dagster leaves: its emptied SQLite log, and its output."""
    instance.delete_run(run_id)
    for path in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
        path.unlink()
    shutil.rmtree(Path(instance.storage_directory(), run_id), ignore_errors=True)


def was_interrupted(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Return whether a signal has ended one of a run's steps."""
    failures = instance.get_records_for_run(run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
    events = (record.event_log_entry.get_dagster_event() for record in failures.records)
    errors = (event.step_failure_data.error for event in events)
    interrupts = (dg.DagsterExecutionInterruptedError.__name__, KeyboardInterrupt.__name__)
    return any(error and error.cls_name in interrupts for error in errors)
