"""One SKU's sheet as plain text for a terminal."""

import datetime as dt
import difflib
import textwrap
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.sheets import (
    CAPTIONS,
    DRAWN,
    PROJECTED,
    TABLES,
    Columns,
    Sheet,
    Sheets,
)
from ccw_pipeline.publish.report.wording import money, percent, price, units
from ccw_pipeline.schemas import PUBLISHED
from ccw_pipeline.store import read_json
from ccw_pipeline.tables import read_table
from ccw_pipeline.wording import counted

WIDTH = 96
PRICES_SHOWN, PERIODS_SHOWN = 15, 14
BAR = 24


def explain(folder: Path, sku: str, history: pd.DataFrame) -> str:
    """Why the publication in ``folder`` says what it does of a SKU, whose rows are ``history``."""
    manifest = read_json(folder / "manifest.json")
    known = read_table(folder / "policies.parquet", ["sku"])["sku"].tolist()
    if sku not in known:
        raise InputError(_unknown(sku, known, manifest["date"]))
    tables = {name: _rows_of(sku, folder, name) for name in TABLES}
    (sheet,) = Sheets(manifest, tables, history)[:]
    policy = tables["policies"].iloc[0]
    name = f" ({policy['name']})" if isinstance(policy["name"], str) else ""
    sections = [
        [
            f"SKU {sku}{name} on {manifest['date']}: {wording.STATUSES[policy['status']].lower()}",
            *_wrap(" ".join([policy["reason"], *sheet["cautions"]])),
            *(f"{label}: {text}" for label, text in wording.provenance(manifest).items()),
        ],
        _table([list(fact) for fact in sheet["facts"].items()]),
        _section("The order (model-based)", CAPTIONS["order"], sheet["order"]),
        _section(
            "Reliability (model-based)", CAPTIONS["promises"], sheet["promises"], *sheet["notes"]
        ),
        _curve(sheet) if policy["current_price"] > 0 else [],
        _forecast(sheet["forecast"], manifest),
        _section(
            "Past periods in its cluster (observed)",
            CAPTIONS["cluster"],
            sheet["cluster"],
            sheet["cluster_note"],
        ),
        _section(
            "Past paths behind its order (observed)",
            CAPTIONS["paths"],
            sheet["paths"],
            sheet["paths_note"],
        ),
        _history(sheet["history"], manifest),
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def _rows_of(sku: str, folder: Path, name: str) -> pd.DataFrame:
    """A SKU's rows of a table. What an earlier release did not publish is empty."""
    path, declared = folder / f"{name}.parquet", PUBLISHED[name].frame()
    if not path.exists():
        return declared.assign(**dict.fromkeys(DRAWN[2:] + PROJECTED, 0.0))
    rows = read_table(path, only=("sku", sku))
    return rows.assign(**{column: None for column in declared if column not in rows})


def printable(text: str) -> str:
    """Text that cannot steer a terminal: control and formatting characters become escapes."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def _unknown(sku: str, known: list[str], date: str) -> str:
    wanted = sku.strip().casefold()
    holding = sorted((name for name in known if wanted in name.casefold()), key=len)
    close = holding[:3] or difflib.get_close_matches(sku, known, 3)
    fix = f"did you mean {' or '.join(map(repr, close))}?" if close else "policies.csv lists them."
    return f"The publication of {date} has no SKU {sku!r}; {fix}"


def _curve(sheet: Sheet) -> list[str]:
    curve, policy = sheet["curve"], sheet["policy"]
    prices, feasible = curve["price"], curve["feasible"]
    promises = [name.removesuffix("_estimated") for name in curve if name.endswith("_estimated")]
    every = -(-len(prices) // PRICES_SHOWN)
    rows = []
    for at, value in enumerate(prices):
        marks = {
            "current": value == policy["current_price"],
            "recommended": value == policy["price"],
            "infeasible": not feasible[at],
            "unsupported": feasible[at] and not curve["supported"][at],
        }
        at_a_border = len(set(feasible[max(at - 1, 0) : at + 2])) > 1 or at == len(prices) - 1
        if at % every and not (at_a_border or marks["current"] or marks["recommended"]):
            continue
        chances = (
            f"{percent(curve[f'{name}_estimated'][at])} "
            f"({percent(curve[f'{name}_lower_bound'][at])})"
            for name in promises
        )
        figures = [price(value), units(curve["quantity"][at]), money(curve["expected_profit"][at])]
        rows.append([*figures, *chances, ", ".join(mark for mark, on in marks.items() if on)])
    headings = ["Price", "Stock", "Profit", *(f"{wording.title(n)} (bound)" for n in promises), ""]
    note = f"Showing {len(rows)} of {len(prices):,} prices." if len(rows) < len(prices) else ""
    title = "Profit against price (model-based)"
    return _section(title, CAPTIONS["curve"], rows and [headings, *rows], note)


def _forecast(forecast: Columns, manifest: dict[str, Any]) -> list[str]:
    date = dt.date.fromisoformat(manifest["date"])
    titles = {"mean": "Mean", "q10": "10%", "q90": "90%", "arriving": "Arriving", "stock": "Stock"}
    shown = [name for name in titles if name in forecast]
    rows = [
        [
            str(date + dt.timedelta(ahead)),
            *(wording.written(forecast[name][at], ",.1f") for name in shown),
        ]
        for at, ahead in enumerate(forecast["days_ahead"][:PERIODS_SHOWN])
    ]
    caption = "The demand to expect, and its quantiles."
    return _section(
        "Forecast (model-based)",
        caption,
        rows and [["Date", *(titles[name] for name in shown)], *rows],
    )


def _history(history: Columns, manifest: dict[str, Any]) -> list[str]:
    sold, date = history["quantity"], dt.date.fromisoformat(manifest["date"])
    if not sold:
        return []
    most = max(sold[-PERIODS_SHOWN:]) or 1
    rows = [
        [
            str(date - dt.timedelta(days=history["days_ago"][at])),
            price(history["price"][at]),
            units(sold[at]),
            "#" * round(BAR * sold[at] / most)
            + " sold out" * history["sold_out"][at]
            + " price carried forward" * history["price_carried"][at],
        ]
        for at in range(len(sold))[-PERIODS_SHOWN:]
    ]
    period, prices = manifest["configuration"]["data"]["period"], history["price"]
    mean = sum(sold) / len(sold)
    caption = f"Over its last {counted(len(sold), period)} it sold {mean:,.1f} a {period}"
    if None not in prices:
        low, high = price(min(prices)), price(max(prices))
        caption += f", at {low if low == high else f'prices from {low} to {high}'}"
    caption += "."
    return _section("History (observed)", caption, [["Date", "Price", "Sold", ""], *rows])


def _section(title: str, caption: str, table: list[list[str]], *notes: str) -> list[str]:
    if not table:
        return []
    after = [line for note in notes for line in _wrap(note)]
    return [title, "-" * len(title), *_wrap(caption), "", *_table(table), *(after and ["", *after])]


def _table(rows: list[list[str]]) -> list[str]:
    """Aligned columns: text to the left, and numbers to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    text = [any(map(str.isalpha, "".join(column[1:]))) for column in zip(*rows, strict=True)]

    def padded(at: int, cell: str) -> str:
        space = " " * (widths[at] - _width(cell))
        return cell + space if text[at] else space + cell

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False)
