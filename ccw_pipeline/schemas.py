"""Every table that passes between stages or is published: its key, columns, types and meanings."""

# fmt: off
import pyarrow as pa

from ccw_pipeline.tables import Table

TEXT, NUMBER, FLAG, DATE = pa.large_string(), pa.float64(), pa.bool_(), pa.date32()
COUNT, PLACE = pa.int64(), pa.int32()

_SKU = {"sku": (pa.string(), "The ID as text; several parts are joined with a slash.")}
_PERIOD = {"date": (DATE, "The first day of the period."), **_SKU}
_CANDIDATE = {**_SKU, "price": (NUMBER, "A price that the SKU may take.")}
_CONTEXT = {"context_*": (NUMBER, "A column that is known ahead of the sale.")}
_ATTRIBUTES = {"attribute_*": (NUMBER, "A column that describes the SKU.")}
_CONSTRAINT = {"constraint": (TEXT, "The kind of promise.")}
_REQUIRED = {"required": (NUMBER, "The promised probability.")}
_METHOD = {"method": (TEXT, "Ours, which is ccw, or a baseline."), **_CONSTRAINT}
_CURRENT = {"current_price": (NUMBER, "The mean price paid in the last period with a sale.")}
_COST = {"cost": (NUMBER, "The unit cost used."), "assumed_cost": (FLAG, "The cost is a guess.")}
_ASSUMED = {"assumed_context": (FLAG, "No plan gave the context, so the last values stood in.")}
_SUPPORTED = {"supported": (FLAG, "It is the current price, or a move that the evidence backs.")}
_SOLD_OUT = {"sold_out": (FLAG, "The shelf ran empty, so demand was at least the sales.")}

# Ingest

SET_ASIDE = Table("set_aside", "", {
    "file": (pa.string(), "The export."),
    "line": (COUNT, "The line's number in it."),
    "reason": (pa.string(), "Why it was not used."),
    "text": (TEXT, "The line as it was written."),
})
ORDERS = Table("orders", "", {
    "period": _PERIOD["date"],
    "stamp": (pa.timestamp("ms"), "When the line was sold."),
    **_SKU,
    "quantity": (NUMBER, "Units."),
    "price": (NUMBER, "Paid per unit."),
    "cost": (NUMBER, "Per unit."),
    "stock": (NUMBER, "Units on hand after the line."),
    **_SOLD_OUT, **_CONTEXT,
    "panel": (FLAG, "The line is a panel's row, and no single order's."),
    "file": (pa.dictionary(pa.int32(), pa.string()), "The export."),
    "line": SET_ASIDE.columns["line"],
})
SKUS = Table("skus", "sku", {**_SKU, "cost": (NUMBER, "Per unit."), **_ATTRIBUTES})
DAILY_DEMAND = Table("daily_demand", "sku date", {
    **_PERIOD,
    "quantity": (NUMBER, "Units on the paid lines."),
    "price": (NUMBER, "Their quantity-weighted mean price."),
    "price_carried": (FLAG, "Nothing sold, so this is the last price seen."),
    "cost": (NUMBER, "The last cost in the orders, or else the SKU table's."),
    "lines": (COUNT, "The lines or panel rows behind this row."),
    **_SOLD_OUT,
    "stock": (NUMBER, "Units on hand, from the period's last line that has them."),
    **_CONTEXT,
    "line_size": (NUMBER, "Mean units per line. Empty in a panel."),
    "size_spread": (NUMBER, "The sum of squared deviations of log line quantity."),
    "size_price_spread": (NUMBER, "The same for its products with those of log price."),
})

# Estimate

SKU_TERMS = Table("sku_terms", "sku", {
    **_SKU, **_CURRENT, **_COST, **_CONTEXT, **_ASSUMED, **_ATTRIBUTES,
    "lowest_price": (NUMBER, "The lowest price that history supports."),
    "highest_price": (NUMBER, "The highest."),
    "usual_profit": (NUMBER, "The mean gross margin of recent periods."),
    "stock": (NUMBER, "Units on hand."),
    "undecidable": (TEXT, "The code of the reason why the SKU cannot be decided, if any."),
}, indexed=True)
DATES = Table("dates", "date", {"date": (DATE, "A period that is trained on.")})
WARNINGS = Table("warnings", "", {"text": (TEXT, "Something to know about the training set.")})
EVIDENCE = Table("evidence", "sku", {
    **_SKU,
    "hold_reason": (TEXT, "The code of the reason why the price must not move, if any."),
    "elasticity": (NUMBER, "A price 1% higher sells this many percent less."),
    "elasticity_error": (NUMBER, "Its standard error."),
    "effect_*": (NUMBER, "The change in log demand for a standard deviation of a context."),
}, indexed=True)
GRID = Table("grid", "sku price", {**_CANDIDATE, **_SUPPORTED})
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

# Decide

CURVES = Table("curves", "sku price", {
    **GRID.columns,
    "feasible": (FLAG, "Some stock keeps every promise at this price."),
    "quantity": (NUMBER, "The best such stock."),
    "expected_profit": (NUMBER, "Its profit. At an infeasible price, that without any promise."),
    "cluster_size": (COUNT, "The number of scenarios."),
    "*_estimated": (NUMBER, "The probability of keeping a promise."),
    "*_lower_bound": (NUMBER, "Its lower bound."),
})
OPTIONS = Table("options", "sku price quantity", {
    **_CANDIDATE,
    "candidate": (COUNT, "The price's place among its batch's candidates."),
    "changed": (FLAG, "It is not the current price."),
    "quantity": (NUMBER, "A stock that keeps every promise."),
    "expected_profit": (NUMBER, "Model-based."),
    "best": (FLAG, "The SKU would take this option if nothing tied it to the others."),
})
STATUSES = Table("statuses", "sku", {
    **_SKU,
    "status": (TEXT, "As in the policies, before the catalogue's limits."),
    "failure": (TEXT, "The numerical error that stopped its solve, if any."),
})
CHOSEN = Table("chosen", "sku", OPTIONS.columns)
LIMITS = Table("limits", "limit", {
    "limit": (TEXT, "The key in [limits]."),
    "allowed": (NUMBER, "Its value."),
    "used": (NUMBER, "How much of it the policies take."),
    "cost": (NUMBER, "The expected profit that lifting it alone would add."),
    "smallest": (NUMBER, "The tightest that it could be."),
    "met": (FLAG, "The limits can be met. Otherwise nothing is chosen."),
})
POLICIES = Table("policies", "sku", {
    **_PERIOD,
    "status": (TEXT, "recommended, infeasible or insufficient_data."),
    "reason": (TEXT, "Why, in a sentence or two."),
    **_CURRENT,
    "price": (NUMBER, "The price to charge. Empty unless recommended."),
    "quantity": (NUMBER, "The stock to hold. Empty unless recommended."),
    "expected_profit": (NUMBER, "Model-based, after the loss on unsold stock."),
    "order_quantity": (NUMBER, "What to buy, beyond the stock on hand. Empty if that is unknown."),
    **_COST, **_ASSUMED,
    "reason_code": (TEXT, "The main reason, for programs: sentences may change, codes do not."),
})
FEASIBILITY = Table("feasibility", "sku constraint", {
    **_SKU, **_CONSTRAINT, **_REQUIRED,
    "estimated": (NUMBER, "The policy's probability. Without a policy, the best on the grid."),
    "lower_bound": (NUMBER, "Its lower bound, which must reach the enforced probability."),
    "binding": (FLAG, "The SKU would earn more without this promise, or cannot keep it."),
    "enforced": (NUMBER, "The probability solved for: above the required after a poor record."),
    "target": (NUMBER, "The promise's target, if it has one."),
    "largest_target": (NUMBER, "The highest that could be kept at the same risk."),
    "smallest_risk": (NUMBER, "The lowest risk at which this promise could be kept."),
    "grid_edge": (FLAG, "The price is the lowest or highest of a grid that has several."),
    "assumed_cost": _COST["assumed_cost"],
})
CLUSTER_DAYS = Table("cluster_days", "sku source_sku date", {
    **_SKU,
    "source_sku": (TEXT, "The SKU of a past period in its cluster."),
    "date": (DATE, "That period."),
    "price": (NUMBER, "The price then."),
    "quantity": (NUMBER, "The sales then."),
})

# Evaluate

LEADERBOARD = Table("leaderboard", "model", {
    "model": (TEXT, "A regressor."),
    "rows": (COUNT, "The rows of the last fifth of the dates. It is fitted on the rest."),
    "mae": (NUMBER, "Its mean absolute error on them, in units."),
    "rmse": (NUMBER, "Its root mean squared error."),
})
RESIDUALS = Table("residuals", "", {"*": (NUMBER, "A row's level, or a regressor's error on it.")})
EVALUATIONS = Table("evaluations", "date sku method constraint", {
    **_PERIOD, **_METHOD,
    "price": (NUMBER, "The price really charged."),
    "quantity": (NUMBER, "The stock that the method would hold."),
    "demand": (NUMBER, "The sales."),
    "profit": (NUMBER, "What that stock would have earned."),
    **_REQUIRED,
    "met": (FLAG, "The promise was kept."),
    **_SOLD_OUT,
})
TRACK_RECORD = Table("track_record", "date method constraint", {
    "date": (DATE, "An earlier decision date."), **_METHOD, **_REQUIRED,
    "met": (COUNT, "The decisions that kept the promise."),
    "decisions": (COUNT, "The decisions judged."),
    "shared": (COUNT, "Those on SKUs that every method answered."),
    "profit": (NUMBER, "The sum over the shared decisions."),
    "pinball": (NUMBER, "The same for the pinball loss."),
    "eligible": (COUNT, "The SKUs with a row of sales."),
})
RISKS = Table("risks", "constraint", {
    **_CONSTRAINT,
    "promised_risk": (NUMBER, "As configured."),
    "risk": (NUMBER, "The risk to solve for, after the track record."),
})
GAIN = Table("gain", "", {
    "estimate": (NUMBER, "What the price changes add to a usual period's gross margin."),
    "low": (NUMBER, "The lower end of its 95% interval."),
    "high": (NUMBER, "The upper end."),
})

# Publish

PUBLISHED = {
    "policies": POLICIES, "feasibility": FEASIBILITY, "curves": CURVES,
    "cluster_days": CLUSTER_DAYS, "track_record": TRACK_RECORD, "baselines": LEADERBOARD,
}
"""The tables of a publication, by the name of their file."""
