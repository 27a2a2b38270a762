"""The night's answer: a row for every SKU, with a status and the reason in a buyer's words."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline import schemas
from ccw_pipeline.config import Config
from ccw_pipeline.decide.choice import are_out_of_reach, smallest_limits
from ccw_pipeline.estimate import MAX_ABSENCE, MIN_PERIODS, TrainingSet, hold_reasons
from ccw_pipeline.method.arrays import differs
from ccw_pipeline.method.newsvendor.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.reasons import Reason
from ccw_pipeline.tables import among


def policies(
    training: TrainingSet,
    evidence: pd.DataFrame,
    curves: pd.DataFrame,
    statuses: pd.DataFrame,
    chosen: pd.DataFrame,
    limits: pd.DataFrame,
    order_figures: pd.DataFrame,
    second_looks: pd.DataFrame,
    config: Config,
) -> pd.DataFrame:
    """A price, a stock, a status and a plain reason for every SKU."""
    curves = curves.join(training.skus["current_price"], on="sku")
    staying = curves[~differs(curves["price"], curves["current_price"])].set_index("sku")
    decided = ["price", "quantity", "quantity_set_by", "order", "expected_profit", "best"]
    chosen = chosen.set_index("sku")[decided]
    table = training.skus.join(
        [
            statuses.set_index("sku"),
            chosen,
            order_figures.set_index("sku"),
            second_looks.set_index("sku"),
        ]
    ).assign(
        planned_price=training.skus["fixed_price"].notna(),
        on_hand=training.skus["stock"],
        date=pd.Timestamp(training.date),
        hold_reason=hold_reasons(training, evidence, config),
        profit_if_staying=staying["expected_profit"].where(staying["feasible"]),
        serves=config.constraints.fear_high_demand,
        may_stay=among(training.skus.index, staying.index),
        has_cluster=curves.groupby("sku")["cluster_size"].max() > 0,
        limits_met=not are_out_of_reach(limits),
    )
    table = table.rename_axis("sku").reset_index()
    table["order_reason"] = table["order_reason"].fillna("")
    promise = " and the ".join(name.replace("_", " ") for name in config.constraints.risks)
    shared = {"least": MIN_PERIODS, "absence": MAX_ABSENCE, "cure": smallest_limits(limits)}
    shared["enough"] = " enough" if config.prices.min_gain else ""
    said = [_said(sku, promise=promise, **shared) for sku in table.itertuples()]
    names = ["status", "reason_code", "reason"]
    table[names] = pd.DataFrame(said, columns=names, dtype=str)
    table["order_quantity"] = table["order"].where(table["stock"].notna())
    is_set = table["arrival_date"].notna() & table["quantity_set_by"].ne("")
    table["quantity_set_by"] = table["quantity_set_by"].where(is_set)
    table["expected_profit"] = table["expected_profit"].where(table["price"].notna())
    return schemas.POLICIES.select(table)


def _said(sku: Any, **figures: Any) -> tuple[str, str, str]:
    """The status, the code and the sentences. A reason about the stock outranks the price's."""
    if unanswered := _unanswered(sku):
        status, reason = unanswered
        sentence = reason.say(failure=sku.failure, **figures)
        return status, reason.code, f"{sentence} {sku.order_reason}".strip()
    change = np.nan_to_num(sku.price / sku.current_price - 1)
    figures |= {
        "move": f"{'Raise' if change > 0 else 'Cut'} the price by {abs(change):.1%}",
        "before": sku.profit_if_staying,
        "after": sku.expected_profit,
        "so": "" if sku.quantity else ", so stock nothing",
    }
    price = _about_price(sku)
    stock = None if sku.order_reason else _about_stock(sku)
    note = sku.stock_note and Reason[sku.stock_note.upper()]
    guessed = change and sku.assumed_cost and not sku.planned_price and Reason.ASSUMED_COST
    ended = sku.on_promotion and not sku.planned_price and Reason.PROMOTION_ENDS
    sentences = [reason.say(**figures) for reason in (price, guessed, ended, stock) if reason]
    sentences += [sku.order_reason, note and note.say()]
    return RECOMMENDED, (stock or price).code, " ".join(filter(None, sentences))


def _unanswered(sku: Any) -> tuple[str, Reason] | None:
    if sku.undecidable:
        return INSUFFICIENT_DATA, Reason[sku.undecidable.upper()]
    if pd.isna(sku.status):
        return INFEASIBLE, Reason.NO_ALLOWED_PRICE
    if sku.failure:
        return INSUFFICIENT_DATA, Reason.SOLVE_FAILED
    if sku.status == INFEASIBLE:
        return INFEASIBLE, Reason.PROMISE_UNREACHABLE
    if sku.status == INSUFFICIENT_DATA:
        return INSUFFICIENT_DATA, Reason.THIN_HISTORY if sku.has_cluster else Reason.NO_CLUSTER
    return None if sku.limits_met else (INFEASIBLE, Reason.LIMITS_UNMET)


def _about_price(sku: Any) -> Reason:
    if sku.planned_price or not differs(sku.price, sku.current_price):
        if sku.hold_reason:
            return Reason[sku.hold_reason.upper()]
        return Reason.BEST_PRICE if sku.best else Reason.HELD_BY_LIMITS
    if sku.price == sku.test_price:
        return Reason.PRICE_TEST
    if pd.notna(sku.price_group):
        return Reason.GROUP_PRICE
    if not sku.may_stay:
        return Reason.OUTSIDE_GUARDRAILS
    if np.isnan(sku.profit_if_staying):
        return Reason.KEEPS_PROMISE
    return Reason.EARNS_MORE if sku.best else Reason.BEST_WITHIN_LIMITS


def _about_stock(sku: Any) -> Reason | None:
    if sku.price <= sku.cost * (1 + sku.tax_rate):
        return Reason.BELOW_COST
    if sku.quantity:
        return Reason.PROMISE_WAIVED if sku.waived else None
    if not sku.best:
        return Reason.BUDGET_SPENT
    return Reason.NOT_SELLING if sku.serves else Reason.TOO_SLOW
