"""The first configuration for a shop's exports, as commented TOML."""

import json
import math
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ccw_pipeline.config.data import Columns, Data
from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.guess.files import Inputs
from ccw_pipeline.ingest.guess.roles import guess_roles
from ccw_pipeline.ingest.guess.survey import UNKNOWN, Survey
from ccw_pipeline.ingest.orders.wide import date_columns, unpivot
from ccw_pipeline.ingest.sources import files_of, jd_sku_table
from ccw_pipeline.ingest.tables.ids import KnownSkus
from ccw_pipeline.ingest.tables.kinds import own_sheets
from ccw_pipeline.ingest.tables.reading import read_source
from ccw_pipeline.ingest.tables.skus import read_sku_table
from ccw_pipeline.schemas import SKU_TERM_NAMES, SKUS

USUAL_MARGIN = 0.4  # By judgement: between a grocer's and a gift shop's.
LEAST_DATE_COLUMNS = 3
TEMPLATE = """\
# Written by `ccw init`. These are guesses: check them, then use `ccw run --config` with this file.
{notes}
[data]
orders = {orders}  # a file, folder or glob, relative to this file
{tables}{settings}
[data.columns]
{columns}
[economics]
assumed_cost_share = {cost_share:g}  # of the price, where no file gives a cost
holding_rate = 0.25  # what holding a unit costs a year, as a share of its cost
{tax}{perishing}
[constraints]
service_level = {{ risk = 0.1 }}  # the chance of running out

{prices}
{replenishment}"""
TABLES = {
    "skus": ("products.csv", "each SKU's cost, supplier and terms of ordering"),
    "suppliers": ("", "each supplier's terms of ordering"),
    "inventory": ("stock.csv", "the stock on hand"),
    "open_orders": ("purchase_orders.csv", "what is on order"),
    "plan": ("", "prices and context for the periods ahead"),
}
SETTINGS = {
    "overlap": "a later export replaces the orders that it has",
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
    "unit": "each line's unit, or the pieces in it",
    "price": "per unit",
    "revenue": "for the whole line",
    "discount": "taken off the whole line",
    "unit_discount": "taken off each unit",
    "discount_share": "taken off as a share",
    "order_discount": "taken off the whole order",
    "shipping": "a discount that equals this is not off the price",
    "tax_rate": "the tax that the prices include",
    "regular_price": "per unit, without a promotion",
    "cost": "per unit, here or in the SKU table; without it, a cost is assumed",
    "line_cost": "for the whole line",
    "order": "lines of one order share its date and status",
    "line": "of lines with one ID, the last counts",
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
EXAMPLE_SETTINGS = {"date_order": "dmy", "decimal": ","}
PERISHING = (
    "# salvage_share = 0.3  # in its place, for goods that perish: the share of cost left unsold\n"
)
NO_ORDERS = "# [replenishment]\n# lead_time = 2  # periods from an order until it can be sold\n"
FREE_PRICES = "# [prices]\n# max_change = 0.15  # the largest move from today's price, as a share\n"
HELD_PRICES = "[prices]\nmax_change = 0  # held until there is a real cost; 0.15 is usual\n"
HELD_PRICES_NOTE = (
    "Prices are held, since the file has no cost and the best price depends on it. Name a cost "
    "column or a SKU table, then remove prices.max_change."
)


@dataclass(frozen=True)
class Suggestion:
    """A configuration's ``text``, and ``notes`` on what was assumed or found amiss."""

    text: str
    notes: list[str]


def suggest_config(
    inputs: Inputs | Path, config_path: Path, margin: float | None = None, **terms: int | None
) -> Suggestion:
    """Return what ``ccw init`` writes to ``config_path``, for some inputs or for sales alone.

    ``terms`` are keys of ``[replenishment]``.
    """
    inputs = Inputs({"orders": [inputs]}) if isinstance(inputs, Path) else inputs
    orders = inputs.sources["orders"][0].expanduser().resolve()
    survey = _survey_sales(orders, inputs)
    catalogue = _read_catalogue(inputs.sources.get("skus") or jd_sku_table(orders), survey)

    prices, price_notes = _price_section(survey, catalogue)
    ordering, assumptions = _terms_of_ordering(inputs, catalogue, terms)
    notes = [*survey.notes, *inputs.notes, *price_notes]
    if survey.lacks_a_required_column:
        notes.append(f"The file's columns: {_toml(list(survey.sheet.columns))}")
    notes += assumptions
    tax = f"tax_rate = {survey.tax_rate:g}  # included in the prices\n" if survey.tax_rate else ""
    text = TEMPLATE.format(
        notes="".join(f"# {line}\n" for note in notes for line in _wrapped(note)),
        orders=_toml(_seen_from(config_path, orders)),
        tables="".join(_table_line(key, inputs, config_path) for key in TABLES),
        settings="".join(_setting_line(key, survey.settings) for key in SETTINGS),
        columns="".join(_column_line(role, survey) for role in COLUMNS),
        cost_share=1 - (margin or USUAL_MARGIN),
        tax=tax,
        perishing="" if ordering else PERISHING,
        prices=prices,
        replenishment=f"[replenishment]\n{ordering}" if ordering else NO_ORDERS,
    )
    return Suggestion(text, notes)


def _survey_sales(orders: Path, inputs: Inputs) -> Survey:
    """Return the survey of the largest table among the sales, with its columns' roles."""
    others = [each for key in TABLES for each in inputs.sources.get(key, ()) if each != orders]
    skipped = [jd_sku_table(orders), *files_of(tuple(others), "the path")]
    paths = find_files(orders, "--orders", skip=skipped)
    path = max(paths, key=lambda each: each.stat().st_size)
    sheets = own_sheets(read_sheets(path.name, read_bytes(path), Wanted(), None), "orders")
    survey = _start_survey(max(sheets, key=lambda each: len(each.line)))
    guess_roles(survey, is_only_export=len(paths) == 1)
    return survey


def _read_catalogue(source: list[Path] | Path | None, survey: Survey) -> pd.DataFrame:
    """Return the SKU table by itself; an empty one if it has a fault, which the preview names."""
    period = survey.settings.get("period", "day")
    data = Data(period=period, columns=Columns(sku=survey.columns["sku"]))
    known = KnownSkus(data.columns)
    try:
        _, sheets = read_source(tuple(source) if isinstance(source, list) else source, "skus", data)
        return read_sku_table(sheets, data, Replenishment(), known, known.table).table
    except InputError:
        return SKUS.frame()


def _price_section(survey: Survey, catalogue: pd.DataFrame) -> tuple[str, list[str]]:
    """Return the text of ``[prices]``, and a note if no price will be moved."""
    roles = set(survey.columns)
    if not roles & {"price", "revenue"}:
        return FREE_PRICES, ["No price was found, so only stock is decided."]
    has_cost = roles & {"cost", "line_cost"} or catalogue["cost"].notna().any()
    return (FREE_PRICES, []) if has_cost else (HELD_PRICES, [HELD_PRICES_NOTE])


def _terms_of_ordering(
    inputs: Inputs, catalogue: pd.DataFrame, terms: dict[str, int | None]
) -> tuple[str, list[str]]:
    """Return the lines of ``[replenishment]``, if there is cause to order, and what they assume."""
    lines = {key: f"{periods}  # periods" for key, periods in terms.items() if periods is not None}
    has_terms = "skus" in inputs.sources and catalogue[list(SKU_TERM_NAMES)].notna().any(axis=None)
    has_supply_tables = {"suppliers", "inventory", "open_orders"} & set(inputs.sources)
    assumed = []
    if has_terms or has_supply_tables:
        if "lead_time" not in lines and catalogue["lead_time"].notna().any():
            usual = math.ceil(catalogue["lead_time"].median())
            lines["lead_time"] = f"{usual}  # periods, for SKUs that the SKU table lacks"
        elif "lead_time" not in lines:
            lines["lead_time"] = '"1 week"  # assumed: from an order until it can be sold'
            assumed.append("No lead time was found, so a week is assumed: replenishment.lead_time.")
        if "shelf_life" not in lines:
            lines["review"] = '"1 week"  # assumed: from one order to the next'
            assumed.append("You are assumed to order once a week: replenishment.review.")
    return "".join(f"{key} = {line}\n" for key, line in lines.items()), assumed


def _table_line(key: str, inputs: Inputs, config_path: Path) -> str:
    example, meaning = TABLES[key]
    if paths := [_seen_from(config_path, path) for path in inputs.sources.get(key, ())]:
        return f"{key} = {_toml(paths if len(paths) > 1 else paths[0])}  # {meaning}\n"
    return f"# {key} = {_toml(example)}  # {meaning}\n" if example else ""


def _start_survey(sheet: Sheet) -> Survey:
    """Return a new survey of a sheet; for a wide table, of the long one that it is read as."""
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
    for total in survey.named("total"):  # Of a row, and so of no date.
        if total not in survey.named("price"):
            survey.take(total)
    return survey


def _seen_from(config_path: Path, path: Path) -> str:
    """Return a path relative to the configuration file, unless it lies two or more folders up."""
    try:
        relative = Path(os.path.relpath(path, config_path.resolve().parent)).as_posix()
    except ValueError:  # Another drive.
        return path.as_posix()
    return path.as_posix() if "../.." in relative else relative


def _setting_line(key: str, settings: dict[str, Any]) -> str:
    if key not in settings:
        return ""
    if settings[key] is None:
        return f"# {key} = {_toml(EXAMPLE_SETTINGS[key])}  # TO DO: {SETTINGS[key]}; say which\n"
    return f"{key} = {_toml(settings[key])}  # {SETTINGS[key]}\n"


def _column_line(role: str, survey: Survey) -> str:
    """Return a role's line, and a commented one if there is a column to suggest or an example."""
    if role in ("date", "quantity") and survey.settings.get("layout") == "wide":
        return ""
    value = survey.columns.get(role)
    if isinstance(value, list) and len(value) == 1 and role != "context":
        (value,) = value
    meaning = COLUMNS[role]
    text = ""
    if value:
        to_do = "TO DO: name the column; " if value == UNKNOWN else ""
        text += f"{role} = {_toml(value)}  # {to_do}{meaning}\n"
    example = survey.suggested.get(role) or (None if value else EXAMPLES.get(role))
    if example:
        text += f"# {role} = {_toml(example)}  # {meaning}\n"
    return text


def _wrapped(note: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in note)
    return textwrap.wrap(printable, 98)


def _toml(value: object) -> str:
    """Return a value as TOML."""
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    # JSON spells strings and lists as TOML does, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
