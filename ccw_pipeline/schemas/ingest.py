"""The tables that the ingest stage gives."""

import pyarrow as pa

from ccw_pipeline.schemas.columns import (
    ATTRIBUTES,
    CONTEXT,
    COUNT,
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
    "cost": (NUMBER, "Per unit."),
    "stock": (NUMBER, "Units on hand after the line."),
    **SOLD_OUT, **CONTEXT,
    "panel": (FLAG, "The line is a panel's row, and no single order's."),
    "file": (pa.dictionary(pa.int32(), pa.string()), "The export."),
    "line": SET_ASIDE.columns["line"],
})
SKUS = Table("skus", "sku", {**SKU, "cost": (NUMBER, "Per unit."), **ATTRIBUTES})
DAILY_DEMAND = Table("daily_demand", "sku date", {
    **PERIOD,
    "quantity": (NUMBER, "Units on the paid lines."),
    "price": (NUMBER, "Their quantity-weighted mean price."),
    "price_carried": (FLAG, "Nothing sold, so this is the last price seen."),
    "cost": (NUMBER, "The last cost in the orders, or else the SKU table's."),
    "lines": (COUNT, "The lines or panel rows behind this row."),
    **SOLD_OUT,
    "stock": (NUMBER, "Units on hand, from the period's last line that has them."),
    **CONTEXT,
    "line_size": (NUMBER, "Mean units per line. Empty in a panel."),
    "size_spread": (NUMBER, "The sum of squared deviations of log line quantity."),
    "size_price_spread": (NUMBER, "The same for its products with those of log price."),
})
