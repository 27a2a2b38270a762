"""The report's lists, as text for the page to search, sort, filter and download.

A list has ``rows``, which are places in the table of SKUs, ``columns`` of cells, and ``filters``.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import RETURN_PERIODS, Z_95, TrainingSet
from ccw_pipeline.method.arrays import differs
from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.wording import gain, money, percent, price, units
from ccw_pipeline.tables import Tables
from ccw_pipeline.wording import counted

Listing = dict[str, Any]
Column = dict[str, Any]
POSSIBLE = 0.1  # By judgement.
"""A SKU with this chance of running out is listed."""
LIKELY = 0.5  # By judgement.
"""One with this chance is also counted on the first screen."""
SUPPLIER = {"heading": "Supplier", "kind": "supplier"}
STATUS = {"heading": "Status", "kind": "status"}
REASON = {"heading": "Reason", "kind": "reason"}
"""Columns whose cells the page takes from the table of SKUs."""


def by_importance(tables: Tables, revenue: pd.Series) -> pd.DataFrame:
    """Return the policies with what each price change does, the largest ``gain`` first.

    The SKUs without a change follow, by past revenue.
    """
    policies = tables["policies"]
    table = policies.join(tables["details"].drop(columns="move"), on="sku")
    is_changed = differs(table["price"], table["current_price"]) & table["price"].notna()
    is_changed &= ~table["planned_price"]
    table = table.assign(
        move=table["price"] / table["current_price"] - 1,
        changed=is_changed,
        gain=(table["own_gain"] + table["neighbours_gain"]).where(is_changed),
    )
    importance = np.where(is_changed, table["gain"], revenue.reindex(table["sku"]))
    return table.take(np.lexsort([-importance, ~is_changed])).reset_index(drop=True)


def catalogue(ranked: pd.DataFrame) -> dict[str, Any]:
    """Return the table of SKUs by column. A status, supplier or reason is a place in its list."""
    reason, reasons = pd.factorize(ranked["reason"])
    supplier, suppliers = pd.factorize(ranked["supplier"].fillna(""))
    return {
        "sku": ranked["sku"].tolist(),
        "name": ranked["name"].fillna("").tolist(),
        "status": pd.Index(wording.STATUSES).get_indexer(ranked["status"]).tolist(),
        "statuses": list(wording.STATUSES.items()),
        "supplier": supplier.tolist(),
        "suppliers": suppliers.tolist(),
        "reason": reason.tolist(),
        "reasons": reasons.tolist(),
    }


def lists(ranked: pd.DataFrame, tables: Tables, training: TrainingSet) -> dict[str, Listing]:
    """Return each list that has any rows, by the name of its view."""
    skus = ranked.reset_index(names="row").set_index("sku")
    skus["recent_sales"] = training.skus["recent_sales"]
    found = {
        "orders": _order_lines(skus, tables["purchase_orders"], training),
        "looks": _second_looks(skus),
        "runs_out": _running_out(skus, tables["forecast"]),
        "actions": _actions(skus, tables["stock_actions"]),
        "changes": _since_last_order(skus, tables["last_orders"]),
        "prices": _price_changes(skus, training),
        "skus": _policies(skus),
    }
    return {name: listing for name, listing in found.items() if listing["rows"]}


def _order_lines(skus: pd.DataFrame, orders: pd.DataFrame, training: TrainingSet) -> Listing:
    """Return every order's lines, with the ``figures`` that the page needs to change one."""
    lines = orders.set_index("sku")[["order_id", "unit_cost", "amount"]].join(skus)
    lines = lines.sort_values(["amount", "order_quantity"], ascending=False)
    recent = counted(RETURN_PERIODS[training.step], training.step)
    packs = pd.Series(map(_packs, lines["order_quantity"], lines["pack_size"]), dtype=object)
    first_sentence = r"^Order .*?\d\d-\d\d\. ?"  # It repeats the quantity and the date.
    why = lines["order_reason"].astype("str").str.replace(first_sentence, "", regex=True)
    arrives = _dates("Arrives", lines["arrival_date"])
    columns = [
        _figures("On hand", lines["on_hand"], units),
        _figures("On order", lines["on_order"], units),
        _figures(f"Sold in {recent}", lines["recent_sales"], units),
        _texts("Packs", packs, "span"),
        _figures("To order", lines["order_quantity"], units) | {"kind": "quantity"},
        _figures("Unit cost", lines["unit_cost"], price),
        _figures("Amount", lines["amount"], money) | {"kind": "amount"},
        arrives,
        _texts("Why", why, "long") | {"alerts": lines["second_look"].fillna("").tolist()},
    ]
    exact = lines[["order_id", "order_quantity", "unit_cost", "amount", "pack_size", "min_order"]]
    figures = exact.astype(object).where(exact.notna(), None).to_dict("list")
    figures["arrival_date"] = arrives["cells"]
    return _listing("Orders by supplier", "", lines, columns) | {"figures": figures}


def _packs(quantity: float, size: float) -> str | None:
    """Return an order as a number of packs, if it comes in any."""
    return None if np.isnan(size) or size == 1 else f"{units(quantity / size)} × {units(size)}"


def _second_looks(skus: pd.DataFrame) -> Listing:
    lines = skus[skus["second_look"].notna()]
    lines = lines.assign(amount=lines["order_quantity"] * lines["cost"].mask(lines["assumed_cost"]))
    lines = lines.sort_values("amount", ascending=False)
    columns = [
        SUPPLIER,
        _figures("To order", lines["order_quantity"], units),
        _figures("Amount", lines["amount"], money),
        _texts("Why", lines["second_look"], "long"),
    ]
    note = "Check these lines before you send them. The dearest come first."
    return _listing("Lines for a second look", note, lines, columns)


def _running_out(skus: pd.DataFrame, forecast: pd.DataFrame) -> Listing:
    short = skus[skus["stockout_risk"] >= POSSIBLE]
    ahead = forecast[forecast["sku"].isin(short.index)]
    net_inflow = (ahead["arriving"] - ahead["mean"]).groupby(ahead["sku"]).cumsum()
    projected_stock = short["on_hand"].reindex(ahead["sku"]).to_numpy() + net_inflow
    short = short.assign(runs_out=ahead[projected_stock < 0].groupby("sku")["date"].min())
    short["runs_out"] = short["runs_out"].where(short["runs_out"] < short["arrival_date"])
    short = short.sort_values(["runs_out", "demand_to_cover"], ascending=[True, False])
    columns = [
        SUPPLIER,
        _dates("Runs out", short["runs_out"]),
        _dates("An order can arrive", short["arrival_date"]),
        _figures("Chance", short["stockout_risk"], percent),
        _figures("On hand", short["on_hand"], units),
        _figures("On order", short["on_order"], units),
        _figures("To order", short["order_quantity"], units),
    ]
    note = (
        f"These have a chance of {POSSIBLE:.0%} or more of losing sales before a new order can "
        "arrive. The date is for demand as forecast, and open orders on time."
    )
    filters = {"likely": ("Likely", short["stockout_risk"] >= LIKELY)}
    return _listing("What will run out", note, short, columns, filters)


def _actions(skus: pd.DataFrame, actions: pd.DataFrame) -> Listing:
    rows = actions.join(skus["row"], on="sku")
    columns = [
        SUPPLIER,
        _texts("Action", rows["action"].map(wording.title)),
        _figures("Units", rows["units"].round(1), units),
        _figures("At stake", rows["amount"], money),
        _texts("Why", rows["reason"], "long"),
    ]
    note = "The money at stake is the units' cost or, to expedite, their margin."
    names = rows["action"].unique()
    kinds = {name: (wording.title(name), rows["action"] == name) for name in names}
    return _listing("Stock actions", note, rows, columns, kinds)


def _changed_lines(skus: pd.DataFrame, last_orders: pd.DataFrame) -> pd.DataFrame:
    """Return the SKUs whose order differs from their supplier's last one, the most money first."""
    supplier = skus["supplier"].fillna("")
    earlier = last_orders.join(supplier, on="sku", how="inner")
    last_date = earlier.groupby("supplier")["date"].max()
    is_last = earlier["date"] == earlier.groupby("supplier")["date"].transform("max")
    earlier = earlier[is_last].set_index("sku")
    orders_tonight = (skus["order_quantity"] > 0).groupby(supplier).transform("any")
    lines = skus.assign(
        then=last_date.reindex(supplier).to_numpy(),
        ordered_then=earlier["order_quantity"].reindex(skus.index, fill_value=0),
        level_then=earlier["quantity"],
        ordered=skus["order_quantity"].fillna(0),
    )
    lines["change"] = lines["ordered"] - lines["ordered_then"]
    lines = lines[orders_tonight & lines["then"].notna() & (lines["change"] != 0)]
    money_changed = lines["change"].abs() * lines["cost"].fillna(1)
    return lines.iloc[np.argsort(-money_changed.to_numpy())]


def _since_last_order(skus: pd.DataFrame, last_orders: pd.DataFrame) -> Listing:
    lines = _changed_lines(skus, last_orders)
    columns = [
        SUPPLIER,
        _dates("Last order", lines["then"]),
        _figures("Ordered then", lines["ordered_then"], units),
        _figures("To order", lines["ordered"], units),
        _figures("Change", lines["change"], wording.signed_units),
        _figures("Target level then", lines["level_then"], units),
        _figures("Target level", lines["quantity"], units),
    ]
    filters = {
        "new": ("New lines", lines["ordered_then"] == 0),
        "dropped": ("Dropped lines", lines["ordered"] == 0),
        "more": ("More", (lines["change"] > 0) & (lines["ordered_then"] > 0)),
        "less": ("Less", (lines["change"] < 0) & (lines["ordered"] > 0)),
    }
    note = "Today's orders, against each supplier's last published one. The most money comes first."
    return _listing("What changed since the last order", note, lines, columns, filters)


def _price_changes(skus: pd.DataFrame, training: TrainingSet) -> Listing:
    rows = skus[skus["changed"]]
    half_width = Z_95 * rows["elasticity_error"]
    least = (rows["elasticity"] - half_width).map("{:.1f}".format).astype(str)
    most = (rows["elasticity"] + half_width).map("{:.1f}".format).astype(str)
    columns = [
        _figures("Now", rows["current_price"], price),
        _figures("Price", rows["price"], price),
        _figures("Change", rows["move"], wording.move),
        _figures("Elasticity", rows["elasticity"], partial(wording.written, spec=".1f")),
        _texts("95% interval", (least + " to " + most).where(half_width.notna()), "span"),
        _figures("Units", rows["units"].round(1), wording.signed_units),
        _figures("Gain", rows["gain"], gain),
        _figures("On neighbours", rows["neighbours_gain"].replace(0, np.nan), gain),
        _texts("Why", rows["reason_code"].map(wording.title)),
    ]
    note = (
        f"Units and gross margin are for a usual {training.step} with all demand served. They come "
        "from the model that chose the prices, so they tend to flatter. A move that clears or "
        "rations stock may show as a loss."
    )
    filters = {
        "raised": ("Raised", rows["move"] > 0),
        "cut": ("Cut", rows["move"] < 0),
        "tests": ("Tests", rows["arm"].notna()),
        "assumed": ("On an assumed cost", rows["assumed_cost"]),
    }
    return _listing("Price changes", note, rows, columns, filters)


def _policies(skus: pd.DataFrame) -> Listing:
    has_orders = skus["arrival_date"].notna().any()
    columns = [
        *([SUPPLIER] if skus["supplier"].notna().any() else []),
        _figures("Now", skus["current_price"], price),
        _figures("Price", skus["price"], price),
        _figures("Target level" if has_orders else "Stock to hold", skus["quantity"], units),
        _figures("To order", skus["order_quantity"], units),
        _figures("Days of cover", skus["days_of_cover"], wording.tenths),
        _figures("Expected profit", skus["expected_profit"], money),
        STATUS,
        REASON,
    ]
    filters = {
        "orders": ("To order", skus["order_quantity"] > 0),
        "changes": ("Price changes", skus["changed"]),
        "uncounted": ("Without a stock count", skus["on_hand"].isna() & has_orders),
        **{status: (label, skus["status"] == status) for status, label in wording.STATUSES.items()},
    }
    note = "The target level is the stock to have, with what is on order." if has_orders else ""
    return _listing("All SKUs", note, skus, columns, filters)


def _listing(
    title: str,
    note: str,
    rows: pd.DataFrame,
    columns: list[Column],
    filters: dict[str, tuple[str, pd.Series]] | None = None,
) -> Listing:
    """Return a list without the columns and filters that have nothing to show."""
    return {
        "title": title,
        "note": note,
        "rows": rows["row"].tolist(),
        "columns": [column for column in columns if not _is_blank(column)],
        "filters": [
            {"name": name, "label": label, "shown": shown.astype(int).tolist()}
            for name, (label, shown) in (filters or {}).items()
            if shown.any()
        ],
    }


def _is_blank(column: Column) -> bool:
    return set(column.get("cells", ())) == {wording.MISSING}


def _figures(heading: str, values: pd.Series, write: Callable[[float], str]) -> Column:
    return {"heading": heading, "kind": "figure", "cells": list(map(write, values.tolist()))}


def _texts(heading: str, values: pd.Series, kind: str = "text") -> Column:
    cells = values.astype(object).where(values.notna(), wording.MISSING)
    return {"heading": heading, "kind": kind, "cells": cells.tolist()}


def _dates(heading: str, values: pd.Series) -> Column:
    return _texts(heading, pd.to_datetime(values).dt.strftime("%Y-%m-%d"), "date")
