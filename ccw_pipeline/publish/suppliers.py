"""What a buyer should know of each supplier: its order, its real lead time, and any gaps."""

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.decide import order_terms, purchase_orders
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import SetBy
from ccw_pipeline.tables import Tables
from ccw_pipeline.wording import about_skus, counted

SAME_ORDER_DAYS = 7  # By judgement.
"""An open order of a SKU that is due this near to one that we listed is taken to be that one."""
LITTLE_NEEDED = 0.1  # By judgement.
"""An order that is filled to a minimum gets a warning if less than this share of it is needed."""
LATE_SUPPLIERS_SHOWN = 3


def supplier_orders(
    training: TrainingSet,
    policies: pd.DataFrame,
    chosen: pd.DataFrame,
    lead_times: pd.DataFrame,
    last_orders: pd.DataFrame,
    open_orders: pd.DataFrame | None,
    config: Config,
) -> Tables:
    """Tonight's purchase orders, each supplier's total and lead times, and warnings about them."""
    orders = purchase_orders(policies)
    terms = order_terms(training, config)
    warnings = [
        *_missing_orders(policies, last_orders, open_orders),
        *_cautions(policies, terms),
        *_mostly_filled(chosen, training.skus),
        *_late_suppliers(lead_times, training.step),
    ]
    return {
        "purchase_orders": orders,
        "supplier_totals": _by_supplier(policies, orders, terms, lead_times),
        "supplier_warnings": pd.DataFrame({"text": warnings}, dtype="str"),
    }


def _by_supplier(
    policies: pd.DataFrame, orders: pd.DataFrame, terms: pd.DataFrame, lead_times: pd.DataFrame
) -> pd.DataFrame:
    """Return the table ``schemas.SUPPLIER_TOTALS``."""
    supplier = policies["supplier"].fillna("").to_numpy()
    agreed = terms.groupby(supplier).agg(
        min_value=("min_value", "max"), quoted=("lead_time", "median")
    )
    order_date = policies.groupby(supplier)["order_date"].min()
    agreed["order_date"] = order_date.dt.strftime("%Y-%m-%d")
    lines = orders.groupby(orders["supplier"].fillna(""))
    tonight = lines.agg(order_id=("order_id", "first"), lines=("sku", "size"))
    tonight["amount"] = lines["amount"].sum(min_count=1)
    real = lead_times.set_index("supplier").drop(columns="quoted")
    table = agreed.join(tonight).join(real).fillna({"lines": 0})
    return table[table["order_date"].notna()].rename_axis("supplier").reset_index()


def _late_suppliers(lead_times: pd.DataFrame, step: Period) -> list[str]:
    """Return a warning for the suppliers whose orders often take longer than they quote."""
    late = lead_times[lead_times["long"] > lead_times["quoted"]]
    latest_first = (late["quoted"] - late["long"]).sort_values().index
    late = late.loc[latest_first]
    return [
        f"{row.supplier or 'The supplier'} quotes {counted(row.quoted, step)}. By "
        f"{counted(row.received + row.open, 'order')}, half take {row.usual:g} or less, and nine "
        f"in ten {row.long:g}; the orders allow for that."
        for row in late.head(LATE_SUPPLIERS_SHOWN).itertuples()
    ]


def _cautions(policies: pd.DataFrame, terms: pd.DataFrame) -> list[str]:
    """Return warnings of minimums that are out of reach or unsure, and of lines to look at."""
    is_ordered = policies["order_quantity"] > 0
    has_no_cost = policies["cost"].isna() | policies["assumed_cost"]
    concerns = {
        "The promise of {} needs an order, and none can reach the supplier's minimum": (
            policies["quantity_set_by"] == SetBy.MINIMUM_UNREACHABLE.code
        ),
        "A supplier's minimum may be missed, since the cost of {} is not known": (
            is_ordered & has_no_cost & (terms["min_value"].to_numpy() > 0)
        ),
        "The orders of {} deserve a second look; the column second_look says why": (
            policies["second_look"].notna()
        ),
    }
    return about_skus({text: policies.loc[rows, "sku"] for text, rows in concerns.items()})


def _mostly_filled(chosen: pd.DataFrame, skus: pd.DataFrame) -> list[str]:
    """Return a warning for each order whose own needs are a small part of its minimum."""
    lines = chosen[chosen["order"] > 0].join(skus[["supplier", "cost"]], on="sku")
    lines = lines.reset_index(drop=True)
    lines["amount"] = lines["order"] * lines["cost"]
    lines["needed"] = (lines["order"] - lines["added"]) * lines["cost"]
    lines["is_filled"] = lines["quantity_set_by"] == SetBy.SUPPLIER_MINIMUM.code
    warnings = []
    for supplier, order in lines.groupby(lines["supplier"].fillna("")):
        amount = order["amount"].sum()
        needed = order["needed"].sum()
        if order["is_filled"].any() and needed < LITTLE_NEEDED * amount:
            main_sku = order.loc[order["needed"].idxmax(), "sku"]
            warnings.append(
                f"{supplier or 'The supplier'}'s order is {amount:,.2f} for its minimum, and only "
                f"{needed:,.2f} is needed now, most of it for {main_sku!r}. Ask for less, or wait "
                "at that risk."
            )
    return warnings


def _missing_orders(
    policies: pd.DataFrame, last_orders: pd.DataFrame, open_orders: pd.DataFrame | None
) -> list[str]:
    """Return a warning if SKUs are listed again whose last orders are not among the open ones."""
    again = policies.loc[policies["order_quantity"] > 0, ["sku", "date"]]
    listed = last_orders.sort_values("date").drop_duplicates("sku", keep="last")
    awaited = listed.merge(again, on="sku", suffixes=("", "_now"))
    awaited = awaited[awaited["arrival_date"] > awaited["date_now"]]
    if open_orders is not None:
        pairs = awaited.merge(open_orders, on="sku", suffixes=("", "_open"))
        is_near = (pairs["date_open"] - pairs["arrival_date"]).dt.days.abs() < SAME_ORDER_DAYS
        is_placed_since = pairs["order_date"] >= pairs["date"]
        may_be_the_same = pairs["order_date"].isna() & (is_near | pairs["date_open"].isna())
        found = pairs.loc[is_placed_since | may_be_the_same, "sku"]
        awaited = awaited[~awaited["sku"].isin(found)]
    if awaited.empty:
        return []
    warning = (
        f"The orders of {awaited['date'].max():%Y-%m-%d} for {{}} seem to be missing from the open "
        "orders, and are listed again. If they were sent, do not send these: add that night's "
        "purchase_orders.csv to data.open_orders, and run again"
    )
    return about_skus({warning: awaited["sku"]})
