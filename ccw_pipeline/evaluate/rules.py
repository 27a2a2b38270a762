"""The planners' rules that our orders are replayed against. Each orders up to a level.

With m and s the mean and deviation of a SKU's recent sales, and n the open periods until the next
order arrives:

    weeks_of_cover  level = m · (n + setting), for a setting in periods
    reorder_point   level = m · n + setting · s · √n

They know the supplier's mean real lead time, and the plan's overrides and end dates act on m · n.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ccw_pipeline.config import Config
from ccw_pipeline.decide import OrderProblems, lots_of
from ccw_pipeline.estimate import (
    TrainingSet,
    arrival_periods,
    booked,
    delay_table,
    net_of_tax,
    overridden,
)
from ccw_pipeline.evaluate.suppliers import topped_up, without_short_orders
from ccw_pipeline.method.arrays import Flags, Floats
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.periods import Period

COVER = "weeks_of_cover"
REORDER_POINT = "reorder_point"
USUAL_WINDOW = {Period.DAY: 56, Period.WEEK: 8, Period.MONTH: 8}  # Common practice.
USUAL_SAFETY_DAYS = 7  # Common practice.
WINDOWS = {Period.DAY: (21, 56, 182), Period.WEEK: (4, 10, 26), Period.MONTH: (3, 8, 24)}
SAFETY_FACTORS = (-1, -0.5, 0, 0.3, 0.6, 0.9, 1.2, 1.6, 2, 2.5, 3, 4, 6)
EXTRA_COVERS = (-0.5, -0.25, 0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5, 4, 8)
"""As shares of the catalogue's usual lead time and review."""


@dataclass(frozen=True)
class Rule:
    """A ``method`` with its ``window`` of periods. No ``setting`` means the usual one."""

    method: str
    window: int
    setting: float | None = None


def usual_rules(step: Period) -> list[Rule]:
    """Return each rule as a planner would set it, with no hindsight."""
    return [Rule(method, USUAL_WINDOW[step]) for method in (COVER, REORDER_POINT)]


def ranges_of_rules(step: Period, periods_to_cover: float) -> list[Rule]:
    """Return both rules over ranges of settings, from far too little stock to far too much."""
    covers = [share * periods_to_cover for share in EXTRA_COVERS]
    return [
        Rule(method, window, setting)
        for method, settings in {COVER: covers, REORDER_POINT: SAFETY_FACTORS}.items()
        for window, setting in product(WINDOWS[step], settings)
    ]


def recent_sales(training: TrainingSet, windows: set[int]) -> dict[int, pd.DataFrame]:
    """Return each SKU's ``mean`` and ``std`` over each window, without its sold-out periods."""
    rows = training.recent(max(windows)).decoded_rows
    age = rows.groupby("sku", sort=False).cumcount(ascending=False)
    figures = {}
    for window in windows:
        sales = rows[age < window]
        always_sold_out = sales.groupby("sku")["sold_out"].transform("all")
        usable = sales[~sales["sold_out"] | always_sold_out]
        moments = usable.groupby("sku")["quantity"].agg(["mean", "std"])
        figures[window] = moments.reindex(training.skus.index).fillna(0)
    return figures


def levels(rules: list[Rule], problems: OrderProblems, recent: dict[int, pd.DataFrame]) -> Floats:
    """Return the level to order up to, by rule and SKU. ``recent`` is from ``recent_sales``."""
    training = problems.training
    step = training.step
    mean_delay = delay_table(training.skus).mean(axis=1, keepdims=True).round().astype(int)
    _, next_arrival = arrival_periods(training, problems.config.order_terms, mean_delay, mean_delay)
    ahead = np.arange(next_arrival.max())
    is_open = training.first_open(ahead) == ahead
    is_covered = is_open & (ahead < next_arrival)
    periods = is_covered.sum(axis=1)
    fixed_demand, demand_per_mean = _planned_demand(training, is_covered)
    next_arrival_date = step.shifted(training.date, next_arrival[:, 0])
    has_ended = training.skus["end_date"].to_numpy("M8[D]") < next_arrival_date

    usual_setting = {
        COVER: USUAL_SAFETY_DAYS / step.days,
        REORDER_POINT: _usual_safety_factor(problems),
    }
    by_rule = []
    for rule in rules:
        mean = recent[rule.window]["mean"].to_numpy()
        deviation = recent[rule.window]["std"].to_numpy()
        setting = usual_setting[rule.method] if rule.setting is None else rule.setting
        per_setting = mean if rule.method == COVER else deviation * np.sqrt(periods)
        safety_stock = setting * per_setting * ~has_ended
        by_rule.append(fixed_demand + mean * demand_per_mean + safety_stock)
    return np.array(by_rule)


def _planned_demand(training: TrainingSet, is_covered: Flags) -> tuple[Floats, Floats]:
    """Return the intercept and slope of each SKU's covered demand, as a line in its mean sales.

    The plan's overrides are linear in the mean. ``is_covered`` is by SKU and period.
    """
    dates = training.step.shifted(training.date, np.arange(is_covered.shape[1]))

    def covered_demand(mean: float) -> Floats:
        demand = overridden(training, dates, np.full(is_covered.shape, mean))
        return (demand * is_covered).sum(axis=1)

    certain = (booked(training, dates) * is_covered).sum(axis=1)
    given = covered_demand(0.0)
    return certain + given, covered_demand(1.0) - given


def within_limits(shortfall: Floats, terms: pd.DataFrame, config: Config) -> Floats:
    """Return the orders that make up each ``shortfall``, by rule and SKU, as far as limits allow.

    The ``terms`` also have each SKU's ``supplier`` and ``cost``.
    """
    lots = lots_of(terms)
    cost = terms["cost"].to_numpy()
    orders = topped_up(lots.up(shortfall), terms)
    if capacity := config.economics.capacity:
        orders = np.minimum(orders, lots.down(np.full(len(cost), capacity)))
    if (budget := config.limits.budget) is not None:
        orders = _within_budget(orders, lots, cost, budget)
    return without_short_orders(orders, terms)


def _within_budget(orders: Floats, lots: Lots, cost: Floats, budget: float) -> Floats:
    """Return each rule's orders cut in proportion to the budget, in whole lots.

    All are rounded down. The money that this leaves rounds up those nearest to their next lot.
    """
    share = np.minimum(budget / np.maximum(orders @ cost, 1e-12), 1)
    cut = np.where(cost > 0, orders * share[:, None], orders)
    rounded_down = lots.down(cut)
    next_lot = lots.up(cut) - rounded_down
    share_of_lot = (cut - rounded_down) / np.maximum(next_lot, 1e-12)
    nearest_first = np.argsort(-share_of_lot, axis=1)
    spent = np.take_along_axis(next_lot * cost, nearest_first, axis=1).cumsum(axis=1)
    money_left = budget - rounded_down @ cost[:, None]
    is_affordable = np.empty(cut.shape, bool)
    np.put_along_axis(is_affordable, nearest_first, spent <= money_left, axis=1)
    return rounded_down + next_lot * is_affordable


def _usual_safety_factor(problems: OrderProblems) -> Floats:
    """Return the normal quantile of the service level or, without one, of the critical ratio."""
    if promise := problems.config.constraints.service_level:
        return ndtri(1 - promise.risk)
    terms = problems.order_terms
    skus = problems.training.skus
    margin = net_of_tax(skus["current_price"], skus) - skus["cost"]
    margin = margin.clip(lower=0).where(terms["loses_margin"], 0)
    shortage = terms["shortage_cost"] + margin
    ratio = shortage / (shortage + terms["holding_cost"] * terms["review"] + 1e-12)
    return ndtri(ratio.clip(0.01, 0.999).to_numpy())
