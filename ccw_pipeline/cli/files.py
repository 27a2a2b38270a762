"""The commands that need no Dagster: ``init``, ``status``, ``explain`` and ``sample``."""

import datetime as dt
import shlex
from pathlib import Path

from ccw_pipeline.cli.streams import show, show_as_is
from ccw_pipeline.config import load_config
from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.pipeline.project import DEFAULT_CONFIG, open_home, open_project, with_environment
from ccw_pipeline.pipeline.status import status_of
from ccw_pipeline.tables import read_table

TITLES = {
    "skus": "the SKU table",
    "suppliers": "the suppliers",
    "inventory": "the stock",
    "open_orders": "the open orders",
}


def init(
    paths: list[Path],
    config: Path | None,
    margin: float | None,
    lead_time: int | None,
    shelf_life: int | None,
    **named: Path | None,
) -> None:
    """Write a commented configuration, without replacing one, and show what it reads.

    ``paths`` are told apart by their content, and the ``named`` files are keys of ``[data]``.
    """
    from ccw_pipeline.ingest import sort_inputs, suggest_config
    from ccw_pipeline.pipeline.preview import preview

    path = config or DEFAULT_CONFIG
    if path.exists():
        raise InputError(f"{path} is already there; remove it, or name another with --config.")
    if not paths and not named["orders"]:
        raise InputError("Name the exports, or their folder, as in: ccw init exports")
    given = {key: each.expanduser().resolve() for key, each in named.items() if each}
    inputs = sort_inputs([each.expanduser().resolve() for each in paths], given)
    suggestion = suggest_config(
        inputs, path.resolve(), margin, lead_time=lead_time, shelf_life=shelf_life
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(suggestion.text, encoding="utf-8")

    described, is_readable = preview(load_config(path))
    for key, lines in described.items():
        sources = inputs.sources.get(key, [])
        where = named.get(key) or ", ".join(map(_shortened, sources))
        what = f" as {TITLES[key]}" if key in TITLES else ""
        show(f"Read {where}{what}:", *(f"  {line}" for line in lines))
    task = "Check its guesses" if is_readable else "Settle what is open in it"
    flag = f" --config {shlex.quote(str(path))}" if config else ""
    show(*suggestion.notes, f"Wrote {path}. {task}, then: ccw run{flag}")


def _shortened(path: Path) -> str:
    """Return a path relative to the working folder, if it lies within that."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def status(**flags: Path | None) -> None:
    """Print the last night, its age and its warnings, and fail if someone should look."""
    project = open_project(**with_environment(flags))
    now = project.config.schedule.now()
    found = status_of(project, now)
    if manifest := found.manifest:
        age = now - dt.datetime.fromisoformat(manifest["created_at"])
        hours = age / dt.timedelta(hours=1)
        show(f"Last night: {manifest['date']}, published {hours:,.1f} hours ago.")
        show(*(f"  Warning: {text}" for text in manifest["warnings"]))
    if found.problems:
        raise CCWError(" ".join(found.problems))


def explain(sku: str, date: dt.date | None, home: Path | None, config: Path | None) -> None:
    """Print one SKU's policy and the evidence for it.

    ``config`` is accepted and not used, since a publication carries its own settings.
    """
    from ccw_pipeline.publish.explain import explain as explanation

    place = open_home(with_environment({"home": home})["home"])
    dates = place.dates("published")
    if not dates:
        raise InputError(f"{place.root} has no publication; use ccw run first, or another --home.")
    date = date or dates[-1]
    if date not in dates:
        raise InputError(
            f"Nothing is published for {date}; the publications run from {dates[0]} to {dates[-1]}."
        )
    history = read_table(place.demand, only=("sku", sku))
    earlier_sales = history[history["date"].dt.date < date]
    show_as_is(explanation(place.published(date), sku, earlier_sales))


def sample(out: Path, skus: int, days: int, lines: int | None, seed: int) -> None:
    """Write the simulated order and SKU files."""
    from ccw_pipeline.ingest.sample import write_sample

    write_sample(out, skus=skus, days=days, lines=lines, seed=seed)
    folder = shlex.quote(str(out))
    show_as_is(f"Simulated {skus:,} SKUs over {days:,} days. Next: ccw init {folder}")
