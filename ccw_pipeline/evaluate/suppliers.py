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
    _, next_order = order_periods(training, settings)

    def delay_on(period: Ints) -> Ints:
        quantile = (luck(names, supplier, period) * delays.shape[1]).astype(int)
        return np.take_along_axis(delays, quantile[:, None], axis=1)

    delay = delay_on(today)
    next_delay = delay_on(today + next_order)
    arrival, next_arrival = arrival_periods(training, settings, delay, next_delay)
    return arrival[:, 0], next_arrival[:, 0]


def shares_of_order_cost(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return each line's even share of what its supplier's order costs, by method and SKU."""
    order_cost = _supplier_term(terms, "order_cost")
    is_line = orders > 0
    return order_cost * is_line / np.maximum(_supplier_totals(is_line, terms), 1)


def topped_up(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return a rule's orders, with each supplier's lines raised in proportion to its minimum."""
    spend = _supplier_totals(orders * terms["cost"].to_numpy(), terms)
    minimum = _supplier_term(terms, "min_value")
    factor = np.divide(minimum, spend, out=np.ones(orders.shape), where=spend > 0)
    return lots_of(terms).up(orders * np.maximum(factor, 1))


def without_short_orders(orders: Floats, terms: pd.DataFrame) -> Floats:
    """Return the orders without those that limits have cut below their supplier's minimum."""
    spend = _supplier_totals(orders * terms["cost"].to_numpy(), terms)
    reaches_minimum = at_least(spend, _supplier_term(terms, "min_value"))
    is_uncosted = spend == 0
    return orders * (reaches_minimum | is_uncosted)


def _supplier_term(terms: pd.DataFrame, name: str) -> Floats:
    """Return a term of each SKU's supplier: the largest that any of its SKUs has."""
    return terms.groupby("supplier")[name].transform("max").to_numpy()


def _supplier_totals(values: np.ndarray, terms: pd.DataFrame) -> Floats:
    """Return the total of each SKU's supplier, by method and SKU."""
    supplier, _ = pd.factorize(terms["supplier"])
    totals = [np.bincount(supplier, of_method)[supplier] for of_method in values]
    return np.array(totals).reshape(values.shape)
