"""What the terminal shows: progress on standard error, and the result on standard output."""

import datetime as dt
import logging
import sys
from typing import TYPE_CHECKING, Self

from rich.console import Console

from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import read_json

if TYPE_CHECKING:
    from dagster import EventLogEntry


def say(text: object) -> None:
    """Tell the user something on the way."""
    print(_harmless(str(text)), file=sys.stderr, flush=True)


def show(*lines: str) -> None:
    """Print a result."""
    for line in lines:
        print(_harmless(line))


class Progress:
    """A line for each finished asset and, on a terminal, a spinner."""

    def __init__(self) -> None:
        self._spinner = Console(stderr=True).status("working")
        self._since, self._shown = 0.0, ""

    def __enter__(self) -> Self:
        self._spinner.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._spinner.stop()

    def show(self, entry: "EventLogEntry") -> None:
        """Follow one of Dagster's events."""
        event = entry.dagster_event
        if event is None:
            if int(entry.level) >= logging.WARNING:
                say(entry.user_message)
        elif event.is_step_start:
            self._since = entry.timestamp
        elif event.is_step_materialization and event.asset_key:
            name = event.asset_key.path[-1].replace("_", " ")
            if name != self._shown:  # A range has an event for each date.
                say(f"  {name:<18}{entry.timestamp - self._since:6.1f} s")
            self._since, self._shown = entry.timestamp, name


def summarise_night(project: Project, date: dt.date) -> None:
    """The headline figures, the warnings and the report's path."""
    folder = project.home.published(date)
    manifest = read_json(folder / "manifest.json")
    counts, gain = manifest["summary"], manifest["estimated_gain"]
    lines = [
        f"Published {date}" + (", from simulated data." if project.simulated else "."),
        "  SKUs: {recommended:,} recommended, {infeasible:,} infeasible, "
        "{insufficient_data:,} with too little data".format(**counts),
        "  Prices: {prices_raised:,} raised, {prices_cut:,} cut".format(**counts),
        "  Expected profit (model-based): {expected_profit:,.2f}".format(**counts),
    ]
    if gain:
        text = "  Gain from the price changes (model-based): {estimate:,.2f}, 95% interval "
        lines.append((text + "{low:,.2f} to {high:,.2f}").format(**gain))
    lines += [f"  Warning: {text}" for text in manifest["warnings"]]
    print("", *map(_harmless, lines), f"Report: {folder / 'report.html'}", sep="\n")


def summarise_replay(project: Project, dates: list[dt.date]) -> None:
    """The observed record of the replayed dates, and the last one's report."""
    from ccw_pipeline.evaluate.record import summarise
    from ccw_pipeline.pipeline.ledger import Ledger

    home = project.home
    published = sorted(set(dates) & set(home.dates("published")))
    source = ", from simulated data" if project.simulated else ""
    print(f"\n{len(published):,} of {len(dates):,} dates are published{source}.")
    for constraint, rows in summarise(Ledger(project).record_of(dates)).groupby("constraint"):
        words, promised = constraint.replace("_", " "), rows["promised"].iloc[0]
        print(f"Observed at the prices charged, for the {words} ({promised:.0%} promised):")
        print(f"  {'method':<18}{'answered':>9}{'held':>8}{'95% interval':>17}{'mean profit':>13}")
        for row in rows.itertuples():
            spread = f"{row.low:.1%} to {row.high:.1%}"
            figures = f"{row.answered:9.1%}{row.realised:8.1%}{spread:>17}{row.profit:13,.2f}"
            print(f"  {row.method:<18}{figures}")
    print(f"Evaluations: {home.evaluations}")
    print(f"Report: {home.published(published[-1]) / 'report.html'}")


def _harmless(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
