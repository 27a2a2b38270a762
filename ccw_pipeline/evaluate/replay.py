"""Orders replayed over real sales: each method carries its own shelves from date to date.

Ours are a night's own decision, at the price that it expects, from the replay's stock and open
orders. No stock file has any part in it.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide import (
    OrderProblems,
    are_out_of_reach,
    longest_life,
    orders_at_held_prices,
    schedule,
)
from ccw_pipeline.estimate import TrainingSet, delay_table, net_of_tax, order_periods
from ccw_pipeline.evaluate.rules import USUAL_WINDOW, Rule, levels, recent_sales, within_limits
from ccw_pipeline.evaluate.suppliers import real_arrivals, shares_of_order_cost
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import COVERS, ORDER_RECORD, OURS, REPLAYED_SKUS, SHELVES
from ccw_pipeline.tables import Tables, among

PRICE_TOLERANCE = 0.05  # By judgement.
"""A SKU counts as repriced if the price charged is off the expected one by more than this share."""


@dataclass(frozen=True)
class Outcome:
    """One date of a replay. The arrays are by method and SKU, with ours first; ``skus`` names them.

    Waste and cost include those of the closed days before it.
    """

    skus: pd.DataFrame
    demand: Floats
    sold_out: Flags
    repriced: Flags
    """Where the price charged was clearly another than the one that our order expected."""
    lost: Floats
    stock: Floats
    waste: Floats
    cost: Floats
    ended: pd.DataFrame
    """Those of our ``schemas.COVERS`` that are now over."""

    def totals(self, date: dt.date, methods: list[str]) -> pd.DataFrame:
        """Return the date's rows of ``schemas.ORDER_RECORD``."""
        sums = (part.sum(axis=1) for part in (self.lost, self.stock, self.waste, self.cost))
        return ORDER_RECORD.frame(
            (pd.Timestamp(date), method, self.demand.sum(), *figures)
            for method, *figures in zip(methods, *sums, strict=True)
        )


class PeriodResult(NamedTuple):
    """The units lost, left and wasted in one period, and their cost, by method and SKU."""

    lost: Floats
    stock: Floats
    waste: Floats
    cost: Floats


class Replay:
    """Our shelves and those of some ``rules``, as the period ``date`` begins.

    The shelf has a row for each SKU and method, with a SKU's methods together. An order's cover is
    the time from its arrival to the next order's, over which its promise is judged.
    """

    def __init__(self, rules: list[Rule], step: Period, date: dt.date) -> None:
        self.rules = rules
        self.step = step
        self.date = date
        self.methods = [OURS, *(rule.method for rule in rules)]
        self.skus = REPLAYED_SKUS.frame().set_index("sku")
        self.covers = COVERS.frame()
        self.shelf = Shelf.empty(0, 1)
        self.days_over_budget = 0
        self._order_costs = pd.DataFrame(index=range(len(self.methods)))

    def tables(self) -> Tables:
        """Return its state, from which ``resume`` carries on. Each method must have one rule."""
        cells = [self.skus.index, self.methods, range(self.shelf.periods)]
        shelves = pd.MultiIndex.from_product(cells, names=["sku", "method", "period"]).to_frame()
        shelves["arrived"] = self.shelf.arrived.ravel()
        shelves["expired"] = self.shelf.expired.ravel()
        return {
            "shelves": SHELVES.select(shelves.reset_index(drop=True)),
            "replayed_skus": self.skus.reset_index().assign(date=pd.Timestamp(self.date)),
            "covers": self.covers,
        }

    def resume(
        self, shelves: pd.DataFrame, replayed_skus: pd.DataFrame, covers: pd.DataFrame
    ) -> None:
        """Take up the state that ``tables`` gave, if there is any."""
        if replayed_skus.empty:
            return
        self.date = replayed_skus["date"].iloc[0].date()
        self.skus = replayed_skus.set_index("sku").reindex(
            columns=self.skus.columns, fill_value=0.0
        )
        if "due_date" not in covers:  # An earlier release replayed no late deliveries.
            covers = covers.assign(due_date=covers["arrival_date"])
        self.covers = covers
        shape = (len(self.skus) * len(self.methods), 1, -1)
        arrived = shelves["arrived"].to_numpy().reshape(shape)
        expired = shelves["expired"].to_numpy().reshape(shape)
        self.shelf = Shelf(arrived, expired)

    def play(
        self,
        date: dt.date,
        sales: pd.DataFrame,
        night: Callable[[], Sequence[OrderProblems]],
        map_tasks: Map = map,
        map_batches: Map = map,
    ) -> Outcome:
        """Go on to a date, order if it is an order day, and return what its ``sales`` lead to.

        ``night`` gives the date's problems, batch by batch. It is called only on order days.
        """
        closed = []
        while self.date < date:
            closed.append(self._sell(np.zeros(len(self.skus)), self.skus["price"]))
        if self.skus.empty or (self.skus["next_order"] <= pd.Timestamp(date)).any():
            self._order(night(), map_tasks, map_batches)

        rows = sales.set_index("sku").reindex(self.skus.index)
        sold_out = rows["sold_out"].eq(True).to_numpy()
        sold = rows["quantity"].fillna(0).to_numpy()
        demand = np.where(sold_out, np.maximum(sold, self.skus["usual"]), sold)
        price = rows["price"].fillna(self.skus["price"])
        repriced = (np.abs(price / self.skus["price"] - 1) > PRICE_TOLERANCE).to_numpy()
        result = self._sell(demand, price)
        for earlier in closed:
            known_then = np.s_[:, : earlier.waste.shape[1]]
            result.waste[known_then] += earlier.waste
            result.cost[known_then] += earlier.cost

        is_over = self.covers["next_arrival_date"] <= pd.Timestamp(self.date)
        ended = self.covers[is_over]
        self.covers = self.covers[~is_over]
        return Outcome(self.skus, demand, sold_out, repriced, *result, ended)

    def _sell(self, demand: Floats, price: pd.Series) -> PeriodResult:
        """Step one period on, and return what it led to."""
        flows, self.shelf = self.shelf.step(demand.repeat(len(self.methods)))
        sold, lost, waste, stock, _ = (part.reshape(-1, len(self.methods)).T for part in flows)
        skus = self.skus
        unit_margin = net_of_tax(price, skus) - skus["cost"]
        margin = unit_margin.where(skus["loses_margin"], 0).to_numpy()
        carrying = skus["holding_cost"].to_numpy() * stock + skus["waste_cost"].to_numpy() * waste
        shortage = (skus["shortage_cost"].to_numpy() + np.maximum(margin, 0)) * lost

        self._add_to_covers(lost[0], profit=margin * sold[0] - carrying[0])
        self.date = self.step.after(self.date)
        ordering = self._order_costs.reindex(columns=skus.index, fill_value=0).to_numpy(float)
        self._order_costs = self._order_costs.iloc[:, :0]  # They are charged only once.
        return PeriodResult(lost, stock, waste, carrying + shortage + ordering)

    def _add_to_covers(self, lost: Floats, profit: Floats) -> None:
        """Add our lost units and profit of this period, by SKU, to the covers that include it."""
        today = pd.Timestamp(self.date)
        has_begun = (self.covers["arrival_date"] <= today).to_numpy()
        is_running = has_begun & (self.covers["next_arrival_date"] > today)
        sku = self.skus.index.get_indexer(self.covers["sku"])
        self.covers = self.covers.assign(
            lost=self.covers["lost"] + is_running * lost[sku],
            profit=self.covers["profit"] + is_running * profit[sku],
        )

    def _order(self, batches: Sequence[OrderProblems], map_tasks: Map, map_batches: Map) -> None:
        """Place every method's orders for the SKUs whose review has come."""
        windows = {USUAL_WINDOW[self.step], *(rule.window for rule in self.rules)}
        recent = [recent_sales(problems.training, windows) for problems in batches]
        for problems, sales in zip(batches, recent, strict=True):
            self._update_skus(problems, sales[USUAL_WINDOW[self.step]]["mean"])

        known = pd.concat(problems.training.skus for problems in batches)
        training = replace(batches[0].training, skus=known)
        terms = pd.concat(problems.order_terms for problems in batches)
        config = batches[0].config
        is_launched = (known["undecidable"] == "") & (known["own_periods"] > 0)
        is_due = self._start_reviews(training, config) & is_launched.to_numpy()

        own = [self._as_replayed(problems) for problems in batches]
        choice = orders_at_held_prices(
            own, known.index[is_due], config.limits, map_tasks, map_batches
        )
        self.days_over_budget += are_out_of_reach(choice["limits"])
        ours = choice["chosen"].set_index("sku")["order"].reindex(known.index)

        order_up_to = np.hstack(list(map(partial(levels, self.rules), batches, recent)))
        position = self.shelf.position[self._rows(known.index)[1:]]
        is_order_day, _ = order_periods(training, config.order_terms)
        shortfall = np.maximum(order_up_to - position, 0) * (is_due & is_order_day)
        terms = terms.assign(supplier=known["supplier"].fillna(""), cost=known["cost"].fillna(0))
        theirs = within_limits(shortfall, terms, config)

        orders = np.vstack([ours.fillna(0), theirs])
        arrival, next_arrival = real_arrivals(training, config.order_terms)
        self._place(orders, terms, arrival)
        covers = self._new_covers(training, config, ours, arrival, next_arrival)
        self.covers = pd.concat([self.covers, covers[is_due]], ignore_index=True)

    def _new_covers(
        self,
        training: TrainingSet,
        config: Config,
        orders: pd.Series,
        arrival: Ints,
        next_arrival: Ints,
    ) -> pd.DataFrame:
        """Return a row of ``schemas.COVERS`` for each SKU's order, with nothing lost or earned."""
        due = schedule(training, config.order_terms).arrival[:, 0]
        covers = {
            "sku": training.skus.index,
            "due_date": self._dates(due),
            "arrival_date": self._dates(arrival),
            "next_arrival_date": self._dates(next_arrival),
            "order": orders.to_numpy(),
            "usual_profit": training.skus["usual_profit"].to_numpy(),
        }
        return pd.DataFrame(covers).assign(lost=0.0, profit=0.0)

    def _start_reviews(self, training: TrainingSet, config: Config) -> Flags:
        """Return which SKUs of a training set are due today, and note their next order days."""
        skus = training.skus.index
        is_due = self.skus["next_order"] <= pd.Timestamp(self.date)
        _, next_order = order_periods(training, config.order_terms)
        next_dates = pd.Series(self._dates(next_order), skus)
        # A SKU that the night no longer knows waits with the others.
        next_dates = next_dates.reindex(self.skus.index, fill_value=next_dates.max())
        self.skus["next_order"] = self.skus["next_order"].mask(is_due, next_dates)
        return is_due[skus].to_numpy()

    def _as_replayed(self, problems: OrderProblems) -> OrderProblems:
        """Return a night's problems on our shelves, whose orders' real arrivals it does not know.

        A replay plays no returns, and what is discontinued today was still bought then.
        """
        skus = problems.training.skus.assign(returns=0.0, discontinued=False)
        is_under_way = self.covers["arrival_date"] > pd.Timestamp(self.date)
        is_open = (self.covers["order"] > 0) & is_under_way & among(self.covers["sku"], skus.index)
        coming = self.covers[is_open]
        open_orders = coming[["sku"]].assign(
            quantity=coming["order"],
            row=skus.index.get_indexer(coming["sku"]),
            due=self.step.between(self.date, coming["due_date"]),
            period=self.step.between(self.date, coming["arrival_date"]),
        )
        shelf = self.shelf.take(self._rows(skus.index)[0])
        return problems.on(
            replace(problems.training, skus=skus), problems.demand, shelf, open_orders
        )

    def _place(self, orders: Floats, terms: pd.DataFrame, arrival: Ints) -> None:
        """Put ``orders``, which are by method and row of the ``terms``, on the shelves."""
        rows = self._rows(terms.index)
        quantity = np.zeros(len(self.shelf.position))
        period = np.zeros(len(quantity), int)
        life = np.zeros(len(quantity))
        quantity[rows] = orders
        period[rows] = arrival
        life[rows] = terms["shelf_life"].to_numpy()
        self.shelf = self.shelf.with_order(quantity, period[:, None], life)
        self._order_costs = pd.DataFrame(shares_of_order_cost(orders, terms), columns=terms.index)

    def _update_skus(self, problems: OrderProblems, usual: pd.Series) -> None:
        """Note a batch's terms as they are today, and give its new SKUs their shelves."""
        training = problems.training
        terms = problems.order_terms
        arrival = problems.quoted_schedule.arrival[:, 0]
        usual = usual.where(training.skus["own_periods"] > 0, 0)
        today = terms.assign(
            date=pd.Timestamp(self.date),
            next_order=self._next_with_supplier(problems),
            first_arrival=self._dates(arrival),
            usual=usual.mask(training.whole, usual.round()),
            price=training.skus["current_price"],
            tax_rate=training.skus["tax_rate"],
            cost=training.skus["cost"],
            assumed_cost=training.skus["assumed_cost"],
        )[self.skus.columns]
        is_new = ~among(today.index, self.skus.index)
        self.skus.update(today.drop(columns=["next_order", "first_arrival"]))
        self.skus = pd.concat([self.skus, today[is_new]])
        self._add_shelves(problems, today["usual"].to_numpy(), is_new)

    def _add_shelves(self, problems: OrderProblems, usual: Floats, is_new: Flags) -> None:
        """Start each new SKU of a batch as if its ``usual`` demand had always been ordered."""
        training = problems.training
        terms = problems.order_terms
        arrival = problems.quoted_schedule.arrival[:, 0]
        latest_arrival = arrival.max() + delay_table(training.skus).max(initial=0)
        if training.skus["delays"].notna().any():
            latest_arrival += 7  # Room for a late delivery to wait for an open day.
        periods = max(self.shelf.periods, latest_arrival + longest_life(terms, training) + 1)

        ahead = np.arange(periods)
        is_open = training.first_open(ahead) == ahead
        is_delivered = (ahead < arrival[:, None]) & is_open
        deliveries = (usual[:, None] * is_delivered)[is_new]
        life = terms["shelf_life"].to_numpy()[is_new]
        count = len(self.methods)
        new = Shelf.receiving(deliveries.repeat(count, axis=0), life.repeat(count))
        self.shelf = self.shelf.first(periods).joined(new)

    def _next_with_supplier(self, problems: OrderProblems) -> pd.Series:
        """Return when a new SKU is first ordered: today, or with those its supplier ties it to."""
        terms = problems.order_terms
        supplier = problems.training.skus["supplier"].fillna("")
        others = self.skus["next_order"].reindex(terms.index).groupby(supplier).transform("min")
        is_tied = terms["min_value"] + terms["order_cost"] > 0
        return others.where(is_tied).fillna(pd.Timestamp(self.date))

    def _rows(self, skus: pd.Index) -> Ints:
        """Return the shelf's rows, by method and SKU."""
        count = len(self.methods)
        return self.skus.index.get_indexer(skus) * count + np.arange(count)[:, None]

    def _dates(self, periods: Ints) -> pd.DatetimeIndex:
        """Return the dates that lie so many periods ahead."""
        return pd.DatetimeIndex(self.step.shifted(self.date, periods))


def summarise_orders(record: pd.DataFrame) -> pd.DataFrame:
    """Return each method's fill rate and mean stock, and its total waste and cost, ours first."""
    by_method = record.groupby("method", sort=False)
    totals = by_method[["demand", "lost", "stock", "waste", "cost"]].sum()
    summary = totals.assign(
        fill_rate=1 - totals["lost"] / totals["demand"],
        stock=totals["stock"] / by_method["date"].nunique(),
    )
    return summary[["fill_rate", "stock", "waste", "cost"]].reset_index()
