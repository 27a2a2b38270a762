"""What a night, a backfill and a backtest print when they end."""

import datetime as dt
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.cli.streams import show, show_as_is
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import read_json
from ccw_pipeline.wording import counted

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


def summarise_backtest(folder: Path) -> None:
    """Print what the backtest in a folder found, with its verdict last."""
    summary = read_json(folder / "verdict.json")
    source = ", on simulated data" if summary["simulated"] else ""
    details = [f"  {text}" for text in summary["findings"] + summary["notes"]]
    show("", f"Replayed the orders from {summary['from']} to {summary['to']}{source}.", *details)
    show_as_is(f"Report: {folder / 'report.html'}")
    show("", summary["verdict"])


def _gains(manifest: dict[str, Any]) -> list[str]:
    """Return the lines on what the price changes gain, as far as the manifest knows it."""
    lines = []
    for key, words in GAINS.items():
        gain = manifest.get(key) or {}
        if all(gain.get(name) is not None for name in ("estimate", "low", "high")):
            figures = "{estimate:,.2f}, 95% interval {low:,.2f} to {high:,.2f}".format(**gain)
            lines.append(f"  {words}: {figures}")
        total = gain.get("sum_of_changes")
        if total is not None:
            lines.append(
                f"    That is a usual period's gross margin. The changes' own figures add up to "
                f"{total:,.2f}, before a check on periods that did not choose the prices."
            )
    return lines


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
    """Print a night's headline figures, its warnings and its report's path."""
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
    lines += _gains(manifest)
    orders = folder / "purchase_orders.csv"
    if orders.exists():
        lines.append(f"  To order: {counted(counts['orders'], 'SKU')}, listed in {orders}")
        lines += _purchasing(manifest)
    lines += [f"  Warning: {text}" for text in manifest["warnings"]]
    show("", *lines)
    show_as_is(f"Report: {folder / 'report.html'}")


def summarise_replay(project: Project, dates: list[dt.date]) -> None:
    """Print the observed record of the replayed dates, and the last one's report."""
    from ccw_pipeline.evaluate import summarise, summarise_orders
    from ccw_pipeline.pipeline.ledger import Ledger

    home = project.home
    ledger = Ledger(project)
    published = sorted(set(dates) & set(home.dates("published")))
    source = ", from simulated data" if project.simulated else ""
    show("", f"{len(published):,} of {len(dates):,} dates are published{source}.")
    judged = f"Observed {project.config.kind.judged}"
    for constraint, rows in summarise(ledger.promises_of(dates)).groupby("constraint"):
        words = constraint.replace("_", " ")
        promised = rows["promised"].iloc[0]
        show(f"{judged}, for the {words} ({promised:.0%} promised):")
        spread = [f"{low:.1%} to {high:.1%}" for low, high in rows[["low", "high"]].to_numpy()]
        _print_table(rows.assign(spread=spread), RECORD_COLUMNS)
    orders = ledger.orders_of(dates)
    if len(orders):
        show("With each method's stock and orders carried from date to date:")
        _print_table(summarise_orders(orders), ORDER_COLUMNS)
    show_as_is(f"Evaluations: {home.evaluations}")
    show_as_is(f"Report: {home.published(published[-1]) / 'report.html'}")


def _print_table(rows: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> None:
    """Print a line for each method. ``columns`` has each one's heading and number format."""
    table = [["method", *rows["method"]]]
    for name, (heading, style) in columns.items():
        if rows[name].notna().any():
            cells = rows[name].map(f"{{:{style}}}".format, na_action="ignore").fillna("")
            table.append([heading, *cells])
    widths = [max(map(len, column)) for column in table]
    for method, *cells in zip(*table, strict=True):
        aligned = [method.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
        show("  " + "  ".join(aligned))
