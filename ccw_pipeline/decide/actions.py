"""What to do about stock and open orders, beside ordering more."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.estimate import net_of_tax
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import STOCK_ACTIONS

EXCESS_DAYS = 182  # By judgement.
"""Stock that is not expected to sell in so long, nor within two covers, is excess."""
DEAD_DAYS = 91  # By judgement.
"""Stock is dead if it has not sold for so long, and under a tenth of it is expected to."""
POSTPONE_DAYS = 28  # By judgement.
"""An order is worth putting off if it is not needed for so long, beyond a cover of safety."""
LEAST_UNITS = 1


def stock_actions(problems: Problems, forecast: pd.DataFrame) -> pd.DataFrame:
    """Model-based: orders to expedite or postpone, and excess or dead stock, most money first."""
    if not isinstance(problems, OrderProblems) or not problems.is_counted.any():
        return STOCK_ACTIONS.frame()
    mean = problems.demand.means(forecast, problems.training.step.per_year)
    has_gone_quiet = problems.training.skus["undecidable"] == Reason.NO_RECENT_ROWS.code
    outlook = _Outlook(problems, mean * ~has_gone_quiet.to_numpy()[:, None])
    parts = [outlook.late_orders(), outlook.early_orders(), outlook.unsold_stock()]
    actions = pd.concat(parts, ignore_index=True)
    is_counted = problems.training.skus["stock"].notna()[actions["sku"]].to_numpy()
    actions = actions[is_counted & (actions["units"] >= LEAST_UNITS)]
    return STOCK_ACTIONS.select(actions.sort_values(["amount", "units"], ascending=False))


@dataclass(frozen=True)
class _Outlook:
    """The shelves under the ``mean`` demand of a year, by SKU and period, with no further order."""

    problems: OrderProblems
    mean: Floats

    def late_orders(self) -> pd.DataFrame:
        """Return each SKU's first open order that comes after sales are lost, with their margin."""
        skus = self.problems.training.skus
        orders = self.problems.open_orders
        lost = self.problems.shelf.first(self.mean.shape[1]).play(self.mean[:, None]).lost[:, 0]
        lost_before = np.pad(lost.cumsum(axis=1), ((0, 0), (1, 0)))[
            orders["row"], self._due(orders)
        ]
        orders = orders.assign(units=np.minimum(lost_before, orders["quantity"]).round())
        late = orders[orders["units"] > 0].sort_values("period").drop_duplicates("row")
        margin = net_of_tax(skus["current_price"], skus) - self._cost
        runs_out = self._dates((lost[late["row"]] > 0).argmax(axis=1))
        reasons = [
            f"It runs out about {empty}, and {units:,.10g} are due on {due}. The amount is the "
            "margin that would be lost."
            for empty, units, due in zip(
                runs_out, late["quantity"], self._dates(late["period"]), strict=True
            )
        ]
        amount = late["units"] * margin.clip(lower=0).to_numpy()[late["row"]]
        return late.assign(action="expedite", amount=amount, reason=reasons)

    def early_orders(self) -> pd.DataFrame:
        """Return each SKU's open orders that come long before the stock ahead of them is sold."""
        step = self.problems.training.step
        orders = self.problems.open_orders.sort_values("period", kind="stable")
        stock = self.problems.training.skus["stock"].fillna(0).to_numpy()[orders["row"]]
        ahead = stock + orders.groupby("row")["quantity"].cumsum() - orders["quantity"]
        lasts = (self.mean.cumsum(axis=1)[orders["row"]] < ahead.to_numpy()[:, None]).sum(axis=1)
        is_idle = (lasts == self.mean.shape[1]) | (self.mean.sum(axis=1)[orders["row"]] == 0)
        needed = lasts - self._cover[orders["row"]]
        keeps = self.problems.order_terms["shelf_life"].to_numpy()[orders["row"]] > lasts
        is_early = is_idle | ((needed - orders["period"]) * step.days >= POSTPONE_DAYS) & keeps
        when = np.where(is_idle, "within a year", "before " + self._dates(needed))
        early = orders.assign(when=when)[is_early]
        by_sku = early.groupby(["sku", "row"], as_index=False).agg(
            units=("quantity", "sum"), period=("period", "first"), when=("when", "first")
        )
        reasons = (
            "Due on " + self._dates(by_sku["period"]) + ", and not needed " + by_sku["when"] + "."
        )
        amount = by_sku["units"] * self._cost.to_numpy()[by_sku["row"]]
        return by_sku.assign(action="postpone", amount=amount, reason=reasons)

    def unsold_stock(self) -> pd.DataFrame:
        """Return the stock on hand that is not expected to sell in time, at its cost."""
        training = self.problems.training
        skus = training.skus
        stock = skus["stock"].fillna(0).to_numpy()
        periods = np.maximum(EXCESS_DAYS / training.step.days, 2 * self._cover)
        in_time = self.mean * (np.arange(self.mean.shape[1]) < periods[:, None])
        sold = (
            self.problems.shelf.on_hand(stock).first(in_time.shape[1]).play(in_time[:, None]).sold
        )
        left = stock - sold.sum(axis=(1, 2))
        idle_days = (pd.Timestamp(training.date) - skus["last_sale"]).dt.days
        idle_days = idle_days.fillna(skus["periods"] * training.step.days).to_numpy()
        is_dead = (idle_days >= DEAD_DAYS) & (left > 0.9 * stock)
        units = np.where(is_dead, stock, np.floor(left + 1e-9))
        reasons = [
            f"It has not sold for {idle:,.0f} days."
            if dead
            else f"Of {have:,.10g} on hand, about {have - rest:,.0f} are expected to sell before "
            f"they expire or end, or within {days / 7:,.0f} weeks."
            for dead, idle, have, rest, days in zip(
                is_dead, idle_days, stock, units, periods * training.step.days, strict=True
            )
        ]
        actions = {"sku": skus.index, "action": np.where(is_dead, "dead", "excess"), "units": units}
        return pd.DataFrame(actions).assign(amount=units * self._cost.to_numpy(), reason=reasons)

    @property
    def _cost(self) -> pd.Series:
        skus = self.problems.training.skus
        return skus["cost"].mask(skus["assumed_cost"])

    @property
    def _cover(self) -> Ints:
        """Each SKU's periods until its next order arrives."""
        return self.problems.quoted_schedule.last

    def _due(self, orders: pd.DataFrame) -> Ints:
        return np.minimum(orders["period"].to_numpy(), self.mean.shape[1])

    def _dates(self, periods: Ints) -> np.ndarray:
        training = self.problems.training
        return training.step.shifted(training.date, np.asarray(periods)).astype(str).astype(object)
