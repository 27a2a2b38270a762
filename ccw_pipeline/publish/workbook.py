"""The purchase orders as a workbook to send, with nothing on it that a supplier should not see."""

import datetime as dt
import re
import textwrap
from pathlib import Path

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from ccw_pipeline.publish.report.wording import NO_SUPPLIER
from ccw_pipeline.wording import counted

LONGEST_NAME = 31
"""Excel's limit on the name of a sheet."""
HEADINGS = {"SKU": 20, "Product": 44, "Quantity": 11, "Unit cost": 11, "Amount": 13, "Due": 12}
"""Each with its column's width."""
FIRST_LINE = 6
"""The row of an order's first line, counted from 0."""
LINE_HEIGHT = 15
"""In points."""
STYLES: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 16},
    "text": {"num_format": "@", "text_wrap": True, "valign": "top"},
    "plain": {"num_format": "@"},
    "heading": {"bold": True, "bottom": 1},
    "figure_heading": {"bold": True, "bottom": 1, "align": "right"},
    "quantity": {"valign": "top"},
    "unit_cost": {"num_format": "#,##0.00####", "valign": "top"},
    "amount": {"num_format": "#,##0.00", "valign": "top"},
    "due": {"num_format": "yyyy-mm-dd", "valign": "top"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "total": {"num_format": "#,##0.00", "bold": True, "top": 1},
}


def write_workbook(path: Path, orders: pd.DataFrame, date: dt.date) -> None:
    """Write a sheet for each order of ``schemas.PURCHASE_ORDERS``. Text is written as text."""
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as book:
        # The same orders give the same file.
        book.set_properties({"created": dt.datetime.combine(date, dt.time())})
        styles = {name: book.add_format(style) for name, style in STYLES.items()}
        taken: set[str] = set()
        for _, lines in orders.groupby("order_id", sort=False):
            supplier = lines["supplier"].fillna("").iloc[0]
            sheet = book.add_worksheet(_sheet_name(supplier or NO_SUPPLIER, taken))
            _write_order(sheet, lines, supplier, styles)
        if orders.empty:
            book.add_worksheet("No orders").write_string(0, 0, f"Nothing to order on {date}.")


def _sheet_name(supplier: str, taken: set[str]) -> str:
    """Return a name that Excel allows and that is not yet ``taken``, and add it to those."""
    plain = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", supplier).split()) or "Order"
    # Excel counts UTF-16 units, and keeps one name for itself.
    name = plain.encode("utf-16-le")[: 2 * LONGEST_NAME].decode("utf-16-le", "ignore").strip()
    stem = name[: LONGEST_NAME // 2 - 3]
    number = 1
    while name.lower() in taken or name.lower() == "history":
        number += 1
        name = f"{stem} {number}"
    taken.add(name.lower())
    return name


def _lines_needed(sku: str, name: str) -> int:
    """Return how many lines of text a row takes, which LibreOffice does not work out itself."""
    share = 0.8  # Capitals are wide, so fewer characters fit than a column's width says.
    sku_lines = textwrap.wrap(sku, int(share * HEADINGS["SKU"]))
    name_lines = textwrap.wrap(name, int(share * HEADINGS["Product"]))
    return max(1, len(sku_lines), len(name_lines))


def _write_order(sheet: Worksheet, lines: pd.DataFrame, supplier: str, styles: dict) -> None:
    _write_heading(sheet, lines.iloc[0], supplier, styles)
    _write_lines(sheet, lines, styles)
    if lines["amount"].notna().any():
        _write_total(sheet, lines["amount"], styles)
    sheet.hide_gridlines(2)
    sheet.repeat_rows(FIRST_LINE - 1)
    sheet.fit_to_pages(1, 0)


def _write_heading(sheet: Worksheet, first: pd.Series, supplier: str, styles: dict) -> None:
    """Write all that stands above an order's ``first`` line."""
    sheet.write_string(0, 0, "Purchase order", styles["title"])
    for row, label in enumerate(["Order", "Supplier", "Date"], start=1):
        sheet.write_string(row, 0, label)
    sheet.write_string(1, 1, first["order_id"], styles["plain"])
    sheet.write_string(2, 1, supplier, styles["plain"])
    sheet.write_datetime(3, 1, first["order_date"], styles["date"])
    for column, (heading, width) in enumerate(HEADINGS.items()):
        style = styles["heading" if column < 2 else "figure_heading"]
        sheet.write_string(FIRST_LINE - 1, column, heading, style)
        sheet.set_column(column, column, width)


def _write_lines(sheet: Worksheet, lines: pd.DataFrame, styles: dict) -> None:
    for row, line in enumerate(lines.fillna({"name": ""}).itertuples(), start=FIRST_LINE):
        sheet.set_row(row, LINE_HEIGHT * _lines_needed(line.sku, line.name))
        sheet.write_string(row, 0, line.sku, styles["text"])
        sheet.write_string(row, 1, line.name, styles["text"])
        sheet.write_number(row, 2, line.order_quantity, styles["quantity"])
        if pd.notna(line.unit_cost):
            sheet.write_number(row, 3, line.unit_cost, styles["unit_cost"])
            formula = f"=ROUND(C{row + 1}*D{row + 1},2)"
            sheet.write_formula(row, 4, formula, styles["amount"], line.amount)
        sheet.write_datetime(row, 5, line.arrival_date, styles["due"])


def _write_total(sheet: Worksheet, amounts: pd.Series, styles: dict) -> None:
    row = FIRST_LINE + len(amounts)
    uncosted = amounts.isna().sum()
    label = f"Total, without {counted(uncosted, 'unpriced line')}" if uncosted else "Total"
    sheet.write_row(row, 0, [None] * len(HEADINGS), styles["total"])
    sheet.write_string(row, 1, label, styles["total"])
    formula = f"=SUM(E{FIRST_LINE + 1}:E{row})"
    sheet.write_formula(row, 4, formula, styles["total"], round(amounts.sum(), 2))
