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
OURS, PUBLISHED_POLICY = "ccw", "published"
"""The methods that are no baselines."""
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
ORDER_RECORD = Table("order_record", "date method", {
    "date": (DATE, "An earlier decision date."),
    "method": METHOD["method"],
    "demand": (NUMBER, "The units really sold."),
    "lost": (NUMBER, "Those that the method's own stock would have missed."),
    "stock": (NUMBER, "Its stock at the end of the period."),
    "waste": (NUMBER, "The units that expired."),
    "cost": (NUMBER, "Of holding, of waste, and of shortage with any lost margin."),
})
SHELVES = Table("shelves", "method sku period", {
    "method": METHOD["method"], **SKU,
    "period": (COUNT, "0 for the period after the date."),
    "arrived": (NUMBER, "Its stock, and the orders that arrive by that period."),
    "expired": (NUMBER, "Those of them that expire by its end, unless sold."),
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
})
OBSERVED_GAIN = Table("observed_gain", "", {
    "estimate": (NUMBER, "The gross margin that following us added per period, since tests began."),
    "low": GAIN.columns["low"],
    "high": GAIN.columns["high"],
    "periods": (COUNT, "The periods observed."),
    "periods_needed": (COUNT, "About how many more it takes until the interval excludes zero."),
})
