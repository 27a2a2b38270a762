"""One decision date's values by name, and the tasks that compute its steps from them."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import pandas as pd
import pyarrow as pa

from ccw_pipeline.config import Config
from ccw_pipeline.decide.settings import settled
from ccw_pipeline.estimate import MAX_SKUS, Sales, TrainingSet
from ccw_pipeline.estimate.demand.model import refit_date
from ccw_pipeline.estimate.training import Past
from ccw_pipeline.pipeline.fanout import on_one_thread
from ccw_pipeline.pipeline.steps import STEPS, TABLES, VIEWS, Function, Step, needs
from ccw_pipeline.schemas import MOVES, ORDER_RECORD, TRACK_RECORD
from ccw_pipeline.tables import among

Batch = tuple[int, TrainingSet]
"""A slice of the catalogue that is estimated and solved apart, with its number."""


class Workspace:
    """Computes each step when it is first asked for, in memory. ``Night`` stores them in a home.

    ``given`` holds what no step gives: ``demand``, and any ``catalogue``, ``plan`` or ``record``.
    An ``earlier`` date of the same sales and settings lends its models, if they still serve.
    """

    remote = False
    """Whether tasks go to other machines."""

    def __init__(
        self, date: dt.date, config: Config, earlier: "Workspace | None" = None, **given: Any
    ) -> None:
        self.date, self._config, self._given = date, config, given
        if isinstance(given.get("demand"), pd.DataFrame):
            given["demand"] = Sales(given["demand"])
        self._built: dict[str, pa.Table] = {}
        if earlier and earlier.refit_date == self.refit_date:
            self._built = {n: table for n, table in earlier._built.items() if TABLES[n][0].refitted}

    @cached_property
    def config(self) -> Config:
        """The settings, with what depends on the data filled in."""
        return settled(self._config, self["demand"].priced, self["catalogue"])

    @cached_property
    def refit_date(self) -> dt.date:
        """The date on which the models that serve this one were fitted."""
        periods = int((self["demand"].lines.index < pd.Timestamp(self.date)).sum())
        return refit_date(self.date, periods, self.config.data.step)

    def __getitem__(self, name: str) -> Any:
        return self.value(name)

    def value(self, name: str, batch: Batch | None = None) -> Any:
        """What a parameter of this name stands for; for the whole catalogue, or for one batch."""
        if name in ("date", "config"):
            return getattr(self, name)
        if name == "training":
            return batch[1] if batch else self._training
        if name == "risks":
            return dict(self._table(name)[["constraint", "risk"]].itertuples(index=False))
        if name in VIEWS:
            return self.call(VIEWS[name], batch)()
        if name in TABLES:
            return self._table(name, batch)
        if name in STEPS:
            return {table.name: self._table(table.name, batch) for table in STEPS[name].tables}
        return _own_rows(self.given(name), batch)

    def call(self, function: Function, batch: Batch | None = None) -> Callable[[], Any]:
        """A function with its arguments, ready to run here or on a worker."""
        return partial(function, *(self.value(name, batch) for name in needs(function)))

    def tasks(self, step: Step) -> Iterator[Callable[[], Any]]:
        """A step's call for each batch, or its one call."""
        if step.refitted:
            then = self._at_refit
            yield then.call(step.function, self._sent(0, then._training.sample(MAX_SKUS), step))
        elif step.whole:
            yield self.call(step.function)
        else:
            yield from (
                self.call(step.function, self._sent(*each, step)) for each in self.batches()
            )

    def batches(self) -> Iterable[Batch]:
        """The catalogue in slices."""
        return enumerate(self._training.batches(self.config.model.batch_size))

    def given(self, name: str) -> Any:
        """Something that no step gives."""
        empty = {"record": TRACK_RECORD, "past_orders": ORDER_RECORD, "moves": MOVES}
        return self._given.get(name, empty[name].frame() if name in empty else None)

    def stored(self, step: Step, name: str) -> pa.Table:
        """One of a step's tables, with the number of each row's ``batch``."""
        if name not in self._built:
            self._built |= gather(step, [on_one_thread(task) for task in self.tasks(step)])
        return self._built[name]

    def _sent(self, number: int, training: TrainingSet, step: Step) -> Batch:
        """A task for Dask carries its input, so that workers need no shared disk."""
        if self.remote:
            training = training.detached(step.history or self.config.model.estimator != "auto")
        return number, training

    @property
    def _training(self) -> TrainingSet:
        """Only its dates are stored, since its rows are in the mart."""
        past = Past(self["demand"], pd.DatetimeIndex(self["dates"]["date"]), self["moves"])
        return TrainingSet(
            self.date, self.config.data.step, past, self["sku_terms"], self["planned"]
        )

    @cached_property
    def _at_refit(self) -> "Workspace":
        known = {name: self[name] for name in ("demand", "catalogue")}
        return Workspace(self.refit_date, self.config, **known)

    def _table(self, name: str, batch: Batch | None = None) -> pd.DataFrame:
        step, declared = TABLES[name]
        table = self.stored(step, name)
        if batch and not step.whole:
            table = table.filter(pa.compute.equal(table["batch"], batch[0]))
        rows = declared.read(table.drop_columns("batch"))
        return _own_rows(rows, batch) if step.whole else rows


def gather(step: Step, results: list[Any]) -> dict[str, pa.Table]:
    """The results of a step's tasks as its tables, each checked against its declaration."""
    parts = [part if isinstance(part, dict) else {step.tables[0].name: part} for part in results]
    return {
        table.name: pa.concat_tables(
            rows.append_column("batch", pa.repeat(number, len(rows)))
            for number, rows in enumerate(table.check(part[table.name]) for part in parts)
        )
        for table in step.tables
    }


def _own_rows(table: Any, batch: Batch | None) -> Any:
    if batch and isinstance(table, pd.DataFrame) and "sku" in table:
        return table[among(table["sku"], batch[1].skus.index)]
    return table
