"""Telling tables apart by their columns: sales, stock, open orders and SKUs."""

import re

from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.tables.roles import Roles, holds, is_filled, suits
from ccw_pipeline.ingest.vocabulary import LAYOUTS, TABLE_VOCABULARY, VOCABULARY, words
from ccw_pipeline.schemas import SKU_TERM_NAMES

SALES_DATES = 7  # By judgement.
"""With fewer dates than this, a table is sales only if it has their prices, or is named so."""


def kinds_of(sheet: Sheet) -> set[str]:
    """Return the keys of ``[data]`` that a sheet may be given as. A product list may be several."""
    named = named_kinds(sheet)
    if "plan" in named and Roles(sheet, "plan").all("date"):
        return {"plan"}
    if _is_supplier_table(Roles(sheet, "skus"), named):
        return {"suppliers"}
    if _has_sales_layout(sheet):
        return {"orders"}
    stock = Roles(sheet, "inventory")
    orders = Roles(sheet, "open_orders")
    if _is_open_orders(orders, stock, named):
        return {"open_orders"}
    if _is_sales(sheet, stock, named):
        return {"orders"}
    found = {
        "inventory": _is_stock(stock, named),
        "skus": _is_sku_table(Roles(sheet, "skus"), stock),
    }
    kinds = {kind for kind, is_so in found.items() if is_so}
    if not kinds and named == {"skus"} and stock.id_candidates():
        return named
    return kinds


def named_kinds(sheet: Sheet) -> set[str]:
    """Return the kinds that a sheet's own name speaks of, or else that of its file or folder.

    A folder may be named for anything, so it counts only if its name says one kind and no more.
    """
    *folders, own = sheet.name.split("/")
    patterns = TABLE_VOCABULARY["files"].items()
    found = {kind for kind, pattern in patterns if re.search(pattern, words(own))}
    if found or not folders:
        return found
    folder = words(folders[-1])
    return {k for k, pattern in patterns if " " not in folder and re.search(pattern, folder)}


def own_sheets(sheets: list[Sheet], table: str) -> list[Sheet]:
    """Return the sheets to read as a table: those that look like it, or like nothing else.

    So one workbook or folder may hold the stock, the orders and the products.
    """
    if len(sheets) < 2:
        return sheets
    kinds = [kinds_of(sheet) for sheet in sheets]
    if not any(table in each for each in kinds):
        return sheets
    own = [sheet for sheet, each in zip(sheets, kinds, strict=True) if table in each or not each]
    others = [sheet.name for sheet in sheets if not any(sheet is each for each in own)]
    if others and not all(sheet.is_part for sheet in sheets):
        own[0].warnings.append(f"data.{table} leaves out {others[0]}, which is another table.")
    return own


def _is_supplier_table(skus: Roles, named: set[str]) -> bool:
    """It has terms and names no product."""
    is_named = bool(skus.all("supplier")) or ("suppliers" in named and bool(skus.all("name")))
    products = [n for n in skus.id_candidates() if n not in skus.all("name") and words(n) != "id"]
    return is_named and not products and bool(_filled(skus, *SKU_TERM_NAMES))


def _has_sales_layout(sheet: Sheet) -> bool:
    header = set(map(words, sheet.columns))
    return any(header >= set(map(words, layout["signature"])) for layout in LAYOUTS.values())


def _filled(roles: Roles, *wanted: str) -> list[str]:
    names = (name for role in wanted for name in roles.all(role))
    is_empty = not len(roles.sheet.line)
    return [name for name in names if is_empty or is_filled(roles.sheet.columns[name]).any()]


def _stock_columns(stock: Roles) -> list[str]:
    """Return the columns that can only be stock, unlike a bare "Quantity"."""
    bare = TABLE_VOCABULARY["inventory"]["on_hand"]["names"][-1]
    return [n for n in _filled(stock, "available", "on_hand") if not re.search(bare, words(n))]


def _is_open_orders(orders: Roles, stock: Roles, named: set[str]) -> bool:
    if not (orders.all("quantity") or orders.all("outstanding")):
        return False
    if _stock_columns(stock) or stock.layout or named == {"orders"}:
        return False
    has_own_id = any(re.search(r"^(po|p o|purchas)", words(n)) for n in orders.all("order_id"))
    has_own_columns = bool(orders.all("received") or orders.all("outstanding"))
    is_due = bool(orders.all("due_date") or orders.all("delivery_date"))
    is_bought = bool(orders.all("supplier")) or not _has(orders.sheet, "price", "total")
    is_known = bool(orders.layout) or "open_orders" in named
    return is_known or has_own_id or ((is_due or has_own_columns) and is_bought)


def _is_sales(sheet: Sheet, stock: Roles, named: set[str]) -> bool:
    dated = [name for name in _named(sheet, "date") if holds(sheet, name, "dates")]
    dated = [name for name in dated if name not in stock.all("changed")]
    if "orders" in named and not named & {"inventory", "open_orders"}:
        return not _stock_columns(stock) or bool(dated)
    if not dated or stock.layout or named & {"inventory", "skus"}:
        return False
    sold = [n for n in _named(sheet, "quantity") if n not in _stock_columns(stock)]
    sold = [
        n for n in sold if not suits(n, "skus", "min_order") and not suits(n, "skus", "pack_size")
    ]
    has_money = _has(sheet, "price", "total")
    has_many_dates = len(sheet.columns[dated[0]].values) >= SALES_DATES
    if _stock_columns(stock):
        return bool(sold) and has_many_dates
    return (bool(sold) and has_many_dates) or (has_money and bool(sold or has_many_dates))


def _is_stock(stock: Roles, named: set[str]) -> bool:
    is_by_location = "location_prefix" in stock.layout or "locations_after" in stock.layout
    has_quantity = bool(_filled(stock, "on_hand", "at_location"))
    is_placed = "inventory" in named or bool(stock.all("location") or stock.all("lot"))
    return bool(_stock_columns(stock)) or is_by_location or (has_quantity and is_placed)


def _is_sku_table(skus: Roles, stock: Roles) -> bool:
    has_terms = _filled(skus, *SKU_TERM_NAMES, "cost", "supplier", "discontinued", "replaces")
    return bool(has_terms) or (bool(skus.layout) and not stock.all("location"))


def _named(sheet: Sheet, role: str) -> list[str]:
    """Return the columns whose names suit a role in the sales."""
    never = VOCABULARY["never"].get(role, "$^")
    allowed = [name for name in sheet.columns if not re.search(never, words(name))]
    patterns = VOCABULARY["columns"][role]
    return list(dict.fromkeys(n for p in patterns for n in allowed if re.search(p, words(n))))


def _has(sheet: Sheet, *roles: str) -> bool:
    money = (name for role in roles for name in _named(sheet, role))
    return any(not re.search(VOCABULARY["never"]["money"], words(name)) for name in money)
