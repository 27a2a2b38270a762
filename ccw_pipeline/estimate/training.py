"""What a decision date may know: the rows before it, and what follows from them for each SKU."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate.prices.regular import on_promotion, with_regular_prices
from ccw_pipeline.estimate.prices.rules import price_rules
from ccw_pipeline.estimate.stock import stock_position
from ccw_pipeline.method.arrays import Flags, Ints
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.schemas import PLAN, SKUS
from ccw_pipeline.tables import Tables

MIN_PERIODS = 7  # By judgement.
"""With fewer periods than this, a SKU's level is anyone's guess, unless its group shows it."""
MAX_ABSENCE = 8  # By judgement.
"""A SKU without a row in this many periods may no longer be what its history says."""
USUAL_PERIODS, SUPPORT_PERIODS = 28, 104  # By judgement.
CUT_OFF_SHARE = 0.6  # By judgement.
HISTORY_DAYS = {Period.DAY: 1_500, Period.WEEK: 3_000, Period.MONTH: 6_000}
"""How far back a decision looks: for daily sales, to the fourth return of a yearly event."""


@dataclass(frozen=True)
class TrainingSet:
    """Everything known before ``date``.

    ``rows`` are the rows of ``daily_demand``, by SKU and date. ``skus`` is the table
    ``schemas.SKU_TERMS``, in the same order and indexed by ID. ``plan`` is ``schemas.PLAN``.
    """

    date: dt.date
    step: Period
    rows: pd.DataFrame
    skus: pd.DataFrame
    plan: pd.DataFrame

    @property
    def context(self) -> list[str]:
        """The names of the user's context columns."""
        return [name for name in self.rows if name.startswith("context_")]

    @property
    def attributes(self) -> list[str]:
        """The names of the columns that describe a SKU, with the parts of a compound ID."""
        return [name for name in self.skus if name.startswith(("attribute_", "part_"))]

    @cached_property
    def owner(self) -> Ints:
        """Each row's place in ``skus``."""
        return np.repeat(np.arange(len(self.skus)), self.skus["periods"])

    @property
    def whole(self) -> Flags:
        """Which SKUs sell in whole units."""
        return self.skus["whole"].to_numpy()

    @property
    def priced(self) -> bool:
        """Whether the sales have prices. Without any, only stock is decided."""
        return bool(self.skus["current_price"].notna().any())

    def charging(self, sales: pd.DataFrame) -> "TrainingSet":
        """The same, with the prices and context of the date's ``sales`` as its plan."""
        return replace(self, plan=sales[["date", "sku", "price", *self.context]])

    def planned(self, name: str, dates: np.ndarray) -> np.ndarray:
        """A column of the plan, by date and SKU. Where the plan is silent, what is usual."""
        usual = self.skus["current_price" if name == "price" else name]
        values = np.tile(usual.to_numpy(), (len(dates), 1))
        rows = self.plan.dropna(subset=name) if name in self.plan else self.plan[:0]
        at = pd.DatetimeIndex(dates).get_indexer(rows["date"])
        sku, shared = self.skus.index.get_indexer(rows["sku"]), rows["sku"].isna().to_numpy()
        if (given := (at >= 0) & shared).any():
            values[at[given]] = rows[name].to_numpy()[given, None]
        if (given := (at >= 0) & (sku >= 0)).any():
            values[at[given], sku[given]] = rows[name].to_numpy()[given]
        return values

    def take(self, skus: slice | Flags) -> "TrainingSet":
        """Some of the SKUs, with all their rows."""
        kept = np.zeros(len(self.skus), bool)
        kept[skus] = True
        rows = self.rows[kept[self.owner]].reset_index(drop=True) if len(self.rows) else self.rows
        return replace(self, rows=rows, skus=self.skus[kept])

    def recent(self, periods: int) -> "TrainingSet":
        """Each SKU's last rows alone."""
        counts = self.skus["periods"].to_numpy()
        if counts.max(initial=0) <= periods:
            return self
        kept = np.arange(len(self.rows)) >= (counts.cumsum() - periods)[self.owner]
        skus = self.skus.assign(periods=np.minimum(counts, periods))
        return replace(self, rows=self.rows[kept].reset_index(drop=True), skus=skus)

    def sample(self, size: int) -> "TrainingSet":
        """At most ``size`` SKUs, drawn from all of the catalogue."""
        if len(self.skus) <= size:
            return self
        return self.take(np.random.default_rng(0).permutation(len(self.skus)) < size)

    def batches(self, size: int) -> Iterator["TrainingSet"]:
        """Even slices of the catalogue, each of at most ``size`` SKUs."""
        cuts = np.linspace(0, len(self.skus), math.ceil(len(self.skus) / size) + 1).astype(int)
        if len(cuts) <= 2:
            return iter([self])
        return (self.take(slice(*ends)) for ends in pairwise(cuts))


def training_set(
    demand: pd.DataFrame,
    catalogue: pd.DataFrame | None,
    plan: pd.DataFrame | None,
    inventory: pd.DataFrame | None,
    open_orders: pd.DataFrame | None,
    moves: pd.DataFrame,
    date: dt.date,
    config: Config,
) -> Tables:
    """What was known before the date: each SKU's price, cost, stock and expected context."""
    day, step, warnings = pd.Timestamp(date), config.data.step, []
    known = demand["date"].between(day - pd.Timedelta(days=HISTORY_DAYS[step]), day, "left")
    rows = demand if known.all() else demand[known]
    if looks_cut_off(rows):
        last = rows["date"].max()
        rows = rows[rows["date"] < last]
        warnings.append(
            f"{last:%Y-%m-%d} has far fewer lines than usual and looks cut off, "
            "so it was left out of training."
        )
    rows = with_regular_prices(rows, moves, step)
    plan = PLAN.frame() if plan is None else plan[plan["date"] >= day]
    plan = plan if "price" in plan else plan.assign(price=np.nan)
    current = is_current(demand, day)
    stock, arrivals, concerns = stock_position(rows, inventory, open_orders, day, step, current)
    skus = _describe(rows, config).join([_usual_context(rows), stock])
    skus["assumed_context"] = _unplanned(skus, plan[plan["date"] == day])
    described = (SKUS.frame() if catalogue is None else catalogue).set_index("sku")
    skus = skus.join(described.drop(columns="cost"))
    slashes = skus.index.str.count("/").unique() if len(skus) else []
    if (parts := slashes[0] + 1 if len(slashes) == 1 else len(config.data.columns.sku)) > 1:
        split = skus.index.to_series().str.split("/", n=parts - 1)
        skus = skus.assign(**{f"part_{n}": split.str[n] for n in range(parts)})
    skus["undecidable"] = _undecidable(skus)
    named = skus["price_group"].notna() & skus["price_group"].duplicated(keep=False)
    skus = skus.assign(**price_rules(skus, rows, plan, moves, date, config))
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
        "dates": pd.DataFrame({"date": np.sort(rows["date"].unique())}),
        "planned": plan,
        "warnings": pd.DataFrame({"text": warnings + concerns}),
        "arrivals": arrivals,
    }


def is_current(demand: pd.DataFrame, day: pd.Timestamp) -> bool:
    """Whether a date's sales are still to come, but for its first few lines."""
    last = demand["date"].max()
    return not last >= day or (last == day and looks_cut_off(demand))


def looks_cut_off(rows: pd.DataFrame) -> bool:
    """Whether the last date has far fewer lines than that weekday had in recent weeks."""
    lines = rows.groupby("date")["lines"].sum()
    if lines.empty:
        return False
    earlier = lines[lines.index.day_of_week == lines.index[-1].weekday()].iloc[-5:-1]
    if earlier.empty:
        return False
    chance = earlier.median() - 4 * np.sqrt(earlier.median())  # A small shop has quiet days.
    return bool(lines.iloc[-1] < min(CUT_OFF_SHARE * earlier.median(), earlier.min(), chance))


def _describe(rows: pd.DataFrame, config: Config) -> pd.DataFrame:
    by_sku = rows.groupby("sku", sort=False)
    last = by_sku.tail(1).set_index("sku")
    charged = rows.loc[~rows["price_carried"], ["sku", "price", "regular_price"]].groupby(
        "sku", sort=False
    )
    support = charged.tail(SUPPORT_PERIODS).groupby("sku")["regular_price"]
    share = config.economics.assumed_cost_share
    assumed = share * charged["price"].mean().reindex(last.index)
    # A guess must not be what makes today's price a loss, or the SKU would go unstocked.
    assumed = assumed.where(assumed < last["regular_price"], share * last["regular_price"])
    cost = last["cost"].astype(float).fillna(assumed)
    recent = by_sku[["sku", "price", "quantity"]].tail(USUAL_PERIODS)
    earned = (recent["price"] - cost.reindex(recent["sku"]).to_numpy()) * recent["quantity"]
    fractional = (rows["quantity"] % 1 != 0).groupby(rows["sku"], sort=False).any()
    return pd.DataFrame(
        {
            "current_price": last["regular_price"],
            "promotes": last["promotes"],
            "on_promotion": on_promotion(last),
            # One odd price is no support for moving there.
            "lowest_price": support.quantile(0.025, interpolation="higher"),
            "highest_price": support.quantile(0.975, interpolation="lower"),
            "cost": cost,
            "assumed_cost": last["cost"].isna() & cost.notna(),
            "usual_profit": earned.groupby(recent["sku"]).mean().clip(lower=0),
            "periods": by_sku.size(),
            "absence": config.data.step.between(last["date"], rows["date"].max()),
            "whole": ~fractional,
        },
        index=last.index,
    )


def _undecidable(skus: pd.DataFrame) -> np.ndarray:
    known = skus["periods"] >= MIN_PERIODS
    groups = skus.filter(regex="^(attribute|part)_").items()
    peers = [known.groupby(group).transform("sum") > 1 for _, group in groups]
    reasons = {
        Reason.SHORT_HISTORY: ~np.any([known, *peers], axis=0),
        Reason.NO_RECENT_ROWS: skus["absence"] >= MAX_ABSENCE,
        Reason.NEGATIVE_COST: skus["cost"] < 0,
    }
    return np.select(list(reasons.values()), [reason.code for reason in reasons], "")


def _usual_context(rows: pd.DataFrame) -> pd.DataFrame:
    """Each SKU's last context, but for passing events and what came with a promotion: those end."""
    names = [name for name in rows if name.startswith("context_")]
    latest = rows.groupby("sku", sort=False)[names].last()
    promoted = on_promotion(rows).to_numpy()
    ending = (
        latest.index.isin(rows["sku"][promoted & ~rows["sku"].duplicated(keep="last")])
        if names
        else None
    )
    for name in names:
        codes, values = pd.factorize(rows[name])
        counts = np.bincount(codes + 1, minlength=2)[1:]
        event = (codes[:-1] != counts.argmax()) & (codes[:-1] >= 0)
        lasts = (codes[1:] == codes[:-1])[event]
        if 2 * counts.max() > len(codes) and 2 * lasts.sum() < len(lasts):
            latest[name] = values[counts.argmax()]
        plain = np.bincount(codes[~promoted] + 1, minlength=2)[1:]
        usual = codes == plain.argmax()
        if promoted.any() and usual[promoted].mean() + 0.2 < usual[~promoted].mean() > 0.5:
            latest.loc[ending, name] = values[plain.argmax()]
    return latest


def _unplanned(skus: pd.DataFrame, plan: pd.DataFrame) -> pd.Series:
    """Where the date's plan leaves some of the context open."""
    unplanned = pd.Series(False, skus.index)
    for name in skus.filter(regex="^context_"):
        named = plan.loc[plan[name].notna(), "sku"] if name in plan else plan["sku"][:0]
        unplanned |= ~(skus.index.isin(named) | named.isna().any())
    return unplanned
