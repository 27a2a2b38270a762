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

    of_cost = (1 - config.economics.kept_share(training.step)) * skus["cost"]
    of_shortage = terms["shortage_cost"] / usual_ratio
    holding = terms["holding_cost"].fillna(of_cost).fillna(of_shortage).fillna(1)

    # An assumed margin only stands in for a shortage cost that nobody gave.
    is_overruled = skus["assumed_cost"] & terms["shortage_cost"].notna()
    loses_margin = skus["current_price"].notna() & ~is_overruled
    has_reason_to_order = loses_margin | config.constraints.fear_high_demand
    shortage = terms["shortage_cost"].fillna((usual_ratio * holding).mask(has_reason_to_order, 0))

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
    own, following = (drawn(delays, paths, order) for order in range(2))
    return Schedule(*arrival_periods(training, settings, own, following))


def open_orders_of(training: TrainingSet, arrivals: pd.DataFrame) -> pd.DataFrame:
    """Return the open orders, with each one's SKU's ``row``, and the ``period`` when it is due.

    That is 0 for an order that is overdue, whose ``due`` lies before it.
    """
    orders = _by_period(arrivals.dropna(subset="date"), "date", training)
    overdue = (pd.Timestamp(training.date) - orders["date"]).dt.days / training.step.days
    return orders.assign(
        row=training.skus.index.get_indexer(orders["sku"]),
        due=orders["period"] - overdue.clip(lower=0).round().astype(int),
        period=training.first_open(orders["period"].to_numpy()),
    )


def with_real_lead_times(
    shelf: Shelf, ends: Ints, orders: pd.DataFrame, skus: TrainingSet, life: Floats, paths: int
) -> Shelf:
    """Return shelves over stretches, with each open order as late as its supplier may be.

    ``skus`` has a row for each shelf, and ``orders`` is what ``open_orders_of`` gives.
    """
    uncertain = orders[among(orders["sku"], skus.skus.index[skus.skus["delays"].notna()])]
    delays = delay_table(skus.skus)
    for number, layer in uncertain.groupby(uncertain.groupby("sku").cumcount()):
        own = layer.set_index("sku")[["quantity", "period", "due"]].reindex(
            skus.skus.index, fill_value=0
        )
        due = own["due"].to_numpy()
        delay = drawn(delays, paths, 2 + number, at_least=-due)
        arrival = skus.first_open(due[:, None] + delay)
        listed = own["period"].to_numpy()
        shelf = shelf.with_order_moved(own["quantity"].to_numpy(float), listed, arrival, life, ends)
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

    def units(rows: pd.DataFrame) -> Floats:
        table = np.zeros((len(terms), periods))
        np.add.at(table, (terms.index.get_indexer(rows["sku"]), rows["period"]), rows["quantity"])
        return table

    expiring = units(lots).cumsum(axis=1)
    in_lots = expiring[:, -1]
    deliveries = units(orders)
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
