"""One decision date's values by name, and the tasks that compute its steps from them."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from ccw_pipeline.config import Config, Run
from ccw_pipeline.estimate import MAX_SKUS, Sales, TrainingSet
from ccw_pipeline.estimate.fit import refit_date
from ccw_pipeline.estimate.training import Past
from ccw_pipeline.method.arrays import Map
from ccw_pipeline.pipeline.declared import DeclaredSettings, UndeclaredInputError
from ccw_pipeline.pipeline.steps import (
    GIVEN,
    STEPS,
    TABLES,
    VIEWS,
    Function,
    Step,
    View,
    parameters,
)
from ccw_pipeline.pipeline.workers import Workers, run_task
from ccw_pipeline.schemas import LAST_ORDERS, MOVES, ORDER_RECORD, PAST_OVERRIDES, TRACK_RECORD
from ccw_pipeline.tables import Fitted, Table, among

NO_RECORD = {
    "record": TRACK_RECORD,
    "promises": TRACK_RECORD,
    "past_orders": ORDER_RECORD,
    "moves": MOVES,
    "last_orders": LAST_ORDERS,
    "past_overrides": PAST_OVERRIDES,
}
"""The inputs that are empty until there have been earlier nights."""
SMALL_BYTES = 100_000  # By judgement.
"""Smaller tables stay in memory once read, even through a backfill of years."""
OFTEN_READ = ("training_set", "price_evidence")
"""Most steps read these steps' tables, so any that are in memory are converted only once."""
COST_AND_STOCK = [
    "cost",
    "assumed_cost",
    "usual_profit",
    "undecidable",
    "stock",
    "stock_note",
    "returns",
]
"""The terms that follow from costs and stock. Those change often, so no model may read them."""


class Batch(NamedTuple):
    """A slice of the catalogue that is estimated and solved apart."""

    number: int
    training: TrainingSet


class Workspace:
    """Computes each step when it is first asked for, in memory. ``Night`` stores them in a home.

    ``given`` holds what no step gives: ``demand``, and any ``catalogue``, ``plan`` or ``promises``.
    An ``earlier`` date of the same sales and settings lends its models, if they still serve.
    """

    def __init__(
        self,
        date: dt.date,
        config: Config,
        earlier: "Workspace | None" = None,
        workers: Workers | None = None,
        **given: Any,
    ) -> None:
        self.date = date
        self.workers = workers or Workers(Run(workers=1))
        self._config = config
        self._given = given
        if isinstance(given.get("demand"), pd.DataFrame):
            given["demand"] = Sales(given["demand"])
        self._built: dict[str, pa.Table] = {}
        self._frames: dict[tuple[str, int | None], pd.DataFrame] = {}
        if earlier and earlier.refit_date == self.refit_date:
            for name, table in earlier._built.items():
                step, _ = TABLES[name]
                if step.refitted:
                    self._built[name] = table

    @cached_property
    def config(self) -> Config:
        """The settings, with what depends on the data filled in."""
        return self._config.settled(self["demand"].priced)

    @cached_property
    def refit_date(self) -> dt.date:
        """The date on which the models that serve this one were fitted."""
        periods = int((self["demand"].lines.index < pd.Timestamp(self.date)).sum())
        return refit_date(self.date, periods, self.config.data.step)

    @property
    def refit_config(self) -> Config:
        """The few settings that shape the refit sample, with defaults for all others."""
        data = self.config.data
        return Config.model_validate(
            {"data": {"period": data.period, "columns": {"sku": data.columns.sku}}}
        )

    def __getitem__(self, name: str) -> Any:
        return self.value(name)

    def value(self, name: str, batch: Batch | None = None) -> Any:
        """Return what an input's name stands for: for the whole catalogue, or for one batch."""
        if name in ("date", "config"):
            return getattr(self, name)
        if name == "configuration":
            return self.config.model_dump(mode="json")
        if name == "map_tasks":
            return self.workers.local_map
        if name == "training":
            return batch.training if batch else self._training
        if name == "refit_sample":
            return self._portable(self._refit_sample, with_rows=True)
        if name == "risks":
            return dict(self._table(name)[["constraint", "risk"]].itertuples(index=False))
        if name in VIEWS:
            return self._task(VIEWS[name], batch)()
        if name in TABLES:
            return self._table(name, batch)
        if name in STEPS:
            return {table.name: self._table(table.name, batch) for table in STEPS[name].tables}
        if name in GIVEN:
            return _own_rows(self.given(name), batch)
        raise KeyError(name)

    def input_of(self, reader: View, name: str, batch: Batch | None = None) -> Any:
        """Return the value of an input for a step or view, which gets only what it declares."""
        if name not in reader.inputs:
            raise UndeclaredInputError(
                f"{reader.name} reads {name}; declare it in pipeline/steps.py."
            )
        if name == "config":
            return DeclaredSettings.of(self.config, reader.name, reader.settings.split())
        return self.value(name, batch)

    def call(self, function: Function) -> Any:
        """Return the result of a function that is no step, such as a check."""
        return function(*map(self.value, parameters(function)))

    def tasks(self, step: Step, map_tasks: Map = map) -> Iterator[Callable[[], Any]]:
        """Return a step's call for each batch, or its one call, ready to run on any worker."""
        if step.whole:
            yield self._task(step, None, map_tasks)
            return
        with_rows = step.history or self.config.model.estimator != "auto"
        for batch in self.portable_batches(step, with_rows):
            yield self._task(step, batch, map_tasks)

    def is_one_batch(self, step: Step) -> bool:
        """Return whether the catalogue is small enough for a step to take it whole."""
        return len(self["sku_terms"]) <= self._batch_size(step)

    def batches(self, step: Step) -> Iterable[Batch]:
        """Return the catalogue in a step's slices."""
        slices = self._training.batches(self._batch_size(step))
        return (Batch(number, training) for number, training in enumerate(slices))

    def portable_batches(self, step: Step, with_rows: bool) -> Iterator[Batch]:
        """Return a step's batches in a form that any worker can use."""
        for number, training in self.batches(step):
            yield Batch(number, self._portable(training, with_rows))

    def _batch_size(self, step: Step) -> int:
        return MAX_SKUS if step.pooled else self.config.model.batch_size

    def given(self, name: str) -> Any:
        """Return something that no step gives."""
        if name in self._given:
            return self._given[name]
        if name == "current":
            return self["demand"].is_current(pd.Timestamp(self.date))
        return NO_RECORD[name].frame() if name in NO_RECORD else None

    def stored(self, step: Step, name: str) -> pa.Table:
        """Return one of a step's tables, with the number of each row's ``batch``."""
        if name not in self._built:
            tasks = self.tasks(step, self.workers.local_map)
            map_batches = map if step.whole else self.workers.map_batches
            self._built |= gather(step, list(map_batches(run_task, tasks)))
        return self._built[name]

    def fitted(self, step: Step, table: Table) -> Any:
        """Return the model that one of a step's tables holds."""
        return table.read(self.stored(step, table.name))

    def _task(self, reader: View, batch: Batch | None, map_tasks: Map = map) -> Callable[[], Any]:
        """Return the call of a step or view, with its inputs loaded."""
        arguments = (
            map_tasks if name == "map_tasks" else self.input_of(reader, name, batch)
            for name in parameters(reader.function)
        )
        return partial(reader.function, *arguments)

    def _portable(self, training: TrainingSet, with_rows: bool) -> TrainingSet:
        """Return a training set that any worker can use. Those of Dask share no disk with us."""
        return training.detached(with_rows) if self.workers.remote else training

    @property
    def _training(self) -> TrainingSet:
        """The training set. Only its dates are stored, since its rows are in the mart."""
        dates = pd.DatetimeIndex(self["dates"]["date"])
        past = Past(self["demand"], dates, self["moves"], self["borrowed"])
        return TrainingSet(
            self.date, self.config.data.step, past, self["sku_terms"], self["planned"]
        )

    @property
    def _refit_sample(self) -> TrainingSet:
        """The SKUs that models learn from, as of the refit date and without costs or stock."""
        known = self._at_refit["training"].sample(MAX_SKUS)
        return replace(known, skus=known.skus.drop(columns=COST_AND_STOCK))

    @cached_property
    def _at_refit(self) -> "Workspace":
        """The workspace of the refit date, whose SKU table holds nothing but attributes."""
        catalogue = self["catalogue"]
        if catalogue is not None:
            attributes = attributes_of(catalogue).reindex(columns=catalogue.columns)
            catalogue = attributes.astype(catalogue.dtypes.drop("discontinued"))
        return Workspace(
            self.refit_date, self.refit_config, demand=self["demand"], catalogue=catalogue
        )

    def _table(self, name: str, batch: Batch | None = None) -> pd.DataFrame:
        """Return a stored table as it is used: all of it, or one batch's rows."""
        step, declared = TABLES[name]
        if isinstance(declared, Fitted):
            return self.fitted(step, declared)
        if step.whole or step.pooled:
            return _own_rows(self._frame(name, None), batch)
        return self._frame(name, batch.number if batch else None)

    def _frame(self, name: str, number: int | None) -> pd.DataFrame:
        """Return the rows of a stored table: those that the batch of this number gave, or all."""
        if (name, number) in self._frames:
            return self._frames[name, number].copy()
        step, declared = TABLES[name]
        table = self.stored(step, name)
        is_kept = name in self._built and (step.name in OFTEN_READ or table.nbytes < SMALL_BYTES)
        if number is not None:
            table = table.filter(pa.compute.equal(table["batch"], number))
        rows = declared.read(table.drop_columns("batch"))
        if is_kept:
            self._frames[name, number] = rows.copy()
        return rows


def attributes_of(catalogue: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of the SKU table that a model may learn from."""
    return catalogue.filter(regex="^(sku$|attribute_)")


def gather(step: Step, results: list[Any]) -> dict[str, pa.Table]:
    """Return the results of a step's tasks as its tables, each checked against its declaration."""
    parts = [part if isinstance(part, dict) else {step.tables[0].name: part} for part in results]
    tables = {}
    for table in step.tables:
        numbered = []
        for number, part in enumerate(parts):
            rows = table.check(part[table.name])
            numbered.append(rows.append_column("batch", pa.repeat(number, len(rows))))
        tables[table.name] = pa.concat_tables(numbered)
    return tables


def _own_rows(table: Any, batch: Batch | None) -> Any:
    """Return a batch's rows of a table that has SKUs, and anything else as it is."""
    if not batch or not isinstance(table, pd.DataFrame):
        return table
    skus = batch.training.skus.index
    if table.index.name == "sku":
        return table[among(table.index, skus)]
    return table[among(table["sku"], skus)] if "sku" in table else table
