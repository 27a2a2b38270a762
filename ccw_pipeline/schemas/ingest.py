"""The tables that the ingest stage gives."""

import pyarrow as pa

from ccw_pipeline.schemas.columns import (
    ATTRIBUTES,
    CONTEXT,
    COUNT,
    DATE,
    FLAG,
    NUMBER,
    PERIOD,
    SKU,
    SOLD_OUT,
    TEXT,
)
from ccw_pipeline.tables import Table

# fmt: off
SET_ASIDE = Table("set_aside", "", {
    "file": (pa.string(), "The export."),
    "line": (COUNT, "The line's number in it."),
    "reason": (pa.string(), "Why it was not used."),
    "text": (TEXT, "The line as it was written."),
})
ORDERS = Table("orders", "", {
    "period": PERIOD["date"],
    "stamp": (pa.timestamp("ms"), "When the line was sold."),
    **SKU,
    "quantity": (NUMBER, "Units."),
    "price": (NUMBER, "Paid per unit."),
    "regular_price": (NUMBER, "Per unit, without a promotion."),
    "cost": (NUMBER, "Per unit."),
    "stock": (NUMBER, "Units on hand after the line."),
    **SOLD_OUT, **CONTEXT,
    "panel": (FLAG, "The line is a panel's row, and no single order's."),
    "file": (pa.dictionary(pa.int32(), pa.string()), "The export."),
    "line": SET_ASIDE.columns["line"],
})
_TERMS = {
    "lead_time": (NUMBER, "Periods from an order until it can be sold."),
    "review": (NUMBER, "Periods until the next order."),
    "holding_cost": (NUMBER, "Per unit left at the end of a period."),
    "shortage_cost": (NUMBER, "Per unit lost, on top of any lost margin."),
    "pack_size": (NUMBER, "Orders are multiples of this."),
    "min_order": (NUMBER, "The least order, other than none."),
    "shelf_life": (NUMBER, "Periods for which a unit can be sold."),
    "min_value": (NUMBER, "The least that the supplier's order may cost, other than nothing."),
    "order_cost": (NUMBER, "For each order with the supplier."),
    "order_days": (TEXT, "The weekdays on which the supplier takes orders."),
    "closed": (TEXT, "The dates on which it takes none."),
}
SKU_TERM_NAMES = tuple(_TERMS)
NUMERIC_TERMS = tuple(name for name, (kind, _) in _TERMS.items() if kind == NUMBER)
SUPPLIERS = Table("suppliers", "supplier", {"supplier": (TEXT, "As the SKUs name it."), **_TERMS})
OVERRIDES = {
    "demand": (NUMBER, "Replaces the period's mean demand."),
    "uplift": (NUMBER, "Multiplies it."),
    "booked": (NUMBER, "Certain units on top."),
}
SKUS = Table("skus", "sku", {
    **SKU,
    "cost": (NUMBER, "Per unit."),
    "name": (TEXT, "The product's name."),
    "supplier": (TEXT, "Whom it is bought from."),
    "price_group": (TEXT, "SKUs with the same value share one price."),
    "tax_rate": (NUMBER, "The tax that its prices include, as a share of the net price."),
    "discontinued": (FLAG, "It is ordered no more."),
    "replaced_by": (TEXT, "The SKU that its sales, stock and orders count for."),
    "end_date": (DATE, "The last day on which it sells."),
    "like": (TEXT, "The SKU whose past stands for the time before its own."),
    "listed_at": (TEXT, "The file and line that name its supplier."),
    **_TERMS, **ATTRIBUTES,
})
INVENTORY = Table("inventory", "", {
    **SKU,
    "on_hand": (NUMBER, "Units that can be sold. Empty if the count is in doubt."),
    "date": (DATE, "The day at whose start they were counted. Empty means the decision date."),
    "location": (TEXT, "What was counted. A later count of the same replaces this one."),
    "expiry_date": (DATE, "The last day on which they can be sold, if the table gives one."),
})
OPEN_ORDERS = Table("open_orders", "", {
    **SKU,
    "quantity": (NUMBER, "Units ordered and still to come. Empty if that is in doubt."),
    "date": (DATE, "The day on which they are due, if the table gives one."),
    "order_id": (TEXT, "The purchase order's ID."),
    "supplier": (TEXT, "Whom it was placed with."),
    "order_date": (DATE, "When it was placed."),
    "received": (NUMBER, "Units that have come."),
    "received_date": (DATE, "When they came."),
    "status": (TEXT, "Open while units are to come, and then received."),
})
RETURNS = Table("returns", "sku date", {
    **PERIOD, "quantity": (NUMBER, "Units that customers brought back."),
})
DAILY_DEMAND = Table("daily_demand", "sku date", {
    **PERIOD,
    "quantity": (NUMBER, "Units on the lines that count."),
    "price": (NUMBER, "Their quantity-weighted mean price. Empty if the sales have no prices."),
    "price_carried": (FLAG, "Nothing sold, so this is the last price seen."),
    "regular_price": (NUMBER, "The last regular price that the sales gave, if they give one."),
    "cost": (NUMBER, "The last cost in the orders, or else the SKU table's."),
    "lines": (COUNT, "The lines or panel rows behind this row."),
    **SOLD_OUT,
    "stock": (NUMBER, "Units on hand, from the period's last line that has them."),
    **CONTEXT,
    "line_size": (NUMBER, "Mean units per line. Empty in a panel."),
    "size_spread": (NUMBER, "The sum of squared deviations of log line quantity."),
    "size_price_spread": (NUMBER, "The same for its products with those of log price."),
})
