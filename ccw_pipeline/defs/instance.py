"""The Dagster instance that keeps the history of runs, which the UI shows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import DatabaseError, OperationalError
from yaml import YAMLError

from ccw_pipeline.damage import DamagedFileError
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.store import Home

SETTINGS = """\
telemetry:
  enabled: false
run_monitoring:
  enabled: true
retention:
  sensor:
    purge_after_days: 7
nux:
  enabled: false
# Steps report through the event log. Capturing their output would start four more processes.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


@contextmanager
def open_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """Yield the instance in ``DAGSTER_HOME``, or else the home's. The caller holds the lock."""
    folder = instance_folder(home)
    try:
        if not os.environ.get("DAGSTER_HOME") and not folder.exists():
            with home.replacing(folder) as draft:  # A half-made database never opens.
                draft.mkdir()
                (draft / "dagster.yaml").write_text(SETTINGS)
                dg.DagsterInstance.from_config(str(draft)).dispose()
        with _instance_in(folder) as instance:
            yield instance
    except OperationalError as error:
        raise CCWError(
            f"Dagster cannot write its history in {folder} ({error.orig}); check the free space."
        ) from None
    except DatabaseError as error:
        raise DamagedFileError(
            f"Dagster's history in {folder} is damaged ({error.orig}); restore it, or delete its "
            "folders history and schedules, which hold no results."
        ) from None


def _instance_in(folder: Path) -> dg.DagsterInstance:
    try:
        return dg.DagsterInstance.from_config(str(folder))
    except (UnicodeDecodeError, YAMLError, dg.DagsterInvalidConfigError):
        raise DamagedFileError(
            f"{folder / 'dagster.yaml'} cannot be read; correct it, or delete it to get "
            "Dagster's defaults."
        ) from None


def instance_folder(home: Home) -> Path:
    """Return where Dagster keeps its settings and its history of runs."""
    return Path(os.environ.get("DAGSTER_HOME") or home.root / "dagster")
