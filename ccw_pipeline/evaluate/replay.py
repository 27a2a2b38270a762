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

from ccw_pipeline.decide import (
    OrderProblems,
    are_out_of_reach,
    catalogue_choice,
    longest_life,
    lots_of,
    next_order,
    price_options,
    schedule,
)
from ccw_pipeline.estimate import TrainingSet, net_of_tax
from ccw_pipeline.evaluate.rules import USUAL_WINDOW, Rule, levels, recent_sales, within_limits
from ccw_pipeline.method.arrays import Flags, Floats, Ints, Map
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.periods import Period
from ccw_pipeline.schemas import COVERS, ORDER_RECORD, OURS, REPLAYED_SKUS, SHELVES
from ccw_pipeline.tables import Tables, among

CLEAR_MOVE = 0.05  # By judgement.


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

    The shelf has a row for each SKU and method, with a SKU's methods together.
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
        self.covers = covers
        shape = (len(self.skus) * len(self.methods), 1, -1)
        self.shelf = Shelf(*(shelves[n].to_numpy().reshape(shape) for n in ("arrived", "expired")))

    def play(
        self,
        date: dt.date,
        sales: pd.DataFrame,
        night: Callable[[], Sequence[OrderProblems]],
        map_tasks: Map = map,
    ) -> Outcome:
        """Go on to a date, order if it is an order day, and return what its ``sales`` lead to.

        ``night`` gives the date's problems, batch by batch. It is called only on order days.
        """
        closed = []
        while self.date < date:
            closed.append(self._sell(np.zeros(len(self.skus)), self.skus["price"]))
        if self.skus.empty or (self.skus["next_order"] <= pd.Timestamp(date)).any():
            self._order(night(), map_tasks)

        rows = sales.set_index("sku").reindex(self.skus.index)
        sold_out = rows["sold_out"].eq(True).to_numpy()
        sold = rows["quantity"].fillna(0).to_numpy()
        demand = np.where(sold_out, np.maximum(sold, self.skus["usual"]), sold)
        price = rows["price"].fillna(self.skus["price"])
        repriced = (np.abs(price / self.skus["price"] - 1) > CLEAR_MOVE).to_numpy()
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
        margin = (net_of_tax(price, skus) - skus["cost"]).where(skus["loses_margin"], 0).to_numpy()
        carrying = skus["holding_cost"].to_numpy() * stock + skus["waste_cost"].to_numpy() * waste
        shortage = (skus["shortage_cost"].to_numpy() + np.maximum(margin, 0)) * lost

        has_begun = (self.covers["arrival_date"] <= pd.Timestamp(self.date)).to_numpy()
        covered = has_begun & (self.covers["next_arrival_date"] > pd.Timestamp(self.date))
        sku = skus.index.get_indexer(self.covers["sku"])
        self.covers = self.covers.assign(
            lost=self.covers["lost"] + covered * lost[0, sku],
            profit=self.covers["profit"] + covered * (margin * sold[0] - carrying[0])[sku],
        )
        self.date = self.step.after(self.date)
        return PeriodResult(lost, stock, waste, carrying + shortage)

    def _order(self, batches: Sequence[OrderProblems], map_tasks: Map) -> None:
        """Place every method's orders for the SKUs whose review has come."""
        windows = {USUAL_WINDOW[self.step], *(rule.window for rule in self.rules)}
        recent = [recent_sales(problems.training, windows) for problems in batches]
        for problems, sales in zip(batches, recent, strict=True):
            self._admit(problems, sales[USUAL_WINDOW[self.step]]["mean"])

        known = pd.concat(problems.training.skus for problems in batches)
        training = replace(batches[0].training, skus=known)
        terms = pd.concat(problems.order_terms for problems in batches)
        config = batches[0].config
        is_due = self._take_turns(terms, training) & (known["undecidable"] == "").to_numpy()

        options = pd.concat(self._options(each, known.index[is_due], map_tasks) for each in batches)
        choice = catalogue_choice(training, options.reset_index(drop=True), config)
        self.days_over_budget += are_out_of_reach(choice["limits"])
        ours = choice["chosen"].set_index("sku")["order"].reindex(known.index)

        targets = np.hstack(list(map(partial(levels, self.rules), batches, recent)))
        position = self.shelf.position[self._rows(known.index)[1:]]
        shortfall = np.maximum(targets - position, 0) * is_due
        theirs = within_limits(
            shortfall, lots_of(terms), known["cost"].fillna(0).to_numpy(), config
        )

        times = schedule(terms, training)
        self._place(np.vstack([ours.fillna(0), theirs]), terms, times.arrival[:, 0])
        covers = {
            "sku": known.index,
            "arrival_date": self._dates(times.arrival[:, 0]),
            "next_arrival_date": self._dates(times.next_arrival[:, 0]),
            "order": ours.to_numpy(),
            "usual_profit": known["usual_profit"].to_numpy(),
        }
        begun = pd.DataFrame(covers)[is_due].assign(lost=0.0, profit=0.0)
        self.covers = pd.concat([self.covers, begun], ignore_index=True)

    def _take_turns(self, terms: pd.DataFrame, training: TrainingSet) -> Flags:
        """Return which rows of the ``terms`` are due today, and note their next order days."""
        is_due = self.skus["next_order"] <= pd.Timestamp(self.date)
        next_dates = pd.Series(self._dates(next_order(terms, training)), terms.index)
        # A SKU that the night no longer knows waits with the others.
        next_dates = next_dates.reindex(self.skus.index, fill_value=next_dates.max())
        self.skus["next_order"] = self.skus["next_order"].mask(is_due, next_dates)
        return is_due[terms.index].to_numpy()

    def _options(self, problems: OrderProblems, due: pd.Index, map_tasks: Map) -> pd.DataFrame:
        """Return what a night could order of a batch's ``due`` SKUs, with their prices held."""
        skus = problems.training.skus
        price = skus["fixed_price"].fillna(skus["current_price"])[among(skus.index, due)]
        candidates = price.rename("price").reset_index().assign(supported=True)
        from_ours = problems.from_shelf(self.shelf.take(self._rows(skus.index)[0]))
        return price_options(from_ours, {"candidates": candidates}, map_tasks)["options"]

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

    def _admit(self, problems: OrderProblems, usual: pd.Series) -> None:
        """Note a batch's terms. A SKU that is new starts as if its mean had always been ordered."""
        training = problems.training
        terms = problems.order_terms
        arrival = schedule(terms, training).arrival[:, 0]
        today = terms.assign(
            date=pd.Timestamp(self.date),
            next_order=pd.Timestamp(self.date),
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

        periods = max(self.shelf.periods, arrival.max() + longest_life(terms, training) + 1)
        ahead = np.arange(periods)
        comes = (ahead < arrival[:, None]) & (training.first_open(ahead) == ahead)
        deliveries = (today["usual"].to_numpy()[:, None] * comes)[is_new]
        life = terms["shelf_life"].to_numpy()[is_new]
        count = len(self.methods)
        new = Shelf.receiving(deliveries.repeat(count, axis=0), life.repeat(count))
        self.shelf = self.shelf.first(periods).joined(new)

    def _rows(self, skus: pd.Index) -> Ints:
        """Return the shelf's rows, by method and SKU."""
        count = len(self.methods)
        return self.skus.index.get_indexer(skus) * count + np.arange(count)[:, None]

    def _dates(self, periods: Ints) -> pd.DatetimeIndex:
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
