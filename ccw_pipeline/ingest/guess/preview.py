"""What a configuration makes of the sales, in figures that a person can check against a till."""

import tempfile
from pathlib import Path

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.guess.roles import UNKNOWN
from ccw_pipeline.ingest.orders.combine import ingest_orders
from ccw_pipeline.store import Home
from ccw_pipeline.tables import read_table

SHOWN_LINES = 3


def preview(data: Data) -> list[str]:
    """Read the orders as a night would, into a folder that is thrown away, and describe them."""
    if unnamed := [key for key, name in data.columns if name in (UNKNOWN, (UNKNOWN,))]:
        raise InputError(f"No filled column was found for {', '.join(unnamed)}; name one.")
    with tempfile.TemporaryDirectory() as folder:
        home = Home(Path(folder))
        summary = ingest_orders(data, home)
        names = ["period", "stamp", "sku", "quantity", "price", "line"]
        rows = read_table(home.raw / "orders.parquet", names)
    aside = "".join(f"; {count:,} {why}" for why, count in summary["set_aside"].items())
    facts = {"Lines": f"{summary['lines_used']:,} of {summary['lines_read']:,} used{aside}"}
    if len(rows):
        first, last, periods = rows["stamp"].min(), rows["stamp"].max(), rows["period"].nunique()
        facts |= {
            "Period": data.period,
            "Dates": f"{first:%Y-%m-%d} to {last:%Y-%m-%d}, {periods:,} {data.period}s with rows",
            "SKUs": f"{rows['sku'].nunique():,}",
            "Units": _plain(rows["quantity"].sum()),
        }
    if priced := rows["price"].notna().any():
        facts["Takings"] = f"{(rows['quantity'] * rows['price']).sum():,.2f}"
    for row in rows[rows["quantity"] > 0].head(SHOWN_LINES).itertuples():
        sale = f"{row.stamp:%Y-%m-%d}, {_plain(row.quantity)} × {row.sku}"
        facts.setdefault(f"Line {row.line}", sale + (f" at {row.price:,.2f}" if priced else ""))
    warnings = [f"Warning: {text}" for text in summary["warnings"]]
    return [f"{label + ':':<10}{text}" for label, text in facts.items()] + warnings


def _plain(number: float) -> str:
    return f"{number:,.3f}".rstrip("0").rstrip(".")
