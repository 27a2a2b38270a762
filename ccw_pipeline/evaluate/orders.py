"""Replenishment replayed: each method carries its own stock and orders from date to date.

Real sales stand in for demand, at the prices really charged. No stock file has any part in it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ccw_pipeline.decide import Problems
from ccw_pipeline.method.arrays import Floats
from ccw_pipeline.method.newsvendor.orders import Lots, Supply, play
from ccw_pipeline.schemas import ORDER_RECORD, OURS, SHELVES
from ccw_pipeline.tables import among

RECENT_DAYS, LEAST_PERIODS = 56, 8  # Common practice.
"""The planners' rules take their mean and deviation from this much history."""
SAFETY_DAYS = 7  # Common practice: a week of cover on top.
METHODS = (OURS, "weeks_of_cover", "reorder_point")


@dataclass(frozen=True)
class OrderReplay:
    """One date of a batch's replay."""

    problems: Problems
    sales: pd.DataFrame

    def run(self, shelves: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The date's totals by method, and what it makes of the last date's ``shelves``."""
        training, own = self.problems.training, self.problems.order_terms
        lead, review, life = (
            own[name].to_numpy() for name in ("lead_time", "review", "shelf_life")
        )
        recent = training.recent(max(int(RECENT_DAYS / training.step.days), LEAST_PERIODS)).rows
        mean, deviation = (
            recent.groupby("sku", sort=False)["quantity"]
            .agg(["mean", "std"])
            .fillna(0)
            .to_numpy()
            .T
        )
        usual = recent.groupby("sku", sort=False)["price"].mean().to_numpy()
        sales = self.sales.set_index("sku").reindex(own.index)
        demand, price = (
            sales["quantity"].fillna(0).to_numpy(),
            sales["price"].fillna(training.skus["current_price"]),
        )
        margin = (price - training.skus["cost"]).fillna(0).clip(lower=0) * own["earns"]
        shortage = (own["shortage_cost"] + margin).to_numpy()
        due = training.step.number(training.date) % review == 0
        due &= (training.skus["undecidable"] == "").to_numpy()
        totals, after = [], []
        for method in METHODS:
            supply = self._supply(shelves[shelves["method"] == method], mean)
            order = np.zeros(len(own))
            if method == OURS:
                order[due] = self._our_orders(due, supply, usual)
            else:
                level = self._level(method, mean, deviation, shortage)
                lots = Lots(own["pack_size"].to_numpy(), own["min_order"].to_numpy())
                order = due * lots.up(np.maximum(level - supply.arrived[:, -1], 0))
            supply = supply.plus(order, lead, life)
            lost, waste, stock = (part[:, 0, 0] for part in play(demand[:, None, None], supply))
            cost = shortage * lost + own["holding_cost"] * stock + own["waste_cost"] * waste
            totals.append(
                (
                    pd.Timestamp(training.date),
                    method,
                    *(x.sum() for x in (demand, lost, stock, waste, cost)),
                )
            )
            after.append(self._next(method, supply, demand - lost + waste))
        return ORDER_RECORD.frame(totals), pd.concat(after, ignore_index=True)

    def _our_orders(self, due: np.ndarray, supply: Supply, price: Floats) -> Floats:
        skus = self.problems.training.skus[due]
        # The replay's prices are not ours, and its promotions unplanned, so it expects the usual.
        staying = pd.DataFrame({"sku": skus.index, "price": price[due]})
        orders = np.zeros(len(staying))
        for part in self.problems.parts(staying) if len(staying) else ():
            problem = self.problems.ordering(part, supply)
            orders[part.index] = np.nan_to_num(problem.solve(problem.terms).quantity)
        return orders

    def _level(self, method: str, mean: Floats, deviation: Floats, shortage: Floats) -> Floats:
        """What a planner's rule orders up to: the mean demand to cover, and a safety stock."""
        own, step = self.problems.order_terms, self.problems.training.step
        periods = (own["lead_time"] + own["review"]).to_numpy()
        if method == "weeks_of_cover":
            return mean * (periods + SAFETY_DAYS / step.days)
        ratio = shortage / (shortage + (own["holding_cost"] * own["review"]).to_numpy() + 1e-12)
        promise = self.problems.config.constraints.service_level
        level = 1 - promise.risk if promise else np.clip(ratio, 0.01, 0.999)
        return mean * periods + ndtri(level) * deviation * np.sqrt(periods)

    def _supply(self, shelves: pd.DataFrame, mean: Floats) -> Supply:
        """A SKU that is new to the replay starts as if its mean demand had always been ordered."""
        own = self.problems.order_terms
        periods = self.problems.longest_horizon
        supply, lead, review = (
            Supply(*np.zeros((2, len(own), periods))),
            own["lead_time"],
            own["review"],
        )
        step = self.problems.training.step
        wait = -step.number(self.problems.training.date) % review
        usual = np.where(self.problems.training.whole, np.rint(mean), mean) * ~among(
            own.index, shelves["sku"]
        )
        for period in range(min((lead + review).max(), periods)):
            arrival = np.full(len(own), period)
            supply = supply.plus(
                usual * np.array(period < lead + wait), arrival, own["shelf_life"].to_numpy()
            )
        kept = shelves[among(shelves["sku"], own.index) & (shelves["period"] < periods)]
        for part, name in zip(supply, Supply._fields, strict=True):
            part[own.index.get_indexer(kept["sku"]), kept["period"]] = kept[name]
        return supply

    def _next(self, method: str, supply: Supply, gone: Floats) -> pd.DataFrame:
        """The supply as the next period sees it."""
        skus, periods = self.problems.order_terms.index, supply.arrived.shape[1]
        later = np.minimum(np.arange(periods) + 1, periods - 1)
        parts = {
            name: np.maximum(part[:, later] - gone[:, None], 0).ravel()
            for name, part in supply._asdict().items()
        }
        places = {"sku": skus.repeat(periods), "period": np.tile(np.arange(periods), len(skus))}
        return SHELVES.select(pd.DataFrame(places | parts).assign(method=method))


def summarise_orders(record: pd.DataFrame) -> pd.DataFrame:
    """Each method's fill rate and mean stock, and its total waste and cost, ours first."""
    by_method = record.groupby("method", sort=False)
    totals = by_method[["demand", "lost", "stock", "waste", "cost"]].sum()
    summary = totals.assign(
        fill_rate=1 - totals["lost"] / totals["demand"],
        stock=totals["stock"] / by_method["date"].nunique(),
    )
    return summary[["fill_rate", "stock", "waste", "cost"]].reset_index()
