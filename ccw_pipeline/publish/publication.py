"""What a publication holds, and writing it into a folder."""

import datetime as dt
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccw_pipeline import __version__
from ccw_pipeline.config import Config
from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.decide import Risks, doubtful_settings
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.evaluate import Baselines, promise_is_kept
from ccw_pipeline.publish.price_cuts import unknown_price_cuts
from ccw_pipeline.publish.report.page import render_report
from ccw_pipeline.publish.seasons import unseen_season
from ccw_pipeline.publish.summary import cautions, headline, untaxed_prices
from ccw_pipeline.publish.workbook import write_workbook
from ccw_pipeline.schemas import PUBLISHED
from ccw_pipeline.store import write_json
from ccw_pipeline.tables import FORMAT_VERSION, Tables, write_csv

FILES = {
    "report.html": "The night for people to read, as one offline page.",
    "purchase_orders.csv": "What to buy, by supplier.",
    "purchase_orders.xlsx": "The same with a sheet for each order, ready to send.",
    "purchase_plan.csv": "The orders and the cash to expect in the next 13 weeks.",
    "stock_actions.csv": "What to expedite or postpone, and what is excess or dead.",
    "policies.parquet": "Each SKU's price, stock, order, status and reason.",
    "policies.csv": "The same, for a spreadsheet.",
    "forecast.parquet": "Each SKU's demand and stock in the periods ahead.",
    "feasibility.parquet": "How safe each policy is, promise by promise.",
    "curves.parquet": "The profit and reliability at each price of each SKU's grid.",
    "cluster_days.parquet": "Some of the past periods or paths behind each policy.",
    "track_record.parquet": "One period's stock: promised against realised, by date and method.",
    "promise_record.parquet": "The same for what is decided, which may be orders.",
    "order_record.parquet": "What each method's replayed orders held, lost and cost.",
    "baselines.parquet": "The regression baselines' errors.",
    "manifest.json": "The settings, inputs, warnings and headline figures.",
}
"""What each file of a publication holds."""
LINE_COUNTS = ("lines_read", "lines_used", "set_aside", "repeated")
"""What the manifest keeps of the reading of the sales."""


@dataclass(frozen=True)
class Publication:
    """A night's tables and manifest, and the ``training`` set whose sales its report draws.

    The ``purchasing`` tables are published only as CSV, and only with orders. The report also
    shows the ``unpublished`` tables, and the latest ``backtest``.
    """

    tables: Tables
    purchasing: Tables
    manifest: dict[str, Any]
    training: TrainingSet
    kind: Kind
    unpublished: Tables
    backtest: dict[str, Any] | None

    def report(self) -> str:
        """Return the HTML page. It is slow to make, so callers make it before they ``write``."""
        # The page shows the tables as they will be read back from their files.
        tables = {
            name: PUBLISHED[name].read(PUBLISHED[name].typed(rows))
            for name, rows in self.tables.items()
        }
        shown = tables | self.purchasing | self.unpublished
        return render_report(self.manifest, shown, self.training, self.kind, self.backtest)

    def write(self, folder: Path, report: str) -> None:
        """Create the folder, with the ``FILES`` that this kind of decision publishes."""
        folder.mkdir()
        for name, table in self.tables.items():
            PUBLISHED[name].write(folder / f"{name}.parquet", table)
        write_csv(folder / "policies.csv", self.tables["policies"])
        if self.kind.carries_stock:
            for name, table in self.purchasing.items():
                write_csv(folder / f"{name}.csv", _with_cents(table))
            orders = self.purchasing["purchase_orders"]
            write_workbook(folder / "purchase_orders.xlsx", orders, self.training.date)
        write_json(folder / "manifest.json", self.manifest)
        (folder / "report.html").write_text(report, encoding="utf-8")


def publication(
    training: TrainingSet,
    evidence: pd.DataFrame,
    policies: pd.DataFrame,
    feasibility: pd.DataFrame,
    cluster_days: pd.DataFrame,
    curves: pd.DataFrame,
    track_record: pd.DataFrame,
    leaderboard: pd.DataFrame,
    rivals: Baselines,
    forecast: pd.DataFrame,
    order_record: pd.DataFrame,
    promise_record: pd.DataFrame,
    supplier_orders: Tables,
    purchase_plan: pd.DataFrame,
    stock_actions: pd.DataFrame,
    override_record: pd.DataFrame,
    price_effects: pd.DataFrame,
    order_figures: pd.DataFrame,
    last_orders: pd.DataFrame,
    last_backtest: dict[str, Any] | None,
    limits: pd.DataFrame,
    gain: pd.DataFrame,
    observed_gain: pd.DataFrame,
    warnings: pd.DataFrame,
    price_warnings: pd.DataFrame,
    plan_warnings: list[str],
    risks: Risks,
    readings: dict[str, dict[str, Any]],
    configuration: dict[str, Any],
    config: Config,
) -> Publication:
    """Policies, feasibility, manifest and report, published whole or not at all."""
    tables = {
        "policies": policies,
        "feasibility": feasibility,
        "curves": curves,
        "cluster_days": cluster_days,
        "track_record": track_record,
        "baselines": leaderboard,
        "forecast": forecast,
        "order_record": order_record,
        "promise_record": promise_record,
    }
    purchasing = {
        "purchase_orders": supplier_orders["purchase_orders"],
        "purchase_plan": purchase_plan,
        "stock_actions": stock_actions,
    }
    unpublished = {
        "details": _details(price_effects, evidence, order_figures, config),
        "last_orders": last_orders,
    }
    all_warnings = [
        *supplier_orders["supplier_warnings"]["text"],
        *doubtful_settings(training, config),
        *untaxed_prices(readings["orders"], config.economics),
        *price_warnings["text"].drop_duplicates(),
        *promise_is_kept(promise_record, config),
        *cautions(policies, feasibility, limits, training.skus),
        *unseen_season(policies, training),
        *unknown_price_cuts(training, evidence, forecast),
        *warnings["text"],
        *plan_warnings,
        *_failed_baselines(rivals),
        *(text for reading in readings.values() for text in reading["warnings"]),
    ]
    manifest = {
        **_heading(training.date),
        "summary": headline(policies),
        "warnings": all_warnings,
        "estimated_gain": _only_record(gain),
        "observed_gain": _only_record(observed_gain),
        "limits": _records(limits),
        "suppliers": _records(supplier_orders["supplier_totals"]),
        "planned_amount": round(float(purchase_plan["amount"].sum()), 2),
        "stock_actions": len(stock_actions),
        "overrides": int(forecast["unadjusted"].count()),
        "override_record": _only_record(override_record),
        "risks": risks,
        "input_hashes": {name: reading["files"] for name, reading in readings.items()},
        "lines": {key: readings["orders"][key] for key in LINE_COUNTS},
        "configuration": configuration,
    }
    return Publication(
        tables, purchasing, manifest, training, config.kind, unpublished, last_backtest
    )


def _heading(date: dt.date) -> dict[str, Any]:
    """Return the manifest's first entries: which release made it, for which date, and when."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "date": date.isoformat(),
        "created_at": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }


def _details(
    price_effects: pd.DataFrame, evidence: pd.DataFrame, order_figures: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """Return by SKU what the report shows and no published table has."""
    elasticities = evidence[["elasticity", "elasticity_error"]]
    if config.model.estimator != "auto" and not config.kind.uses_paths:
        # The paper's estimators choose without them.
        elasticities = elasticities.assign(elasticity=np.nan, elasticity_error=np.nan)
    order_reasons = order_figures.set_index("sku")[["order_reason"]]
    return price_effects.join([elasticities, order_reasons])


def _failed_baselines(rivals: Baselines) -> list[str]:
    return [f"The baselines could not be fitted ({rivals.failure})."] if rivals.failure else []


def _with_cents(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose money is text with two decimals, or more for a finer unit cost."""

    def written(amount: float) -> str:
        return "" if np.isnan(amount) else np.format_float_positional(amount, 10, min_digits=2)

    money = table.filter(["unit_cost", "amount"]).astype(float)
    return table.assign(**money.round({"amount": 2, "unit_cost": 10}).map(written))


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows for JSON, which has null where a table has NaN or infinity."""
    return json.loads(table.to_json(orient="records"))


def _only_record(table: pd.DataFrame) -> dict[str, Any] | None:
    """Return the row of a table that has at most one, for JSON."""
    return _records(table)[0] if len(table) else None
