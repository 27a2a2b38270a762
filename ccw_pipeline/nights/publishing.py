"""Publishing a night whole or not at all, and clearing old working files."""

import datetime as dt
import json
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline import __version__
from ccw_pipeline.exceptions import CCWError
from ccw_pipeline.nights.ledger import digest
from ccw_pipeline.nights.night import Night
from ccw_pipeline.nights.selection import NIGHT, REPLAY
from ccw_pipeline.report import render_report
from ccw_pipeline.retail.baselines import leaderboard
from ccw_pipeline.retail.checks import broken_guardrails
from ccw_pipeline.retail.record import shortfalls
from ccw_pipeline.retail.summary import cautions, headline
from ccw_pipeline.retail.training import TrainingSet
from ccw_pipeline.store import FORMAT_VERSION, Home, read_json, write_json, write_table

BULKY_STEPS = ("cluster_indices", "price_options", "price_grids")
FORMULA_STARTS = tuple("=+-@\t\r")


def publish(night: Night, origin: str) -> dict[str, Any]:
    """Write a night's tables, manifest and report, and give the manifest."""
    home, target = night.home, night.home.published(night.date)
    key = digest(night.key("publication"), night.ledger.readings["orders"]["files"])
    before = read_json(target / "manifest.json") if (target / "manifest.json").exists() else {}
    if origin == REPLAY and before.get("key") == key:
        return before

    training = night.training()
    tables = {
        "policies": night.table("policies"),
        **night.load("feasibility"),
        "curves": night.table("price_options", "curves"),
        "track_record": night.table("track_record"),
        "baselines": leaderboard(night.table("baselines", "leaderboard")),
    }
    # The asset check can be left out of a run, and this cannot.
    if problems := broken_guardrails(tables["policies"], training, night.config):
        raise CCWError(f"{night.date} was not published. {' '.join(problems)}")
    manifest = _manifest(night, origin, tables, training) | {"key": key}
    with home.replacing(target) as draft:
        draft.mkdir()
        for name, table in tables.items():
            write_table(draft / f"{name}.parquet", table)
        write_csv(draft / "policies.csv", tables["policies"])
        write_json(draft / "manifest.json", manifest)
        (draft / "report.html").write_text(render_report(draft, training.rows), encoding="utf-8")
        if before.get("origin") == NIGHT and before["key"] != key:
            name = f"{night.date}-{before['key'][:8]}"
            with home.replacing(home.superseded / name) as copy:
                shutil.copytree(target, copy)
    return manifest


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file that a spreadsheet opens without running any of its text as a formula."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        text = table[name].astype(str)
        table[name] = text.mask(text.str.lstrip(" ").str.startswith(FORMULA_STARTS), "'" + text)
    content = table.to_csv(index=False, float_format="%.12g", lineterminator="\r\n")
    # Excel reads anything but ASCII wrongly unless a byte-order mark tells it not to.
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def clear_old_clusters(home: Home, keep: int) -> None:
    """Remove the bulky working files of all but the latest dates. Publications do not need them."""
    for date in home.dates("work")[:-keep]:
        for step in BULKY_STEPS:
            folder = home.work(date) / step
            # Without its stamp, a folder that is left half removed counts as never built.
            (folder / "stamp.json").unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)


def _manifest(
    night: Night, origin: str, tables: dict[str, pd.DataFrame], training: TrainingSet
) -> dict[str, Any]:
    readings, config = night.ledger.readings, night.config
    limits, gain = night.table("catalogue_choice", "limits"), night.table("estimated_gain")
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "date": night.date.isoformat(),
        "origin": origin,
        "created_at": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "simulated": night.ledger.project.simulated,
        "summary": headline(tables["policies"]),
        "warnings": [
            *shortfalls(night.record, config),
            *cautions(tables["policies"], tables["feasibility"], limits, training.rows),
            *training.warnings,
            *(text for reading in readings.values() for text in reading["warnings"]),
        ],
        "estimated_gain": next(iter(_records(gain)), None),
        "limits": _records(limits),
        "risks": night.risks,
        "input_hashes": {name: reading["files"] for name, reading in readings.items()},
        "lines": {
            key: readings["orders"][key]
            for key in ("lines_read", "lines_used", "set_aside", "repeated")
        },
        "configuration": config.model_dump(mode="json"),
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has null where a table has NaN or infinity."""
    return json.loads(table.to_json(orient="records"))
