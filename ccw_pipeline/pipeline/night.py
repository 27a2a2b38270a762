"""One decision date in a home: its stored steps, and whether each is still what it should be."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ccw_pipeline.config import Config
from ccw_pipeline.digests import code_digest, digest
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.pipeline import work
from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.status import NIGHT, REPLAY, current_period
from ccw_pipeline.pipeline.steps import STEPS, TABLES, VIEWS, Step, View
from ccw_pipeline.pipeline.workers import Workers, run_task
from ccw_pipeline.pipeline.workspace import SMALL_BYTES, Workspace, gather
from ccw_pipeline.schemas import COVERS, REPLAYED_SKUS, SHELVES
from ccw_pipeline.tables import Table, read_arrow

OPERATING_SETTINGS = {"run", "schedule", "checks", "alerts"}
"""The sections that change no publication, though its manifest records them."""


class Night(Workspace):
    """Each step's tables lie in ``work/<date>/<step>``, stamped with a digest of its inputs."""

    def __init__(
        self, ledger: Ledger, workers: Workers, date: dt.date, config: Config, origin: str = REPLAY
    ) -> None:
        super().__init__(date, config, workers=workers)
        self.ledger = ledger
        self.home = ledger.home
        self.origin = origin
        self._stamps: dict[str, str] = {}
        self._verified: set[str] = set()

    def given(self, name: str) -> Any:
        ledger = self.ledger
        if name == "current":
            return self._is_current_date
        dated: dict[str, Callable[[dt.date], Any]] = {
            "record": ledger.record_before,
            "promises": ledger.promises_before,
            "past_orders": ledger.orders_before,
            "shelves": partial(ledger.replayed_before, SHELVES),
            "replayed_skus": partial(ledger.replayed_before, REPLAYED_SKUS),
            "covers": partial(ledger.replayed_before, COVERS),
            "published_orders": ledger.orders_ending,
            "moves": ledger.moves_before,
            "last_orders": ledger.orders_listed_before,
            "last_backtest": ledger.backtest_before,
            "past_overrides": ledger.overrides_before,
            "returns": ledger.returns_before,
            "sales": ledger.sales_on,
            "published": ledger.published_on,
        }
        return dated[name](self.date) if name in dated else getattr(ledger, name)

    def stored(self, step: Step, name: str) -> pa.Table:
        if name in self._built:
            return self._built[name]
        if not self.is_current(step.name):
            raise CCWError(
                f"{step.name} for {self.date} is missing, outdated or damaged; materialise it."
            )
        table = read_arrow(self.folder(step.name) / f"{name}.parquet")
        if table.nbytes < SMALL_BYTES:
            self._built[name] = table
        return table

    def fitted(self, step: Step, table: Table) -> Any:
        """Return a fitted model. The run keeps the latest, as most steps and many dates read it."""
        folder = self.folder(step.name)
        kept_folder, model = self.ledger.latest_fits.get(table.name, (None, None))
        if kept_folder != folder:
            model = super().fitted(step, table)
            self.ledger.latest_fits[table.name] = (folder, model)
        return model

    def stamp(self, step: str) -> str:
        """Return the digest of a step's code, settings and inputs, and of theirs in turn."""
        return self._stamp_of(STEPS[step])

    def is_current(self, step: str) -> bool:
        """Return whether a step is stored whole, and building it again would change nothing."""
        if step not in self._verified:
            if work.stamp_of(self.folder(step)).get("key") != self.stamp(step):
                return False
            self._verified.add(step)
        return True

    def folder(self, step: str) -> Path:
        """Return where a step's tables are.

        Dates share a refit date but need not share settings, so each fit has a folder of its own.
        """
        if STEPS[step].refitted:
            return self.home.work(self.refit_date) / step / self.stamp(step)[:12]
        return self.home.work(self.date) / step

    def save(self, step: str, tables: dict[str, pa.Table], **notes: str) -> None:
        """Store a step's tables with its stamp, and any ``notes`` beside that."""
        work.save(self.home, self.folder(step), tables, {"key": self.stamp(step), **notes})
        self._verified.add(step)

    def forget_stamps(self) -> None:
        """Work out the stamps afresh, since an earlier date has been judged."""
        self._stamps.clear()
        self._verified.clear()

    def _stamp_of(self, reader: View) -> str:
        """Return the digest of the code and of all that a step or view declares."""
        if reader.name not in self._stamps:
            inputs = {name: self._input_stamp(reader, name) for name in reader.inputs}
            self._stamps[reader.name] = digest(code_digest(), reader.name, inputs)
        return self._stamps[reader.name]

    def _input_stamp(self, reader: View, name: str) -> str:
        """Return what stands for one input in its reader's stamp."""
        if name == "config":
            return repr(self.input_of(reader, name))
        if name in VIEWS:
            return self._stamp_of(VIEWS[name])
        if name in TABLES:
            step, _ = TABLES[name]
            return self._stamp_of(step)
        if name in STEPS:
            return self.stamp(name)
        if name == "training":
            return self.stamp("training_set")
        if name not in self._stamps:
            self._stamps[name] = self._given_stamp(name)
        return self._stamps[name]

    def _given_stamp(self, name: str) -> str:
        """Return the digest of a given value or, for a few, of the part that can matter."""
        match name:
            case "demand":
                return self.ledger.digest_of_demand(self.date)
            case "refit_sample":
                history = self.ledger.digest_of_history(self.refit_date)
                return digest(self.refit_date, history, self.refit_config.model_dump_json())
            case "configuration":
                return digest(self.config.model_dump_json(exclude=OPERATING_SETTINGS))
            case "map_tasks":
                return ""
            case _:
                return digest(self[name])

    @cached_property
    def _is_current_date(self) -> bool:
        """Whether there are undated counts or open orders, and they describe this date.

        A buyer acts on a real night, so that uses them unless it is plainly for the past.
        """
        ledger = self.ledger
        day = pd.Timestamp(self.date)
        if ledger.inventory is None and ledger.open_orders is None:
            return False
        if self.origin != NIGHT:
            return ledger.demand.is_current(day)
        today = current_period(ledger.project, self.config.schedule.now().date())
        return self.date >= today or ledger.demand.is_latest(day)


def build(name: str, nights: Sequence[Night]) -> None:
    """Store a step for each night that lacks it, so an interrupted range resumes where it was."""
    step = STEPS[name]
    by_folder = {night.folder(name): night for night in nights if not night.is_current(name)}
    for night, parts in computed(step, list(by_folder.values())):
        night.save(name, gather(step, parts))


def computed(step: Step, nights: Sequence[Night]) -> Iterator[tuple[Night, list[Any]]]:
    """Yield each night in turn, with the results of the step's tasks for it."""
    if not nights:
        return
    first = nights[0]
    workers = first.workers
    if len(nights) == 1 and _is_one_local_task(step, first):
        # A lone task runs here, which leaves it all the workers for its own parts.
        yield first, [run_task(task) for task in first.tasks(step, workers.local_map)]
        return
    tasks = ((night, task) for night in nights for task in night.tasks(step, workers.local_map))
    results = workers.results(tasks, reads_home=step.whole and not step.refitted)
    for night, done in groupby(results, key=lambda pair: pair[0]):
        yield night, [part for _, part in done]


def _is_one_local_task(step: Step, night: Night) -> bool:
    """Return whether a step needs the whole catalogue, or has one batch and no cluster."""
    return step.whole or (night.is_one_batch(step) and not night.workers.remote)
