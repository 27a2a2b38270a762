"""The first configuration for an export, as commented TOML."""

import json
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.guess.roles import UNKNOWN, guess_roles
from ccw_pipeline.ingest.guess.survey import Survey
from ccw_pipeline.ingest.orders.wide import date_columns, unpivot
from ccw_pipeline.ingest.sources import jd_sku_table
from ccw_pipeline.ingest.tables.skus import DEFAULT_COST

USUAL_MARGIN = 0.4  # By judgement: between a grocer's and a gift shop's.
LEAST_DATE_COLUMNS = 3
TEMPLATE = """\
# Written by `ccw init`. These are guesses: check them, then use `ccw run --config` with this file.
{notes}
[data]
orders = {orders}  # a file, folder or glob, relative to this file
# skus = "products.csv"  # a table with a cost for each SKU
# inventory = "stock.csv"  # the SKUs and their on_hand
{settings}
[data.columns]
{columns}
[economics]
assumed_cost_share = {cost_share:g}  # of the price, where no file gives a cost
holding_rate = 0.25  # what holding a unit costs a year, as a share of its cost
{perishing}
[constraints]
service_level = {{ risk = 0.1 }}  # the chance of running out

{prices}
{replenishment}"""
SETTINGS = {
    "period": '"day", "week" or "month"',
    "gaps": '"zero": an absent row means nothing sold; "unknown": it was not observed',
    "layout": "each date has a column",
    "include": "only such lines are sales",
    "date_order": 'the dates could be "dmy" or "mdy"',
    "decimal": 'the decimal mark could be "." or ","',
}
COLUMNS = {
    "date": "when it sold",
    "sku": "one column, or a list of them",
    "name": "shown beside the SKU, and used where that is empty",
    "variant": "keeps products of one name apart",
    "quantity": "units sold",
    "price": "per unit",
    "revenue": "for the whole line",
    "discount": "taken off the whole line",
    "unit_discount": "taken off each unit",
    "discount_share": "taken off as a share",
    "order_discount": "taken off the whole order",
    "regular_price": "per unit, without a promotion",
    "cost": "per unit, here or in the SKU table; without it, a cost is assumed",
    "line_cost": "for the whole line",
    "order": "lines of one order share its date and status",
    "status": "cancelled, voided, failed and refunded orders are set aside",
    "cancelled": "filled for orders that are set aside",
    "gift": "marks lines that are not sales",
    "stock": "units on hand at the end of the period",
    "sold_out": "marks periods in which the shelf ran empty",
    "in_stock": "marks periods in which the shelf did not run empty",
    "context": "known ahead of the sale; data.plan gives its coming values",
    "attributes": "groups of similar SKUs",
}
EXAMPLES = {"cost": "unit_cost", "stock": "on_hand", "context": ["promotion"]}
OPEN = {"date_order": "dmy", "decimal": ","}
PERISHING = (
    "# salvage_share = 0.3  # in its place, for goods that perish: the share of cost left unsold\n"
)
HELD = (
    "Prices are held, since the file has no cost and the best price depends on it. Name a cost "
    "column or a SKU table, then remove prices.max_change."
)


@dataclass(frozen=True)
class Suggestion:
    """A configuration's ``text``, and ``notes`` on what was assumed or found amiss."""

    text: str
    notes: list[str]


def suggest_config(
    orders: Path, config_path: Path, margin: float | None = None, **terms: int | None
) -> Suggestion:
    """What ``ccw init`` writes to ``config_path``. ``terms`` are keys of ``[replenishment]``."""
    orders = orders.expanduser().resolve()
    paths = find_files(orders, "--orders", skip=[jd_sku_table(orders)])
    path = max(paths, key=lambda each: each.stat().st_size)
    sheets = read_sheets(path.name, read_bytes(path), Wanted(), None)
    survey = _survey(max(sheets, key=lambda each: len(each.line)))
    guess_roles(survey, whole=len(paths) == 1)

    columns, notes = survey.columns, survey.notes
    prices = "# [prices]\n# max_change = 0.15  # the largest move from today's price, as a share\n"
    if not {"price", "revenue"} & set(columns):
        notes.append("No price was found, so only stock is decided.")
    elif not {"cost", "line_cost"} & set(columns) and not _jd_table_has_cost(orders):
        notes.append(HELD)
        prices = "[prices]\nmax_change = 0  # held until there is a real cost; 0.15 is usual\n"
    if UNKNOWN in (columns["date"], columns["quantity"], *columns["sku"]):
        notes.append(f"The file's columns: {_toml(list(survey.sheet.columns))}")
    given = "".join(f"{key} = {n}  # periods\n" for key, n in terms.items() if n is not None)
    text = TEMPLATE.format(
        notes="".join(f"# {line}\n" for note in notes for line in _wrapped(note)),
        orders=_toml(_seen_from(config_path, orders)),
        settings="".join(_setting_line(key, survey.settings) for key in SETTINGS),
        columns="".join(_column_line(role, survey) for role in COLUMNS),
        cost_share=1 - (margin or USUAL_MARGIN),
        perishing="" if given else PERISHING,
        prices=prices,
        replenishment=f"[replenishment]\n{given}"
        if given
        else "# [replenishment]\n# lead_time = 2  # periods from an order until it can be sold\n",
    )
    return Suggestion(text, notes)


def _survey(sheet: Sheet) -> Survey:
    """A wide table is surveyed as the long one that it will be read as."""
    data = Data(columns=Columns(sku=tuple(sheet.columns)[:1] or (UNKNOWN,)))
    try:
        dates = date_columns(sheet, data)
    except InputError:
        data = data.model_copy(update={"date_order": "dmy"})
        dates = date_columns(sheet, data)
    if len(dates) < LEAST_DATE_COLUMNS or data.columns.sku[0] in dates:
        return Survey(sheet)
    survey = Survey(unpivot(sheet, data))
    survey.settings["layout"] = "wide"
    survey.assign("quantity", str(data.columns.quantity))
    for total in list(survey.named("total")):  # Of a row, and so of no date.
        if total not in survey.named("price"):
            survey.take(total)
    return survey


def _jd_table_has_cost(orders: Path) -> bool:
    table = jd_sku_table(orders)
    sheets = read_sheets(table.name, read_bytes(table), Wanted(), None) if table else []
    return any(DEFAULT_COST in sheet.columns for sheet in sheets)


def _seen_from(config_path: Path, orders: Path) -> str:
    try:
        location = Path(os.path.relpath(orders, config_path.resolve().parent)).as_posix()
    except ValueError:  # Another drive.
        return orders.as_posix()
    return orders.as_posix() if "../.." in location else location


def _setting_line(key: str, settings: dict[str, Any]) -> str:
    if key not in settings:
        return ""
    if settings[key] is None:
        return f"# {key} = {_toml(OPEN[key])}  # TO DO: {SETTINGS[key]}; say which\n"
    return f"{key} = {_toml(settings[key])}  # {SETTINGS[key]}\n"


def _column_line(role: str, survey: Survey) -> str:
    value, note = survey.columns.get(role), COLUMNS[role]
    if role in ("date", "quantity") and survey.settings.get("layout") == "wide":
        return ""
    if isinstance(value, list) and len(value) == 1 and role != "context":
        (value,) = value
    example = survey.suggested.get(role) or (None if value else EXAMPLES.get(role))
    comment = f"# {role} = {_toml(example)}  # {note}\n" if example else ""
    if value == UNKNOWN:
        note = f"TO DO: name the column; {note}"
    return (f"{role} = {_toml(value)}  # {note}\n" if value else "") + comment


def _wrapped(note: str) -> list[str]:
    return textwrap.wrap("".join(c if c.isprintable() else " " for c in note), 98)


def _toml(value: object) -> str:
    """JSON spells strings and lists as TOML does, but for one control character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
