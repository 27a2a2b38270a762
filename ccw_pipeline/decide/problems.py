"""The problem that each candidate poses: a stock for one period, or an order with a lead time."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.replenishment import Ordering, order_terms, supply_of
from ccw_pipeline.decide.terms import Risks, Stocking, sku_starts, terms_of
from ccw_pipeline.estimate import Demand, TrainingSet, scenarios_of
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor.orders import Supply
from ccw_pipeline.schemas import PATHS
from ccw_pipeline.tables import Tables, concatenate

CELLS_AT_ONCE = 2_000_000  # By timing.
"""Paths take memory, so orders are solved for about this many paths times periods at a time."""


class Problems:
    """Poses the problems of one batch of SKUs."""

    def __init__(
        self,
        training: TrainingSet,
        demand_curves: Demand,
        arrivals: pd.DataFrame,
        config: Config,
        risks: Risks,
    ) -> None:
        self.training, self.demand, self.config, self.risks = training, demand_curves, config, risks
        self._arrivals = arrivals

    @cached_property
    def order_terms(self) -> pd.DataFrame:
        """Each SKU's terms of replenishment."""
        return order_terms(self.training, self.config)

    @property
    def longest_horizon(self) -> int:
        """The most periods that any of the SKUs looks ahead."""
        return int(self.demand.horizons.max(initial=1))

    @cached_property
    def supply(self) -> Supply:
        """Each SKU's stock and open orders."""
        return supply_of(self.training, self._arrivals, self.order_terms, self.longest_horizon)

    def parts(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Return the candidates in the parts whose problems are posed at once."""
        return self.by_horizon(candidates) if self.config.replenishment else iter([candidates])

    def by_horizon(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Return the candidates in parts of one horizon, whose paths fit in memory.

        Each SKU's candidates stay together.
        """
        if candidates.empty:
            yield candidates
        horizons = self.demand.horizons[self.training.skus.index.get_indexer(candidates["sku"])]
        for periods in np.unique(horizons):
            alike = candidates[horizons == periods]
            size = max(CELLS_AT_ONCE // (PATHS * periods), 1)
            starts = sku_starts(alike)
            cuts = starts[np.unique(starts // size, return_index=True)[1]][1:]
            yield from (alike.iloc[rows] for rows in np.split(np.arange(len(alike)), cuts))

    def of(self, candidates: pd.DataFrame, indices: Tables) -> Stocking:
        """The problem of some rows of the cluster indices' candidates."""
        if self.config.replenishment and len(candidates):
            return self.ordering(candidates)
        terms = terms_of(candidates, self.training, self.config, self.risks)
        return Stocking(terms, scenarios_of(indices).take(candidates.index.to_numpy()))

    def ordering(
        self, candidates: pd.DataFrame, supply: Supply | None = None, unkind: bool = False
    ) -> Ordering:
        """The orders' problem, from the SKUs' own stock or another ``supply`` by SKU."""
        sku = self.training.skus.index.get_indexer(candidates["sku"])
        known = self.training.skus["stock"].notna().to_numpy()[sku] | (supply is not None)
        paths = self.paths(candidates, unkind)
        return Ordering(
            terms_of(candidates, self.training, self.config, self.risks),
            self.order_terms.iloc[sku],
            paths,
            (supply or self.supply).of(sku, paths.shape[2]),
            known,
            self.config.model.confidence,
        )

    def paths(self, candidates: pd.DataFrame, unkind: bool = False) -> Floats:
        """Demand's paths, if each price lasts until the order after this one arrives."""
        own = self.order_terms.loc[candidates["sku"]]
        return self.demand.paths(candidates, (own["lead_time"] + own["review"]).to_numpy(), unkind)


def in_order_of_sku(parts: Iterable[Tables]) -> Tables:
    """Return the tables of parts that were split by horizon, stacked and sorted by SKU again."""
    tables = concatenate(list(parts))
    return {name: table.sort_values("sku", kind="stable") for name, table in tables.items()}
