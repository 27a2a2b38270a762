"""The night's answer: a row for every SKU, with a status and the reason in a buyer's words."""

from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline import schemas
from ccw_pipeline.config import Config
from ccw_pipeline.decide.choice import are_out_of_reach, smallest_limits
from ccw_pipeline.estimate import MAX_ABSENCE, MIN_PERIODS, Z_95, TrainingSet, hold_reasons
from ccw_pipeline.method.arrays import differs
from ccw_pipeline.method.newsvendor.closed_form import INFEASIBLE, INSUFFICIENT_DATA, RECOMMENDED
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason, Remark
from ccw_pipeline.tables import among

NOTABLE_LIFT = 0.005  # By judgement.


def policies(
    training: TrainingSet,
    evidence: pd.DataFrame,
    curves: pd.DataFrame,
    statuses: pd.DataFrame,
    chosen: pd.DataFrame,
    limits: pd.DataFrame,
    price_effects: pd.DataFrame,
    order_figures: pd.DataFrame,
    second_looks: pd.DataFrame,
    config: Config,
) -> pd.DataFrame:
    """A price, a stock, a status and a plain reason for every SKU."""
    decided = ["price", "quantity", "quantity_set_by", "order", "expected_profit", "best"]
    chosen = chosen.set_index("sku")[decided]
    results = [
        statuses.set_index("sku"),
        chosen,
        price_effects,
        evidence[["elasticity", "elasticity_error"]],
        order_figures.set_index("sku"),
        second_looks.set_index("sku"),
    ]
    # The order's figures have these terms, with the settings filled in.
    skus = training.skus.drop(columns=["lead_time", "pack_size", "min_order"])
    table = skus.join([*results, _from_curves(curves, training.skus)]).assign(
        planned_price=training.skus["fixed_price"].notna(),
        on_hand=training.skus["stock"],
        date=pd.Timestamp(training.date),
        hold_reason=hold_reasons(training, evidence, config),
        promises_service=config.constraints.fear_high_demand,
        is_chosen=among(training.skus.index, chosen.index),
        limits_met=not are_out_of_reach(limits),
    )
    table = table.rename_axis("sku").reset_index()
    table["order_reason"] = table["order_reason"].fillna("")

    table = table.assign(**_answers(table, limits, training.step, config))
    table["order_quantity"] = table["order"].where(table["stock"].notna())
    is_set = table["arrival_date"].notna() & table["quantity_set_by"].ne("")
    table["quantity_set_by"] = table["quantity_set_by"].where(is_set)
    table["expected_profit"] = table["expected_profit"].where(table["price"].notna())
    return schemas.POLICIES.select(table)


def _answers(
    skus: pd.DataFrame, limits: pd.DataFrame, step: Period, config: Config
) -> pd.DataFrame:
    """Return the ``status``, ``reason_code`` and ``reason`` of each row of the ``skus``."""
    # These fill the gaps in the reasons' sentences, alike for every SKU.
    figures = {
        "promise": " and the ".join(name.replace("_", " ") for name in config.constraints.risks),
        "least": MIN_PERIODS,
        "absence": MAX_ABSENCE,
        "cure": smallest_limits(limits),
        "enough": " enough" if config.prices.min_gain else "",
        "period": step.value,
    }
    uses_elasticity = config.model.estimator == "auto" or config.kind.uses_paths
    answers = [_answer(sku, figures, uses_elasticity) for sku in skus.itertuples()]
    return pd.DataFrame(answers, columns=["status", "reason_code", "reason"], dtype=str)


def _from_curves(curves: pd.DataFrame, skus: pd.DataFrame) -> pd.DataFrame:
    """Return by SKU whether its price ``may_stay``, its profit then, and if it ``has_cluster``."""
    curves = curves.join(skus["current_price"], on="sku")
    staying = curves[~differs(curves["price"], curves["current_price"])].set_index("sku")
    return skus[[]].assign(
        may_stay=among(skus.index, staying.index),
        profit_if_staying=staying["expected_profit"].where(staying["feasible"]),
        has_cluster=curves.groupby("sku")["cluster_size"].max() > 0,
    )


def _answer(sku: Any, figures: dict[str, Any], uses_elasticity: bool) -> tuple[str, str, str]:
    """Return the status, reason code and reason of a ``sku``, which is a row of all its columns.

    The code of a reason about the stock outranks that about the price.
    """
    if unanswered := _unanswered(sku):
        status, reason = unanswered
        sentence = reason.say(failure=sku.failure, **figures)
        return status, reason.code, f"{sentence} {sku.order_reason}".strip()

    change = np.nan_to_num(sku.price / sku.current_price - 1)
    figures = figures | {
        "move": f"{'Raise' if change > 0 else 'Cut'} the price by {abs(change):.1%}",
        "span": _span(sku, figures["period"]),
        "last_price": sku.last_price,
        "current_price": sku.current_price,
        "before": sku.profit_if_staying,
        "after": sku.expected_profit,
        "so": "" if sku.quantity else ", so stock nothing",
    }
    price_reason = _price_reason(sku)
    stock_reason = None if sku.order_reason else _stock_reason(sku)

    sentences = [price_reason.say(**figures)]
    if sku.move and price_reason is not Reason.PRICE_TEST and uses_elasticity:
        sentences.append(_effect(sku, figures["period"]))
    sentences += _remarks(sku)
    if change and sku.assumed_cost and not sku.planned_price:
        sentences.append(Reason.ASSUMED_COST.say(**figures))
    if sku.on_promotion and not sku.planned_price:
        sentences.append(Reason.PROMOTION_ENDS.say(**figures))
    if stock_reason:
        sentences.append(stock_reason.say(**figures))
    if sku.order_reason:
        sentences.append(sku.order_reason)
    if sku.stock_note:
        sentences.append(Reason[sku.stock_note.upper()].say())
    return RECOMMENDED, (stock_reason or price_reason).code, " ".join(sentences)


def _span(sku: Any, period: str) -> str:
    """Return the words for the time that a SKU's expected profit covers."""
    if pd.isna(sku.next_arrival_date):
        return f"for the {period}"
    return f"until {sku.next_arrival_date:%Y-%m-%d}, given its stock,"


def _effect(sku: Any, period: str) -> str:
    """Return the sentences on what a SKU's new price does in a usual period, and the evidence."""
    gain = sku.own_gain + sku.neighbours_gain
    parts = Remark.NEIGHBOURS.say(own_gain=sku.own_gain, neighbours_gain=sku.neighbours_gain)
    units = abs(sku.units)
    half_width = Z_95 * sku.elasticity_error
    return Remark.EFFECT.say(
        period=period,
        wins="wins" if sku.move < 0 else "loses",
        units=f"{units:,.0f}" if units >= 10 else f"{units:.2g}",
        adds="adds" if gain >= 0 else "costs",
        gain=abs(gain),
        neighbours=parts if sku.neighbours_gain else "",
        elasticity=sku.elasticity,
        least=sku.elasticity - half_width,
        most=sku.elasticity + half_width,
    )


def _remarks(sku: Any) -> list[str]:
    """Return the sentences on a SKU's neighbours' prices, and on an odd one of its own."""
    remarks = []
    if abs(sku.lift - 1) >= NOTABLE_LIFT:
        way = "raise" if sku.lift > 1 else "lower"
        remarks.append(Remark.LIFT.say(raise_or_lower=way, lift=abs(sku.lift - 1)))
    if sku.odd_price and not sku.planned_price:
        remarks.append(Remark.ODD_PRICE.say(last_price=sku.last_price))
    return remarks


def _unanswered(sku: Any) -> tuple[str, Reason] | None:
    """Return the status and reason of a SKU that gets no recommendation, or else None."""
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
    if not sku.limits_met:
        return INFEASIBLE, Reason.LIMITS_UNMET
    # A neighbour's test or guardrail can force a price that leaves it too little demand.
    return None if sku.is_chosen else (INFEASIBLE, Reason.PROMISE_UNREACHABLE)


def _price_reason(sku: Any) -> Reason:
    """Return why a SKU's price is held or moved."""
    if sku.planned_price or not differs(sku.price, sku.current_price):
        if sku.hold_reason:
            return Reason[sku.hold_reason.upper()]
        if not sku.best:
            return Reason.HELD_BY_LIMITS
        if sku.held:
            return Reason.HELD_FOR_SHELF
        return Reason.FRESH_CHANGE if sku.fresh_change else Reason.BEST_PRICE
    if sku.price == sku.test_price:
        return Reason.PRICE_TEST
    if pd.notna(sku.price_group):
        return Reason.GROUP_PRICE
    if not sku.may_stay:
        return Reason.OUTSIDE_GUARDRAILS
    if np.isnan(sku.profit_if_staying):
        return Reason.KEEPS_PROMISE
    return Reason.EARNS_MORE if sku.best else Reason.BEST_WITHIN_LIMITS


def _stock_reason(sku: Any) -> Reason | None:
    """Return what needs saying about one period's stock, if anything."""
    if sku.price <= sku.cost * (1 + sku.tax_rate):
        return Reason.BELOW_COST
    if sku.quantity:
        return Reason.PROMISE_WAIVED if sku.waived else None
    if not sku.best:
        return Reason.BUDGET_SPENT
    return Reason.NOT_SELLING if sku.promises_service else Reason.TOO_SLOW
