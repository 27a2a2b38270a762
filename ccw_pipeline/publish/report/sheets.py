"""A SKU's sheet: everything that is said about it, which the report draws and the terminal prints.

Tables on a sheet are already text, with their headings as the first row. ``curve``, ``history``
and ``forecast`` are columns of numbers, with None for a missing one.
"""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.by_sku import BySku, Columns, as_rows
from ccw_pipeline.publish.report.wording import is_known, money, percent, price, rounded_up, units
from ccw_pipeline.reasons import SetBy
from ccw_pipeline.schemas import PATHS
from ccw_pipeline.wording import counted

Sheet = dict[str, Any]

TABLES = ("policies", "feasibility", "curves", "cluster_days", "forecast")
DEMAND_COLUMNS = ["mean", "q10", "q25", "q75", "q90"]
STOCK_COLUMNS = ["arriving", "stock", "stock_q10", "stock_q90"]
"""The columns of the forecast that a sheet has."""
HISTORY_PERIODS = 180
ALL_SIMULATED = "No past situation is like this one, so all its paths of demand are simulated."
CAPTIONS = {
    "promises": "The chance of keeping each promise. The lower bound allows for limited history, "
    "and must reach the required level. A promise binds if it costs profit or cannot be kept.",
    "curve": "Each price with its best stock. At an infeasible price no stock is shown to keep "
    "every promise, and the profit is what it would earn without them. An unsupported price is "
    "taken only if no other is feasible, since history does not clearly show that it earns more. "
    "The curve leaves out what a price earns its neighbours, and what their new prices do to it.",
    "order": "Demand leaves out what will be lost before this order arrives. Safety stock guards "
    "against higher demand. The excess is left even then, expires first, or arrives later.",
    "cluster": "The demand scenarios come from past periods like this one: the SKU's own first, "
    "the latest first. Sales are as recorded, before any rescaling to this SKU.",
    "paths": "The order is played against what followed past situations like this one, the nearest "
    "first. Each lends its demand as a share of what was expected of it at the time.",
}


class Sheets:
    """The sheets of one publication, made on demand, in the order of its table of policies."""

    def __init__(
        self, manifest: dict[str, Any], tables: dict[str, pd.DataFrame], history: pd.DataFrame
    ) -> None:
        self._period = manifest["configuration"]["data"]["period"]
        self._date = dt.date.fromisoformat(manifest["date"])
        self._budgeted = manifest["configuration"]["limits"]["budget"] is not None
        self.skus = pd.Index(tables["policies"]["sku"])

        day = pd.Timestamp(self._date)
        past = history[["sku", "quantity", "price", "price_carried", "sold_out"]]
        past = past.assign(days_ago=(day - history["date"]).dt.days)
        forecast = tables["forecast"]
        stock_columns = STOCK_COLUMNS if forecast["stock"].notna().any() else []
        ahead = forecast[["sku", *DEMAND_COLUMNS, *stock_columns]].round(2)
        ahead = ahead.assign(days_ahead=(forecast["date"] - day).dt.days)
        # In the order of the arguments of _sheet.
        self._tables = [
            BySku(tables["policies"].drop(columns="date"), self.skus),
            BySku(tables["feasibility"], self.skus),
            BySku(tables["curves"], self.skus),
            BySku(tables["cluster_days"], self.skus),
            BySku(past, self.skus, last=HISTORY_PERIODS),
            BySku(ahead, self.skus),
        ]

    def __getitem__(self, places: slice) -> list[Sheet]:
        skus = self.skus[places].tolist()
        tables = [table.columns(places) for table in self._tables]
        return [self._sheet(sku, *columns) for sku, *columns in zip(skus, *tables, strict=True)]

    def _sheet(
        self,
        sku: str,
        policies: Columns,
        feasibility: Columns,
        curve: Columns,
        days: Columns,
        history: Columns,
        forecast: Columns,
    ) -> Sheet:
        (policy,) = as_rows(policies)
        promises = [promise for promise in as_rows(feasibility) if is_known(promise["estimated"])]
        has_paths = any(map(is_known, days["past_paths"]))
        cautions = list(_budget_cut(policy, curve)) if self._budgeted else []
        cautions += _cautions(policy, promises)
        is_solved_order = policy["arrival_date"] and curve["price"]
        if is_solved_order and not days["date"]:
            cautions.append(ALL_SIMULATED)
        return {
            "policy": {
                name: policy[name] for name in ("current_price", "price", "expected_profit")
            },
            "cautions": cautions,
            "facts": _facts(policy, self._period),
            "promises": _promises(promises),
            "required": [
                [each["constraint"], wording.title(each["constraint"]), each["enforced"]]
                for each in promises
            ],
            "notes": list(_notes(policy, promises)),
            "curve": curve,
            "history": history,
            "forecast": forecast,
            "order": _order(policy, forecast, self._date),
            "cluster": [] if has_paths else _cluster(sku, days),
            "cluster_note": "" if has_paths else self._cluster_note(policy, curve, days),
            "paths": _paths(sku, days, self._period) if has_paths else [],
            "paths_note": _paths_note(days) if has_paths else "",
        }

    def _cluster_note(self, policy: dict[str, Any], curve: Columns, days: Columns) -> str:
        """Return the sentence on how much of the cluster the ``days`` are."""
        shown = len(days["date"])
        if not shown:
            return ""
        wanted = policy["price"] or policy["current_price"]
        if wanted is None:
            return f"Showing {shown} of {curve['cluster_size'][0]:,} in the cluster."
        prices = curve["price"]
        nearest = min(range(len(prices)), key=lambda row: abs(prices[row] - wanted))
        size = counted(curve["cluster_size"][nearest], f"past {self._period}")
        return f"Showing {shown} of {size} in the cluster at the price {price(prices[nearest])}."


def with_headings(headings: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Return a table of text, which is empty if it has no rows."""
    return [headings, *rows] if rows else []


def _facts(policy: dict[str, Any], period: str) -> dict[str, str]:
    """Return the figures at the top of the sheet, by their labels."""
    is_order = bool(policy["arrival_date"])
    is_awaited = bool(policy["order_quantity"]) or (is_order and policy["on_hand"] is None)
    lead_time = policy["lead_time"]
    facts = {
        "Supplier": policy["supplier"] or wording.MISSING,
        "Lead time": counted(lead_time, period) if is_known(lead_time) else wording.MISSING,
        "Pack": units(policy["pack_size"]),
        "Minimum order": units(policy["min_order"] or None),
        "Stock to hold": units(None if is_order else policy["quantity"]),
        "To order": units(policy["order_quantity"]),
        "Arrives": policy["arrival_date"] if is_order and is_awaited else wording.MISSING,
        "Days of cover": wording.tenths(policy["days_of_cover"]),
        "Chance of running out first": percent(policy["stockout_risk"]),
        "Current price": price(policy["current_price"]),
        "Recommended price": price(policy["price"]),
        "Expected profit (model-based)": money(policy["expected_profit"]),
        "Unit cost (assumed)" if policy["assumed_cost"] else "Unit cost": price(policy["cost"]),
    }
    return {label: text for label, text in facts.items() if text != wording.MISSING}


def _order(policy: dict[str, Any], forecast: Columns, date: dt.date) -> list[list[str]]:
    """Return the order as a buyer would add it up.

    What the terms added is taken out of the excess first, and then out of the safety stock.
    """
    if not (policy["arrival_date"] and is_known(policy["quantity"])):
        return []
    additions = {
        "+ To make whole packs": policy["added_by_pack"],
        "+ To reach the minimum order": policy["added_by_minimum"],
        "+ For the supplier's minimum or order cost": policy["added_by_supplier"],
    }
    additions = {label: added for label, added in additions.items() if added}
    added = sum(additions.values())
    target = policy["quantity"] - added
    excess = max((policy["excess_stock"] or 0) - max(added, 0), 0)
    demand = policy["demand_to_cover"]
    after_arrival = min(_demand_after_arrival(policy, forecast, date), demand)
    is_counted = is_known(policy["on_hand"])
    lines = {
        "Demand in the lead time": demand - after_arrival,
        "+ Demand from then until the next order arrives": after_arrival,
        "+ Safety stock": target - demand - excess,
        "+ Excess": excess or None,
        "= Stock to have, with what is on order": target,
        "− On hand": policy["on_hand"],
        "− On order": policy["on_order"] if is_counted else None,
        "= Needed": policy["order_quantity"] - added if is_counted and additions else None,
        **additions,
    }
    decimals = 1 if demand >= 1 else 3
    rows = [
        [label, units(round(value, decimals))] for label, value in lines.items() if is_known(value)
    ]
    total = policy["order_quantity"] if is_counted or not additions else policy["quantity"]
    if is_known(total):
        rows.append(["= To order" if is_counted else "= To order up to", units(total)])
    return [["", "Units"], *rows]


def _demand_after_arrival(policy: dict[str, Any], forecast: Columns, date: dt.date) -> float:
    """Return the mean demand from an order's arrival until the next one's, if that is known."""

    def days_until(day: str | None) -> float:
        return (dt.date.fromisoformat(day) - date).days if day else math.inf

    arrival = days_until(policy["arrival_date"])
    next_arrival = days_until(policy["next_arrival_date"])
    periods = zip(forecast["days_ahead"], forecast["mean"], strict=True)
    return sum(mean for ahead, mean in periods if arrival <= ahead < next_arrival)


def _promises(promises: list[dict[str, Any]]) -> list[list[str]]:
    """Return the table of each promise's required and estimated chance."""
    rows = []
    for promise in promises:
        name = wording.title(promise["constraint"])
        if is_known(promise["target"]):
            name += f" of {money(promise['target'])}"
        chances = [percent(promise[column]) for column in ("required", "estimated", "lower_bound")]
        rows.append([name, *chances, "yes" if promise["binding"] else "no"])
    return with_headings(["Promise", "Required", "Estimated", "Lower bound", "Binding"], rows)


def _notes(policy: dict[str, Any], promises: list[dict[str, Any]]) -> Iterator[str]:
    """Yield the sentences under the table of promises."""
    answered = policy["status"] == "recommended"
    if remark := policy.get("second_look"):
        yield f"Take a second look at this order. {remark}"
    if promises and not answered:
        yield "With no policy, each promise is shown at the price and stock safest for it."
    for promise in promises:
        name = promise["constraint"].replace("_", " ")
        if promise["enforced"] > promise["required"] + 1e-9:
            yield f"After recent misses, the {name} is solved for {percent(promise['enforced'])}."
        if answered or promise["lower_bound"] >= promise["enforced"]:
            continue
        if is_known(promise["largest_target"]):
            rounded_down = -rounded_up(-promise["largest_target"], 2)
            yield f"The largest target that it could keep at this risk is {money(rounded_down)}."
        if promise["smallest_risk"] < 1:
            risk = percent(rounded_up(promise["smallest_risk"], 3))
            yield f"The {name} could be kept at a risk of {risk}."


def _budget_cut(policy: dict[str, Any], curve: Columns) -> Iterator[str]:
    """Yield a sentence if the budget left the SKU less than its best stock."""
    best = dict(zip(curve["price"], curve["quantity"], strict=True)).get(policy["price"])
    is_cut = not policy["arrival_date"] or policy["quantity_set_by"] == SetBy.BUDGET.code
    if best and is_cut and policy["quantity"] < best:
        yield f"The budget cut its stock from {units(best)}, so it earns less than its curve shows."


def _cautions(policy: dict[str, Any], promises: list[dict[str, Any]]) -> Iterator[str]:
    """Yield the sentences that follow the policy's reason."""
    moved = policy["price"] not in (None, policy["current_price"]) and not policy["planned_price"]
    if moved and any(promise["grid_edge"] for promise in promises):
        yield "The new price is at the edge of its grid, so a larger move might earn more."
    if promises and policy["assumed_context"]:
        yield "No plan gives its context for this date, so the last known values are assumed."


def _cluster(sku: str, days: Columns) -> list[list[str]]:
    """Return the table of some past periods behind one period's stock."""
    columns = (days[name] for name in ("date", "source_sku", "price", "quantity"))
    rows = [
        [date, "this SKU" if source == sku else source, price(charged), units(sold)]
        for date, source, charged, sold in zip(*columns, strict=True)
    ]
    return with_headings(["Date", "SKU", "Price", "Sold"], rows)


def _paths(sku: str, days: Columns, period: str) -> list[list[str]]:
    """Return the table of some past paths behind an order."""
    columns = (days[name] for name in ("date", "source_sku", "periods", "ratio"))
    rows = [
        [date, "this SKU" if source == sku else source, units(seen), wording.written(ratio, ".0%")]
        for date, source, seen, ratio in zip(*columns, strict=True)
    ]
    return [["From", "SKU", f"{period.capitalize()}s seen", "Demand over expected"], *rows]


def _paths_note(days: Columns) -> str:
    past = int(days["past_paths"][0])
    simulated = f" The other {PATHS - past} are simulated." if past < PATHS else ""
    return f"Showing {len(days['date'])} of {counted(past, 'past path')}.{simulated}"
