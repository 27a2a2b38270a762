"""Each supplier's order as a whole: filled to its minimum, worth its cost, or put off.

With an order cost K, a supplier whose SKUs sell D and cost H to hold per period, in money, is best
ordered from every √(2K / H) periods, at a cost of √(2KH) a period. Each unit of money that is
bought now puts the next order off by 1 / D periods, and so saves

    λ = (√(2KH) + W) / D

W is what half a review's demand costs to hold per period: a cycle ends on an order day, so on
average that much sooner than the stock would allow.

An order is worth its lines' values, plus λ times its amount, less K.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ccw_pipeline.decide.orders.ladders import Lines
from ccw_pipeline.decide.orders.terms import lots_of
from ccw_pipeline.method.arrays import Floats, Ints, at_least
from ccw_pipeline.method.general.minimums import Ladders, on_ladders
from ccw_pipeline.reasons import SetBy

SOLE_CAUSE = 0.3  # By judgement.
"""The chance that no other SKU would call for the next order early anyway."""


@dataclass(frozen=True)
class Offer:
    """A supplier's possible ``orders`` of some ``rows`` of the lines, with each one's figures.

    ``orders`` is by order and line, and ``worth`` and ``spend`` are by order. It ``falls_short``
    if the promises need an order, and none can reach the minimum.
    """

    rows: Ints
    orders: Floats
    worth: Floats
    spend: Floats
    minimum: float
    falls_short: bool

    @property
    def best(self) -> int:
        """The most valuable order. Of equals, the one that costs least."""
        is_most_valuable = at_least(self.worth, self.worth.max())
        return int(np.where(is_most_valuable, self.spend, np.inf).argmin())


def offers_of(lines: Lines) -> list[Offer]:
    """Return each supplier's possible orders."""
    return [_offer(lines, rows) for rows in lines.terms.groupby("supplier").indices.values()]


def _offer(lines: Lines, rows: Ints) -> Offer:
    """Return the possible orders of the supplier that has some ``rows`` of the lines."""
    terms = lines.terms.iloc[rows]
    cost = terms["cost"].fillna(0).to_numpy()
    minimum = terms["min_value"].max() if cost.any() else 0.0
    order_cost = terms["order_cost"].max()
    saving = _saving_per_money(terms, cost, order_cost)

    quantity = lines.quantity[rows]
    value = lines.value[rows] + saving * quantity * cost[:, None]
    ladders = Ladders(quantity, value, cost, lots_of(terms))
    orders = ladders.orders(minimum)
    if len(orders) and not at_least(ladders.best @ cost, minimum):
        orders = _filled_to_minimum(ladders, terms, minimum)[None]
    orders = orders[orders.any(axis=1)]
    may_wait = not quantity[:, 0].any()  # The first rung is the least that keeps the promises.
    falls_short = not may_wait and not len(orders)
    if may_wait or falls_short:
        orders = np.vstack([np.zeros(len(rows)), orders])
    worth = ladders.worth(orders).sum(axis=1) - order_cost * orders.any(axis=1)
    return Offer(rows, orders, worth, orders @ cost, minimum, falls_short)


def _filled_to_minimum(ladders: Ladders, terms: pd.DataFrame, minimum: float) -> Floats:
    """Return the lines of the best order that reaches the minimum, with none below its own best."""
    quantity = np.maximum(ladders.quantity, ladders.best[:, None])
    value = ladders.worth(quantity.T).T + _worth_of_lasting(terms, quantity, minimum)
    return Ladders(quantity, value, ladders.unit_cost, ladders.lots).cheapest_at(minimum)


def _saving_per_money(terms: pd.DataFrame, cost: Floats, order_cost: float) -> float:
    """Return the λ of the module's equation."""
    turnover = terms["rate"] @ cost
    if not (order_cost and turnover):
        return 0.0
    holding = terms["rate"] @ terms["holding_cost"]  # H
    half_a_review = terms["rate"] * terms["review"] / 2
    waiting = half_a_review @ terms["holding_cost"]  # W
    return (np.sqrt(2 * order_cost * holding) + waiting) / turnover


def _worth_of_lasting(terms: pd.DataFrame, quantity: Floats, minimum: float) -> Floats:
    """Return what each rung is worth for keeping its SKU from calling for the next order early.

    A minimum M lasts T = M / D periods. One SKU that reaches its reorder point sooner brings the
    whole next order forward, by T / 2 on average. So a line is worth

        P(it stays above its reorder point for T) × the cost of holding M for T / 2 × SOLE_CAUSE
    """
    turnover = terms["rate"] @ terms["cost"].fillna(0)
    cycle = minimum / max(turnover, 1e-9)
    holding = terms["rate"] @ terms["holding_cost"] * cycle**2 / 2
    periods = np.maximum(cycle - terms[["review"]].to_numpy() / 2, 1e-9)
    slack = quantity + (terms["position"] - terms["reorder_point"]).to_numpy()[:, None]
    expected = terms[["rate"]].to_numpy() * periods
    deviation = np.sqrt(terms[["variance"]].to_numpy() * periods) + 1
    return SOLE_CAUSE * holding * ndtr((slack - expected) / deviation)


def as_options(lines: Lines, offers: list[Offer], picks: list[int]) -> pd.DataFrame:
    """Return what the picked orders change of the SKUs' options, by SKU."""
    order = np.zeros(len(lines.terms))
    set_by = np.full(len(order), None)
    best = lines.terms["best"].to_numpy()
    cost = lines.terms["cost"].fillna(0).to_numpy()
    for offer, pick in zip(offers, picks, strict=True):
        rows = offer.rows
        order[rows] = offer.orders[pick]
        reaches_minimum = at_least(best[rows] @ cost[rows], offer.minimum)
        why_more = SetBy.ORDER_COST if reaches_minimum else SetBy.SUPPLIER_MINIMUM
        set_by[rows[order[rows] < best[rows]]] = _why_fewer(offer, pick).code
        set_by[rows[order[rows] > best[rows]]] = why_more.code
    changes = {
        "order": order,
        "added": np.maximum(order - best, 0),
        "quantity": order + lines.terms["position"].to_numpy(),
        "expected_profit": on_ladders(order, lines.quantity, lines.profit),
        "quantity_set_by": pd.array(set_by, "str").fillna(lines.terms["set_by"].array),
    }
    return pd.DataFrame(changes, lines.terms.index)


def _why_fewer(offer: Offer, pick: int) -> SetBy:
    """Return why a line of the picked order would have less than its own best."""
    if offer.falls_short:
        return SetBy.MINIMUM_UNREACHABLE
    return SetBy.SUPPLIER_WAITS if pick == offer.best else SetBy.BUDGET
