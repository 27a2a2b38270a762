"""What a run knows of the home as a whole: the sales, and the track record so far."""

import datetime as dt
import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.digests import digest, row_hashes
from ccw_pipeline.estimate import own_term
from ccw_pipeline.estimate.sales import StoredSales, looks_cut_off
from ccw_pipeline.evaluate.record import tally
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import read_plan, with_supplier_terms
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.published_orders import ORDER_COLUMNS, orders_ending
from ccw_pipeline.pipeline.status import NIGHT, manifest_of
from ccw_pipeline.pipeline.workspace import attributes_of
from ccw_pipeline.schemas import (
    BACKTEST,
    EVALUATIONS,
    LAST_ORDERS,
    MOVES,
    ORDER_RECORD,
    PAST_OVERRIDES,
    TRACK_RECORD,
)
from ccw_pipeline.store import read_json
from ccw_pipeline.tables import Table, among, read_table

RECORD_DATES = 120
"""The margin and the report look back over this many decision dates."""
LAST_ORDERS_DAYS = 45  # By judgement: more than a monthly review.
COVER_LEEWAY = 14  # By judgement.
"""A past order's cover may end this many periods later than today's terms would have it."""


class Ledger:
    """Reads each thing on first use, which is after the run has refreshed it, and only once."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self.home = project.home
        self.latest_fits: dict[str, tuple[Path, Any]] = {}
        """By table: the fitted model that was read last, with its folder."""
        self._tallies: dict[Path, pd.DataFrame] = {}
        self._latest_sales: dict[dt.date, pd.DataFrame] = {}
        self._overrides: dict[dt.date, pd.DataFrame | None] = {}
        self._nights: dict[dt.date, pd.DataFrame | None] = {}

    @cached_property
    def demand(self) -> StoredSales:
        """All of ``daily_demand``, but for a last week that is not over."""
        if not self.home.demand.exists():
            raise InputError(f"{self.home.demand} is missing; materialise daily_demand first.")
        return StoredSales(self.home.demand, self.readings["orders"]["unfinished_week"])

    @cached_property
    def dates(self) -> pd.Series:
        """The dates that have rows, in order."""
        return self.demand.lines.index.to_series()

    @cached_property
    def catalogue(self) -> pd.DataFrame:
        """The SKU table, with the suppliers' terms filled in."""
        table = read_table(self.home.raw / "skus.parquet")
        suppliers = self._if_configured("suppliers")
        return table if suppliers is None else with_supplier_terms(table, suppliers)

    @cached_property
    def inventory(self) -> pd.DataFrame | None:
        """The stock file, if there is one."""
        return self._if_configured("inventory")

    @cached_property
    def open_orders(self) -> pd.DataFrame | None:
        """The open orders, if there are any."""
        return self._if_configured("open_orders")

    def returns_before(self, date: dt.date) -> pd.DataFrame:
        """Return what customers brought back before a date."""
        return self._returns[self._returns["date"] < pd.Timestamp(date)]

    @cached_property
    def _returns(self) -> pd.DataFrame:
        return read_table(self.home.raw / "returns.parquet")

    def _if_configured(self, name: str) -> pd.DataFrame | None:
        """Return the stored input of a key in ``[data]``, or None if that key is not set."""
        configured = getattr(self.project.config.data, name)
        return read_table(self.home.raw / f"{name}.parquet") if configured else None

    @property
    def plan(self) -> pd.DataFrame | None:
        """What the user has planned, if anything."""
        return self._plan_reading[0]

    @cached_property
    def _plan_reading(self) -> tuple[pd.DataFrame | None, dict[str, Any]]:
        skus = self.demand.no_rows.assign(sku=self.demand.skus.index)
        return read_plan(self.project.config.data, skus, self.catalogue)

    @cached_property
    def readings(self) -> dict[str, dict[str, Any]]:
        """What reading each stored input found."""
        data = self.project.config.data
        optional = ("suppliers", "inventory", "open_orders")
        names = ["orders", "skus", *(name for name in optional if getattr(data, name))]
        return {name: read_json(self.home.raw / f"{name}.json") for name in names}

    @property
    def plan_warnings(self) -> list[str]:
        """What reading the plan found."""
        return self._plan_reading[1]["warnings"]

    def sales_on(self, date: dt.date) -> pd.DataFrame:
        """Return one date's rows; none if its period is not over, or if they look cut off."""
        config = self.project.config
        is_over = config.data.step.after(date) <= config.schedule.now().date()
        if not is_over or self.demand.is_current(pd.Timestamp(date)):
            return self.demand.no_rows
        sales = self._latest_sales.get(date)
        if sales is None:
            sales = self.demand.on(pd.Timestamp(date))
            self._latest_sales = {date: sales}
        return sales

    def published_on(self, date: dt.date) -> pd.DataFrame | None:
        """Return the policies that a real night published for a date, if one did."""
        if date not in self._nights:
            policies = None
            if manifest_of(self.home, date).get("origin") == NIGHT:
                rows = read_table(self.home.published(date) / "policies.parquet")
                kept = [*MOVES.columns, "quantity", "planned_price", *ORDER_COLUMNS]
                policies = rows.reindex(columns=kept)
            self._nights[date] = policies
        return self._nights[date]

    def moves_before(self, date: dt.date) -> pd.DataFrame:
        """Return the prices that the latest real nights before ``date`` recommended."""
        nights = list(self._nights_on(self._published_before(date)).values())
        if not nights:
            return MOVES.frame()
        rows = pd.concat(nights, ignore_index=True)
        is_recommended = rows["price"].notna() & rows["planned_price"].ne(True)
        return MOVES.select(rows[is_recommended]).astype({"arm": "str"})

    def _nights_on(self, dates: Iterable[dt.date]) -> dict[dt.date, pd.DataFrame]:
        """Return the policies by date, for those of the dates that a real night published."""
        published = {date: self.published_on(date) for date in dates}
        return {date: policies for date, policies in published.items() if policies is not None}

    def _published_before(self, date: dt.date) -> list[dt.date]:
        """Return the last ``RECORD_DATES`` published dates before a date."""
        return [day for day in self.home.dates("published") if day < date][-RECORD_DATES:]

    def backtest_before(self, date: dt.date) -> dict[str, Any] | None:
        """Return the verdict of the backtest that ended last before a date, with its ``scores``.

        Of those that ended together it is the longest. One that cannot be read holds up no night.
        """
        folders = sorted(self.home.root.glob("backtests/[0-9]*_*"))
        last_dates = {folder: folder.name.rpartition("_")[2] for folder in folders}
        earlier = [folder for folder in folders if last_dates[folder] < str(date)]
        if not earlier:
            return None
        folder = max(earlier, key=last_dates.__getitem__)
        try:
            verdict = json.loads((folder / "verdict.json").read_bytes())
            scores = pd.read_csv(folder / "frontier.csv")[list(BACKTEST.columns)]
            said = {key: verdict[key] for key in ("from", "to", "outcome", "verdict", "findings")}
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return said | {"scores": scores.to_dict("list")}

    def orders_listed_before(self, date: dt.date) -> pd.DataFrame:
        """Return what the real nights of the last weeks before a date ordered."""
        earliest = date - dt.timedelta(LAST_ORDERS_DAYS)
        dates = [day for day in self.home.dates("published") if earliest <= day < date]
        nights = self._nights_on(dates).values()
        lines = [LAST_ORDERS.select(night[night["order_quantity"] > 0]) for night in nights]
        lines = [each for each in lines if len(each)]
        return pd.concat(lines, ignore_index=True) if lines else LAST_ORDERS.frame()

    def overrides_before(self, date: dt.date) -> pd.DataFrame:
        """Return the latest real night's forecast of each earlier period that had an override."""
        by_night = map(self._overrides_of, self._published_before(date))
        parts = [PAST_OVERRIDES.frame(), *(rows for rows in by_night if rows is not None)]
        rows = pd.concat(parts, ignore_index=True).drop_duplicates(["sku", "date"], keep="last")
        return rows[rows["date"] < pd.Timestamp(date)]

    def _overrides_of(self, date: dt.date) -> pd.DataFrame | None:
        """Return the overridden rows of a date's forecast, if it is a real night's that has any."""
        if date not in self._overrides:
            manifest = manifest_of(self.home, date)
            rows = None
            if manifest.get("origin") == NIGHT and manifest.get("overrides"):
                path = self.home.published(date) / "forecast.parquet"
                rows = read_table(path, list(PAST_OVERRIDES.columns)).dropna()
            self._overrides[date] = rows
        return self._overrides[date]

    def digest_of_sales(self, date: dt.date) -> str:
        """Return a digest of a date's rows, of whether they look cut off, and of its policies."""
        day = pd.Timestamp(date)
        cut_off = day == self.dates.max() and looks_cut_off(self.demand.lines)
        published = self.published_on(date)
        policies = None
        if published is not None:
            policies = row_hashes(published[["sku", "price", "quantity"]])
        return digest(self._hash_by_date["sales"].get(day), cut_off, policies)

    def digest_of_demand(self, date: dt.date) -> str:
        """Return a digest of the rows before ``date``, and of their columns' names."""
        earlier = self.dates < pd.Timestamp(date)
        return digest(self.demand.no_rows, self._hash_by_date[earlier])

    def digest_of_history(self, date: dt.date) -> str:
        """Return a digest of what a model learns from: earlier sales, and the SKUs' attributes."""
        day = pd.Timestamp(date)
        skus = self.demand.skus
        sold = among(self.catalogue["sku"], skus.index[skus["first"] < day])
        sales = self._hash_by_date.loc[self.dates < day, ["sales"]]
        return digest(self.demand.no_rows, sales, attributes_of(self.catalogue[sold]))

    def record_before(self, date: dt.date) -> pd.DataFrame:
        """Return the tallies of the dates evaluated before ``date``."""
        return self._tallies_at(map(self.tally_path, self._worked_before(date)))

    def promises_before(self, date: dt.date) -> pd.DataFrame:
        """Return the tallies before ``date`` of the kind of decision that is made."""
        return self.promises_of(self._worked_before(date))

    def orders_before(self, date: dt.date) -> pd.DataFrame:
        """Return the replayed orders' totals before ``date``."""
        return self.orders_of(self._worked_before(date))

    def orders_of(self, dates: list[dt.date]) -> pd.DataFrame:
        """Return the totals of those of ``dates`` on which orders were replayed."""
        paths = (self.tally_path(date).with_name("order_record.parquet") for date in dates)
        totals = [read_table(path) for path in paths if path.exists()]
        return pd.concat(totals, ignore_index=True) if totals else ORDER_RECORD.frame()

    def replayed_before(self, table: Table, date: dt.date) -> pd.DataFrame:
        """Return a table of the replay's state on the last date with sales; empty after a gap."""
        path = self.tally_path(self._last_sales_before(date)).with_name(f"{table.name}.parquet")
        return read_table(path) if path.exists() else table.frame()

    def orders_ending(self, date: dt.date) -> pd.DataFrame:
        """Return real nights' orders whose covers are over with ``date``, and were not before."""
        step = self.project.config.data.step
        terms = self.project.config.order_terms
        previous = self._last_sales_before(date)
        longest = sum(_longest(terms, self.catalogue, name) for name in ("lead_time", "review"))
        too_old = step.after(previous, -longest - COVER_LEEWAY)
        recent = [day for day in self.home.dates("published") if too_old < day <= date]
        nights = {self.home.published(day): rows for day, rows in self._nights_on(recent).items()}
        return orders_ending(nights, step.after(previous), step.after(date), self.demand)

    def _last_sales_before(self, date: dt.date) -> dt.date:
        return self.dates[self.dates < pd.Timestamp(date)].max().date()

    def _worked_before(self, date: dt.date) -> list[dt.date]:
        """Return the last ``RECORD_DATES`` dates before a date that have working files."""
        return [day for day in self.home.dates("work") if day < date][-RECORD_DATES:]

    def promises_of(self, dates: list[dt.date]) -> pd.DataFrame:
        """Return the tallies of the kind of decision that is made, on some dates."""
        return self._tallies_at(map(self._own_tally_path, dates))

    def _tallies_at(self, paths: Iterable[Path]) -> pd.DataFrame:
        """Return the tallies in those of the files that exist, as one table."""
        tallies = []
        for path in filter(Path.exists, paths):
            if path not in self._tallies:
                self._tallies[path] = self._read_tally(path)
            if len(self._tallies[path]):
                tallies.append(self._tallies[path])
        return pd.concat(tallies, ignore_index=True) if tallies else TRACK_RECORD.frame()

    def _read_tally(self, path: Path) -> pd.DataFrame:
        """Return a date's totals. An earlier release's lack columns, and are counted again."""
        totals = read_table(path)
        if set(totals) == set(TRACK_RECORD.columns) or totals.empty:
            return totals
        date = path.parent.parent.name
        rows = read_table(self.home.evaluations / f"{date}.parquet")
        rows = rows.reindex(columns=list(EVALUATIONS.columns))
        return TRACK_RECORD.read(TRACK_RECORD.check(tally(rows, totals["eligible"][0])))

    def tally_path(self, date: dt.date) -> Path:
        """Return where a date's totals are kept."""
        return self.home.work(date) / "evaluations" / "tally.parquet"

    def forget_tally(self, date: dt.date) -> None:
        """Read a date's totals afresh, since they were just rewritten."""
        self._tallies.pop(self.tally_path(date), None)
        self._tallies.pop(self._own_tally_path(date), None)

    def _own_tally_path(self, date: dt.date) -> Path:
        """Return where a date's totals are kept for the kind of decision that is made."""
        return self.tally_path(date).with_stem(self.project.config.kind.tally)

    @cached_property
    def _hash_by_date(self) -> pd.DataFrame:
        """By date, a hash of the ``sales`` and one of the ``rest``, which is costs and stock.

        They are apart, since a new cost in the SKU table changes every row and must refit nothing.
        """
        cost_and_stock = ["cost", "stock"]
        totals = []
        for rows in self.demand.parts():
            sales = pd.util.hash_pandas_object(rows.drop(columns=cost_and_stock), index=False)
            rest = pd.util.hash_pandas_object(rows[cost_and_stock], index=False)
            # The product ties a cost to its row. An odd factor loses no bit of the hash.
            hashes = pd.DataFrame({"sales": sales, "rest": rest * (sales | 1)})
            totals.append(hashes.groupby(rows["date"]).sum())
        return pd.concat(totals).groupby("date").sum()


def _longest(terms: Replenishment, catalogue: pd.DataFrame, name: str) -> int:
    """Return the largest value of a term, in the SKU table or for a SKU that it lacks."""
    with_unlisted = catalogue[[name]].reindex(range(len(catalogue) + 1))
    return int(own_term(terms, with_unlisted, name).max())
