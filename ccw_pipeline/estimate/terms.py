"""The step that gathers each SKU's terms for a date: from its sales, its supply and the rules."""

import datetime as dt

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.new_products import borrowed_rows
from ccw_pipeline.estimate.overrides import by_period
from ccw_pipeline.estimate.prices.arms import assign_arms
from ccw_pipeline.estimate.prices.rules import price_rules
from ccw_pipeline.estimate.renames import likely_renames
from ccw_pipeline.estimate.sales import Sales, looks_cut_off
from ccw_pipeline.estimate.summaries import summarise_skus
from ccw_pipeline.estimate.supply import Supply
from ccw_pipeline.estimate.training import (
    MAX_ABSENCE,
    MAX_SKUS,
    MIN_PERIODS,
    Past,
    TrainingSet,
    slices,
)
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
    step = config.data.step
    dates, warnings = _dates_before(demand, day, step)
    plan = by_period(PLAN.frame() if plan is None else plan, date, step)
    catalogue = SKUS.frame() if catalogue is None else catalogue
    borrowed = borrowed_rows(demand, dates, catalogue, plan)
    past = Past(demand, dates, moves, borrowed)
    supply = Supply.of(inventory, open_orders, returns, catalogue, day, current, step)

    listed = _listed(past, catalogue, config)
    # Only one batch's rows are in memory at a time.
    skus = pd.concat(
        summarise_skus(past, listed[batch], supply.counted, date, config)
        for batch in slices(len(listed), MAX_SKUS)
    )
    skus["own_periods"] = skus["periods"].sub(borrowed["sku"].value_counts(), fill_value=0)
    skus["delays"], lead_times = supply.delays(skus, config)
    stock, arrivals, supply_warnings = supply.position(skus, dates, config)
    skus = _with_id_parts(skus.assign(**stock), len(config.data.columns.sku))
    skus["assumed_context"] = _has_unplanned_context(skus, plan[plan["date"] == day])
    skus["undecidable"] = _undecidable(skus, config.kind.needs_history)

    ruled = skus.assign(**price_rules(skus, plan, moves, date, config))
    ruled = ruled.join(assign_arms(TrainingSet(date, step, past, ruled, plan), config))

    warnings += _priced_apart(skus, ruled)
    warnings += supply_warnings
    warnings += likely_renames(skus, day)
    warnings += _planned_without_sales(plan, skus.index)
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
    overlaps = (span["first"] <= past.dates.max()) & (span["last"] >= past.dates.min())
    ids = span.index[overlaps]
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
    earliest = day - pd.Timedelta(days=HISTORY_DAYS[step])
    lines = demand.lines
    lines = lines[(lines.index >= earliest) & (lines.index < day)]
    if not looks_cut_off(lines):
        return lines.index, []
    return lines.index[:-1], [
        f"{lines.index[-1]:%Y-%m-%d} has far fewer lines than usual and looks cut off, "
        "so it was left out of training."
    ]


def _with_id_parts(skus: pd.DataFrame, configured: int) -> pd.DataFrame:
    """Return the SKUs with a column for each part of a compound ID.

    If all IDs have as many slashes, those part them. Otherwise there are ``configured`` parts.
    """
    slashes = skus.index.str.count("/").unique() if len(skus) else []
    parts = slashes[0] + 1 if len(slashes) == 1 else configured
    if parts == 1:
        return skus
    split = skus.index.to_series().str.split("/", n=parts - 1)
    return skus.assign(**{f"part_{n}": split.str[n] for n in range(parts)})


def _planned_without_sales(plan: pd.DataFrame, skus: pd.Index) -> list[str]:
    """Return a warning if the plan names others than the ``skus`` that have sales."""
    named = plan["sku"].dropna()
    unsold = named[~among(named, skus)]
    return about_skus({"The plan names {} without sales, to no effect": unsold})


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


def _undecidable(skus: pd.DataFrame, needs_history: bool) -> np.ndarray:
    """Return the code of why each SKU gets no advice, or an empty text."""
    has_history = skus["periods"] >= MIN_PERIODS
    # A group with two SKUs that have a history shows the level of the others.
    has_peers = [
        has_history.groupby(group).transform("sum") > 1
        for _, group in skus.filter(regex="^(attribute|part)_").items()
    ]
    has_level = np.any([has_history, *has_peers], axis=0)
    reasons = {
        Reason.SHORT_HISTORY: ~has_level & needs_history,
        Reason.NO_RECENT_ROWS: skus["absence"] >= MAX_ABSENCE,
        Reason.NEGATIVE_COST: skus["cost"] < 0,
    }
    return np.select(list(reasons.values()), [reason.code for reason in reasons], "")


def _has_unplanned_context(skus: pd.DataFrame, plan: pd.DataFrame) -> pd.Series:
    """Return for which SKUs one date's ``plan`` leaves some of the context open."""
    is_open = pd.Series(False, skus.index)
    for name in skus.filter(regex="^context_"):
        named = plan.loc[plan[name].notna(), "sku"] if name in plan else plan["sku"][:0]
        is_planned_for_all = named.isna().any()
        if not is_planned_for_all:
            is_open |= ~among(skus.index, named)
    return is_open
