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
from ccw_pipeline.publish.report.lists import Listing, by_importance, catalogue, lists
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
BUDGET = 4_500_000
"""Bytes for the lists and the sheets together."""
LEAST_FOR_SHEETS = 1_000_000
"""Bytes that the sheets get however long the lists are."""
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
    lists_json = _lists_json(ranked, listings, buying["orders"] if buying else [])
    room = max(BUDGET - len(lists_json.encode()), LEAST_FOR_SHEETS)
    packs = _packs(_leading_sheets(manifest, tables, ranked, training), room)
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
        priced=tables["policies"]["current_price"].notna().any(),
        last_sale=training.past.dates.max(),
        policies=lists_json,
        sheets={"date": manifest["date"], "per_pack": SHEETS_PER_PACK, "packs": packs},
        **_track_record_view(tables, training, kind, backtest),
    )


def _lists_json(
    ranked: pd.DataFrame, listings: dict[str, Listing], orders: list[dict[str, Any]]
) -> Markup:
    """Return the table of SKUs, the lists and the orders, as JSON that is safe inside HTML."""
    content = {"skus": catalogue(ranked), "lists": listings, "orders": orders}
    return htmlsafe_json_dumps(content, separators=(",", ":"), ensure_ascii=False)


def _leading_sheets(
    manifest: dict[str, Any], tables: Tables, ranked: pd.DataFrame, training: TrainingSet
) -> Sheets:
    """Return the sheets of the first ``ranked`` SKUs, whose history is within ``MOST_POINTS``."""
    recent = training.recent(HISTORY_PERIODS)
    points_so_far = recent.skus["periods"][ranked["sku"]].cumsum().to_numpy()
    leading = ranked[points_so_far <= MOST_POINTS]
    history = recent.take(among(recent.skus.index, leading["sku"])).rows
    return Sheets(manifest, tables | {"policies": POLICIES.select(leading)}, history)


def _track_record_view(
    tables: Tables, training: TrainingSet, kind: Kind, backtest: dict[str, Any] | None
) -> dict[str, Any]:
    """Return the templates' variables about past decisions and the backtest."""
    return {
        "backtest": backtest,
        "backtest_plot": _backtest_plot(backtest),
        "order_record": summarise_orders(tables["order_record"]).to_dict("records"),
        "record": track_record(tables["promise_record"], kind),
        "backfill": backfill_command(training.past.dates),
        "leaderboard": tables["baselines"].to_dict("records"),
    }


def _backtest_plot(backtest: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return what the page draws of a backtest, if that had any demand."""
    if not backtest:
        return None
    scores = pd.DataFrame(backtest["scores"])
    return rival_curves(scores) if scores["fill_rate"].notna().any() else None


def _packs(sheets: Sheets, room: int) -> list[str]:
    """Return as many sheets as fit in ``room`` bytes, in packs of gzipped JSON in Base64.

    The page unpacks only the pack that it needs.
    """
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
