"""What the chosen orders lead to: the stock ahead, and the figures and words that explain them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.method.arrays import TOLERANCE, Flags, Floats, cached
from ccw_pipeline.method.newsvendor.flows import Projected, project
from ccw_pipeline.method.newsvendor.lots import Lots
from ccw_pipeline.method.newsvendor.shelf import Shelf
from ccw_pipeline.method.newsvendor.value import DEEPEST_TAIL, Schedule
from ccw_pipeline.reasons import Reason, Sentence, SetBy
from ccw_pipeline.schemas import ORDER_FIGURES

NOTABLE_WASTE = 0.2  # By judgement.
"""The reason mentions it if this share of an order is expected to expire."""


@dataclass(frozen=True)
class Projection:
    """Some SKUs of one horizon, with their ``chosen`` options and their shelves before those.

    ``paths`` go as far as the horizon, and the mean ``forecast`` a year beyond it. The ``terms``
    also say which SKUs are ``dormant`` or ``overridden``, the period of each one's ``first_order``,
    and the ``unrounded`` order that it would have without packs and minimums.

    The ``real_shelf`` has the returns, and like the ``schedule`` the real lead times by path.
    The ``quoted`` schedule has the lead times that the supplier names.
    """

    training: TrainingSet
    chosen: pd.DataFrame
    terms: pd.DataFrame
    schedule: Schedule
    quoted: Schedule
    full_length_shelf: Shelf
    real_shelf: Shelf
    paths: Floats
    forecast: Floats

    def stock(self) -> dict[str, Floats]:
        """Return the forecast's columns of stock, by SKU and period; NaN without a count."""
        stock = self._projected.stock
        ascending = np.sort(stock)
        delivered = self._ordered(self.shelf, self.quoted).arrived.mean(axis=1)
        columns = {
            "arriving": np.diff(delivered, prepend=self._on_hand[:, None]),
            "stock": stock.mean(axis=2),
            "stock_q10": _quantile_of_paths(ascending, 0.1),
            "stock_q90": _quantile_of_paths(ascending, 0.9),
        }
        is_counted = self._is_counted[:, None]
        return {name: np.where(is_counted, values, np.nan) for name, values in columns.items()}

    def figures(self, promise: str) -> pd.DataFrame:
        """Return the table ``schemas.ORDER_FIGURES``. ``promise`` names what is promised.

        quantity = demand to cover + safety stock + excess stock
        """
        step = self.training.step
        arrival = self.quoted.arrival[:, 0]
        next_arrival = self.quoted.last
        horizon = self.paths.shape[2]
        # By SKU and path: what is lost before the order arrives, and wanted before the next does.
        lost_first = self._projected.lost_before_arrival
        wanted = self.paths.sum(axis=2, where=self.schedule.before_next_arrival(horizon))
        returned = self.training.skus["returns"].to_numpy() * (next_arrival - 1)
        served = (wanted - lost_first * self._is_counted[:, None]).mean(axis=1)
        to_cover = (served - returned).clip(min=0)
        runs_out = (lost_first > TOLERANCE).mean(axis=1)
        excess = self._excess()
        figures = {
            "sku": self.chosen["sku"].to_numpy(),
            "on_order": self.full_length_shelf.position - np.nan_to_num(self._on_hand),
            "arrival_date": step.shifted(self.training.date, arrival),
            "next_arrival_date": step.shifted(self.training.date, next_arrival),
            "order_date": step.shifted(self.training.date, self.terms["first_order"].to_numpy()),
            "demand_to_cover": to_cover,
            "safety_stock": self.chosen["quantity"].to_numpy() - to_cover - excess,
            "excess_stock": excess,
            "days_of_cover": self._periods_of_cover() * step.days,
            "stockout_risk": np.where(self._is_counted, runs_out, np.nan),
            "lead_time": self.terms["lead_time"].to_numpy(),
            "pack_size": self.terms["pack_size"].where(self.terms["has_pack"]).to_numpy(),
            "min_order": self.terms["min_order"].to_numpy(),
            **self._additions(),
        }
        table = pd.DataFrame(figures)
        table["order_reason"] = self._reasons(table, promise)
        return ORDER_FIGURES.select(table)

    def _additions(self) -> dict[str, Floats]:
        """Return the units that its pack, its minimum and its supplier added to each order."""
        by_supplier = self.chosen["added"].fillna(0).to_numpy()
        own = self.chosen["order"].fillna(0).to_numpy() - by_supplier
        is_cut = (self.chosen["quantity_set_by"] == SetBy.BUDGET.code).to_numpy()
        unrounded = self.terms["unrounded"].to_numpy()
        unrounded = np.where((own > 0) & ~is_cut & (unrounded > 0), unrounded, own)
        in_packs = Lots(self.terms["pack_size"].to_numpy(), np.zeros(len(own))).up(unrounded)
        is_minimum = in_packs < self.terms["min_order"].to_numpy()
        by_minimum = np.maximum(own - in_packs, 0) * is_minimum
        return {
            "added_by_pack": np.round(own - by_minimum - unrounded, 9),
            "added_by_minimum": np.round(by_minimum, 9),
            "added_by_supplier": by_supplier,
        }

    def _excess(self) -> Floats:
        """Return the units that protect no sale before the next arrival.

        They come later, expire first, or are left even where demand is at ``DEEPEST_TAIL``.
        """
        last = self.schedule.next_arrival[:, :, None] - 1
        arrived = np.take_along_axis(self.shelf.arrived, last, axis=2).mean(axis=(1, 2))
        comes_later = self.full_length_shelf.position - arrived
        stock_by_path = self._projected.stock.transpose(0, 2, 1)
        left = np.take_along_axis(stock_by_path, last, axis=2)[:, :, 0]
        unsold = left + self._projected.wasted_before_next_arrival
        unneeded = np.quantile(unsold, 1 - DEEPEST_TAIL, axis=1, method="lower")
        # A strict promise needs what is left at that quantile.
        is_promised = (self.chosen["quantity_set_by"] == SetBy.PROMISE.code).to_numpy()
        unneeded = np.where(is_promised, unsold.min(axis=1), unneeded)
        excess = np.where(self._is_counted, comes_later + unneeded, 0)
        return np.where(self.chosen["quantity"].notna(), excess, np.nan)

    def _periods_of_cover(self) -> Floats:
        """Return how long the forecast takes to sell the stock on hand, or that takes to expire.

        Beyond the forecast, its mean goes on.
        """
        on_hand = np.nan_to_num(self._on_hand)
        sold_by_end = self.forecast.cumsum(axis=1)
        left_at_start = on_hand[:, None] - (sold_by_end - self.forecast)
        with np.errstate(divide="ignore", invalid="ignore"):
            served = np.where(left_at_start > 0, np.minimum(left_at_start / self.forecast, 1), 0)
            left = on_hand - sold_by_end[:, -1]
            beyond = np.where(left > 0, left / self.forecast.mean(axis=1), 0)
        is_all_gone = (
            self.full_length_shelf.expired[:, 0] >= np.maximum(on_hand, TOLERANCE)[:, None]
        )
        life = np.where(is_all_gone.any(axis=1), is_all_gone.argmax(axis=1) + 1, np.inf)
        periods = np.minimum(served.sum(axis=1) + beyond, life)
        return np.where(self._is_counted, periods, np.nan)

    def _reasons(self, figures: pd.DataFrame, promise: str) -> list[str]:
        """Return the sentences about each SKU's order."""
        late = np.quantile(self.schedule.arrival, 0.9, axis=1, method="lower")
        mentioned = ("discontinued", "returns", "end_date", "like")
        of_skus = {name: self.training.skus[name].array for name in mentioned}
        rows = self.terms.reset_index(drop=True).assign(
            order=self.chosen["order"].to_numpy(),
            set_by=self.chosen["quantity_set_by"].fillna("").to_numpy(),
            added=self.chosen["added"].to_numpy(),
            arrival=figures["arrival_date"],
            order_date=figures["order_date"],
            late_arrival=pd.DatetimeIndex(self.training.step.shifted(self.training.date, late)),
            counted=self._is_counted,
            **of_skus,
            waste=np.maximum(self._waste(self.paths), self._waste(self.forecast[:, None])),
        )
        return [_sentences(row, promise.replace("_", " ")) for row in rows.itertuples()]

    def _waste(self, demand: Floats) -> Floats:
        """Return the mean units that expire because of the order, on these paths of ``demand``."""
        if np.isinf(self.terms["shelf_life"]).all():
            return np.zeros(len(demand))
        shelf = self.full_length_shelf.first(demand.shape[2])
        added = self._ordered(shelf, self.quoted).play(demand).wasted - shelf.play(demand).wasted
        return added.sum(axis=2).mean(axis=1)

    def _ordered(self, shelf: Shelf, times: Schedule) -> Shelf:
        """Return the shelves with the chosen orders, which arrive at these ``times``."""
        order = self.chosen["order"].fillna(0).to_numpy()
        return shelf.with_order(order, times.arrival, self.terms["shelf_life"].to_numpy())

    @cached
    def shelf(self) -> Shelf:
        """The shelves as far as the horizon."""
        return self.full_length_shelf.first(self.paths.shape[2])

    @cached
    def _projected(self) -> Projected:
        """What is left, lost and wasted on each path, with the order."""
        shelf = self._ordered(self.real_shelf, self.schedule)
        arrivals = (np.broadcast_to(time, self.paths.shape[:2]) for time in self.schedule)
        return project(self.paths, *shelf.on_paths(self.paths.shape), *arrivals)

    @cached
    def _on_hand(self) -> Floats:
        return self.training.skus["stock"].to_numpy(float)

    @cached
    def _is_counted(self) -> Flags:
        return np.isfinite(self._on_hand)


def _quantile_of_paths(ascending: Floats, level: float) -> Floats:
    """Return ``np.quantile`` by SKU and period, without its search, from sorted paths on axis 2."""
    below, share = divmod(level * (ascending.shape[2] - 1), 1)
    lower = ascending[:, :, int(below)]
    upper = ascending[:, :, int(below) + 1]
    return lower + share * (upper - lower)


def _sentences(sku: Any, promise: str) -> str:
    """Return what to order and what set that. A SKU without a policy has at most a remark."""
    if sku.discontinued:
        return Reason.DISCONTINUED.say()
    if sku.end_date < sku.arrival:
        return Reason.ENDS_FIRST.say(end_date=sku.end_date)
    if sku.first_order:
        return Reason.NO_ORDER_DAY.say(order_date=sku.order_date)
    reasons: list[Sentence] = []
    if not np.isnan(sku.order):
        counted = Reason.ORDER if sku.order else Reason.NO_ORDER
        reasons.append(counted if sku.counted else Reason.ORDER_UP_TO)
    if sku.dormant:
        reasons.append(Reason.DORMANT)
    if sku.set_by:
        reasons.append(SetBy[sku.set_by.upper()])
    if sku.returns:
        reasons.append(Reason.WITH_RETURNS)
    if sku.order > 0 and sku.late_arrival > sku.arrival:
        reasons.append(Reason.MAY_BE_LATE)
    if sku.overridden:
        reasons.append(Reason.OVERRIDDEN)
    if pd.notna(sku.like):
        reasons.append(Reason.LIKE)
    if sku.counted and sku.waste > max(NOTABLE_WASTE * sku.order, 0.5):
        reasons.append(Reason.WILL_EXPIRE)
    if sku.shelf_life < sku.review:
        reasons.append(Reason.SHORT_SHELF_LIFE)
    packs = f", in packs of {sku.pack_size:,.10g}" if sku.has_pack and sku.pack_size != 1 else ""
    return " ".join(each.say(**sku._asdict(), promise=promise, packs=packs) for each in reasons)
