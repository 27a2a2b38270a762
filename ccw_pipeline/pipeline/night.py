"""One decision date in a home: its stored steps, and whether each is still what it should be."""

import datetime as dt
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from ccw_pipeline import __version__
from ccw_pipeline.config import Config
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.memory import sparing_memory
from ccw_pipeline.pipeline.fanout import fan_out
from ccw_pipeline.pipeline.ledger import Ledger, digest
from ccw_pipeline.pipeline.steps import STEPS, Step, upstream
from ccw_pipeline.pipeline.workspace import Workspace, gather
from ccw_pipeline.store import read_json, write_json
from ccw_pipeline.tables import read_arrow, write_table

LIBRARIES = [version(name) for name in ("lightgbm", "scikit-learn", "pandas")]
"""A stored model is only read by the releases that wrote it."""
SMALL_BYTES = 100_000  # By judgement.
"""Smaller tables stay in memory once read, even through a backfill of years."""


class Night(Workspace):
    """Each step's tables lie in ``work/<date>/<step>``, stamped with a digest of its inputs."""

    def __init__(self, ledger: Ledger, date: dt.date, config: Config) -> None:
        super().__init__(date, config)
        self.ledger, self.home = ledger, ledger.home
        self.remote = bool(ledger.project.config.run.dask_scheduler)

    def given(self, name: str) -> Any:
        ledger = self.ledger
        dated = {
            "record": ledger.record_before,
            "past_orders": ledger.orders_before,
            "moves": ledger.moves_before,
            "sales": ledger.sales_on,
            "published": ledger.published_on,
        }
        return dated[name](self.date) if name in dated else getattr(ledger, name)

    def stored(self, step: Step, name: str) -> pa.Table:
        if name in self._built:
            return self._built[name]
        if not self.is_current(step.name):
            raise CCWError(f"{step.name} for {self.date} is missing or outdated; materialise it.")
        table = read_arrow(self.folder(step.name) / f"{name}.parquet")
        if table.nbytes < SMALL_BYTES:
            self._built[name] = table
        return table

    def key(self, step: str) -> str:
        """The digest of what goes into a step."""
        if STEPS[step].refitted:
            return self._refit_inputs
        return self._inputs_and_record if "evaluations" in upstream(step) else self._inputs

    def stamp(self, step: str) -> dict[str, Any]:
        """What a stored step was built from; empty if it was never built."""
        path = self.folder(step) / "stamp.json"
        return read_json(path) if path.exists() else {}

    def is_current(self, step: str) -> bool:
        """Whether building a step again would change nothing."""
        return self.stamp(step).get("key") == self.key(step)

    def folder(self, step: str) -> Path:
        """Where a step's tables are."""
        return self.home.work(self.refit_date if STEPS[step].refitted else self.date) / step

    def save(self, step: str, tables: dict[str, pa.Table], **stamp: str) -> None:
        """Store all of a step's tables, or none."""
        with self.home.replacing(self.folder(step)) as draft:
            draft.mkdir()
            for name, table in tables.items():
                write_table(draft / f"{name}.parquet", table)
            write_json(draft / "stamp.json", {"key": self.key(step), **stamp})

    @cached_property
    def _inputs(self) -> str:
        settings = self.config.model_dump_json(exclude={"run", "schedule", "checks", "alerts"})
        known = self.ledger.digest_before(self.date, self.config.horizon)
        return digest(__version__, settings, self.config.names_a_promise, self.date, known)

    @cached_property
    def _refit_inputs(self) -> str:
        """Costs, stock, plans and guardrails change often, and no model depends on them."""
        config, date = self.config, self.refit_date
        settings = config.model_dump_json(include={"calendar", "model"}), config.constraints.risks
        shape = config.data.period, len(config.data.columns.sku), bool(config.replenishment)
        return digest(
            __version__, LIBRARIES, settings, shape, date, self.ledger.digest_of_history(date)
        )

    @cached_property
    def _inputs_and_record(self) -> str:
        return digest(self._inputs, self["record"], self["past_orders"])


def build(name: str, nights: Sequence[Night]) -> None:
    """Store a step for each night that lacks it, so an interrupted range resumes where it was."""
    step = STEPS[name]
    if not nights:
        return
    with nights[0].ledger.building[name]:  # Another thread may be at it.
        pending = {night.folder(name): night for night in nights if not night.is_current(name)}
        if not pending:
            return
        run = nights[0].ledger.project.config.run
        tasks = ((night, task) for night in pending.values() for task in night.tasks(step))
        results = fan_out(tasks, run.locally if step.whole and not step.refitted else run)
        with sparing_memory() if step.refitted else nullcontext():
            for night, done in groupby(results, key=lambda pair: pair[0]):
                night.save(name, gather(step, [part for _, part in done]))
