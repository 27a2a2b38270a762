"""Tonight's orders as they are sent, and those to expect in the quarter ahead."""

import hashlib
import math
import re
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config, Limits
from ccw_pipeline.decide.orders.held import orders_at_held_prices
from ccw_pipeline.decide.orders.problems import OrderProblems
from ccw_pipeline.decide.orders.terms import longest_life
from ccw_pipeline.decide.problems import Problems
from ccw_pipeline.estimate import (
    LaterDemand,
    TrainingSet,
    arrival_periods,
    delay_table,
    horizons,
    order_periods,
)
from ccw_pipeline.method.arrays import Floats, Ints, Map
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.schemas import PURCHASE_ORDERS, PURCHASE_PLAN

PLAN_DAYS = 91


def purchase_orders(policies: pd.DataFrame) -> pd.DataFrame:
    """Return what to buy, by supplier."""
    lines = policies[policies["order_quantity"] > 0].sort_values(["supplier", "sku"])
    cost = lines["cost"].mask(lines["assumed_cost"])
    ids = [
        order_id(*each) for each in zip(lines["supplier"].fillna(""), lines["date"], strict=True)
    ]
    amount = _to_cents(cost * lines["order_quantity"])
    return PURCHASE_ORDERS.select(lines.assign(unit_cost=cost, amount=amount, order_id=ids))


def _to_cents(amount: pd.Series) -> pd.Series:
    """Return amounts rounded as an invoice rounds them, with a half cent up."""
    return np.floor((100 * amount).round(6) + 0.5) / 100


def order_id(supplier: str, date: pd.Timestamp) -> str:
    """Return an order's ID, which depends on its supplier and its date alone.

    >>> order_id("Harbour Wholesale", pd.Timestamp("2027-01-04"))[:-4]
    'PO-20270104-HARBOUR-'
    """
    letters = unicodedata.normalize("NFKD", supplier).encode("ascii", "ignore").decode().upper()
    word = re.findall("[A-Z0-9]{1,8}", letters)[:1]
    mark = hashlib.sha256(supplier.encode()).hexdigest()[:4].upper()  # Names may begin alike.
    parts = ["PO", f"{date:%Y%m%d}", *word]
    if supplier:
        parts.append(mark)
    return "-".join(parts)


def purchase_plan(
    problems: Problems, policies: pd.DataFrame, forecast: pd.DataFrame, map_tasks: Map
) -> pd.DataFrame:
    """Model-based: the orders and the cash to expect over 13 weeks, tonight's first."""
    tonight = policies.set_index("sku")["order_quantity"]
    if not isinstance(problems, OrderProblems) or tonight.isna().all():
        return PURCHASE_PLAN.frame()
    training = problems.training
    orders = _stepped_forward(problems, tonight.to_numpy(), forecast, map_tasks)
    period, sku = np.nonzero(orders > 0)
    skus = training.skus.iloc[sku]
    cost = skus["cost"].mask(skus["assumed_cost"])
    lines = {
        "order_date": training.step.shifted(training.date, period),
        "supplier": skus["supplier"].to_numpy(),
        "sku": skus.index,
        "order_quantity": orders[period, sku],
        "amount": _to_cents(orders[period, sku] * cost).to_numpy(),
    }
    return pd.DataFrame(lines).sort_values(["order_date", "supplier", "sku"])


def _stepped_forward(
    problems: OrderProblems, tonight: Floats, forecast: pd.DataFrame, map_tasks: Map
) -> Floats:
    """Return the orders by period and SKU, if demand is as forecast and deliveries are as usual.

    Each later order is a night's decision at today's prices, without a budget. A SKU with no order
    ``tonight``, not even one of 0, has none.
    """
    config = problems.config
    training = problems.training
    step = training.step
    periods = math.ceil(round(PLAN_DAYS / step.days, 1))
    weekly = _ordered_at_most_weekly(problems)
    nights = [replace(weekly, date=step.after(training.date, n)) for n in range(periods)]
    demand = LaterDemand(problems.demand, _longest_horizons(nights, config), periods)
    mean = problems.demand.means(forecast, periods) - training.skus[["returns"]].to_numpy()

    orders = np.zeros((periods, len(tonight)))
    orders[0] = np.nan_to_num(tonight)
    is_planned = ~np.isnan(tonight) & ~training.skus["discontinued"].to_numpy()
    _, until_next_order = order_periods(training, config.order_terms)
    next_order = np.where(is_planned, until_next_order, periods)
    shelf = _with_orders(problems.shelf, orders[0], problems, training)
    for period, night in enumerate(nights[1:], start=1):
        _, shelf = shelf.step(np.maximum(mean[:, period - 1], 0))
        is_due = next_order == period
        if not is_due.any():
            continue
        later = problems.on(night, demand.on(night), shelf)
        due = night.skus.index[is_due]
        chosen = orders_at_held_prices([later], due, Limits(), map_tasks)["chosen"]
        orders[period] = chosen.set_index("sku")["order"].reindex(night.skus.index).fillna(0)
        shelf = _with_orders(shelf, orders[period], problems, night)
        _, until_next_order = order_periods(night, config.order_terms)
        next_order[is_due] += until_next_order[is_due]
    return orders


def _ordered_at_most_weekly(problems: OrderProblems) -> TrainingSet:
    """Return the training set with a week in place of a shorter review, for goods that keep.

    That leaves the weeks' totals as they are, and takes far fewer decisions.
    """
    terms = problems.order_terms
    week = 7 // problems.training.step.days
    keeps = terms["shelf_life"] >= 2 * week
    review = terms["review"].mask(keeps & (terms["review"] < week), week)
    return replace(problems.training, skus=problems.training.skus.assign(review=review))


def _longest_horizons(nights: list[TrainingSet], config: Config) -> Ints:
    """Return the most periods that each SKU's order needs on any of the nights."""
    week = max(int(7 // nights[0].step.days), 1)
    has_closures = config.order_terms.closed or nights[0].skus["closed"].notna().any()
    # Without closures, every week repeats the first.
    distinct = nights if has_closures else nights[:week]
    return np.max([horizons(night, config) for night in distinct], axis=0)


def _with_orders(
    shelf: Shelf, orders: Floats, problems: OrderProblems, night: TrainingSet
) -> Shelf:
    """Return the shelves with a night's orders, each as late as its supplier's median."""
    delay = np.median(delay_table(night.skus), axis=1, keepdims=True).astype(int)
    arrival, _ = arrival_periods(night, problems.config.order_terms, delay, delay)
    terms = problems.order_terms
    periods = max(shelf.periods, arrival.max() + longest_life(terms, night) + 1)
    return shelf.first(periods).with_order(orders, arrival, terms["shelf_life"].to_numpy())
