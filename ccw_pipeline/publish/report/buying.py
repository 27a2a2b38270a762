"""What the report says of the orders as a whole: today's by supplier, and the quarter's cash."""

import datetime as dt
from typing import Any

import pandas as pd

from ccw_pipeline.publish.report.lists import LIKELY
from ccw_pipeline.publish.report.wording import NO_SUPPLIER

LOOKS_SHOWN = 4
SUPPLIERS_DRAWN = 7
"""As many as there are colours, but one for all the others."""


def todays_orders(
    ranked: pd.DataFrame, lines: pd.DataFrame, suppliers: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return the orders to send, the dearest first, with the counts of the first screen."""
    minimums = {each["supplier"]: each["min_value"] for each in suppliers}
    by_order = lines.fillna({"supplier": ""}).groupby(["order_id", "supplier"])
    orders = [
        _order(order_id, supplier, own_lines, minimums.get(supplier))
        for (order_id, supplier), own_lines in by_order
    ]
    looks = lines[lines["second_look"].notna()].sort_values("amount", ascending=False)
    return {
        "orders": sorted(orders, key=lambda order: -(order["amount"] or 0)),
        "waiting": [each for each in suppliers if each["supplier"] and not each["lines"]],
        "lines": len(lines),
        "amount": lines["amount"].sum(min_count=1),
        "uncosted": int(lines["amount"].isna().sum()),
        "looks": looks.head(LOOKS_SHOWN).to_dict("records"),
        "look_count": len(looks),
        "likely_out": int((ranked["stockout_risk"] >= LIKELY).sum()),
        "counted": int(ranked["on_hand"].notna().sum()),
        "uncounted": int((ranked["quantity"].notna() & ranked["on_hand"].isna()).sum()),
    }


def _order(
    order_id: str, supplier: str, lines: pd.DataFrame, minimum: float | None
) -> dict[str, Any]:
    """Return what the page says of one order as a whole."""
    amounts = lines["amount"]
    return {
        "id": order_id,
        "supplier": supplier or NO_SUPPLIER,
        "addressee": supplier,
        "date": f"{lines['order_date'].iloc[0]:%Y-%m-%d}",
        "lines": len(lines),
        "amount": round(amounts.sum(), 2) if amounts.notna().any() else None,
        "uncosted": int(amounts.isna().sum()),
        "minimum": minimum or None,
        "arrives": _span(lines["arrival_date"]),
    }


def cash_by_week(plan: pd.DataFrame, date: dt.date) -> dict[str, Any] | None:
    """Return the purchase plan's amounts by week from ``date`` and by supplier, if it has any."""
    if plan["amount"].isna().all():
        return None
    week = (plan["order_date"] - pd.Timestamp(date)).dt.days // 7
    supplier = plan["supplier"].fillna(NO_SUPPLIER)
    cash = plan["amount"].groupby([week, supplier]).sum().unstack(fill_value=0)
    cash = cash.reindex(range(week.max() + 1), fill_value=0)
    totals = cash.sum().sort_values(ascending=False)
    cash = cash[totals.index[totals > 0]]
    series = [(name, cash[name]) for name in cash.columns[:SUPPLIERS_DRAWN]]
    if others := list(cash.columns[SUPPLIERS_DRAWN:]):
        name = others[0] if len(others) == 1 else f"{len(others)} others"
        series.append((name, cash[others].sum(axis=1)))
    return {
        "weeks": [str(date + dt.timedelta(weeks=number)) for number in cash.index],
        "suppliers": [{"name": name, "amounts": own.round(2).tolist()} for name, own in series],
        "totals": cash.sum(axis=1).round(2).tolist(),
        "uncosted": int(plan["amount"].isna().sum()),
    }


def _span(dates: pd.Series) -> str:
    """Return the one date, or the first and the last."""
    return " to ".join(sorted({f"{day:%Y-%m-%d}" for day in (dates.min(), dates.max())}))
