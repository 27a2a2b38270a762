"""What the rows before a date say of each SKU. They are read a batch at a time."""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.prices.regular import (
    inferred_prices,
    on_promotion,
    promoting,
    with_regular_prices,
)
from ccw_pipeline.estimate.prices.rules import changed_lately, price_rules
from ccw_pipeline.estimate.sales import Sales, gathered, last_of, looks_cut_off
from ccw_pipeline.estimate.stock import counts_known, run_down, stock_position
from ccw_pipeline.estimate.training import (
    MAX_ABSENCE,
    MAX_SKUS,
    MIN_PERIODS,
    USUAL_PERIODS,
    Past,
    slices,
)
from ccw_pipeline.method.arrays import Flags, Ints, spans
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import PLAN, SKUS
from ccw_pipeline.tables import Tables, among

SUPPORT_PERIODS = 104  # By judgement.
HISTORY_DAYS = {Period.DAY: 1_500, Period.WEEK: 3_000, Period.MONTH: 6_000}
"""How far back a decision looks: for daily sales, to the fourth return of a yearly event."""


def training_set(
    demand: Sales,
    catalogue: pd.DataFrame | None,
    plan: pd.DataFrame | None,
    inventory: pd.DataFrame | None,
    open_orders: pd.DataFrame | None,
    current: bool,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> Tables:
    """What was known before the date: each SKU's price, cost, stock and expected context."""
    day, step, warnings = pd.Timestamp(date), config.data.step, []
    lines, earliest = demand.lines, day - pd.Timedelta(days=HISTORY_DAYS[step])
    lines = lines[(lines.index >= earliest) & (lines.index < day)]
    if looks_cut_off(lines):
        last, lines = lines.index[-1], lines.iloc[:-1]
        warnings.append(
            f"{last:%Y-%m-%d} has far fewer lines than usual and looks cut off, "
            "so it was left out of training."
        )
    plan = PLAN.frame() if plan is None else plan[plan["date"] >= day]
    plan = plan if "price" in plan else plan.assign(price=np.nan)
    past = Past(demand, lines.index, moves)
    counts, span = counts_known(inventory, day, current), demand.skus
    ids = span.index[(span["first"] <= lines.index.max()) & (span["last"] >= earliest)]
    skus = pd.concat(
        _describe(past, ids[batch], counts, date, config) for batch in slices(len(ids), MAX_SKUS)
    )
    stock, arrivals, concerns = stock_position(skus, counts, open_orders, day, current)
    skus = skus.assign(**stock)
    skus["assumed_context"] = _unplanned(skus, plan[plan["date"] == day])
    described = (SKUS.frame() if catalogue is None else catalogue).set_index("sku")
    skus = skus.join(described.drop(columns="cost"))
    slashes = skus.index.str.count("/").unique() if len(skus) else []
    if (parts := slashes[0] + 1 if len(slashes) == 1 else len(config.data.columns.sku)) > 1:
        split = skus.index.to_series().str.split("/", n=parts - 1)
        skus = skus.assign(**{f"part_{n}": split.str[n] for n in range(parts)})
    skus["undecidable"] = _undecidable(skus, config.kind.needs_history)
    named = skus["price_group"].notna() & skus["price_group"].duplicated(keep=False)
    skus = skus.assign(**price_rules(skus, plan, moves, date, config))
    apart = (
        named
        & skus["price_group"].isna()
        & skus["fixed_price"].isna()
        & (skus["undecidable"] == "")
    )
    if apart.any():
        warnings.append(
            f"No price is within the guardrails of a whole price group, so {apart.sum():,} SKUs "
            f"such as {apart.idxmax()!r} are priced on their own; raise prices.max_change."
        )
    return {
        "sku_terms": skus.drop(columns="absence"),
        "dates": pd.DataFrame({"date": lines.index}),
        "planned": plan,
        "warnings": pd.DataFrame({"text": warnings + concerns}),
        "arrivals": arrivals,
    }


def _describe(
    past: Past, skus: pd.Index, counts: pd.DataFrame, date: dt.date, config: Config
) -> pd.DataFrame:
    """A row for each of these SKUs that has a past."""
    table, starts, ends = past.places(skus)
    rows, step = gathered(table, spans(starts, ends)), config.data.step
    skus, sizes = skus[ends > starts], (ends - starts)[ends > starts]
    owner, ends = np.repeat(np.arange(len(skus)), sizes), sizes.cumsum()
    regular, steady = inferred_prices(rows, skus, owner, past.moves, step)
    promotes = promoting(rows, owner, regular, steady)
    rows = with_regular_prices(rows, regular, promotes[owner])

    def latest(periods: int) -> pd.DataFrame:
        return gathered(rows, spans(ends - np.minimum(sizes, periods), ends))

    last, recent = latest(1).set_index("sku"), latest(USUAL_PERIODS)
    sold, price, starts = rows["quantity"].to_numpy(), rows["price"].to_numpy(), ends - sizes
    charged = ~rows["price_carried"].to_numpy()
    supports = np.flatnonzero(last_of(charged, sizes, SUPPORT_PERIODS))
    support = rows["regular_price"].iloc[supports].groupby(owner[supports])
    # One odd price is no support for moving there.
    lowest, highest = (
        support.quantile(*how).reindex(range(len(skus))).to_numpy()
        for how in [(0.025, "higher"), (0.975, "lower")]
    )
    share = config.economics.assumed_cost_share
    paid = pd.Series(np.add.reduceat(price * charged, starts), last.index)
    assumed = share * paid / np.add.reduceat(charged, starts, dtype=int)
    # A guess must not be what makes today's price a loss, or the SKU would go unstocked.
    assumed = assumed.where(assumed < last["regular_price"], share * last["regular_price"])
    cost = last["cost"].fillna(assumed)
    earned = (recent["price"] - cost.reindex(recent["sku"]).to_numpy()) * recent["quantity"]
    described = {
        "current_price": last["regular_price"],
        "promotes": promotes,
        "on_promotion": on_promotion(last),
        "lowest_price": lowest,
        "highest_price": highest,
        "locked": changed_lately(latest(config.prices.min_interval + 1), date, config),
        "cost": cost,
        "assumed_cost": last["cost"].isna() & cost.notna(),
        "usual_profit": earned.groupby(recent["sku"]).mean().clip(lower=0),
        "revenue": np.add.reduceat(np.where(np.isnan(price), sold, price * sold), starts),
        "most_sold": np.maximum.reduceat(sold, starts),
        "periods": sizes,
        "absence": step.between(last["date"], past.dates.max()),
        "whole": np.logical_and.reduceat(sold == np.floor(sold), starts),
    }
    promoted = on_promotion(rows).to_numpy()
    for name in rows.filter(regex="^context_"):
        described[name] = _usual_context(rows[name], promoted, starts, ends).set_axis(last.index)
    return pd.DataFrame(described, last.index).join(run_down(rows, counts, step))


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
