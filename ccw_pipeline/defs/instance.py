"""The Dagster instance that keeps the history of runs, which the UI shows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy.exc import OperationalError

from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.store import Home

SETTINGS = """\
telemetry:
  enabled: false
run_monitoring:
  enabled: true
nux:
  enabled: false
# Steps report through the event log. Capturing their output would start four more processes.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""
BUSY_SECONDS = 30
"""How long an event waits while the daemon writes."""


@contextmanager
def open_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """``DAGSTER_HOME`` if it is set, else the home's own instance. The caller holds the lock."""
    folder = instance_folder(home)
    try:
        if not os.environ.get("DAGSTER_HOME") and not folder.exists():
            with home.replacing(folder) as draft:  # A half-made database never opens.
                draft.mkdir()
                (draft / "dagster.yaml").write_text(SETTINGS)
                dg.DagsterInstance.from_config(str(draft)).dispose()
        with (
            dg.DagsterInstance.from_config(str(folder)) as instance,
            _connected(instance.event_log_storage),
        ):
            yield instance
    except OperationalError as error:
        raise CCWError(
            f"Dagster cannot write its history in {folder} ({error.orig}); check the free space."
        ) from None


def instance_folder(home: Home) -> Path:
    """Where Dagster keeps its settings and its history of runs."""
    return Path(os.environ.get("DAGSTER_HOME") or home.root / "dagster")


@contextmanager
def _connected(log: Any) -> Iterator[None]:
    """Keep SQLite's event log open. Dagster, which is pinned, would open it for each statement.

    That takes over half of an event's time, and a backfill has twenty events for each date.
    """
    engines: dict[str, sqlalchemy.Engine] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with SqliteEventLogStorage._connect(log, shard):  # It makes the tables.
                url = log.conn_string_for_shard(shard)
            engines[shard] = sqlalchemy.create_engine(url, connect_args={"timeout": BUSY_SECONDS})
        with engines[shard].begin() as connection:
            yield connection

    if type(log) is SqliteEventLogStorage:
        vars(log)["_connect"] = connect
    try:
        yield
    finally:
        for engine in engines.values():
            engine.dispose()
