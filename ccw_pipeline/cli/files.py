"""The commands that need no Dagster: ``init``, ``explain`` and ``sample``."""

import datetime as dt
import shlex
from pathlib import Path

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.pipeline.project import DEFAULT_CONFIG, open_home
from ccw_pipeline.tables import read_table


def init(orders: Path, config: Path | None) -> None:
    """Write a commented configuration, without replacing one that is there."""
    from ccw_pipeline.ingest import suggest_config

    path = config or DEFAULT_CONFIG
    if path.exists():
        raise InputError(f"{path} is already there; remove it, or name another with --config.")
    text = suggest_config(orders.expanduser().resolve(), path.resolve())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    flag = f" --config {shlex.quote(str(path))}" if config else ""
    print(f"Wrote {path}. Check its guesses, then: ccw run{flag}")


def explain(sku: str, date: dt.date | None, home: Path | None, config: Path | None) -> None:
    """Print one SKU's policy and the evidence for it. A publication carries its own settings."""
    from ccw_pipeline.publish.explain import explain as explanation

    place = open_home(home)
    dates = place.dates("published")
    if not dates:
        raise InputError(f"{place.root} has no publication; use ccw run first, or another --home.")
    date = date or dates[-1]
    if date not in dates:
        raise InputError(
            f"Nothing is published for {date}; the publications run from {dates[0]} to {dates[-1]}."
        )
    history = read_table(place.demand, only=("sku", sku))
    print(explanation(place.published(date), sku, history[history["date"].dt.date < date]))


def sample(out: Path, skus: int, days: int, lines: int | None, seed: int) -> None:
    """Write the simulated order and SKU files."""
    from ccw_pipeline.ingest.sample import write_sample

    write_sample(out, skus=skus, days=days, lines=lines, seed=seed)
    orders = shlex.quote(str(out / "JD_order_data.csv"))
    print(f"Simulated {skus:,} SKUs over {days:,} days. Next: ccw run --orders {orders}")
