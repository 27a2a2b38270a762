"""One decision date: its stored steps, and whether each is still what its inputs would give."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline import __version__
from ccw_pipeline.config import Config
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.nights.ledger import Ledger, digest
from ccw_pipeline.retail.record import adapted_risks
from ccw_pipeline.retail.terms import Risks
from ccw_pipeline.retail.training import TrainingSet
from ccw_pipeline.store import Tables, read_json, read_table, write_json, write_table

BEFORE_THE_RECORD = {
    *("training_set", "price_evidence", "baselines", "price_grids", "cluster_indices"),
    "evaluations",
}
"""The steps that a change in the track record leaves as they are."""


class Night:
    """Each step's tables lie in ``work/<date>/<step>``, stamped with a digest of its inputs."""

    def __init__(self, ledger: Ledger, date: dt.date, config: Config) -> None:
        self.ledger, self.home, self.date, self.config = ledger, ledger.home, date, config

    @cached_property
    def record(self) -> pd.DataFrame:
        """The track record that was known before this date."""
        return self.ledger.record_before(self.date)

    @property
    def risks(self) -> Risks:
        """The risks to solve for, after the track record."""
        return adapted_risks(self.record, self.config)

    def training(self) -> TrainingSet:
        """The training set. Only its SKU table is stored, since its rows are in the mart."""
        stored, demand = self.load("training_set"), self.ledger.demand
        rows = demand[demand["date"] <= stored["dates"]["date"].max()].reset_index(drop=True)
        skus, warnings = stored["skus"].set_index("sku"), stored["warnings"]["text"].tolist()
        return TrainingSet(self.date, self.config.data.step, rows, skus, warnings)

    def batches(self) -> Iterator["Batch"]:
        """The catalogue in slices that are estimated and solved apart."""
        for number, training in enumerate(self.training().batches(self.config.model.batch_size)):
            yield Batch(self, number, training)

    def key(self, step: str) -> str:
        """The digest of what goes into a step."""
        return self._inputs if step in BEFORE_THE_RECORD else self._inputs_and_record

    def stamp(self, step: str) -> dict[str, Any]:
        """What a stored step was built from; empty if it was never built."""
        path = self.folder(step) / "stamp.json"
        return read_json(path) if path.exists() else {}

    def is_current(self, step: str) -> bool:
        """Whether building a step again would change nothing."""
        return self.stamp(step).get("key") == self.key(step)

    def folder(self, step: str) -> Path:
        """Where a step's tables are."""
        return self.home.work(self.date) / step

    def save(self, step: str, tables: Tables, **stamp: str) -> None:
        """Store all of a step's tables, or none."""
        with self.home.replacing(self.folder(step)) as draft:
            draft.mkdir()
            for name, table in tables.items():
                write_table(draft / f"{name}.parquet", table)
            write_json(draft / "stamp.json", {"key": self.key(step), **stamp})

    def load(self, step: str, *names: str, batch: int | None = None) -> Tables:
        """A step's tables, or those named; for the whole catalogue, or for one batch."""
        if not self.is_current(step):
            raise CCWError(f"{step} for {self.date} is missing or outdated; materialise it first.")
        folder, tables = self.folder(step), {}
        for name in names or [path.stem for path in folder.glob("*.parquet")]:
            only = None if batch is None else ("batch", batch)
            table = read_table(folder / f"{name}.parquet", only=only)
            tables[name] = table.drop(columns="batch", errors="ignore")
        return tables

    def table(self, step: str, name: str | None = None, batch: int | None = None) -> pd.DataFrame:
        """One of a step's tables: by default, the one that is named like the step."""
        return self.load(step, name or step, batch=batch)[name or step]

    @cached_property
    def _inputs(self) -> str:
        settings = self.config.model_dump_json(exclude={"run", "schedule", "checks"})
        return digest(__version__, settings, self.date, self.ledger.digest_before(self.date))

    @cached_property
    def _inputs_and_record(self) -> str:
        return digest(self._inputs, self.record)


@dataclass(frozen=True)
class Batch:
    """Some of a night's SKUs, with their share of each stored step."""

    night: Night
    number: int
    training: TrainingSet

    def load(self, step: str, *names: str) -> Tables:
        """The batch's rows of a step's tables."""
        return self.night.load(step, *names, batch=self.number)

    def table(self, step: str, name: str | None = None) -> pd.DataFrame:
        """The batch's rows of one table."""
        return self.night.table(step, name, batch=self.number)

    def evidence(self) -> pd.DataFrame:
        """What is known of each SKU's response to price."""
        return self.table("price_evidence").set_index("sku")

    def own_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """The batch's rows of a table about the whole catalogue."""
        return table[table["sku"].isin(self.training.skus.index)]
