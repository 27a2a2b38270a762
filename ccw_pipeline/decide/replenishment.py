"""Replenishment: each candidate's paths of demand, played against its stock and open orders."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide.terms import Stocking
from ccw_pipeline.estimate import LATER, TrainingSet, own_term
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor import closed_form
from ccw_pipeline.method.newsvendor.closed_form import Options
from ccw_pipeline.method.newsvendor.orders import Lots, OrderCosts, Supply, play
from ccw_pipeline.method.newsvendor.problem import Terms
from ccw_pipeline.method.scenarios import Scenarios

SHORTAGE_PER_HOLDING = 9  # A newsvendor with these costs serves nine periods in ten.
"""Stands in for a cost that neither the settings nor the prices give."""
WELL_STOCKED, DEEPEST_TAIL = 0.95, 0.98  # By judgement: 25 and 10 of the 500 paths lie beyond.
ENDLESS = 1e12


def order_terms(training: TrainingSet, config: Config) -> pd.DataFrame:
    """Each SKU's terms: from the SKU table, or else the settings, or else what its cost implies."""
    assert config.replenishment
    skus, settings = training.skus, config.replenishment
    terms = pd.DataFrame({name: own_term(settings, skus, name) for name, _ in settings}, skus.index)
    ratio, given = SHORTAGE_PER_HOLDING * terms["review"], terms["shortage_cost"].notna()
    implied = (1 - config.economics.salvage_share) * skus["cost"]
    holding = terms["holding_cost"].fillna(implied).fillna(terms["shortage_cost"] / ratio).fillna(1)
    # An assumed margin only stands in for a shortage cost that nobody gave.
    earns = skus["current_price"].notna() & ~(skus["assumed_cost"] & given)
    driven = earns | config.constraints.fear_high_demand
    shortage = terms["shortage_cost"].fillna(ratio * holding * ~driven)
    return terms.astype({"lead_time": int, "review": int}).assign(
        holding_cost=holding,
        shortage_cost=shortage,
        waste_cost=skus["cost"].fillna(shortage),
        earns=earns,
        pack_size=terms["pack_size"].fillna(skus["whole"].astype(float)),
        shelf_life=terms["shelf_life"].fillna(np.inf),
    )


def supply_of(
    training: TrainingSet, arrivals: pd.DataFrame, terms: pd.DataFrame, periods: int
) -> Supply:
    """Each SKU's stock and open orders. Stock on hand counts as fresh, as no file gives its age."""
    starts = training.step.shifted(training.date, np.arange(periods + 1))
    due = np.searchsorted(starts, arrivals["date"].to_numpy("M8[D]"), "right") - 1
    coming, soon = np.zeros((len(terms), periods)), due < periods
    np.add.at(
        coming,
        (terms.index.get_indexer(arrivals["sku"])[soon], due[soon]),
        arrivals["quantity"][soon],
    )
    coming[:, 0] += training.skus["stock"].fillna(0)
    arrived = coming.cumsum(axis=1)
    oldest = np.arange(periods) + 1 - terms["shelf_life"].to_numpy()[:, None]
    expired = np.take_along_axis(arrived, np.maximum(oldest, 0).astype(int), axis=1)
    return Supply(arrived, expired * (oldest >= 0))


class Ordering(Stocking):
    """The problem of some candidates whose decision is an order.

    ``demand`` is by candidate, path and period, and ``own`` and ``supply`` are by candidate. Where
    the stock is not ``known``, the order is a level to order up to.
    """

    def __init__(
        self,
        terms: Terms,
        own: pd.DataFrame,
        demand: Floats,
        supply: Supply,
        known: np.ndarray,
        confidence: float,
    ) -> None:
        lead, review, life, holding, waste, shortage = (
            own[name].to_numpy()[:, None]
            for name in (
                "lead_time",
                "review",
                "shelf_life",
                "holding_cost",
                "waste_cost",
                "shortage_cost",
            )
        )
        since = np.arange(demand.shape[2]) - lead
        covered, fresh = (since >= 0) & (since < review), since < life
        supply = Supply(*(part * known[:, None] for part in supply))
        shelf = play(demand, supply)
        requirements = (shelf.lost * (((since >= 0) | ~known[:, None]) & fresh)[:, None]).cumsum(
            axis=2
        )
        charged = since < review + LATER
        leftover = holding * ((since >= 0) & charged & (since < life - 1)) + waste * (
            since == life - 1
        )
        margin = (terms.price - terms.cost) * own["earns"].to_numpy()
        self.lots = Lots(own["pack_size"].to_numpy(), own["min_order"].to_numpy())
        self.costs = OrderCosts(
            requirements, (lead + review - 1)[:, 0], margin + shortage[:, 0], leftover
        )
        self._fractile = _within_evidence(self.costs.fractile(), self.costs.needed)
        self.held = supply.arrived[:, -1]

        wanted, lost, wasted, stock = (part.mean(axis=1) for part in (demand, *shelf))
        beyond_help = (lost * (since < review)).sum(axis=1) - self.costs.needed.mean(axis=1)
        last = np.take_along_axis(
            stock, np.minimum(lead + review + LATER, since.shape[1]) - 1, axis=1
        )
        rate = np.maximum(
            (wanted * (since >= review)).sum(axis=1) / (since >= review).sum(axis=1), 1e-9
        )
        self._otherwise = (
            margin * (wanted * (since < review)).sum(axis=1)
            - self.costs.shortage * beyond_help
            - (holding * stock * charged + waste * wasted).sum(axis=1)
            - _overstock(last[:, 0], rate, own)
        )
        spoiled = (shelf.lost * (covered & ~fresh)[:, None]).any(axis=2)
        needed, count = np.where(spoiled, ENDLESS, self.costs.needed), len(demand)
        pooled = Scenarios.pooled(
            needed.ravel(), np.arange(count), np.arange(count).repeat(demand.shape[1])
        )
        from_stock = margin[:, None] * ((demand - shelf.lost) * covered[:, None]).sum(axis=2)
        promises = (p.for_order(review[:, 0], from_stock) for p in terms.promises)
        salvage = terms.cost - np.where(life <= review, waste, holding)[:, 0]
        capacity = min(terms.capacity, ENDLESS / 2)
        terms = replace(
            terms, promises=tuple(promises), salvage=salvage, capacity=capacity, integer=False
        )
        super().__init__(terms, replace(pooled, significance=np.full(count, 1 - confidence)))

    def solve(self, terms: Terms) -> Options:
        low, high, informed = closed_form.allowed_stock(terms, self.scenarios)
        low, high = (
            self.lots.up(np.nan_to_num(low)),
            self.lots.down(np.maximum(np.nan_to_num(high), -1)),
        )
        order = self.costs.best(self._fractile, low, high, self.lots)
        order[~informed] = np.nan
        return Options(low, high, order, self.profit(order), informed)

    def profit(self, quantity: Floats) -> Floats:
        return self._otherwise - self.costs.cost(quantity)

    def up(self, quantity: Floats) -> Floats:
        return self.lots.up(quantity)


def _within_evidence(order: Floats, needed: Floats) -> Floats:
    """Return the ``order`` that costs ask for, kept out of a tail that few paths show.

    It is none while the stock would do on ``WELL_STOCKED`` of the paths, and it covers at most
    ``DEEPEST_TAIL`` of them. The band between keeps chance from causing top-ups. A promise is not
    bound by either.
    """
    reorder, most = np.quantile(needed, [WELL_STOCKED, DEEPEST_TAIL], axis=1, method="lower")
    return np.where(reorder > 0, np.minimum(order, most), 0)


def _overstock(stock: Floats, rate: Floats, own: pd.DataFrame) -> Floats:
    """The cost of holding stock that outlasts the periods charged, until a ``rate`` sells it."""
    periods = own["lead_time"] + own["review"] + LATER
    selling = np.minimum(stock / rate, np.clip(own["shelf_life"] - periods, 0, 365))
    return np.array(own["holding_cost"] * selling * (stock - rate * selling / 2))
