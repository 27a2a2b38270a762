"""What the rows before a date say of each SKU. They are read a batch at a time."""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.arrivals import RETURN_PERIODS
from ccw_pipeline.estimate.new_products import borrowed_rows
from ccw_pipeline.estimate.overrides import by_period
from ccw_pipeline.estimate.prices.arms import assign_arms
from ccw_pipeline.estimate.prices.current import RecentPrices
from ccw_pipeline.estimate.prices.regular import (
    inferred_prices,
    on_promotion,
    promoting,
    same_price,
    with_regular_prices,
)
from ccw_pipeline.estimate.prices.rules import break_even, changed_lately, net_of_tax, price_rules
from ccw_pipeline.estimate.renames import likely_renames
from ccw_pipeline.estimate.sales import Sales, gathered, looks_cut_off
from ccw_pipeline.estimate.stock import run_down
from ccw_pipeline.estimate.supply import Supply
from ccw_pipeline.estimate.training import (
    MAX_ABSENCE,
    MAX_SKUS,
    MIN_PERIODS,
    USUAL_PERIODS,
    Past,
    TrainingSet,
    slices,
)
from ccw_pipeline.method.arrays import Flags, Ints, spans
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import PLAN, SKUS
from ccw_pipeline.tables import Tables, among
from ccw_pipeline.wording import about_skus

HISTORY_DAYS = {Period.DAY: 1_500, Period.WEEK: 3_000, Period.MONTH: 6_000}
"""How far back a decision looks: for daily sales, to the fourth return of a yearly event."""


def training_set(
    demand: Sales,
    catalogue: pd.DataFrame | None,
    plan: pd.DataFrame | None,
    inventory: pd.DataFrame | None,
    open_orders: pd.DataFrame | None,
    returns: pd.DataFrame | None,
    current: bool,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> Tables:
    """What was known before the date: each SKU's price, cost, stock and expected context."""
    day = pd.Timestamp(date)
    dates, warnings = _dates_before(demand, day, config.data.step)
    step = config.data.step
    plan = by_period(PLAN.frame() if plan is None else plan, date, step)
    catalogue = SKUS.frame() if catalogue is None else catalogue
    borrowed = borrowed_rows(demand, dates, catalogue, plan)
    past = Past(demand, dates, moves, borrowed)
    supply = Supply.of(inventory, open_orders, returns, catalogue, day, current, step)

    listed = _listed(past, catalogue, config)
    skus = pd.concat(
        _describe(past, listed[batch], supply.counted, date, config)
        for batch in slices(len(listed), MAX_SKUS)
    )
    skus["own_periods"] = skus["periods"].sub(borrowed["sku"].value_counts(), fill_value=0)
    skus["delays"], lead_times = supply.delays(skus, config)
    stock, arrivals, concerns = supply.position(skus, dates, config)
    skus = _with_parts(skus.assign(**stock), len(config.data.columns.sku))
    skus["assumed_context"] = _unplanned(skus, plan[plan["date"] == day])
    skus["undecidable"] = _undecidable(skus, config.kind.needs_history)
    ruled = skus.assign(**price_rules(skus, plan, moves, date, config))
    ruled = ruled.join(assign_arms(TrainingSet(date, step, past, ruled, plan), config))

    unsold = plan["sku"].dropna()[lambda named: ~among(named, skus.index)]
    warnings += _priced_apart(skus, ruled) + concerns + likely_renames(skus, day)
    warnings += about_skus({"The plan names {} without sales, to no effect": unsold})
    return {
        "sku_terms": ruled.drop(columns=["absence", "first_sale"]),
        "dates": pd.DataFrame({"date": dates}),
        "planned": plan,
        "warnings": pd.DataFrame({"text": warnings}),
        "arrivals": arrivals,
        "borrowed": borrowed,
        "lead_times": lead_times,
    }


def _listed(past: Past, catalogue: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Return what the SKU table says of each SKU with a past, but for its cost."""
    span = past.sales.skus
    ids = span.index[(span["first"] <= past.dates.max()) & (span["last"] >= past.dates.min())]
    if past.borrowed is not None and len(past.borrowed):
        ids = ids.union(pd.Index(past.borrowed["sku"].unique(), name="sku"))
    listed = catalogue.set_index("sku").drop(columns="cost").reindex(ids)
    return listed.assign(
        tax_rate=listed["tax_rate"].astype(float).fillna(config.economics.tax_rate),
        discontinued=listed["discontinued"].eq(True),
    )


def _dates_before(
    demand: Sales, day: pd.Timestamp, step: Period
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Return the dates to train on, and a warning if the last is left out for being cut off."""
    lines = demand.lines
    lines = lines[
        (lines.index >= day - pd.Timedelta(days=HISTORY_DAYS[step])) & (lines.index < day)
    ]
    if not looks_cut_off(lines):
        return lines.index, []
    return lines.index[:-1], [
        f"{lines.index[-1]:%Y-%m-%d} has far fewer lines than usual and looks cut off, "
        "so it was left out of training."
    ]


def _with_parts(skus: pd.DataFrame, configured: int) -> pd.DataFrame:
    """Return the SKUs with a column for each part of a compound ID."""
    slashes = skus.index.str.count("/").unique() if len(skus) else []
    parts = slashes[0] + 1 if len(slashes) == 1 else configured
    if parts == 1:
        return skus
    split = skus.index.to_series().str.split("/", n=parts - 1)
    return skus.assign(**{f"part_{n}": split.str[n] for n in range(parts)})


def _priced_apart(skus: pd.DataFrame, ruled: pd.DataFrame) -> list[str]:
    """Return a warning if the price rules had to take SKUs out of their groups."""
    is_grouped = skus["price_group"].notna() & skus["price_group"].duplicated(keep=False)
    is_free = ruled["fixed_price"].isna() & (ruled["undecidable"] == "")
    apart = is_grouped & is_free & ruled["price_group"].isna()
    if not apart.any():
        return []
    return [
        f"No price is within the guardrails of a whole price group, so {apart.sum():,} SKUs "
        f"such as {apart.idxmax()!r} are priced on their own; raise prices.max_change."
    ]


def _describe(
    past: Past, listed: pd.DataFrame, counted: pd.DataFrame, date: dt.date, config: Config
) -> pd.DataFrame:
    """Return those of some ``listed`` SKUs that have a past, with what that says of them."""
    skus = listed.index
    table, starts, ends = past.places(skus)
    rows, step = gathered(table, spans(starts, ends)), config.data.step
    skus, sizes = skus[ends > starts], (ends - starts)[ends > starts]
    owner, ends = np.repeat(np.arange(len(skus)), sizes), sizes.cumsum()
    regular, steady = inferred_prices(rows, skus, owner, past.moves, step)
    promotes = promoting(rows, owner, regular, steady)
    is_given = rows["regular_price"].notna().to_numpy()[ends - 1]
    rows = with_regular_prices(rows, regular, promotes[owner])

    def latest(periods: int) -> pd.DataFrame:
        return gathered(rows, spans(ends - np.minimum(sizes, periods), ends))

    last, recent = latest(1).set_index("sku"), latest(USUAL_PERIODS)
    sold, price, starts = rows["quantity"].to_numpy(), rows["price"].to_numpy(), ends - sizes
    is_whole = np.logical_and.reduceat(sold == np.floor(sold), starts)
    prices = RecentPrices(rows, sizes, step)
    is_ours = _follow_advice(last, past.moves)
    current, is_odd = prices.current(is_given | is_ours, is_whole)
    lowest, highest = prices.supported(pd.Timestamp(date))
    recent_units, recent_price = prices.usual()
    last = last.assign(regular_price=current).join(listed["tax_rate"])
    costs = _costs(rows, recent, last, starts, config)
    fresh_change = prices.fresh_change(current, break_even(last.assign(**costs)))
    if config.experiments:  # The tests have borne our own changes out.
        fresh_change[is_ours] = 0
    described = {
        "current_price": current,
        "last_price": last["price"],
        "odd_price": is_odd,
        "promotes": promotes,
        "on_promotion": on_promotion(last) & ~is_odd,
        "lowest_price": lowest,
        "highest_price": highest,
        "fresh_change": fresh_change,
        "recent_units": recent_units,
        "recent_price": recent_price,
        "locked": changed_lately(latest(config.prices.min_interval + 1), date, config),
        **costs,
        **_sales(rows, starts, past.dates[-RETURN_PERIODS[step] :].min()),
        "revenue": np.add.reduceat(np.where(np.isnan(price), sold, price * sold), starts),
        "most_sold": np.maximum.reduceat(sold, starts),
        "periods": sizes,
        "absence": step.between(last["date"], past.dates.max()),
        "whole": is_whole,
    }
    promoted = on_promotion(rows).to_numpy()
    for name in rows.filter(regex="^context_"):
        described[name] = _usual_context(rows[name], promoted, starts, ends).set_axis(last.index)
    return pd.DataFrame(described, last.index).join(run_down(rows, counted, step)).join(listed)


def _follow_advice(last: pd.DataFrame, moves: pd.DataFrame) -> Flags:
    """Return which SKUs' ``last`` rows have the price that we recommended for them."""
    advised = last[["date"]].reset_index().merge(moves[["sku", "date", "price"]], how="left")
    return same_price(last["price"].to_numpy(), advised["price"].to_numpy())


def _costs(
    rows: pd.DataFrame, recent: pd.DataFrame, last: pd.DataFrame, starts: Ints, config: Config
) -> dict[str, pd.Series]:
    """Return each SKU's cost, whether that is assumed from its prices, and its usual profit."""
    price = rows["price"].to_numpy()
    charged = ~rows["price_carried"].to_numpy() & ~np.isnan(price)
    paid = pd.Series(np.add.reduceat(np.where(charged, price, 0), starts), last.index)
    mean_price = net_of_tax(paid / np.add.reduceat(charged, starts, dtype=int), last)
    current_price = net_of_tax(last["regular_price"], last)
    share = config.economics.assumed_cost_share
    # A guess must not be what makes today's price a loss, or the SKU would go unstocked.
    assumed = share * mean_price.where(share * mean_price < current_price, current_price)
    cost = last["cost"].fillna(assumed)
    own = last.assign(cost=cost)[["cost", "tax_rate"]].reindex(recent["sku"])
    earned = (net_of_tax(recent["price"], own) - own["cost"].to_numpy()) * recent["quantity"]
    return {
        "cost": cost,
        "assumed_cost": last["cost"].isna() & cost.notna(),
        "usual_profit": earned.groupby(recent["sku"]).mean().clip(lower=0),
    }


def _sales(rows: pd.DataFrame, starts: Ints, since: pd.Timestamp) -> dict[str, np.ndarray]:
    """Return each SKU's first and last date with a sale, and its units ``since`` a date."""
    sold = rows["quantity"].to_numpy()
    dates = np.where(sold > 0, rows["date"].to_numpy(), np.datetime64("NaT"))
    return {
        "first_sale": np.fmin.reduceat(dates, starts),
        "last_sale": np.fmax.reduceat(dates, starts),
        "recent_sales": np.add.reduceat(sold * (rows["date"] >= since).to_numpy(), starts),
    }


def _usual_context(column: pd.Series, promoted: Flags, starts: Ints, ends: Ints) -> pd.Series:
    """Each SKU's last value, but for passing events and what came with a promotion: those end."""
    codes, values = pd.factorize(column)
    known = np.maximum.reduceat(np.where(codes >= 0, np.arange(len(codes)), -1), starts)
    latest = np.where(known >= 0, codes[known], -1)
    counts = np.bincount(codes + 1, minlength=2)[1:]
    event = (codes[:-1] != counts.argmax()) & (codes[:-1] >= 0)
    lasts = (codes[1:] == codes[:-1])[event]
    if 2 * counts.max() > len(codes) and 2 * lasts.sum() < len(lasts):
        latest[:] = counts.argmax()
    plain = counts - np.bincount(codes[promoted] + 1, minlength=len(counts) + 1)[1:]
    usual = codes == plain.argmax()
    if promoted.any() and usual[promoted].mean() + 0.2 < usual[~promoted].mean() > 0.5:
        latest[promoted[ends - 1]] = plain.argmax()
    return pd.Series(values).reindex(latest)


def _undecidable(skus: pd.DataFrame, needs_history: bool) -> np.ndarray:
    """Return the code of why each SKU gets no advice, if any."""
    known = skus["periods"] >= MIN_PERIODS
    groups = skus.filter(regex="^(attribute|part)_").items()
    peers = [known.groupby(group).transform("sum") > 1 for _, group in groups]
    reasons = {
        Reason.SHORT_HISTORY: ~np.any([known, *peers], axis=0) & needs_history,
        Reason.NO_RECENT_ROWS: skus["absence"] >= MAX_ABSENCE,
        Reason.NEGATIVE_COST: skus["cost"] < 0,
    }
    return np.select(list(reasons.values()), [reason.code for reason in reasons], "")


def _unplanned(skus: pd.DataFrame, plan: pd.DataFrame) -> pd.Series:
    """Where the date's plan leaves some of the context open."""
    unplanned = pd.Series(False, skus.index)
    for name in skus.filter(regex="^context_"):
        named = plan.loc[plan[name].notna(), "sku"] if name in plan else plan["sku"][:0]
        unplanned |= ~(among(skus.index, named) | named.isna().any())
    return unplanned
