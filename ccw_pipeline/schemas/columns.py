"""The types, and the columns that several tables share."""

import pyarrow as pa

TEXT = pa.large_string()
NUMBER = pa.float64()
FLAG = pa.bool_()
DATE = pa.date32()
COUNT = pa.int64()
PLACE = pa.int32()
"""The type of an index into another table or an array."""

SKU = {"sku": (pa.string(), "The ID as text; several parts are joined with a slash.")}
PERIOD = {"date": (DATE, "The first day of the period."), **SKU}
CANDIDATE = {**SKU, "price": (NUMBER, "A price that the SKU may take.")}
CONTEXT = {"context_*": (None, "A column that is known ahead of the sale: a number, or text.")}
ATTRIBUTES = {"attribute_*": (None, "A column that describes the SKU: a number, or text.")}
CONSTRAINT = {"constraint": (TEXT, "The kind of promise.")}
REQUIRED = {"required": (NUMBER, "The promised probability.")}
METHOD = {"method": (TEXT, "Ours, which is ccw, or a baseline."), **CONSTRAINT}
CURRENT = {"current_price": (NUMBER, "The regular price as the date begins.")}
COST = {"cost": (NUMBER, "The unit cost used."), "assumed_cost": (FLAG, "The cost is a guess.")}
ASSUMED = {"assumed_context": (FLAG, "No plan gave the context, so the last values stood in.")}
SUPPORTED = {"supported": (FLAG, "It is the current price, or a move that the evidence backs.")}
SOLD_OUT = {"sold_out": (FLAG, "The shelf ran empty, so demand was at least the sales.")}
ARM = {"arm": (TEXT, "In a price test: up, down or holdout. Otherwise empty.")}
