"""A first configuration for a user's export, guessed from its column names and values."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ccw_pipeline.config.data import Data
from ccw_pipeline.config.decision import Economics, Prices
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.ids import read_ids
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers
from ccw_pipeline.ingest.formats import read_sheets
from ccw_pipeline.ingest.formats.files import find_files, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted, plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Sheet
from ccw_pipeline.ingest.rules import PANEL_LINES_PER_CELL
from ccw_pipeline.ingest.skus import jd_sku_table

# For each role, patterns on a column's words, best first. A column goes to the first role it fits.
NAMES = {
    "date": [
        r"^((order|invoice|sales?|transaction) )?date$",
        r"date|datum|fecha|日期|\b(day|week|tag|woche|jour)\b",
        r"time|created|时间",
    ],
    "sku": [
        r"^sku( (id|code|no))?$",
        r"sku",
        r"(stock|product|item|article|artikel|produkt) ?(code|id|no|nr|num|ref)"
        r"|\b(upc|ean|gtin|plu)\b|barcode|编码|编号|货号|条码",
        r"^(product|item|article|artikel|produkt|produit|producto|商品)( ?name|名称)?$",
        r"^(brand|code|ref|reference|id)$",
    ],
    "sold_out": [r"sold ?out|stock ?out|out of stock|\boos\b|ausverkauft|缺货"],
    "stock": [r"\b(stock|inventory|on hand)\b|bestand|库存"],
    "gift": [r"^(is )?gift( item)?$|赠品"],
    "cost": [
        r"^(?!.*(total|ship|freight|deliver)).*(\bcost\b|(purchase|buy\w*) price|einkauf|成本|进价)"
    ],
    "price": [
        r"^(?!.*total).*\b(final|net|paid|selling|sale)\b.*price|^(unit )?price paid$",
        r"^(unit )?price$",
        r"^(?!.*(total|gesamt)).*(price|preis|prix|precio|prezzo|单价|价格|售价)",
    ],
    "quantity": [
        r"^(quantity|qty|units)( sold)?$",
        r"^(?!.*(discount|return)).*(\b(quantity|qty|units|sold|volume|pieces|kg)\b"
        r"|menge|anzahl|quantit|cantidad|数量|销量)",
    ],
    "revenue": [r"revenue|turnover|umsatz|金额|销售额", r"\b(sales|amount|total|value)\b"],
}
STORE = r"^(store|shop|branch|outlet|location|filiale|门店)( (id|no|nr|code|name))?$"
CONTEXT = r"promo|\b(deal|feat|featured?|display|campaign|holiday|event)\b|aktion|促销"
NOT_A_QUANTITY = r"\b(id|no|nr|num|number|code|invoice|order|year|month|discount|tax)\b"
TEMPLATE = """\
# Written by `ccw init`. These are guesses: check them, then use `ccw run --config` with this file.

[data]
orders = {orders}  # a file, folder or glob, relative to this file
# skus = "products.csv"  # a table with a cost for each SKU
period = "{period}"  # "day" or "week"
gaps = "{gaps}"  # "zero": an absent row means nothing sold; "unknown": it was not observed
{reading}
[data.columns]
{columns}
# [economics]
# salvage_share = {salvage}  # what an unsold unit is worth, as a share of cost; less if it perishes

# [constraints]  # those named replace the default, which is the first
# profit_target = {{ value = 0, risk = 0.1 }}  # or share = 0.5, of the SKU's usual profit
# service_level = {{ risk = 0.1 }}  # the chance of running out

# [prices]
# max_change = {max_change}  # the largest move from today's price, as a share of it
"""
NOTES = {
    "date": "when it sold",
    "sku": "one column, or a list of them",
    "quantity": "units sold",
    "price": "paid per unit",
    "revenue": "paid for the whole line",
    "cost": "per unit, here or in the SKU table; without it, a cost is assumed",
    "gift": "marks lines that are not sales",
    "stock": "units on hand at the end of the period",
    "sold_out": "marks periods in which the shelf ran empty",
    "context": "known ahead of the sale, such as promotions",
}
EXAMPLES = {"cost": "unit_cost", "stock": "on_hand", "context": ["promotion"]}


def suggest_config(orders: Path, config_path: Path) -> str:
    """The commented TOML that ``ccw init`` writes to ``config_path``."""
    orders = orders.expanduser().resolve()
    paths = find_files(orders, "--orders", skip=[jd_sku_table(orders)])
    path = max(paths, key=lambda each: each.stat().st_size)
    sheets = read_sheets(path.name, read_bytes(path), Wanted(), None)
    sheet = max(sheets, key=lambda each: len(each.line))
    found = _guess_columns(sheet)
    period, gaps = _guess_periods(sheet, found, whole=len(paths) == 1)
    try:
        location = Path(os.path.relpath(orders, config_path.resolve().parent))
    except ValueError:  # Another drive.
        location = orders
    return TEMPLATE.format(
        orders=_toml(orders.as_posix() if "../.." in location.as_posix() else location.as_posix()),
        period=period,
        gaps=gaps,
        reading=_open_questions(sheet, found),
        columns="".join(_column_line(role, found) for role in NOTES),
        salvage=Economics().salvage_share,
        max_change=Prices().max_change,
    )


def _guess_columns(sheet: Sheet) -> dict[str, list[str]]:
    """The columns of each role. A required role that nothing fits has an empty list."""
    free = {name: _words(name) for name in sheet.columns}
    found: dict[str, list[str]] = {}
    for role, patterns in NAMES.items():
        if role == "revenue" and "price" in found:
            continue
        named = (n for p in patterns for n, words in free.items() if re.search(p, words))
        if name := next((name for name in named if _fits(sheet, name, role)), None):
            found[role] = [name]
            del free[name]
    stores = [name for name, words in free.items() if re.search(STORE, words)][:1]
    context = [name for name, words in free.items() if re.search(CONTEXT, words)]

    # Where no name gave it away, take a column only if it is the one that could be meant.
    for role in ("date", "quantity", "price", "sku"):
        if role in found or (role == "price" and "revenue" in found):
            continue
        names = [n for n in free if n not in stores + context and _fits(sheet, n, role)]
        if role in ("quantity", "price"):
            names = [name for name in names if not re.search(NOT_A_QUANTITY, free[name])]
        found[role] = names if len(names) == 1 else []
        for name in found[role]:
            del free[name]
    if found["sku"]:
        found["sku"] = stores + found["sku"]
    return found | ({"context": context} if context else {})


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).strip()


def _fits(sheet: Sheet, name: str, role: str) -> bool:
    """Whether most of a column's values could play the role."""
    if role == "sku":
        return True
    if role == "date":
        read = ~np.isnat(_stamps(sheet, name))
    elif role in ("gift", "sold_out"):
        read = np.isfinite(read_flags(sheet.columns[name]))
    else:
        read = np.isfinite([read_numbers(sheet, [name], mark)[name] for mark in ".,"]).any(axis=0)
    return bool(read.sum() >= 0.5 * (~sheet.columns[name].matching(MISSING)).sum())


def _stamps(sheet: Sheet, name: str) -> np.ndarray:
    try:
        return read_stamps(sheet, name, Data())
    except InputError:
        return read_stamps(sheet, name, Data(date_order="dmy"))


def _guess_periods(sheet: Sheet, found: dict[str, list[str]], whole: bool) -> tuple[str, str]:
    """The period and the meaning of a gap. ``whole`` says that the sheet is all of the input."""
    if not (found["date"] and found["sku"] and found["quantity"]):
        return "day", "zero"
    (date,), (quantity,) = found["date"], found["quantity"]
    rows = pd.DataFrame(
        {
            "date": _stamps(sheet, date).astype("M8[D]"),
            "sku": read_ids(sheet, found["sku"]).codes,
            "quantity": np.fmin(
                *(read_numbers(sheet, [quantity], mark)[quantity] for mark in ".,")
            ),
        }
    ).dropna()
    dates = pd.DatetimeIndex(rows["date"].unique())
    named_week = bool(re.search("week|woche", _words(date)))
    weekly = dates.day_of_week.nunique() == 1 and (len(dates) >= 3 or (named_week and not whole))

    # A panel's gaps are not zeros if it writes its zeros down, or hardly ever sells as few as one.
    cells = len(rows.drop_duplicates(["date", "sku"]))
    absent = len(dates) * rows["sku"].nunique() - cells
    is_panel = len(rows) <= PANEL_LINES_PER_CELL * cells and absent < cells
    unknown = (rows["quantity"] == 0).any() or (rows["quantity"] <= 1).sum() < 0.2 * absent
    return "week" if weekly else "day", "unknown" if is_panel and unknown else "zero"


def _open_questions(sheet: Sheet, found: dict[str, list[str]]) -> str:
    """The settings that the file leaves open. They stay commented out until a person decides."""
    lines = []
    try:
        for name in found["date"]:
            read_stamps(sheet, name, Data())
    except InputError:
        lines.append(
            '# date_order = "dmy"  # TO DO: the dates could be "dmy" or "mdy"; say which\n'
        )
    try:
        roles = ("quantity", "price", "revenue", "cost", "stock")
        read_numbers(sheet, [name for role in roles for name in found.get(role, [])], None)
    except InputError:
        lines.append('# decimal = ","  # TO DO: the decimal mark could be "." or ","; say which\n')
    if not all(found.values()):
        lines.append(f"# The file's columns: {_toml(list(sheet.columns))}\n")
    return "".join(lines)


def _column_line(role: str, found: dict[str, list[str]]) -> str:
    if names := found.get(role):
        value = names if role == "context" or len(names) > 1 else names[0]
        return f"{role} = {_toml(value)}  # {NOTES[role]}\n"
    if role in found:
        return f'{role} = "?"  # TO DO: name the column; {NOTES[role]}\n'
    return f"# {role} = {_toml(EXAMPLES[role])}  # {NOTES[role]}\n" if role in EXAMPLES else ""


def _toml(value: object) -> str:
    """JSON spells strings and lists as TOML does, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
