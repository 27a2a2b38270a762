"""What the terminal shows: progress on standard error, and the result on standard output."""

import datetime as dt
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import rich.progress
from rich.console import Console

from ccw_pipeline.cli import harmless
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import read_json
from ccw_pipeline.wording import counted

if TYPE_CHECKING:
    from dagster import EventLogEntry

SHOWN_ORDERS = 8
GAINS = {
    "estimated_gain": "Gain from the price changes (model-based)",
    "observed_gain": "Gain against the holdout (observed)",
}
RECORD_COLUMNS = {
    "answered": ("answered", ".1%"),
    "realised": ("held", ".1%"),
    "spread": ("95% interval", ""),
    "realised_stocked": ("if stocked", ".1%"),
    "pinball": ("pinball", ",.4g"),
    "profit": ("mean profit", ",.2f"),
}
ORDER_COLUMNS = {
    "fill_rate": ("fill rate", ".1%"),
    "stock": ("mean stock", ",.1f"),
    "waste": ("waste", ",.1f"),
    "cost": ("cost", ",.2f"),
}


def say(text: object) -> None:
    """Tell the user something on the way."""
    print(harmless(str(text)), file=sys.stderr, flush=True)


def say_done(work: str, seconds: float) -> None:
    """A line of progress."""
    say(f"  {work:<18}{seconds:6.1f} s")


def show(*lines: str) -> None:
    """Print a result."""
    for line in lines:
        print(harmless(line))


class Progress:
    """A line for each finished step, a bar for a backtest and, on a terminal, a spinner."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._spinner = console.status("working")
        self._bar = rich.progress.Progress(console=console)

    def __enter__(self) -> Self:
        self._spinner.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._spinner.stop()
        if self._bar.live.is_started:
            self._bar.stop()

    def show(self, entry: "EventLogEntry") -> None:
        """Follow one of Dagster's events."""
        event = entry.dagster_event
        if event is None:
            if int(entry.level) >= logging.WARNING:
                say(entry.user_message)
        elif event.is_step_success and event.step_key:
            name = event.step_key.rpartition(".")[2].replace("_", " ")
            say_done(name, event.step_success_data.duration_ms / 1000)
        elif (seen := entry.asset_observation) and seen.metadata.keys() == {"done", "dates"}:
            self._advance(seen.metadata["done"].value, seen.metadata["dates"].value)

    def _advance(self, done: Any, dates: Any) -> None:
        if not self._bar.tasks:
            self._spinner.stop()
            self._bar.add_task("  replaying", total=dates)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done)
        if done == dates:
            self._bar.stop()


def summarise_backtest(folder: Path) -> None:
    """What the backtest found, with its verdict last."""
    summary = read_json(folder / "verdict.json")
    source = ", on simulated data" if summary["simulated"] else ""
    details = [f"  {text}" for text in summary["findings"] + summary["notes"]]
    show("", f"Replayed the orders from {summary['from']} to {summary['to']}{source}.", *details)
    print(f"Report: {folder / 'report.html'}")
    show("", summary["verdict"])


def _purchasing(manifest: dict[str, Any]) -> list[str]:
    """Return a line for each of the largest orders, the quarter's plan and the stock actions."""
    orders = [each for each in manifest.get("suppliers", ()) if each["supplier"] and each["amount"]]
    largest = sorted(orders, key=lambda each: -each["amount"])[:SHOWN_ORDERS]
    lines = [
        f"    {each['supplier']}: {counted(each['lines'], 'line')}, {each['amount']:,.2f}"
        for each in largest
    ]
    if amount := manifest.get("planned_amount"):
        lines.append(f"  Orders in 13 weeks (model-based): {amount:,.2f}, in purchase_plan.csv")
    if count := manifest.get("stock_actions"):
        lines.append(f"  To expedite, postpone or clear: {count:,}, in stock_actions.csv")
    return lines


def summarise_night(project: Project, date: dt.date) -> None:
    """The headline figures, the warnings and the report's path."""
    folder = project.home.published(date)
    manifest = read_json(folder / "manifest.json")
    counts = manifest["summary"]
    lines = [
        f"Published {date}" + (", from simulated data." if project.simulated else "."),
        "  SKUs: {recommended:,} recommended, {infeasible:,} infeasible, "
        "{insufficient_data:,} with too little data".format(**counts),
    ]
    if counts["expected_profit"] is not None:
        lines += [
            "  Prices: {prices_raised:,} raised, {prices_cut:,} cut".format(**counts),
            "  Expected profit (model-based): {expected_profit:,.2f}".format(**counts),
        ]
    for key, words in GAINS.items():
        gain = manifest.get(key) or {}
        if all(gain.get(name) is not None for name in ("estimate", "low", "high")):
            figures = "{estimate:,.2f}, 95% interval {low:,.2f} to {high:,.2f}".format(**gain)
            lines.append(f"  {words}: {figures}")
        if (total := gain.get("sum_of_changes")) is not None:
            lines.append(
                f"    That is a usual period's gross margin. The changes' own figures add up to "
                f"{total:,.2f}, before a check on periods that did not choose the prices."
            )
    if (orders := folder / "purchase_orders.csv").exists():
        lines.append(f"  To order: {counts['orders']:,} SKUs, listed in {orders}")
        lines += _purchasing(manifest)
    lines += [f"  Warning: {text}" for text in manifest["warnings"]]
    show("", *lines)
    print(f"Report: {folder / 'report.html'}")


def summarise_replay(project: Project, dates: list[dt.date]) -> None:
    """The observed record of the replayed dates, and the last one's report."""
    from ccw_pipeline.evaluate import summarise, summarise_orders
    from ccw_pipeline.pipeline.ledger import Ledger

    home, ledger = project.home, Ledger(project)
    published = sorted(set(dates) & set(home.dates("published")))
    source = ", from simulated data" if project.simulated else ""
    print(f"\n{len(published):,} of {len(dates):,} dates are published{source}.")
    judged = f"Observed {project.config.kind.judged}"
    for constraint, rows in summarise(ledger.promises_of(dates)).groupby("constraint"):
        words, promised = constraint.replace("_", " "), rows["promised"].iloc[0]
        print(f"{judged}, for the {words} ({promised:.0%} promised):")
        spread = [f"{low:.1%} to {high:.1%}" for low, high in rows[["low", "high"]].to_numpy()]
        _print_table(rows.assign(spread=spread), RECORD_COLUMNS)
    if len(orders := ledger.orders_of(dates)):
        print("With each method's stock and orders carried from date to date:")
        _print_table(summarise_orders(orders), ORDER_COLUMNS)
    print(f"Evaluations: {home.evaluations}")
    print(f"Report: {home.published(published[-1]) / 'report.html'}")


def _print_table(rows: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> None:
    """A line for each method. A column without any figure is left out."""
    table = [["method", *rows["method"]]]
    for name, (heading, style) in columns.items():
        if rows[name].notna().any():
            cells = rows[name].map(f"{{:{style}}}".format, na_action="ignore").fillna("")
            table.append([heading, *cells])
    widths = [max(map(len, column)) for column in table]
    for method, *cells in zip(*table, strict=True):
        print(f"  {method:<{widths[0]}}", *map(str.rjust, cells, widths[1:]), sep="  ")
