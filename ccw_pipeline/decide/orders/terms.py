"""Each SKU's terms of ordering, the schedule that follows from them, and its shelf today."""

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.estimate import TrainingSet, arrival_periods, delay_table, drawn, own_term
from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import Schedule
from ccw_pipeline.schemas import NUMERIC_TERMS
from ccw_pipeline.tables import among

SHORTAGE_PER_HOLDING = 9  # A newsvendor with these costs serves nine periods in ten.
"""Stands in for a cost that neither the settings nor the prices give."""


def order_terms(training: TrainingSet, config: Config) -> pd.DataFrame:
    """Return each SKU's terms: from the SKU table, or else the settings, or else its cost.

    The columns are the numeric keys of ``[replenishment]``, the ``waste_cost`` of a unit thrown
    out, whether a lost sale also costs its margin (``loses_margin``), and whether it ``has_pack``.
    Without one, its pack is its ``smallest_amount``.
    """
    skus = training.skus
    settings = config.order_terms
    terms = pd.DataFrame(
        {name: own_term(settings, skus, name) for name in NUMERIC_TERMS}, skus.index
    )
    usual_ratio = SHORTAGE_PER_HOLDING * terms["review"]

    holding_by_cost = (1 - config.economics.kept_share(training.step)) * skus["cost"]
    holding_by_shortage = terms["shortage_cost"] / usual_ratio
    holding = terms["holding_cost"].fillna(holding_by_cost).fillna(holding_by_shortage).fillna(1)

    # An assumed margin only stands in for a shortage cost that nobody gave.
    is_overruled = skus["assumed_cost"] & terms["shortage_cost"].notna()
    loses_margin = skus["current_price"].notna() & ~is_overruled
    has_reason_to_order = loses_margin | config.constraints.fear_high_demand
    default_shortage = (usual_ratio * holding).mask(has_reason_to_order, 0)
    shortage = terms["shortage_cost"].fillna(default_shortage)

    return terms.astype({"lead_time": int, "review": int}).assign(
        holding_cost=holding,
        shortage_cost=shortage,
        waste_cost=skus["cost"].fillna(shortage),
        loses_margin=loses_margin,
        has_pack=terms["pack_size"] > 0,
        pack_size=terms["pack_size"].where(terms["pack_size"] > 0, smallest_amount(skus)),
        shelf_life=terms["shelf_life"].fillna(np.inf),
    )


def smallest_amount(skus: pd.DataFrame) -> pd.Series:
    """Return a unit or, for weighed goods, the third significant digit of their best period."""
    magnitude = np.floor(np.log10(skus["most_sold"].where(skus["most_sold"] > 0, 1)))
    return (10 ** (magnitude - 2)).clip(upper=1).mask(skus["whole"], 1.0)


def lots_of(terms: pd.DataFrame) -> Lots:
    """Return the orders that rows of the terms allow."""
    return Lots(terms["pack_size"].to_numpy(), terms["min_order"].to_numpy())


def schedule(training: TrainingSet, settings: Replenishment, paths: int = 0) -> Schedule:
    """Return when each SKU's order and the next one arrive: on so many ``paths``, or as quoted."""
    delays = delay_table(training.skus) if paths else np.zeros((len(training.skus), 1), int)
    delay = drawn(delays, paths, order=0)
    next_delay = drawn(delays, paths, order=1)
    return Schedule(*arrival_periods(training, settings, delay, next_delay))


def open_orders_of(training: TrainingSet, arrivals: pd.DataFrame) -> pd.DataFrame:
    """Return the open orders, with their SKU's ``row`` and two periods from the decision date.

    ``period`` is the first in which an order can be sold. ``due`` is when it was promised, which
    is negative for one that is overdue.
    """
    orders = _by_period(arrivals.dropna(subset="date"), "date", training)
    overdue = (pd.Timestamp(training.date) - orders["date"]).dt.days / training.step.days
    return orders.assign(
        row=training.skus.index.get_indexer(orders["sku"]),
        due=orders["period"] - overdue.clip(lower=0).round().astype(int),
        period=training.first_open(orders["period"].to_numpy()),
    )


def with_real_lead_times(
    shelf: Shelf, ends: Ints, orders: pd.DataFrame, training: TrainingSet, life: Floats, paths: int
) -> Shelf:
    """Return shelves over stretches, with each open order as late as its supplier may be.

    ``training`` has a SKU for each shelf, and ``orders`` is what ``open_orders_of`` gives.
    """
    skus = training.skus
    uncertain = orders[among(orders["sku"], skus.index[skus["delays"].notna()])]
    delays = delay_table(skus)
    # Every SKU's first open order is moved at once, then every second one, and so on.
    for number, nth_orders in uncertain.groupby(uncertain.groupby("sku").cumcount()):
        by_sku = nth_orders.set_index("sku")[["quantity", "period", "due"]]
        by_sku = by_sku.reindex(skus.index, fill_value=0)
        due = by_sku["due"].to_numpy()
        # The draws 0 and 1 are those of today's order and the next.
        delay = drawn(delays, paths, order=2 + number, at_least=-due)
        arrival = training.first_open(due[:, None] + delay)
        quantity = by_sku["quantity"].to_numpy(float)
        shelf = shelf.with_order_moved(quantity, by_sku["period"].to_numpy(), arrival, life, ends)
    return shelf


def shelf_of(training: TrainingSet, arrivals: pd.DataFrame, terms: pd.DataFrame) -> Shelf:
    """Return each SKU's stock and open orders, as far as two years ahead.

    Stock on hand counts as fresh, but for the lots that have an expiry date.
    """
    life = terms["shelf_life"].to_numpy()
    orders = open_orders_of(training, arrivals)
    # A lot is gone at the end of the period that ends nearest to its last day.
    lots = arrivals.dropna(subset="expiry_date")
    lots = _by_period(lots.assign(end=lots["expiry_date"] + pd.Timedelta(days=1)), "end", training)
    lots["period"] = (lots["period"] - 1).clip(lower=0)

    last_arrival = orders["period"].to_numpy().max(initial=0)
    last_expiry = lots["period"].to_numpy().max(initial=0)
    periods = max(last_arrival + longest_life(terms, training), last_expiry) + 1

    def by_sku_and_period(rows: pd.DataFrame) -> Floats:
        table = np.zeros((len(terms), periods))
        np.add.at(table, (terms.index.get_indexer(rows["sku"]), rows["period"]), rows["quantity"])
        return table

    expiring = by_sku_and_period(lots).cumsum(axis=1)
    in_lots = expiring[:, -1]
    deliveries = by_sku_and_period(orders)
    deliveries[:, 0] += np.maximum(training.skus["stock"].fillna(0) - in_lots, 0)
    fresh = Shelf.receiving(deliveries, life)
    return Shelf(fresh.arrived + in_lots[:, None, None], fresh.expired + expiring[:, None])


def _by_period(rows: pd.DataFrame, column: str, training: TrainingSet) -> pd.DataFrame:
    """Return the rows of the next two years, each with the ``period`` that begins nearest to it.

    So with weekly sales, what is due on a Sunday serves the week after, and not the one before.
    """
    step = training.step
    starts = step.shifted(training.date, np.arange(2 * step.per_year))
    middles = starts[:-1] + np.diff(starts) // 2
    period = np.searchsorted(middles, rows[column].to_numpy("M8[D]"))
    return rows.assign(period=period)[period < len(middles)]


def longest_life(terms: pd.DataFrame, training: TrainingSet) -> int:
    """Return the longest shelf life that ends within two years, or 0."""
    life = terms["shelf_life"].to_numpy()
    return int(life[life <= 2 * training.step.per_year].max(initial=0))
