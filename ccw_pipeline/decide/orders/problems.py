"""The orders' problems of a batch: each candidate's paths of demand, set against its shelf."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.holding import implausible_holding
from ccw_pipeline.decide.orders.doubts import ignored_settings, short_lives, strict_promises
from ccw_pipeline.decide.orders.figures import Projection
from ccw_pipeline.decide.orders.problem import OrderProblem
from ccw_pipeline.decide.orders.terms import lots_of, order_terms, schedule, shelf_of
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.terms import terms_of
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import Flags, Floats, Ints
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import OrderValue, UnitCosts
from ccw_pipeline.tables import Tables


class OrderProblems(Problems):
    """The ``shelf`` is today's, unless a replay gives its own to ``from_shelf``."""

    strategy = "closed_form"
    may_waive = False

    @cached_property
    def order_terms(self) -> pd.DataFrame:
        """Each SKU's terms."""
        return order_terms(self.training, self.config)

    @cached_property
    def shelf(self) -> Shelf:
        """Each SKU's stock and open orders."""
        return shelf_of(self.training, self.arrivals, self.order_terms)

    @cached_property
    def is_counted(self) -> Flags:
        """Which SKUs' stock is known. The others get a level to order up to."""
        return self.training.skus["stock"].notna().to_numpy()

    def from_shelf(self, shelf: Shelf) -> "OrderProblems":
        """Return the same SKUs' problems with other stock and open orders, for a replay.

        That plays no returns, and what is discontinued today was still bought then.
        """
        skus = self.training.skus.assign(returns=0.0, discontinued=False)
        training = replace(self.training, skus=skus)
        other = OrderProblems(training, self.demand, self.arrivals, self.config, self.risks)
        other.shelf = shelf
        other.is_counted = np.ones(len(self.training.skus), bool)
        return other

    def parts(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        return self.by_horizon(candidates)

    def of(
        self, candidates: pd.DataFrame, indices: Tables, pessimistic: bool = False
    ) -> OrderProblem:
        """With ``pessimistic``, each price acts by the elasticity that is worst for it."""
        sku = self.places(candidates)
        own = self.order_terms.iloc[sku]
        terms = terms_of(candidates, self.training, self.config, self.risks)
        margin = np.where(own["loses_margin"], terms.price - terms.cost, 0)
        costs = UnitCosts(
            shortage=margin + own["shortage_cost"].to_numpy(),
            holding=own["holding_cost"].to_numpy(),
            waste=own["waste_cost"].to_numpy(),
        )
        times = schedule(own, self.training)
        life = own["shelf_life"].to_numpy()
        demand, ends = self.demand.paths_and_later_year(
            candidates, times.next_arrival[:, 0], times.arrival[:, 0] + life, pessimistic
        )

        counted = self.is_counted[sku]
        shelf = self.shelf.take(sku).only(counted)
        _move_lead_time_to_arrival(demand, np.where(counted, 0, times.arrival[:, 0]))

        dormant = self.demand.is_dormant(candidates)
        skus = self.training.skus[["returns", "discontinued"]].iloc[sku]
        supplied = shelf.with_inflow(skus["returns"].to_numpy(), times.next_arrival[:, 0])
        value = OrderValue(
            demand, ends, supplied.over(ends), times, life, costs, lots_of(own), dormant
        )
        stopped = skus["discontinued"].to_numpy()
        confidence = self.config.model.confidence
        return OrderProblem(terms, value, margin, shelf.position, stopped, confidence)

    def supported(self, options: pd.DataFrame) -> pd.Series:
        """A move must beat the current price at a pessimistic elasticity, given the stock."""
        if not options["changed"].any():
            return options["supported"]
        staying = options[~options["changed"]].set_index("sku")["expected_profit"]
        moves = options[options["changed"] & options["supported"]]
        supported = ~options["changed"]
        if len(moves):
            problem = self.of(moves, {}, pessimistic=True)
            to_beat = staying.reindex(moves["sku"]).fillna(-np.inf).to_numpy()
            supported[moves.index] = problem.solve(problem.terms).expected_profit > to_beat
        return supported

    def examples(
        self, candidates: pd.DataFrame, indices: Tables, chosen: pd.DataFrame
    ) -> pd.DataFrame:
        skus = pd.Index(candidates["sku"].unique())
        times = schedule(self.order_terms.loc[skus], self.training)
        return self.demand.lenders(skus, times.next_arrival[:, 0])

    def projection(
        self, chosen: pd.DataFrame, mean: Floats
    ) -> tuple[pd.DataFrame, dict[str, Floats]]:
        sku = self.places(chosen)
        own = self.order_terms.iloc[sku]
        times = schedule(own, self.training)
        projection = Projection(
            training=self.training.take(sku),
            chosen=chosen,
            terms=own.assign(dormant=self.demand.is_dormant(chosen)),
            schedule=times,
            whole_shelf=self.shelf.take(sku),
            paths=self.demand.paths(chosen, lasting=times.next_arrival[:, 0]),
            forecast=np.hstack([mean, self.demand.later(chosen)]),
        )
        return projection.figures(" and the ".join(self.risks)), projection.stock()

    @staticmethod
    def allowed(policies: pd.DataFrame, training: TrainingSet, config: Config) -> dict[str, Flags]:
        order = policies["order_quantity"].fillna(policies["quantity"]).to_numpy()
        lots = lots_of(order_terms(training, config).loc[policies["sku"]])
        capacity = config.economics.capacity or np.finfo(float).max
        can_be_placed = np.isclose(lots.up(order), order)
        return {
            "a quantity below zero or over the capacity": (order >= 0) & (order <= capacity),
            "an order that is no whole packs, or under the minimum": can_be_placed,
        }

    @staticmethod
    def doubts(training: TrainingSet, config: Config) -> list[str]:
        return [
            *ignored_settings(config),
            *implausible_holding(training, config),
            *strict_promises(config),
            *short_lives(order_terms(training, config)),
        ]


def _move_lead_time_to_arrival(demand: Floats, arrival: Ints) -> None:
    """Have each candidate's demand before its ``arrival`` wait for it.

    That turns the order for an empty shelf into the level to order up to.
    """
    for candidate in np.flatnonzero(arrival):
        period = arrival[candidate]
        demand[candidate, :, period] += demand[candidate, :, :period].sum(axis=1)
        demand[candidate, :, :period] = 0
