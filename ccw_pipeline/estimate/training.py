"""What a decision date may know: the rows before it, and what follows from them for each SKU."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.periods import Period
from ccw_pipeline.reasons import Reason
from ccw_pipeline.tables import Tables

MIN_PERIODS = 7  # By judgement.
"""With fewer periods than this, a SKU's own level is anyone's guess."""
MAX_ABSENCE = 8  # By judgement.
"""A SKU without a row in this many periods may no longer be what its history says."""
USUAL_PERIODS = 28  # By judgement.
SUPPORT_PERIODS = 104  # By judgement.
CUT_OFF_SHARE = 0.6  # By judgement.


@dataclass(frozen=True)
class TrainingSet:
    """Everything known before ``date``.

    ``rows`` are the rows of ``daily_demand``, by SKU and date. ``skus`` is the table
    ``schemas.SKU_TERMS``, in the same order and indexed by ID.
    """

    date: dt.date
    step: Period
    rows: pd.DataFrame
    skus: pd.DataFrame

    @property
    def context(self) -> list[str]:
        """The names of the user's context columns."""
        return [name for name in self.rows if name.startswith("context_")]

    @property
    def attributes(self) -> list[str]:
        """The names of the SKU table's attribute columns."""
        return [name for name in self.skus if name.startswith("attribute_")]

    @property
    def whole(self) -> bool:
        """Whether sales come in whole units."""
        return bool((self.rows["quantity"] % 1 == 0).all())

    def batches(self, size: int) -> list["TrainingSet"]:
        """Even slices of the catalogue, each of at most ``size`` SKUs with all their rows."""
        if len(self.skus) <= size:
            return [self]
        cuts = np.linspace(0, len(self.skus), math.ceil(len(self.skus) / size) + 1).astype(int)
        starts = np.cumsum([0, *self.rows.groupby("sku", sort=False).size()])
        return [
            replace(
                self,
                rows=self.rows.iloc[starts[first] : starts[end]].reset_index(drop=True),
                skus=self.skus.iloc[first:end],
            )
            for first, end in pairwise(cuts)
        ]


def training_set(
    demand: pd.DataFrame,
    catalogue: pd.DataFrame | None,
    plan: pd.DataFrame | None,
    date: dt.date,
    config: Config,
) -> Tables:
    """What was known before the date: each SKU's price, cost, price range and expected context."""
    rows = demand[demand["date"] < pd.Timestamp(date)]
    warnings = []
    if looks_cut_off(rows):
        last = rows["date"].max()
        rows = rows[rows["date"] < last]
        warnings.append(
            f"{last:%Y-%m-%d} has far fewer lines than usual and looks cut off, "
            "so it was left out of training."
        )
    skus = _describe(rows, config).join(_context(rows, plan, date))
    if catalogue is not None:
        skus = skus.join(catalogue.set_index("sku").filter(regex="^attribute_"))
    dates = pd.DataFrame({"date": np.sort(rows["date"].unique())})
    return {"sku_terms": skus, "dates": dates, "warnings": pd.DataFrame({"text": warnings})}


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
    charged = rows.loc[~rows["price_carried"], ["sku", "price"]].groupby("sku", sort=False)
    support = charged.tail(SUPPORT_PERIODS).groupby("sku")["price"]
    share = config.economics.assumed_cost_share
    assumed = share * charged["price"].mean().reindex(last.index)
    # A guess must not be what makes today's price a loss, or the SKU would go unstocked.
    assumed = assumed.where(assumed < last["price"], share * last["price"])
    cost = last["cost"].astype(float).fillna(assumed)
    recent = by_sku[["sku", "price", "quantity"]].tail(USUAL_PERIODS)
    earned = (recent["price"] - cost.reindex(recent["sku"]).to_numpy()) * recent["quantity"]
    periods, absence = by_sku.size(), config.data.step.between(last["date"], rows["date"].max())
    return pd.DataFrame(
        {
            "current_price": last["price"],
            # One odd price is no support for moving there.
            "lowest_price": support.quantile(0.025, interpolation="higher"),
            "highest_price": support.quantile(0.975, interpolation="lower"),
            "cost": cost,
            "assumed_cost": last["cost"].isna(),
            "usual_profit": earned.groupby(recent["sku"]).mean().clip(lower=0),
            "stock": by_sku["stock"].last().astype(float),
            "undecidable": np.select(
                [periods < MIN_PERIODS, absence >= MAX_ABSENCE, ~(cost >= 0)],
                [Reason.SHORT_HISTORY.code, Reason.NO_RECENT_ROWS.code, Reason.NEGATIVE_COST.code],
                "",
            ),
        },
        index=last.index,
    )


def _context(rows: pd.DataFrame, plan: pd.DataFrame | None, date: dt.date) -> pd.DataFrame:
    """The plan's context for the date; where it is silent, the last known value."""
    names = [name for name in rows if name.startswith("context_")]
    latest = rows.groupby("sku", sort=False)[names].last()
    planned = pd.DataFrame()
    if plan is not None:
        planned = plan[pd.to_datetime(plan["date"]) == pd.Timestamp(date)]
        planned = planned.drop_duplicates("sku", keep="last").set_index("sku")
    planned = planned.reindex(index=latest.index, columns=names)
    return latest.mask(planned.notna(), planned).assign(assumed_context=planned.isna().any(axis=1))
