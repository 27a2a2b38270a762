"""The orders' problems of a batch: each candidate's paths of demand, set against its shelf."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ccw_pipeline.config import Config
from ccw_pipeline.decide.holding import implausible_holding
from ccw_pipeline.decide.orders.doubts import ignored_settings, short_lives, strict_promises
from ccw_pipeline.decide.orders.figures import Projection
from ccw_pipeline.decide.orders.ladders import Lines
from ccw_pipeline.decide.orders.problem import OrderProblem
from ccw_pipeline.decide.orders.terms import (
    lots_of,
    open_orders_of,
    order_terms,
    schedule,
    shelf_of,
    smallest_amount,
    with_real_lead_times,
)
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.decide.terms import terms_of
from ccw_pipeline.estimate import Demand, TrainingSet, order_periods
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import OrderValue, Schedule, UnitCosts
from ccw_pipeline.tables import Tables, among


class OrderProblems(Problems):
    """The ``shelf`` is today's, unless a replay or the purchase plan gives its own to ``on``."""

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

    @cached_property
    def open_orders(self) -> pd.DataFrame:
        """The orders that are on the shelves, and may come later than that says."""
        return open_orders_of(self.training, self.arrivals)

    @cached_property
    def quoted_schedule(self) -> Schedule:
        """When each SKU's order and the next one arrive, if the supplier keeps its word."""
        return schedule(self.training, self.config.order_terms)

    def on(
        self,
        training: TrainingSet,
        demand: Demand,
        shelf: Shelf,
        open_orders: pd.DataFrame | None = None,
    ) -> "OrderProblems":
        """Return the same SKUs' problems on another date or shelf, with the same costs."""
        other = OrderProblems(training, demand, self.arrivals[:0], self.config, self.risks)
        other.order_terms = self.order_terms
        other.shelf = shelf
        other.is_counted = np.ones(len(training.skus), bool)
        if open_orders is not None:
            other.open_orders = open_orders
        return other

    def parts(self, candidates: pd.DataFrame) -> Iterator[pd.DataFrame]:
        return self.by_horizon(candidates)

    def of(
        self, candidates: pd.DataFrame, indices: Tables, pessimistic: bool = False
    ) -> OrderProblem:
        """Return the candidates' problem; if ``pessimistic``, at each price's worst elasticity."""
        sku = self.places(candidates)
        own = self.order_terms.iloc[sku]
        terms = terms_of(candidates, self.training, self.config, self.risks)
        margin = np.where(own["loses_margin"], terms.price - terms.cost, 0)
        costs = UnitCosts(
            shortage=margin + own["shortage_cost"].to_numpy(),
            holding=own["holding_cost"].to_numpy(),
            waste=own["waste_cost"].to_numpy(),
        )
        rows = self.training.take(sku)
        counted = self.is_counted[sku]
        times = self._schedule(rows, counted)
        life = own["shelf_life"].to_numpy()
        expiry = np.median(times.arrival, axis=1).round() + life
        demand, ends = self.demand.paths_and_later_year(candidates, times.last, expiry, pessimistic)
        _move_lead_time_to_arrival(demand, np.where(counted, 0, times.arrival[:, 0]))

        shelf = self.shelf.take(sku).only(counted)
        supplied = self._with_real_supply(shelf, rows, times, ends)
        dormant = self.demand.is_dormant(candidates)
        value = OrderValue(demand, ends, supplied, times, life, costs, lots_of(own), dormant)
        most = self._largest_order(rows, value)
        return OrderProblem(terms, value, margin, shelf.position, most, self._confidence)

    def supplier_lines(self, chosen: pd.DataFrame, map_tasks: Map) -> list[Lines]:
        skus = self.training.skus
        terms = self.order_terms.assign(supplier=skus["supplier"].fillna(""), cost=skus["cost"])
        ties = terms[["min_value", "order_cost"]].sum(axis=1).groupby(terms["supplier"])
        is_tied = (ties.transform("max") > 0) & self.is_counted
        if is_tied.any():
            is_order_day, _ = order_periods(self.training, self.config.order_terms)
            is_tied &= is_order_day
        lines = chosen.loc[among(chosen["sku"], skus.index[is_tied]), ["sku", "price"]]

        def ladders(part: pd.DataFrame) -> Lines:
            return Lines.of(self.of(part, {}), terms.loc[part["sku"]], self.training.step)

        return list(map_tasks(ladders, self.parts(lines))) if len(lines) else []

    @property
    def _confidence(self) -> float:
        """The confidence that asks for the same share of the paths, where only some are played."""
        confidence = self.config.model.confidence
        if self.demand.stride == 1:
            return confidence
        return float(ndtr(ndtri(confidence) / np.sqrt(self.demand.stride)))

    def _schedule(self, rows: TrainingSet, counted: Flags) -> Schedule:
        """Return the arrivals by row and path. A level to order up to has one arrival for all."""
        arrival, next_arrival = schedule(rows, self.config.order_terms, self.demand.path_count)
        earliest = arrival.min(axis=1, keepdims=True, initial=np.iinfo(int).max)
        return Schedule(np.where(counted[:, None], arrival, earliest), next_arrival)

    def _with_real_supply(
        self, shelf: Shelf, rows: TrainingSet, times: Schedule, ends: Ints
    ) -> Shelf:
        """Return some rows' shelves with returns and late deliveries, at the periods' ``ends``."""
        supplied = shelf.with_inflow(rows.skus["returns"].to_numpy(), times.last).over(ends)
        if not rows.skus["delays"].count():
            return supplied
        orders = self.open_orders[self.is_counted[self.open_orders["row"]]]
        life = self.order_terms["shelf_life"][rows.skus.index].to_numpy()
        return with_real_lead_times(supplied, ends, orders, rows, life, self.demand.path_count)

    def _largest_order(self, rows: TrainingSet, value: OrderValue) -> Floats:
        """Return the most that can be ordered today, whatever is promised."""
        is_order_day, _ = order_periods(rows, self.config.order_terms)
        most = np.where(is_order_day & ~rows.skus["discontinued"].to_numpy(), np.inf, 0)
        last_day = rows.step.shifted(rows.date, value.ends[:, -1])
        ends_soon = rows.skus["end_date"].to_numpy("M8[D]") < last_day
        if ends_soon.any():
            sells_in_time = value.lots.down(value.most_that_sells)
            most = np.where(ends_soon, np.minimum(most, sells_in_time), most)
        return most

    def supported(self, options: pd.DataFrame) -> pd.Series:
        """Return which options stay, or beat the current price at a pessimistic elasticity."""
        if not options["changed"].any():
            return options["supported"]
        at_current_price = options[~options["changed"]].set_index("sku")["expected_profit"]
        moves = options[options["changed"] & options["supported"]]
        supported = ~options["changed"]
        if len(moves):
            problem = self.of(moves, {}, pessimistic=True)
            to_beat = at_current_price.reindex(moves["sku"]).fillna(-np.inf).to_numpy()
            profit = problem.solve(problem.terms).expected_profit
            gain = self.neighbours_gain(moves, pessimistic=True)
            supported[moves.index] = profit + gain > to_beat
        return supported

    def neighbours_gain(self, candidates: pd.DataFrame, pessimistic: bool = False) -> Floats:
        if candidates.empty:
            return np.zeros(0)
        lasting = self.quoted_schedule.last[self.places(candidates)]
        return self.demand.neighbours_gain(candidates, lasting, pessimistic)

    def examples(
        self, candidates: pd.DataFrame, indices: Tables, chosen: pd.DataFrame
    ) -> pd.DataFrame:
        skus = pd.Index(candidates["sku"].unique())
        periods = self.quoted_schedule.last[self.training.skus.index.get_indexer(skus)]
        return self.demand.lenders(skus, periods)

    def projection(
        self, chosen: pd.DataFrame, paths: Floats, mean: Floats
    ) -> tuple[pd.DataFrame, dict[str, Floats]]:
        sku = self.places(chosen)
        own = self.order_terms.iloc[sku]
        rows = self.training.take(sku)
        times = self._schedule(rows, self.is_counted[sku])
        paths = self.demand.with_prices_lasting(paths, chosen, times.last)
        ends = np.tile(np.arange(1, paths.shape[2] + 1), (len(sku), 1))
        is_order_day, next_order = order_periods(rows, self.config.order_terms)
        today = {
            "dormant": self.demand.is_dormant(chosen),
            "overridden": np.isfinite(self.demand.unadjusted(chosen)).any(axis=1),
            "first_order": np.where(is_order_day, 0, next_order),
            "unrounded": self._unrounded_orders(chosen),
        }
        projection = Projection(
            training=rows,
            chosen=chosen,
            terms=own.assign(**today),
            schedule=times,
            quoted=schedule(rows, self.config.order_terms),
            full_length_shelf=self.shelf.take(sku),
            real_shelf=self._with_real_supply(self.shelf.take(sku), rows, times, ends),
            paths=paths,
            forecast=np.hstack([mean, self.demand.later(chosen)]),
        )
        return projection.figures(" and the ".join(self.risks)), projection.stock()

    def _unrounded_orders(self, chosen: pd.DataFrame) -> Floats:
        """Return what each SKU would order without its pack and minimum, or NaN if that is moot."""
        own = self.order_terms.iloc[self.places(chosen)]
        step = smallest_amount(self.training.skus)
        has_lots = ((own["pack_size"] > step[own.index]) | (own["min_order"] > 0)).to_numpy()
        is_rounded = has_lots & (chosen["order"] > 0).to_numpy()
        orders = np.full(len(chosen), np.nan)
        if is_rounded.any():
            without_lots = copy.copy(self)
            without_lots.order_terms = self.order_terms.assign(pack_size=step, min_order=0.0)
            problem = without_lots.of(chosen[is_rounded], {})
            orders[is_rounded] = problem.solve(problem.terms).quantity
        return orders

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
