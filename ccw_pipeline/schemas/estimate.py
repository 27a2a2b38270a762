"""The tables that the estimate stage gives."""

import pyarrow as pa

from ccw_pipeline.schemas.columns import (
    ARM,
    ASSUMED,
    CANDIDATE,
    COST,
    COUNT,
    CURRENT,
    DATE,
    FLAG,
    NUMBER,
    PERIOD,
    PLACE,
    SKU,
    SUPPORTED,
    TEXT,
)
from ccw_pipeline.schemas.ingest import DAILY_DEMAND, OVERRIDES, SKUS
from ccw_pipeline.tables import Fitted, Table

# fmt: off
SKU_TERMS = Table("sku_terms", "sku", {
    **SKUS.columns, **CURRENT, **COST, **ASSUMED,
    "context_*": (None, "The context to expect where the plan is silent."),
    "part_*": (TEXT, "A part of a compound ID."),
    "promotes": (FLAG, "It has a regular price, which promotions leave and come back to."),
    "on_promotion": (FLAG, "Its last period was a promotion."),
    "last_price": (NUMBER, "The price paid then."),
    "odd_price": (FLAG, "That price was far from its others, and is not yet borne out."),
    "fresh_change": (NUMBER, "1 after a rise that is yet to be seen to work, -1 after a cut."),
    "recent_sales": (NUMBER, "The units that it sold in the periods that returns are judged on."),
    "recent_units": (NUMBER, "Its mean sales in the recent periods without a promotion."),
    "recent_price": (NUMBER, "The price at which it sells that many."),
    "usual_price": (NUMBER, "The price that stays: the current one, or its group's."),
    "low": (NUMBER, "The lowest price that the guardrails allow it, and its group."),
    "high": (NUMBER, "The highest."),
    "locked": (FLAG, "Its price changed too recently to change again."),
    "fixed_price": (NUMBER, "The price that the plan gives, if any."),
    "test_unit": (TEXT, "What it is drawn with in price tests: its shelf, its group or itself."),
    **ARM,
    "test_price": (NUMBER, "The price of its test, if that is allowed."),
    "testing": (FLAG, "It was on a test's price in the last period."),
    "periods": (COUNT, "Its rows in the training set."),
    "own_periods": (COUNT, "Those that are not borrowed from another SKU."),
    "last_sale": (DATE, "Its last period with a sale."),
    "delays": (pa.list_(pa.int16()), "Equally likely periods by which its supplier is late."),
    "whole": (FLAG, "It sells in whole units."),
    "lowest_price": (NUMBER, "The lowest price that history supports."),
    "highest_price": (NUMBER, "The highest."),
    "usual_profit": (NUMBER, "The mean gross margin of recent periods."),
    "revenue": (NUMBER, "The takings of all its periods, or their units if there are no prices."),
    "most_sold": (NUMBER, "Its best period's sales."),
    "stock": (NUMBER, "Units on hand as the date begins. Empty if that is unknown."),
    "stock_note": (TEXT, "The code of a remark on how that is known, if any."),
    "returns": (NUMBER, "Units that customers bring back to the shelf in a period."),
    "undecidable": (TEXT, "The code of the reason why the SKU cannot be decided, if any."),
}, indexed=True)
DATES = Table("dates", "date", {"date": (DATE, "A period that is trained on.")})
PLAN = Table("planned", "", {
    "date": (DATE, "A period from the decision date on."),
    "sku": (TEXT, "Empty for all SKUs."),
    "price": (NUMBER, "A price that is fixed already."),
    **OVERRIDES,
    "context_*": (None, "The context that is planned."),
})
ARRIVALS = Table("arrivals", "", {
    **SKU,
    "quantity": (NUMBER, "Units of an open order, or of a lot in stock that will expire."),
    "date": (DATE, "When the order is due, which may be past. Empty for a lot."),
    "expiry_date": (DATE, "The lot's last day. Empty for an order."),
})
BORROWED = Table("borrowed", "sku date", DAILY_DEMAND.columns)
LEAD_TIMES = Table("lead_times", "supplier", {
    "supplier": (TEXT, "Empty for the SKUs without one."),
    "quoted": (NUMBER, "The median of its SKUs' lead times, in periods."),
    "received": (COUNT, "Its deliveries with a known lead time."),
    "open": (COUNT, "Its orders that are still out."),
    "usual": (NUMBER, "The median real lead time."),
    "long": (NUMBER, "The one that nine orders in ten keep."),
})
WARNINGS = Table("warnings", "", {"text": (TEXT, "Something to know about the training set.")})
MOVES = Table("moves", "sku date", {
    **PERIOD, **CURRENT, "price": (NUMBER, "What a real night recommended."), **ARM,
})
OWN_EVIDENCE = Table("own_elasticity", "", {
    "elasticity": (NUMBER, "What our own moves show, for all SKUs together."),
    "error": (NUMBER, "Its standard error."),
})
PRICE_WARNINGS = Table("price_warnings", "", WARNINGS.columns)
PAST_EVIDENCE = Table("past_evidence", "sku", {
    **SKU,
    "hold_reason": (TEXT, "The code of the reason why the price must not move, if any."),
    "elasticity": (NUMBER, "A price 1% higher sells this many percent less."),
    "elasticity_error": (NUMBER, "Its standard error."),
    "held_out_elasticity": (NUMBER, "The same by periods that have no part in that estimate."),
    "held_out_error": (NUMBER, "Its standard error, which is this SKU's own."),
    "shared_error": (NUMBER, "A standard error that all SKUs have in common."),
    "suspect_cuts": (FLAG, "Low prices sold suspiciously well, so the elasticity leaves them out."),
    "posted": (FLAG, "Its price is recorded whether or not it sells, and has no volume tiers."),
    "effect_*": (NUMBER, "The change in log demand for one more unit of a context or log price."),
    "shelf": (TEXT, "The group in which it is shown to share sales with others, if any."),
    "shelf_weight": (NUMBER, "The weight of its price for those neighbours."),
    "cross_elasticity": (NUMBER, "With their prices 1% higher, it sells this many percent more."),
    "cross_error": (NUMBER, "Its standard error, which all SKUs have in common."),
}, indexed=True)
EVIDENCE = Table("evidence", "sku", {
    **PAST_EVIDENCE.columns,
    "neighbours_margin": (NUMBER, "What they earn for each unit that a higher price loses it."),
}, indexed=True)
PATHS = 500  # By timing. Twice as many were no better.
"""How many equally likely paths of demand each SKU gets."""
MODEL = Fitted("model")
NEXT_PERIOD = Table("next_period", "sku", {
    **SKU,
    "mean": (NUMBER, "The demand to expect at the planned price."),
    "scale": (NUMBER, "The mean absolute error to expect."),
    "cluster": (PLACE, "The cluster of past errors that stands in for it."),
    "age": (NUMBER, "The periods behind its level, with what its group is worth."),
    "unit": (NUMBER, "Its smallest sale."),
}, indexed=True)
OUTLOOK = Table("outlook", "sku", {
    **SKU,
    "level": (NUMBER, "Its demand in a period without any season, weekday or context."),
    "unit": (NUMBER, "Its smallest sale."),
    "noise": (NUMBER, "The variance of that demand, over its mean."),
    "doubt": (NUMBER, "The variance of the level's error, over the level's square."),
    "silence": (NUMBER, "Minus the log of the chance of its latest run of periods without a sale."),
    "lenders": (pa.list_(pa.int16()), "For each path, the past one that it follows, or -1."),
    "dormant": (FLAG, "It has not sold for long, and no season is near."),
    "later": (pa.list_(pa.float32()), "For orders, the guess in each period of the year after."),
}, indexed=True)
MOMENTS = Table("moments", "sku date", {
    **PERIOD,
    "price": (NUMBER, "The planned price, or else the current one."),
    "guess": (NUMBER, "The demand at that price, of which the paths are multiples."),
    "unadjusted": (NUMBER, "The same without the plan's overrides. Empty if it has none."),
})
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
    "source_sku": (TEXT, "The SKU that it comes from."),
    "date": (DATE, "The period."),
    "price": (NUMBER, "The price then."),
    "quantity": (NUMBER, "The sales then."),
})
