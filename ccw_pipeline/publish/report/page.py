"""The night's report: one HTML file that holds its own styles, scripts and data."""

import base64
import datetime as dt
import gzip
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from pydantic_core import to_json

from ccw_pipeline.config.kinds import Kind
from ccw_pipeline.estimate import TrainingSet
from ccw_pipeline.evaluate import summarise_orders
from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.buying import cash_by_week, todays_orders
from ccw_pipeline.publish.report.lists import by_importance, catalogue, lists
from ccw_pipeline.publish.report.rivals import rival_curves
from ccw_pipeline.publish.report.sheets import CAPTIONS, HISTORY_PERIODS, Sheets
from ccw_pipeline.publish.report.track import backfill_command, track_record
from ccw_pipeline.schemas import POLICIES
from ccw_pipeline.tables import Tables, among
from ccw_pipeline.wording import counted

HERE = Path(__file__).parent
SCRIPTS = (
    "dom",
    "address",
    "chart",
    "search",
    "download",
    "orders",
    "lists",
    "sku",
    "record",
    "quarter",
    "main",
)
CHANGES_SHOWN = 8
BUDGET, LEAST_FOR_SHEETS = 4_500_000, 1_000_000
"""Bytes for the table and the sheets together, and for the sheets however long the table is."""
SHEETS_PER_PACK = 100
MOST_POINTS = 2_000_000
"""No more periods of history than this fit in the budget, so no more are read."""


def render_report(
    manifest: dict[str, Any],
    tables: Tables,
    training: TrainingSet,
    kind: Kind,
    backtest: dict[str, Any] | None = None,
) -> str:
    """Return the report of a publication that was decided from ``training``."""
    date = dt.date.fromisoformat(manifest["date"])
    ranked = by_importance(tables, training.skus["revenue"])
    listings = lists(ranked, tables, training)
    buying = None
    if ranked["arrival_date"].notna().any():
        buying = todays_orders(ranked, tables["purchase_orders"], manifest["suppliers"])
    content = {
        "skus": catalogue(ranked),
        "lists": listings,
        "orders": buying["orders"] if buying else [],
    }
    policies = htmlsafe_json_dumps(content, separators=(",", ":"), ensure_ascii=False)
    room = max(BUDGET - len(policies.encode()), LEAST_FOR_SHEETS)
    recent = training.recent(HISTORY_PERIODS)
    drawn = ranked[(recent.skus["periods"][ranked["sku"]].cumsum() <= MOST_POINTS).to_numpy()]
    history = recent.take(among(recent.skus.index, drawn["sku"])).rows
    packs = _packs(Sheets(manifest, tables | {"policies": POLICIES.select(drawn)}, history), room)
    return template("report.html").render(
        manifest=manifest,
        date=date,
        summary=manifest["summary"],
        settings=manifest["configuration"],
        period=manifest["configuration"]["data"]["period"],
        changes=ranked[ranked["changed"]].head(CHANGES_SHOWN).to_dict("records"),
        kind=kind,
        orders=buying,
        lists=listings,
        cash=cash_by_week(tables["purchase_plan"], date),
        backtest=backtest,
        backtest_plot=_backtest_plot(backtest),
        priced=tables["policies"]["current_price"].notna().any(),
        order_record=summarise_orders(tables["order_record"]).to_dict("records"),
        last_sale=training.past.dates.max(),
        record=track_record(tables["promise_record"], kind),
        backfill=backfill_command(training.past.dates),
        leaderboard=tables["baselines"].to_dict("records"),
        policies=policies,
        sheets={"date": manifest["date"], "per_pack": SHEETS_PER_PACK, "packs": packs},
    )


def _backtest_plot(backtest: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return what the page draws of a backtest, if that had any demand."""
    scores = pd.DataFrame(backtest["scores"] if backtest else {"fill_rate": []})
    return rival_curves(scores) if scores["fill_rate"].notna().any() else None


def _packs(sheets: Sheets, room: int) -> list[str]:
    """The first SKUs' sheets, as many as fit. The page unpacks only the pack that it needs."""
    packs = []
    for start in range(0, len(sheets.skus), SHEETS_PER_PACK):
        content = to_json(sheets[start : start + SHEETS_PER_PACK])  # Far faster than json.dumps.
        pack = base64.b64encode(gzip.compress(content, compresslevel=4, mtime=0)).decode()
        room -= len(pack)
        if room < 0:
            break
        packs.append(pack)
    return packs


@cache
def template(name: str) -> Template:
    """Return a page's template, which holds its own styles and scripts."""
    environment = Environment(
        loader=FileSystemLoader(HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    script = "".join(_static(f"{part}.js") for part in SCRIPTS)
    environment.globals.update(
        say=wording,
        counted=counted,
        captions=CAPTIONS,
        style=Markup(_static("report.css")),
        script=Markup(script),
    )
    return environment.get_template(name)


def _static(name: str) -> str:
    return (HERE / "static" / name).read_text(encoding="utf-8")
