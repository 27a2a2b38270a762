"""The tables that the decide stage gives."""

from ccw_pipeline.schemas.columns import (
    ARM,
    ASSUMED,
    CANDIDATE,
    CONSTRAINT,
    COST,
    COUNT,
    CURRENT,
    DATE,
    FLAG,
    NUMBER,
    PERIOD,
    REQUIRED,
    SKU,
    SUPPORTED,
    TEXT,
)
from ccw_pipeline.schemas.estimate import GRID, LEAD_TIMES, WARNINGS
from ccw_pipeline.tables import Table

# fmt: off
SET_BY = {"quantity_set_by": (TEXT, "What set the order, such as promise, economics or minimum.")}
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
    **CANDIDATE,
    "candidate": (COUNT, "The price's place among its batch's candidates."),
    "changed": (FLAG, "It needs a new label, which the plan has not asked for."),
    "quantity": (NUMBER, "A stock that keeps every promise."),
    **SET_BY,
    **SUPPORTED,
    "order": (NUMBER, "What must be bought for it. Unknown stock counts as none."),
    "expected_profit": (NUMBER, "Model-based."),
    "neighbours_gain": (NUMBER, "What its price adds to its neighbours' profit meanwhile."),
    "best": (FLAG, "The SKU would take this option if nothing tied it to the others."),
})
ASSESSMENTS = Table("assessments", "candidate constraint", {
    **SKU,
    **SUPPORTED,
    **CONSTRAINT,
    "candidate": OPTIONS.columns["candidate"],
    "quantity": (NUMBER, "Its best stock."),
    "estimated": (NUMBER, "The probability of keeping the promise with that stock."),
    "lower_bound": (NUMBER, "Its lower bound."),
    "safest_estimated": (NUMBER, "The same for the safest stock."),
    "safest_lower_bound": (NUMBER, "Its lower bound."),
    "target": (NUMBER, "What is promised, if that is an amount."),
    "largest_target": (NUMBER, "The most that could be."),
    "profit": (NUMBER, "The most that it is expected to earn under all promises."),
    "profit_without_promise": (NUMBER, "The same without this one."),
})
STATUSES = Table("statuses", "sku", {
    **SKU,
    "status": (TEXT, "As in the policies, before the catalogue's limits."),
    "failure": (TEXT, "The numerical error that stopped its solve, if any."),
    "waived": (FLAG, "The default promise would have left it unstocked, and was dropped."),
})
CHOSEN = Table("chosen", "sku", {
    **OPTIONS.columns, "added": (NUMBER, "The units that the supplier's terms added."),
})
PRICE_EFFECTS = Table("price_effects", "sku", {
    **SKU,
    "move": (NUMBER, "The change in the log of its price."),
    "lift": (NUMBER, "The factor by which its neighbours' moves change its demand."),
    "units": (NUMBER, "What its own move adds to its sales in a usual period,"),
    "own_gain": (NUMBER, "to its gross margin,"),
    "neighbours_gain": (NUMBER, "and to that of its neighbours."),
    "margin": (NUMBER, "Its gross margin in a usual period, after all moves."),
    "held": (FLAG, "New prices on its shelf would have broken a promise or the budget."),
}, indexed=True)
LIMITS = Table("limits", "limit", {
    "limit": (TEXT, "The key in [limits]."),
    "allowed": (NUMBER, "Its value."),
    "used": (NUMBER, "How much of it the policies take."),
    "cost": (NUMBER, "The expected profit that lifting it alone would add."),
    "smallest": (NUMBER, "The tightest that it could be."),
    "met": (FLAG, "It is known to be kept. If the limits cannot be, nothing is chosen."),
    "gap": (NUMBER, "The most by which a better choice could earn more, as a share."),
    "uncosted": (COUNT, "The SKUs that are bought outside the budget, for want of a cost."),
})
_ORDER = {
    "on_order": (NUMBER, "Units in open orders that are due within two years."),
    "arrival_date": (DATE, "The first period in which an order placed now can be sold."),
    "demand_to_cover": (NUMBER, "Mean demand until the next order arrives, less any lost first."),
    "safety_stock": (NUMBER, "What the quantity holds against higher demand. Below 0 if short."),
    "days_of_cover": (NUMBER, "The days that the stock on hand lasts, by the forecast."),
    "stockout_risk": (NUMBER, "The chance of losing a sale before this order arrives."),
    "next_arrival_date": (DATE, "The same as arrival_date, for the order after this one."),
    "excess_stock": (NUMBER, "The rest of the quantity: not needed, or not there, by that date."),
}
_ORDER_DATE = {"order_date": (DATE, "The first period in which it can be ordered.")}
_ORDER_TERMS = {
    "lead_time": (NUMBER, "The periods from an order to its arrival, as quoted."),
    "pack_size": (NUMBER, "Empty if it has no pack."),
    "min_order": (NUMBER, "The fewest units that can be ordered."),
    "added_by_pack": (NUMBER, "The units of the order that round it to packs. Below 0 if down."),
    "added_by_minimum": (NUMBER, "Those that bring it up to min_order."),
    "added_by_supplier": (NUMBER, "Those for the supplier's minimum or order cost."),
}
_SECOND_LOOK = {"second_look": (TEXT, "Why the order deserves a second look, if it does.")}
SECOND_LOOKS = Table("second_looks", "sku", {**SKU, **_SECOND_LOOK})
LAST_ORDERS = Table("last_orders", "date sku", {
    **PERIOD,
    "quantity": (NUMBER, "The stock to hold on a recent real night that ordered the SKU."),
    "order_quantity": (NUMBER, "What it ordered."),
    "arrival_date": _ORDER["arrival_date"],
})
ORDER_FIGURES = Table("order_figures", "sku", {
    **SKU, **_ORDER, **_ORDER_DATE, **_ORDER_TERMS,
    "order_reason": (TEXT, "The sentences about the order."),
})
POLICIES = Table("policies", "sku", {
    **PERIOD,
    "status": (TEXT, "recommended, infeasible or insufficient_data."),
    "reason": (TEXT, "Why, in a sentence or two."),
    **CURRENT,
    "price": (NUMBER, "The price to charge. Empty unless recommended."),
    "quantity": (NUMBER, "The stock to hold, with what is on order. Empty unless recommended."),
    "expected_profit": (NUMBER, "Model-based, after the loss on unsold stock."),
    "order_quantity": (NUMBER, "What to buy, beyond the stock on hand. Empty if that is unknown."),
    **COST, **ASSUMED,
    "reason_code": (TEXT, "The main reason, for programs: sentences may change, codes do not."),
    "name": (TEXT, "The product's name, if the input has one."),
    **ARM,
    "planned_price": (FLAG, "The plan fixed the price, so only the stock was decided."),
    "on_hand": (NUMBER, "The stock as the date begins. Empty if that is unknown."),
    "supplier": (TEXT, "From the SKU table."),
    **_ORDER,
    **SET_BY,
    **_ORDER_DATE,
    **_SECOND_LOOK,
    **_ORDER_TERMS,
})
PURCHASE_ORDERS = Table("purchase_orders", "sku", {
    **{n: POLICIES.columns[n] for n in ("supplier", "sku", "name", "order_quantity")},
    "arrival_date": POLICIES.columns["arrival_date"],
    "unit_cost": (NUMBER, "Empty if the cost is only assumed."),
    "amount": (NUMBER, "The line's cost."),
    "order_id": (TEXT, "The same for a supplier and a date, however often the night is run."),
    "order_date": (DATE, "When it is to be placed."),
    **_SECOND_LOOK,
})
SUPPLIER_TOTALS = Table("supplier_totals", "supplier", {
    **LEAD_TIMES.columns,
    "min_value": (NUMBER, "The least that its order may cost."),
    "order_date": (TEXT, "The first period in which it takes an order."),
    "order_id": PURCHASE_ORDERS.columns["order_id"],
    "lines": (COUNT, "Those of tonight's order."),
    "amount": (NUMBER, "Their cost, as far as it is known."),
})
SUPPLIER_WARNINGS = Table("supplier_warnings", "", WARNINGS.columns)
PURCHASE_PLAN = Table("purchase_plan", "order_date sku", {
    name: PURCHASE_ORDERS.columns[name]
    for name in ("order_date", "supplier", "sku", "order_quantity", "amount")
})
STOCK_ACTIONS = Table("stock_actions", "sku action", {
    **SKU,
    "action": (TEXT, "expedite, postpone, excess or dead."),
    "units": (NUMBER, "Those that are concerned."),
    "amount": (NUMBER, "Their cost or, to expedite, their margin. Empty if the cost is not known."),
    "reason": (TEXT, "Why, in a sentence."),
})
FEASIBILITY = Table("feasibility", "sku constraint", {
    **SKU, **CONSTRAINT, **REQUIRED,
    "estimated": (NUMBER, "The policy's probability. Without a policy, the best on the grid."),
    "lower_bound": (NUMBER, "Its lower bound, which must reach the enforced probability."),
    "binding": (FLAG, "The SKU would earn more without this promise, or cannot keep it."),
    "enforced": (NUMBER, "The probability solved for: above the required after a poor record."),
    "target": (NUMBER, "The promise's target, if it has one."),
    "largest_target": (NUMBER, "The highest that could be kept at the same risk."),
    "smallest_risk": (NUMBER, "The lowest risk at which this promise could be kept."),
    "grid_edge": (FLAG, "The price is the lowest or highest of a grid that has several."),
    "assumed_cost": COST["assumed_cost"],
})
QUANTILES = {
    f"q{percent:02}": percent / 100
    for percent in (5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95)
}
FORECAST = Table("forecast", "sku date", {
    **PERIOD,
    "horizon": (COUNT, "1 for the decision date, 2 for the period after it, and so on."),
    "price": (NUMBER, "The price that is assumed: the plan's, or else the recommended one."),
    "mean": (NUMBER, "The demand to expect. It is 0 on a weekday on which the shop is shut."),
    "q*": (NUMBER, "The deciles q10 to q90, and q05, q25, q75 and q95, without a safety margin."),
    "arriving": (NUMBER, "With replenishment: the units due, this night's order among them."),
    "stock": (NUMBER, "The mean stock at the period's end, if nothing more is ordered."),
    "stock_q*": (NUMBER, "Its quantiles q10 and q90."),
    "unadjusted": (NUMBER, "The mean without the plan's overrides. Empty where it has none."),
})
CLUSTER_DAYS = Table("cluster_days", "", {
    **SKU,
    "source_sku": (TEXT, "The SKU of a past period in its cluster; for an order, of a past path."),
    "date": (DATE, "That period, or the first of that path."),
    "price": (NUMBER, "The price then."),
    "quantity": (NUMBER, "The sales then."),
    "periods": (NUMBER, "For an order: how many of the periods that it must last the path shows."),
    "ratio": (NUMBER, "The path's demand in those periods, over what was expected of it."),
    "past_paths": (NUMBER, "How many of its 500 paths are past ones. The rest are simulated."),
})
