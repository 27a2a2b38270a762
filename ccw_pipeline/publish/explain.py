"""One SKU's sheet as plain text for a terminal."""

import datetime as dt
import difflib
import math
import textwrap
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.publish.report import wording
from ccw_pipeline.publish.report.by_sku import Columns
from ccw_pipeline.publish.report.sheets import (
    CAPTIONS,
    DEMAND_COLUMNS,
    STOCK_COLUMNS,
    TABLES,
    Sheet,
    Sheets,
    with_headings,
)
from ccw_pipeline.publish.report.wording import money, percent, price, units
from ccw_pipeline.schemas import PUBLISHED
from ccw_pipeline.store import read_json
from ccw_pipeline.tables import read_table
from ccw_pipeline.wording import counted

WIDTH = 96
PRICES_SHOWN = 15
PERIODS_SHOWN = 14
LONGEST_BAR = 24
"""In characters."""


def explain(folder: Path, sku: str, history: pd.DataFrame) -> str:
    """Return why the publication in ``folder`` says what it does of a SKU.

    ``history`` has the SKU's rows of daily demand.
    """
    manifest = read_json(folder / "manifest.json")
    known = read_table(folder / "policies.parquet", ["sku"])["sku"].tolist()
    if sku not in known:
        raise InputError(_no_such_sku(sku, known, manifest["date"]))
    tables = {name: _rows_of(sku, folder, name) for name in TABLES}
    (sheet,) = Sheets(manifest, tables, history)[:]
    policy = tables["policies"].iloc[0]
    sections = [
        _opening(policy, sheet, manifest),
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


def _opening(policy: pd.Series, sheet: Sheet, manifest: dict[str, Any]) -> list[str]:
    """Return the lines that name the SKU, and give its status and reason."""
    name = f" ({policy['name']})" if isinstance(policy["name"], str) else ""
    status = wording.STATUSES[policy["status"]].lower()
    return [
        f"SKU {policy['sku']}{name} on {manifest['date']}: {status}",
        *_wrap(" ".join([policy["reason"], *sheet["cautions"]])),
        *(f"{label}: {text}" for label, text in wording.provenance(manifest).items()),
    ]


def _rows_of(sku: str, folder: Path, name: str) -> pd.DataFrame:
    """Return a SKU's rows of a table. What an earlier release did not publish is empty."""
    path = folder / f"{name}.parquet"
    empty = PUBLISHED[name].frame()
    if not path.exists():
        return empty.assign(**dict.fromkeys(DEMAND_COLUMNS + STOCK_COLUMNS, 0.0))
    rows = read_table(path, only=("sku", sku))
    return rows.assign(**{column: None for column in empty if column not in rows})


def printable(text: str) -> str:
    """Return text that cannot steer a terminal: control and formatting characters are escaped."""

    def escaped(character: str) -> str:
        is_space = unicodedata.category(character) == "Zs"
        return character if character.isprintable() or is_space else ascii(character)[1:-1]

    return "".join(map(escaped, text))


def _no_such_sku(sku: str, known: list[str], date: str) -> str:
    """Return the message for an unknown SKU, with the nearest ``known`` ones."""
    wanted = sku.strip().casefold()
    containing = sorted((name for name in known if wanted in name.casefold()), key=len)
    close = containing[:3] or difflib.get_close_matches(sku, known, 3)
    fix = f"did you mean {' or '.join(map(repr, close))}?" if close else "policies.csv lists them."
    return f"The publication of {date} has no SKU {sku!r}; {fix}"


def _curve(sheet: Sheet) -> list[str]:
    """Return the section with the stock, profit and reliability at some of the prices."""
    curve = sheet["curve"]
    promises = [name.removesuffix("_estimated") for name in curve if name.endswith("_estimated")]
    rows = []
    for at in _places_shown(sheet):
        chances = [
            f"{percent(curve[f'{name}_estimated'][at])} "
            f"({percent(curve[f'{name}_lower_bound'][at])})"
            for name in promises
        ]
        figures = [
            price(curve["price"][at]),
            units(curve["quantity"][at]),
            money(curve["expected_profit"][at]),
        ]
        rows.append([*figures, *chances, _price_marks(sheet, at)])
    bounds = [f"{wording.title(name)} (bound)" for name in promises]
    table = with_headings(["Price", "Stock", "Profit", *bounds, ""], rows)
    count = len(curve["price"])
    note = f"Showing {len(rows)} of {count:,} prices." if len(rows) < count else ""
    return _section("Profit against price (model-based)", CAPTIONS["curve"], table, note)


def _places_shown(sheet: Sheet) -> Iterator[int]:
    """Yield evenly spaced places on the curve, the policy's, and those where feasibility turns."""
    prices = sheet["curve"]["price"]
    feasible = sheet["curve"]["feasible"]
    policy_prices = (sheet["policy"]["current_price"], sheet["policy"]["price"])
    spacing = math.ceil(len(prices) / PRICES_SHOWN)
    for at, value in enumerate(prices):
        is_at_a_turn = len(set(feasible[max(at - 1, 0) : at + 2])) > 1
        is_last = at == len(prices) - 1
        if at % spacing == 0 or is_last or is_at_a_turn or value in policy_prices:
            yield at


def _price_marks(sheet: Sheet, at: int) -> str:
    """Return the words that stand beside one price of the curve."""
    curve = sheet["curve"]
    marks = {
        "current": curve["price"][at] == sheet["policy"]["current_price"],
        "recommended": curve["price"][at] == sheet["policy"]["price"],
        "infeasible": not curve["feasible"][at],
        "unsupported": curve["feasible"][at] and not curve["supported"][at],
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _forecast(forecast: Columns, manifest: dict[str, Any]) -> list[str]:
    """Return the section with the demand and stock of the first periods ahead."""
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
    table = with_headings(["Date", *(titles[name] for name in shown)], rows)
    return _section("Forecast (model-based)", "The demand to expect, and its quantiles.", table)


def _history(history: Columns, manifest: dict[str, Any]) -> list[str]:
    """Return the section with the last periods' prices and sales, each with a bar."""
    sold = history["quantity"]
    if not sold:
        return []
    date = dt.date.fromisoformat(manifest["date"])
    most = max(sold[-PERIODS_SHOWN:]) or 1
    rows = []
    for at in range(len(sold))[-PERIODS_SHOWN:]:
        bar = "#" * round(LONGEST_BAR * sold[at] / most)
        if history["sold_out"][at]:
            bar += " sold out"
        if history["price_carried"][at]:
            bar += " price carried forward"
        day = date - dt.timedelta(days=history["days_ago"][at])
        rows.append([str(day), price(history["price"][at]), units(sold[at]), bar])
    caption = _history_caption(sold, history["price"], manifest["configuration"]["data"]["period"])
    return _section("History (observed)", caption, [["Date", "Price", "Sold", ""], *rows])


def _history_caption(sold: list[float], prices: list[Any], period: str) -> str:
    mean = sum(sold) / len(sold)
    sales = f"Over its last {counted(len(sold), period)} it sold {mean:,.1f} a {period}"
    if None in prices:
        return f"{sales}."
    low = price(min(prices))
    high = price(max(prices))
    return f"{sales}, at {low}." if low == high else f"{sales}, at prices from {low} to {high}."


def _section(title: str, caption: str, table: list[list[str]], *notes: str) -> list[str]:
    """Return the lines of a section, or none if its table is empty."""
    if not table:
        return []
    lines = [title, "-" * len(title), *_wrap(caption), "", *_table(table)]
    note_lines = [line for note in notes for line in _wrap(note)]
    return [*lines, "", *note_lines] if note_lines else lines


def _table(rows: list[list[str]]) -> list[str]:
    """Return a table's lines, in aligned columns."""
    columns = [_aligned(list(map(printable, column))) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _aligned(column: list[str]) -> list[str]:
    """Return a heading and its cells at one width: text to the left, and numbers to the right."""
    width = max(map(_width, column))
    is_text = any(character.isalpha() for cell in column[1:] for character in cell)

    def padded(cell: str) -> str:
        space = " " * (width - _width(cell))
        return cell + space if is_text else space + cell

    return [padded(cell) for cell in column]


def _width(text: str) -> int:
    """Return the terminal columns that text takes. A wide East Asian character takes two."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False)
