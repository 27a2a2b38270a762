"""What a configuration makes of its inputs, in figures that a person can check."""

import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.estimate import own_term
from ccw_pipeline.estimate.arrivals import orders_to_come
from ccw_pipeline.estimate.stock import counts_known
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest import (
    UNKNOWN,
    ingest_inventory,
    ingest_open_orders,
    ingest_orders,
    ingest_skus,
    ingest_suppliers,
)
from ccw_pipeline.store import Home
from ccw_pipeline.tables import among, read_table
from ccw_pipeline.wording import counted

SHOWN = 3
Facts = dict[str, str]
"""Sentences, by their labels."""


def preview(config: Config) -> tuple[dict[str, list[str]], bool]:
    """Read the inputs as a night would, into a folder that is thrown away.

    Return the lines that describe each, by its key in ``[data]``, and whether all could be read.
    """
    described = {}
    is_readable = True
    with tempfile.TemporaryDirectory() as folder:
        shop = _Shop(config, Home(Path(folder)))
        readers: dict[str, Callable[[], tuple[dict[str, Any], Facts]]] = {
            "orders": shop.read_sales,
            "skus": shop.read_skus,
            "suppliers": shop.read_suppliers,
            "inventory": shop.read_stock,
            "open_orders": shop.read_open_orders,
        }
        for key, read in readers.items():
            if key == "suppliers" and not (config.data.suppliers and is_readable):
                continue
            try:
                lines = _lines(*read())
            except InputError as error:
                described[key] = [f"It cannot be read yet. {error}"]
                is_readable = False
                if key == "orders":
                    break
            else:
                if getattr(config.data, key):
                    described[key] = lines
    return described, is_readable


def _lines(summary: dict[str, Any], facts: Facts) -> list[str]:
    """Return the lines that describe one input: its counts, its facts, and any warnings."""
    aside = "".join(f"; {count:,} {why}" for why, count in summary["set_aside"].items())
    first = {"Lines": f"{summary['lines_used']:,} of {summary['lines_read']:,} used{aside}"}
    if columns := summary.get("columns"):
        first["Columns"] = "; ".join(
            role if role == name else f"{role} = {name}" for role, name in columns.items()
        )
    warnings = [f"Warning: {text}" for text in summary["warnings"]]
    return [f"{label + ': ':<10}{text}" for label, text in (first | facts).items()] + warnings


class _Shop:
    """Reads one input after another. Each method returns its summary and its facts."""

    def __init__(self, config: Config, home: Home) -> None:
        self.config = config
        self.data = config.data
        self.home = home

    def read_sales(self) -> tuple[dict[str, Any], Facts]:
        unnamed = [key for key, name in self.data.columns if name in (UNKNOWN, (UNKNOWN,))]
        if unnamed:
            raise InputError(f"No filled column was found for {', '.join(unnamed)}; name one.")
        summary = ingest_orders(self.data, self.home)
        rows = self._sales
        if rows.empty:
            return summary, {}
        period = self.data.period
        days = f"{rows['stamp'].min():%Y-%m-%d} to {rows['stamp'].max():%Y-%m-%d}"
        facts = {
            "Period": period,
            "Dates": f"{days}, {rows['period'].nunique():,} {period}s with rows",
            "SKUs": f"{len(self._skus):,}",
            "Units": _plain(rows["quantity"].sum()),
        }
        priced = rows["price"].notna().any()
        if priced:
            facts["Takings"] = f"{(rows['quantity'] * rows['price']).sum():,.2f}"
        for row in rows[rows["quantity"] > 0].head(SHOWN).itertuples():
            sale = f"{row.stamp:%Y-%m-%d}, {_plain(row.quantity)} × {row.sku}"
            facts.setdefault(f"Line {row.line}", sale + (f" at {row.price:,.2f}" if priced else ""))
        return summary, facts

    def read_skus(self) -> tuple[dict[str, Any], Facts]:
        summary = ingest_skus(self.data, self.home, self.config.replenishment)
        table = self._table("skus")
        details = table.drop(columns=["sku", "discontinued", "listed_at"])
        listed = table[details.notna().any(axis=1)]
        sold = self._listed
        facts = self._matches(listed["sku"])
        facts["Costs"] = f"for {counted(sold['cost'].count(), 'SKU')} with sales"
        suppliers = sold["supplier"].value_counts()
        if len(suppliers):
            named = [f"{name} ({counted(count, 'SKU')})" for name, count in suppliers.items()]
            facts["Suppliers"] = _first_few(named)
        times = sold["lead_time"].dropna()
        if len(times):
            shortest = f"{times.min():g}"
            longest = f"{times.max():g}"
            span = shortest if shortest == longest else f"{shortest} to {longest}"
            facts["Lead times"] = f"{span} {self.data.period}s, for {counted(len(times), 'SKU')}"
        if stopped := sold["discontinued"].eq(True).sum():
            facts["Discontinued"] = counted(stopped, "SKU")
        return summary, facts

    def read_suppliers(self) -> tuple[dict[str, Any], Facts]:
        summary = ingest_suppliers(self.data, self.home, self.config.replenishment)
        suppliers = self._table("suppliers").set_index("supplier").head(SHOWN)
        facts = {
            name: "; ".join(f"{term} = {value}" for term, value in terms.dropna().items())
            for name, terms in suppliers.iterrows()
        }
        return summary, facts

    def read_stock(self) -> tuple[dict[str, Any], Facts]:
        summary = ingest_inventory(self.data, self.home)
        counts = counts_known(self._table("inventory"), self._day, True, self.data.step)
        fresh = counts["on_hand"].mask(counts["expiry_date"] < self._day, 0)
        stock = fresh.groupby(counts["sku"]).sum().clip(lower=0)
        facts = self._matches(counts["sku"]) | {"In stock": self._worth(stock)}
        dates = counts["date"]
        if dates.ne(self._day).any():
            facts["Counted"] = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
        return summary, facts

    def read_open_orders(self) -> tuple[dict[str, Any], Facts]:
        summary = ingest_open_orders(self.data, self.home)
        orders = self._table("open_orders")
        terms = self._listed.reindex(columns=["lead_time"])
        lead_time = pd.Series(own_term(self.config.order_terms, terms, "lead_time"), terms.index)
        coming, _, warnings = orders_to_come(orders, lead_time, self._day, self.data.step)
        facts = self._matches(orders.loc[orders["quantity"] != 0, "sku"])
        facts["On order"] = self._worth(coming.groupby("sku")["quantity"].sum())
        if len(coming):
            facts["Due"] = f"{coming['date'].min():%Y-%m-%d} to {coming['date'].max():%Y-%m-%d}"
        suppliers = orders["supplier"].dropna().unique()
        if len(suppliers):
            facts["Suppliers"] = _first_few(list(suppliers))
        if received := (orders["status"] == "received").sum():
            facts["Received"] = counted(received, "line")
        return summary | {"warnings": [*summary["warnings"], *warnings]}, facts

    @cached_property
    def _sales(self) -> pd.DataFrame:
        names = ["period", "stamp", "sku", "quantity", "price", "cost", "line"]
        return read_table(self.home.raw / "orders.parquet", names)

    @cached_property
    def _skus(self) -> pd.Index:
        return pd.Index(self._sales["sku"].unique())

    @cached_property
    def _day(self) -> pd.Timestamp:
        """The date that a night would decide."""
        if self._sales.empty:
            return pd.Timestamp(self.config.schedule.now().date())
        return pd.Timestamp(self.data.step.next_open(self._sales["period"].unique()))

    @property
    def _listed(self) -> pd.DataFrame:
        """What the SKU table says of each SKU with sales; nothing, if it cannot be read."""
        if not (self.home.raw / "skus.parquet").exists():
            return pd.DataFrame({"cost": float("nan")}, self._skus)
        return self._table("skus").set_index("sku").reindex(self._skus)

    def _table(self, name: str) -> pd.DataFrame:
        return read_table(self.home.raw / f"{name}.parquet")

    def _matches(self, skus: pd.Series) -> Facts:
        """Return how many SKUs with sales a file lists, and which of its SKUs have none."""
        listed = skus.drop_duplicates()
        is_sold = among(listed, self._skus)
        facts = {"SKUs": f"{is_sold.sum():,} of the {len(self._skus):,} with sales"}
        if not is_sold.all():
            facts["No sales"] = _first_few(list(listed[~is_sold]))
        return facts

    def _worth(self, units: pd.Series) -> str:
        """Return the units of the SKUs with sales, and their cost as far as that is known."""
        units = units[among(units.index, self._skus) & (units > 0)]
        latest_cost = self._sales.groupby("sku")["cost"].last()
        cost = latest_cost.fillna(self._listed["cost"])[units.index]
        said = f"{_plain(units.sum())} units"
        if cost.notna().any():
            said += f", worth {(units * cost).sum():,.2f} at cost"
            if cost.hasnans:
                said += f" without {counted(cost.isna().sum(), 'SKU')} of no cost"
        return said


def _first_few(names: list[str]) -> str:
    """Return the first names, and how many more there are."""
    more = f" and {len(names) - SHOWN:,} more" if names[SHOWN:] else ""
    return ", ".join(names[:SHOWN]) + more


def _plain(number: float) -> str:
    """Return a number with up to three decimals, and no trailing zeros."""
    return f"{number:,.3f}".rstrip("0").rstrip(".")
