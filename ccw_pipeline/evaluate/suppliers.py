"""Suppliers in a replay: how late they turn out to be, what orders cost, and a rule's minimums."""

import numpy as np
import pandas as pd

from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.decide import lots_of
from ccw_pipeline.estimate import TrainingSet, arrival_periods, delay_table, luck, order_periods
from ccw_pipeline.method.arrays import Floats, Ints, at_least


def real_arrivals(training: TrainingSet, settings: Replenishment) -> tuple[Ints, Ints]:
    """Return when today's order and the next really arrive, by SKU, for every method alike.

    The delay is drawn from the supplier's record, by its name and the order's date.
    """
    delays = delay_table(training.skus)
    supplier, names = pd.factorize(training.skus["supplier"].fillna(""))
    today = training.step.number(training.date)
    following = today + order_periods(training, settings)[1]
    places = (
        (luck(names, supplier, day) * delays.shape[1]).astype(int) for day in (today, following)
    )
    own, next_one = (np.take_along_axis(delays, place[:, None], axis=1) for place in places)
    arrival, next_arrival = arrival_periods(training, settings, own, next_one)
    return arrival[:, 0], next_arrival[:, 0]


def shares_of_order_cost(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return each line's even share of what its supplier's order costs, by method and SKU."""
    order_cost = terms.groupby("supplier")["order_cost"].transform("max").to_numpy()
    is_line = orders > 0
    return order_cost * is_line / np.maximum(_supplier_totals(is_line, terms), 1)


def topped_up(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return a rule's orders, with each supplier's lines raised in proportion to its minimum."""
    spend = _supplier_totals(orders * terms["cost"].to_numpy(), terms)
    factor = np.divide(_minimums(terms), spend, out=np.ones(orders.shape), where=spend > 0)
    return lots_of(terms).up(orders * np.maximum(factor, 1))


def without_short_orders(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return the orders without those that limits have cut below their supplier's minimum."""
    spend = _supplier_totals(orders * terms["cost"].to_numpy(), terms)
    return orders * (at_least(spend, _minimums(terms)) | (spend == 0))


def _minimums(terms: pd.DataFrame) -> Floats:
    return terms.groupby("supplier")["min_value"].transform("max").to_numpy()


def _supplier_totals(values: np.ndarray, terms: pd.DataFrame) -> Floats:
    """Return the total of each SKU's supplier, by method and SKU."""
    supplier = pd.factorize(terms["supplier"])[0]
    return np.array([np.bincount(supplier, row)[supplier] for row in values]).reshape(values.shape)
