"""The tables that the evaluate stage gives."""

from ccw_pipeline.schemas.columns import (
    CONSTRAINT,
    COUNT,
    DATE,
    FLAG,
    METHOD,
    NUMBER,
    PERIOD,
    REQUIRED,
    SKU,
    SOLD_OUT,
    TEXT,
)
from ccw_pipeline.tables import Fitted, Table

# fmt: off
LEADERBOARD = Table("leaderboard", "model", {
    "model": (TEXT, "A regressor."),
    "rows": (COUNT, "The rows of the last fifth of the dates. It is fitted on the rest."),
    "mae": (NUMBER, "Its mean absolute error on them, in units."),
    "rmse": (NUMBER, "Its root mean squared error."),
})
OURS = "ccw"
PUBLISHED_POLICY = "published"
"""These two methods are no baselines."""
RIVALS = Fitted("rivals")
EVALUATIONS = Table("evaluations", "date sku method constraint", {
    **PERIOD, **METHOD,
    "price": (NUMBER, "The price really charged."),
    "quantity": (NUMBER, "The stock that the method would hold."),
    "demand": (NUMBER, "The sales."),
    "profit": (NUMBER, "What that stock would have earned."),
    **REQUIRED,
    "met": (FLAG, "The promise was kept."),
    **SOLD_OUT,
    "quantile": (NUMBER, "The method's estimate of demand at the promised level, with no margin."),
})
TRACK_RECORD = Table("track_record", "date method constraint", {
    "date": (DATE, "An earlier decision date."), **METHOD, **REQUIRED,
    "met": (COUNT, "The decisions that kept the promise."),
    "decisions": (COUNT, "The decisions judged."),
    "shared": (COUNT, "Those on SKUs that every method answered."),
    "profit": (NUMBER, "The sum over the shared decisions."),
    "pinball": (NUMBER, "The same for the pinball loss of the quantile."),
    "eligible": (COUNT, "The SKUs with a row of sales."),
    "stocked": (COUNT, "The decisions to hold some stock."),
    "stocked_met": (COUNT, "Those of them that kept the promise."),
})
PROMISE_RECORD = Table("promise_record", "date method constraint", TRACK_RECORD.columns)
"""The record of what is decided: of the orders' own promise, or else the same as the last."""
ORDER_RECORD = Table("order_record", "date method", {
    "date": (DATE, "An earlier decision date."),
    "method": METHOD["method"],
    "demand": (NUMBER, "The units really sold, or the usual ones where the shelf was empty."),
    "lost": (NUMBER, "Those that the method's own stock would have missed."),
    "stock": (NUMBER, "Its stock at the end of the period."),
    "waste": (NUMBER, "The units that expired."),
    "cost": (NUMBER, "Of holding, waste, ordering, and shortage with any lost margin."),
})
SHELVES = Table("shelves", "method sku period", {
    "method": METHOD["method"], **SKU,
    "period": (COUNT, "0 for the period after the date."),
    "arrived": (NUMBER, "Its stock, and the orders that arrive by that period."),
    "expired": (NUMBER, "Those of them that expire by its end, unless sold."),
})
REPLAYED_SKUS = Table("replayed_skus", "sku", {
    **SKU,
    "date": (DATE, "The period that the replay has come to."),
    "next_order": (DATE, "When the SKU is next ordered."),
    "first_arrival": (DATE, "Before this, every method has the same stock of it."),
    "usual": (NUMBER, "Its recent mean sales, in periods with stock."),
    "price": (NUMBER, "Its price on the last order day, as are the costs."),
    "tax_rate": (NUMBER, "The tax that the price includes."),
    "cost": (NUMBER, "Of buying a unit."),
    "assumed_cost": (FLAG, "That is a guess."),
    "holding_cost": (NUMBER, "Of holding one for a period."),
    "shortage_cost": (NUMBER, "Of losing a sale, beyond the margin."),
    "waste_cost": (NUMBER, "Of throwing one out."),
    "loses_margin": (FLAG, "A lost sale also costs the margin."),
})
_COVER = {
    **SKU,
    "arrival_date": (DATE, "The first period that an order covers."),
    "next_arrival_date": (DATE, "The period after the last."),
    "order": (NUMBER, "Its quantity, which may be 0. Empty if the SKU got no policy."),
}
COVERS = Table("covers", "", {
    **_COVER,
    "due_date": (DATE, "When it would have come by the quoted lead time."),
    "usual_profit": (NUMBER, "That of a period, of which a target may be a share."),
    "lost": (NUMBER, "The sales lost in those periods so far."),
    "profit": (NUMBER, "Their margin so far, less holding and waste."),
})
PUBLISHED_ORDERS = Table("published_orders", "placed sku date", {
    "placed": (DATE, "The date of a real night."),
    **_COVER,
    "cost": (NUMBER, "The SKU's cost then."),
    "date": (DATE, "A period from that night until the next arrival."),
    "arriving": (NUMBER, "The units due in it, with the stock on hand in the first."),
    "mean": (NUMBER, "The demand that the night expected."),
    "quantity": (NUMBER, "The units really sold."),
    "price": (NUMBER, "The price really charged."),
})
BACKTEST = Table("backtest", "", {
    "method": (TEXT, "ccw, weeks_of_cover or reorder_point."),
    "window": (NUMBER, "The periods from which a rule takes its mean and deviation."),
    "setting": (NUMBER, "Its periods of extra cover, or its safety factor."),
    "fill_rate": (NUMBER, "The share of the units wanted that were served."),
    "stock": (NUMBER, "The mean units in stock at the end of a period."),
    "money_in_stock": (NUMBER, "The same at cost. Empty unless every SKU has one."),
    "waste": ORDER_RECORD.columns["waste"],
    "cost": ORDER_RECORD.columns["cost"],
})
RISKS = Table("risks", "constraint", {
    **CONSTRAINT,
    "promised_risk": (NUMBER, "As configured."),
    "risk": (NUMBER, "The risk to solve for, after the track record."),
})
GAIN = Table("gain", "", {
    "estimate": (NUMBER, "What the price changes add to a usual period's gross margin."),
    "low": (NUMBER, "The lower end of its 95% interval."),
    "high": (NUMBER, "The upper end."),
    "sum_of_changes": (NUMBER, "The gains in the reasons, before held-out periods correct them."),
})
OBSERVED_GAIN = Table("observed_gain", "", {
    "estimate": (NUMBER, "The gross margin that following us added per period, since tests began."),
    "low": GAIN.columns["low"],
    "high": GAIN.columns["high"],
    "periods": (COUNT, "The periods observed."),
    "periods_needed": (COUNT, "About how many more it takes until the interval excludes zero."),
})
PAST_OVERRIDES = Table("past_overrides", "sku date", {
    **PERIOD,
    "mean": (NUMBER, "What the last real night up to that period expected, with an override."),
    "unadjusted": (NUMBER, "The same without it."),
})
OVERRIDE_RECORD = Table("override_record", "", {
    "skus": (COUNT, "The SKUs with past overrides."),
    "periods": (COUNT, "Their periods with one, but for those that sold out."),
    "sold": (NUMBER, "The units sold then."),
    "error": (NUMBER, "The forecast's absolute errors of each SKU's total, summed."),
    "error_without": (NUMBER, "The same without the overrides."),
    "helped": (COUNT, "The SKUs whose error they lessened."),
})
