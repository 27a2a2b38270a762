"""Telling tables apart by their columns: sales, stock, open orders and SKUs."""

import re

from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.tables.roles import Roles, column_holds, name_suits
from ccw_pipeline.ingest.vocabulary import (
    LAYOUTS,
    TABLE_VOCABULARY,
    VOCABULARY,
    matching_names,
    words,
)
from ccw_pipeline.schemas import SKU_TERM_NAMES

SALES_DATES = 7  # By judgement.
"""With fewer dates than this, a table is sales only if it has their prices, or is named so."""


def kinds_of(sheet: Sheet) -> set[str]:
    """Return the keys of ``[data]`` that a sheet may be given as. A product list may be several."""
    named = named_kinds(sheet)
    if "plan" in named and Roles(sheet, "plan").all("date"):
        return {"plan"}
    products = Roles(sheet, "skus")
    if _is_supplier_table(products, named):
        return {"suppliers"}
    if _has_sales_layout(sheet):
        return {"orders"}
    stock = Roles(sheet, "inventory")
    orders = Roles(sheet, "open_orders")
    if _is_open_orders(orders, stock, named):
        return {"open_orders"}
    if _is_sales(sheet, stock, named):
        return {"orders"}
    kinds = set()
    if _is_stock(stock, named):
        kinds.add("inventory")
    if _is_sku_table(products, stock):
        kinds.add("skus")
    if not kinds and named == {"skus"} and stock.id_candidates():
        return named
    return kinds


def named_kinds(sheet: Sheet) -> set[str]:
    """Return the kinds that a sheet's own name speaks of, or else that of its file or folder.

    A folder may be named for anything, so it counts only if its name is a single word.
    """
    *folders, own = sheet.name.split("/")
    found = _kinds_in_name(own)
    if found or not folders or " " in words(folders[-1]):
        return found
    return _kinds_in_name(folders[-1])


def _kinds_in_name(name: str) -> set[str]:
    patterns = TABLE_VOCABULARY["files"]
    return {kind for kind, pattern in patterns.items() if re.search(pattern, words(name))}


def own_sheets(sheets: list[Sheet], table: str) -> list[Sheet]:
    """Return the sheets to read as a table: those that look like it, or like nothing else.

    So one workbook or folder may hold the stock, the orders and the products.
    """
    if len(sheets) < 2:
        return sheets
    kinds = [kinds_of(sheet) for sheet in sheets]
    if not any(table in each for each in kinds):
        return sheets
    own = []
    others = []
    for sheet, its_kinds in zip(sheets, kinds, strict=True):
        if table in its_kinds or not its_kinds:
            own.append(sheet)
        else:
            others.append(sheet.name)
    if others and not all(sheet.is_part for sheet in sheets):
        own[0].warnings.append(f"data.{table} leaves out {others[0]}, which is another table.")
    return own


def _is_supplier_table(skus: Roles, named: set[str]) -> bool:
    """Return whether a sheet names suppliers and has their terms, but names no product."""
    names_suppliers = bool(skus.all("supplier") or ("suppliers" in named and skus.all("name")))
    names_products = any(
        name not in skus.all("name") and words(name) != "id" for name in skus.id_candidates()
    )
    return names_suppliers and not names_products and bool(_filled(skus, *SKU_TERM_NAMES))


def _has_sales_layout(sheet: Sheet) -> bool:
    header = set(map(words, sheet.columns))
    return any(header >= set(map(words, layout["signature"])) for layout in LAYOUTS.values())


def _filled(roles: Roles, *wanted: str) -> list[str]:
    """Return the columns of some roles that have a value; all of them if the sheet has no rows."""
    names = (name for role in wanted for name in roles.all(role))
    is_empty = not len(roles.sheet.line)
    return [name for name in names if is_empty or roles.sheet.columns[name].has_value().any()]


def _stock_columns(stock: Roles) -> list[str]:
    """Return the columns that can only be stock, unlike a bare "Quantity"."""
    bare_quantity = TABLE_VOCABULARY["inventory"]["on_hand"]["names"][-1]
    names = _filled(stock, "available", "on_hand")
    return [name for name in names if not re.search(bare_quantity, words(name))]


def _is_open_orders(orders: Roles, stock: Roles, named: set[str]) -> bool:
    if not (orders.all("quantity") or orders.all("outstanding")):
        return False
    if _stock_columns(stock) or stock.layout or named == {"orders"}:
        return False
    if orders.layout or "open_orders" in named:
        return True
    if matching_names(orders.all("order_id"), ["^(po|p o|purchas)"]):
        return True
    # Sales may have delivery dates too, but then they have prices and no supplier.
    tracks_delivery = any(map(orders.all, ["received", "outstanding", "due_date", "delivery_date"]))
    is_bought = bool(orders.all("supplier")) or not _has_prices(orders.sheet)
    return tracks_delivery and is_bought


def _is_sales(sheet: Sheet, stock: Roles, named: set[str]) -> bool:
    stock_columns = _stock_columns(stock)
    dates = [
        name
        for name in _named_as_in_sales(sheet, "date")
        if column_holds(sheet, name, "dates") and name not in stock.all("changed")
    ]
    if "orders" in named and not named & {"inventory", "open_orders"}:
        return not stock_columns or bool(dates)
    if not dates or stock.layout or named & {"inventory", "skus"}:
        return False
    has_units_sold = any(
        name not in stock_columns
        and not name_suits(name, "skus", "min_order")
        and not name_suits(name, "skus", "pack_size")
        for name in _named_as_in_sales(sheet, "quantity")
    )
    has_many_dates = len(sheet.columns[dates[0]].values) >= SALES_DATES
    if has_units_sold and has_many_dates:
        return True
    return not stock_columns and _has_prices(sheet) and (has_units_sold or has_many_dates)


def _is_stock(stock: Roles, named: set[str]) -> bool:
    is_by_location = "location_prefix" in stock.layout or "locations_after" in stock.layout
    has_quantity = bool(_filled(stock, "on_hand", "at_location"))
    is_placed = "inventory" in named or bool(stock.all("location") or stock.all("lot"))
    return bool(_stock_columns(stock)) or is_by_location or (has_quantity and is_placed)


def _is_sku_table(skus: Roles, stock: Roles) -> bool:
    has_terms = _filled(skus, *SKU_TERM_NAMES, "cost", "supplier", "discontinued", "replaces")
    return bool(has_terms) or (bool(skus.layout) and not stock.all("location"))


def _named_as_in_sales(sheet: Sheet, role: str) -> list[str]:
    """Return the columns whose names suit a role in the sales."""
    return matching_names(sheet.columns, VOCABULARY["columns"][role], VOCABULARY["never"].get(role))


def _has_prices(sheet: Sheet) -> bool:
    """Return whether a column is named like a selling price or a line's total."""
    patterns = [*VOCABULARY["columns"]["price"], *VOCABULARY["columns"]["total"]]
    return bool(matching_names(sheet.columns, patterns, VOCABULARY["never"]["money"]))
