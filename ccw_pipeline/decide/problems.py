"""What a period's stock and an order have in common: the interface that the steps decide through.

``decide/kinds.py`` chooses the implementation.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.terms import Risks, sku_starts
from ccw_pipeline.estimate import Demand, TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios
from ccw_pipeline.tables import Tables, concatenate

CELLS_AT_ONCE = 2_500_000  # By timing.
"""Paths take memory, so about this many paths times periods are drawn at a time."""


class Problem(ABC):
    """The problem of some candidates, each a SKU at a price. The decision is a quantity for each.

    The promises of its ``terms`` are tested on the ``scenarios``. A decision comes on top of the
    ``position``, and the ``stock_to_use`` is part of it that need not be bought.
    """

    terms: Terms
    scenarios: Scenarios
    position: Floats
    stock_to_use: Floats

    @abstractmethod
    def solve(self, terms: Terms) -> Options:
        """Return each candidate's best quantity, under its own ``terms`` or other promises."""

    @abstractmethod
    def profit(self, quantity: Floats) -> Floats:
        """Return what each candidate is expected to earn with a quantity."""

    @abstractmethod
    def up(self, quantity: Floats) -> Floats:
        """Return each quantity rounded up to one that can be had, such as whole packs."""

    def set_by(self, solved: Options) -> np.ndarray:
        """Return what set each quantity, as a value of the policies' ``quantity_set_by``."""
        return np.full(len(solved.quantity), "")


class Problems(ABC):
    """Poses the problems of one batch of SKUs, and answers what else depends on their kind."""

    def __init__(
        self,
        training: TrainingSet,
        demand: Demand,
        arrivals: pd.DataFrame,
        config: Config,
        risks: Risks,
    ) -> None:
        self.training = training
        self.demand = demand
        self.arrivals = arrivals
        self.config = config
        self.risks = risks

    @property
    @abstractmethod
    def strategy(self) -> str:
        """The strategy that picks each SKU's price."""

    @property
    @abstractmethod
    def may_waive(self) -> bool:
        """Whether the promise is a default, to be dropped where it leaves a SKU unstocked."""

    @abstractmethod
    def parts(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Return the candidates in the parts whose problems are posed at once."""

    @abstractmethod
    def of(self, candidates: pd.DataFrame, indices: Tables) -> Problem:
        """Return the problem of some rows of the cluster indices' candidates."""

    @abstractmethod
    def supported(self, options: pd.DataFrame) -> pd.Series:
        """Return whether the evidence supports the price of each solved option."""

    @abstractmethod
    def neighbours_gain(self, candidates: pd.DataFrame) -> Floats:
        """Return what each candidate's price earns its neighbours, in the periods of its profit."""

    @abstractmethod
    def examples(
        self, candidates: pd.DataFrame, indices: Tables, chosen: pd.DataFrame
    ) -> pd.DataFrame:
        """Return some of the past behind each SKU's decision, as ``schemas.CLUSTER_DAYS``."""

    @abstractmethod
    def projection(
        self, chosen: pd.DataFrame, paths: Floats, mean: Floats
    ) -> tuple[pd.DataFrame, dict[str, Floats]]:
        """Return ``schemas.ORDER_FIGURES``, and the forecast's columns of stock by SKU and period.

        ``chosen`` has SKUs of one horizon, whose forecast has these ``paths`` and this ``mean``.
        """

    @staticmethod
    @abstractmethod
    def allowed(policies: pd.DataFrame, training: TrainingSet, config: Config) -> dict[str, Flags]:
        """Return which ``policies`` pass each test of a quantity, by the fault that it finds."""

    @staticmethod
    @abstractmethod
    def doubts(training: TrainingSet, config: Config) -> list[str]:
        """Return a warning for each setting that has no effect, or is unlikely to be meant."""

    def supplier_lines(self, chosen: pd.DataFrame, map_tasks: Map) -> list[Any]:
        """Return the ``Lines`` of the ``chosen`` SKUs whose supplier ties their orders."""
        return []

    def lifted(self, lift: Floats) -> Self:
        """Return the problems where neighbours' new prices multiply each SKU's demand by a lift."""
        other = copy.copy(self)
        other.demand = self.demand.lifted(lift)
        return other

    def places(self, rows: pd.DataFrame) -> Ints:
        """Return where each row's SKU stands in the training set."""
        return self.training.skus.index.get_indexer(rows["sku"])

    def by_horizon(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Return the candidates in parts of one horizon, whose paths fit in memory.

        Each SKU's candidates stay together.
        """
        if candidates.empty:
            yield candidates
        horizons = self.demand.horizons[self.places(candidates)]
        for periods in np.unique(horizons):
            alike = candidates[horizons == periods]
            rows_at_once = max(CELLS_AT_ONCE // (self.demand.path_count * periods), 1)
            starts = sku_starts(alike)
            _, first_sku_of_part = np.unique(starts // rows_at_once, return_index=True)
            cuts = starts[first_sku_of_part[1:]]
            for rows in np.split(np.arange(len(alike)), cuts):
                yield alike.iloc[rows]


def in_order_of_sku(parts: Iterable[Tables]) -> Tables:
    """Return the tables of parts that were split by horizon, stacked and sorted by SKU again."""
    tables = concatenate(list(parts))
    return {name: table.sort_values("sku", kind="stable") for name, table in tables.items()}
