"""The tables that the estimate stage gives."""

from ccw_pipeline.schemas.columns import (
    ASSUMED,
    ATTRIBUTES,
    CANDIDATE,
    CONTEXT,
    COST,
    CURRENT,
    DATE,
    FLAG,
    NUMBER,
    PLACE,
    SKU,
    SUPPORTED,
    TEXT,
)
from ccw_pipeline.tables import Table

# fmt: off
SKU_TERMS = Table("sku_terms", "sku", {
    **SKU, **CURRENT, **COST, **CONTEXT, **ASSUMED, **ATTRIBUTES,
    "lowest_price": (NUMBER, "The lowest price that history supports."),
    "highest_price": (NUMBER, "The highest."),
    "usual_profit": (NUMBER, "The mean gross margin of recent periods."),
    "stock": (NUMBER, "Units on hand."),
    "undecidable": (TEXT, "The code of the reason why the SKU cannot be decided, if any."),
}, indexed=True)
DATES = Table("dates", "date", {"date": (DATE, "A period that is trained on.")})
WARNINGS = Table("warnings", "", {"text": (TEXT, "Something to know about the training set.")})
EVIDENCE = Table("evidence", "sku", {
    **SKU,
    "hold_reason": (TEXT, "The code of the reason why the price must not move, if any."),
    "elasticity": (NUMBER, "A price 1% higher sells this many percent less."),
    "elasticity_error": (NUMBER, "Its standard error."),
    "effect_*": (NUMBER, "The change in log demand for a standard deviation of a context."),
}, indexed=True)
GRID = Table("grid", "sku price", {**CANDIDATE, **SUPPORTED})
CANDIDATES = Table("candidates", "sku price", {
    **GRID.columns,
    "cluster": (PLACE, "The number of its cluster."),
    "whole": (FLAG, "Demand comes in whole units."),
    "location": (NUMBER, "A demand is the location, plus the scale times an outcome."),
    "scale": (NUMBER, "See the location."),
    "error_margin": (NUMBER, "How far demands move the unkind way when a promise is tested."),
    "significance": (NUMBER, "That of the binomial test of a promise. Empty for no test."),
})
RUNS = Table("runs", "", {
    "outcome": (PLACE, "An outcome's place in its table."),
    "first": (PLACE, "The first cluster that it belongs to."),
    "last": (PLACE, "The last."),
})
OUTCOMES = Table("outcomes", "", {
    "value": (NUMBER, "A past demand, or its standardised error."),
    "row": (PLACE, "The row of the training set that it comes from."),
})
