"""What to do about stock and open orders, beside ordering more."""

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
DEAD_SHARE = 0.9  # By judgement.
"""Stock is dead if it has not sold for so long, and over this share is not expected to."""
POSTPONE_DAYS = 28  # By judgement.
"""An order is worth putting off if it is not needed for so long, beyond a cover of safety."""
LEAST_UNITS = 1


def stock_actions(problems: Problems, forecast: pd.DataFrame) -> pd.DataFrame:
    """Model-based: orders to expedite or postpone, and excess or dead stock, most money first."""
    if not isinstance(problems, OrderProblems) or not problems.is_counted.any():
        return STOCK_ACTIONS.frame()
    skus = problems.training.skus
    mean = problems.demand.means(forecast, problems.training.step.per_year)
    still_sells = (skus["undecidable"] != Reason.NO_RECENT_ROWS.code).to_numpy()
    year = _YearAhead(problems, mean * still_sells[:, None])
    parts = [year.late_orders(), year.early_orders(), year.unsold_stock()]
    actions = pd.concat(parts, ignore_index=True)
    is_counted = skus["stock"].notna()[actions["sku"]].to_numpy()
    actions = actions[is_counted & (actions["units"] >= LEAST_UNITS)]
    return STOCK_ACTIONS.select(actions.sort_values(["amount", "units"], ascending=False))


class _YearAhead:
    """The shelves under the ``mean`` demand of a year, by SKU and period, with no further order."""

    def __init__(self, problems: OrderProblems, mean: Floats) -> None:
        self.problems = problems
        self.mean = mean
        self.periods = mean.shape[1]
        self.date = problems.training.date
        self.step = problems.training.step
        self.skus = problems.training.skus
        self.stock = self.skus["stock"].fillna(0).to_numpy()
        self.known_cost = self.skus["cost"].mask(self.skus["assumed_cost"]).to_numpy()
        self.cover = problems.quoted_schedule.last  # The periods until the next order arrives.

    def late_orders(self) -> pd.DataFrame:
        """Return each SKU's first open order that comes after sales are lost, with their margin."""
        orders = self.problems.open_orders
        lost = self.problems.shelf.first(self.periods).play(self.mean[:, None]).lost[:, 0]
        lost_before_period = np.pad(lost.cumsum(axis=1), ((0, 0), (1, 0)))
        due = np.minimum(orders["period"].to_numpy(), self.periods)
        lost_before_due = lost_before_period[orders["row"], due]
        orders = orders.assign(units=np.minimum(lost_before_due, orders["quantity"]).round())
        late = orders[orders["units"] > 0].sort_values("period").drop_duplicates("row")

        empty_dates = self._dates((lost[late["row"]] > 0).argmax(axis=1))
        due_dates = self._dates(late["period"])
        reasons = [
            f"It runs out about {empty_date}, and {units:,.10g} are due on {due_date}. The amount "
            "is the margin that would be lost."
            for empty_date, units, due_date in zip(
                empty_dates, late["quantity"], due_dates, strict=True
            )
        ]
        margin = net_of_tax(self.skus["current_price"], self.skus) - self.known_cost
        amount = late["units"] * margin.clip(lower=0).to_numpy()[late["row"]]
        return late.assign(action="expedite", amount=amount, reason=reasons)

    def early_orders(self) -> pd.DataFrame:
        """Return each SKU's open orders that come long before the stock ahead of them is sold."""
        orders = self.problems.open_orders.sort_values("period", kind="stable")
        row = orders["row"].to_numpy()
        with_this_order = self.stock[row] + orders.groupby("row")["quantity"].cumsum()
        stock_ahead = (with_this_order - orders["quantity"]).to_numpy()
        periods_supplied = (self.mean.cumsum(axis=1)[row] < stock_ahead[:, None]).sum(axis=1)
        has_no_demand = self.mean.sum(axis=1)[row] == 0
        is_never_needed = (periods_supplied == self.periods) | has_no_demand

        needed_period = periods_supplied - self.cover[row]
        days_early = (needed_period - orders["period"]) * self.step.days
        stock_keeps = self.problems.order_terms["shelf_life"].to_numpy()[row] > periods_supplied
        is_early = is_never_needed | ((days_early >= POSTPONE_DAYS) & stock_keeps)
        when = np.where(is_never_needed, "within a year", "before " + self._dates(needed_period))

        early = orders.assign(when=when)[is_early]
        by_sku = early.groupby(["sku", "row"], as_index=False).agg(
            units=("quantity", "sum"), period=("period", "first"), when=("when", "first")
        )
        due_dates = self._dates(by_sku["period"])
        reasons = [
            f"Due on {due_date}, and not needed {when}."
            for due_date, when in zip(due_dates, by_sku["when"], strict=True)
        ]
        amount = by_sku["units"] * self.known_cost[by_sku["row"]]
        return by_sku.assign(action="postpone", amount=amount, reason=reasons)

    def unsold_stock(self) -> pd.DataFrame:
        """Return the stock on hand that is not expected to sell in time, at its cost."""
        periods_allowed = np.maximum(EXCESS_DAYS / self.step.days, 2 * self.cover)
        demand_in_time = self.mean * (np.arange(self.periods) < periods_allowed[:, None])
        shelf = self.problems.shelf.on_hand(self.stock).first(self.periods)
        left = self.stock - shelf.play(demand_in_time[:, None]).sold.sum(axis=(1, 2))

        idle_days = (pd.Timestamp(self.date) - self.skus["last_sale"]).dt.days
        idle_days = idle_days.fillna(self.skus["periods"] * self.step.days).to_numpy()
        is_dead = (idle_days >= DEAD_DAYS) & (left > DEAD_SHARE * self.stock)
        units = np.where(is_dead, self.stock, np.floor(left + 1e-9))
        weeks_allowed = periods_allowed * self.step.days / 7
        reasons = map(_why_unsold, is_dead, idle_days, self.stock, units, weeks_allowed)
        return pd.DataFrame(
            {
                "sku": self.skus.index,
                "action": np.where(is_dead, "dead", "excess"),
                "units": units,
                "amount": units * self.known_cost,
                "reason": list(reasons),
            }
        )

    def _dates(self, periods: Ints) -> np.ndarray:
        """Return the first day of each period from the decision date, as text."""
        return self.step.shifted(self.date, np.asarray(periods)).astype(str).astype(object)


def _why_unsold(is_dead: bool, idle_days: float, stock: float, excess: float, weeks: float) -> str:
    if is_dead:
        return f"It has not sold for {idle_days:,.0f} days."
    return (
        f"Of {stock:,.10g} on hand, about {stock - excess:,.0f} are expected to sell before they "
        f"expire or end, or within {weeks:,.0f} weeks."
    )
