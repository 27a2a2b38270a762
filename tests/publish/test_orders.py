"""What the report and the workbook say of the orders."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

from ccw_pipeline.publish.workbook import write_workbook
from ccw_pipeline.schemas import PURCHASE_ORDERS
from tests.publish.publications import (
    HOSTILE_SUPPLIER,
    MILL,
    ORDER_DATE,
    embedded,
    list_in,
    report_of,
    sheets_in,
    text_of,
)
from tests.support import published


@pytest.fixture
def report(orders_home):
    return report_of(orders_home, ORDER_DATE)


@pytest.fixture
def lines(orders_home):
    """purchase_orders.csv, without the marks that keep a spreadsheet from running its text."""
    table = pd.read_csv(orders_home / "latest" / "purchase_orders.csv", dtype={"sku": str})
    texts = table[["supplier", "sku", "name"]].apply(lambda column: column.str.removeprefix("'"))
    return table.assign(**texts)


def sheet_of(report, sku):
    return sheets_in(report)[embedded(report, "policies")["skus"]["sku"].index(sku)]


def test_the_first_screen_has_each_order_and_a_total_though_a_line_has_no_cost(report, lines):
    first = text_of(report, "overview")
    assert f"To send today {lines['amount'].sum():,.2f} 3 orders of 5 lines ; 1 without" in first
    for (supplier, order_id), own in lines.groupby(["supplier", "order_id"]):
        assert (
            f"{supplier} With your changes {order_id} {len(own)} {own.amount.sum():,.2f}" in first
        )
    assert not any(tile in first for tile in ("Price changes", "No recommendation", "Their gain"))
    assert "The backtest to 2024-02-29. It is too early to tell" in first


def test_a_replayed_date_knows_that_it_has_no_count(orders_home):
    first = text_of(report_of(orders_home, "2024-02-28"), "overview")
    assert "no telling what will run out. The stock file has no count for this past date" in first
    assert "data.inventory to get" not in first and "Nothing needs ordering" not in first


def test_money_has_its_cents_and_weighed_goods_three_or_four_digits(orders_home):
    text = pd.read_csv(orders_home / "latest" / "purchase_orders.csv", dtype=str).set_index("sku")
    assert text["amount"].dropna().str.fullmatch(r"\d+\.\d\d").tolist() == [True] * 4
    assert text.loc[["0012", "R2"], "unit_cost"].tolist() == ["3.335", "4.20"]
    assert float(text.loc["cheese", "order_quantity"]) > 10
    assert len(text.loc["cheese", "order_quantity"].replace(".", "")) <= 3


@pytest.mark.parametrize(
    ("sku", "added_by"),
    [("0012", "whole packs"), ("R2", "the minimum order"), ("=1+1", "the supplier's minimum")],
)
def test_a_skus_sum_adds_up_and_shows_what_its_terms_added(report, lines, sku, added_by):
    _, *rows = sheet_of(report, sku)["order"]
    total = 0
    for label, text in rows:
        units = float(text.replace(",", ""))
        if label.startswith("="):
            assert units == pytest.approx(total, abs=0.2)
        else:
            total += -units if label.startswith("−") else units
    assert rows[-1] == ["= To order", f"{lines.set_index('sku').order_quantity[sku]:,g}"]
    assert any(added_by in label for label, _ in rows)


def test_a_sku_names_its_terms_and_an_arrival_only_if_it_is_ordered(report):
    facts = sheet_of(report, "R2")["facts"]
    terms = [facts[name] for name in ("Supplier", "Lead time", "Pack", "Minimum order", "Arrives")]
    assert terms == [MILL, "3 days", "6", "600", "2024-03-04"]
    assert "Arrives" not in sheet_of(report, "C4")["facts"]


def test_the_changes_since_the_last_order_are_those_between_the_two_nights(report, orders_home):
    then, now = (
        published(orders_home, date).set_index("sku")["order_quantity"]
        for date in ("2024-02-29", ORDER_DATE)
    )
    change = (now - then)[now != then]
    listed = list_in(report, "changes")["Change"].astype(float)
    assert len(change) and listed.to_dict() == pytest.approx(change.to_dict())


def test_the_quarters_cash_is_the_plans(report, orders_home):
    plan = pd.read_csv(orders_home / "latest" / "purchase_plan.csv")
    cash = embedded(report, "plots")["cash"]
    assert len(cash["weeks"]) == 13 and sum(cash["totals"]) == pytest.approx(plan["amount"].sum())
    assert {each["name"] for each in cash["suppliers"]} == {MILL, "Dairy", HOSTILE_SUPPLIER}


def test_the_workbook_has_each_order_as_text_and_nothing_private(orders_home, lines):
    path = orders_home / "latest" / "purchase_orders.xlsx"
    book = openpyxl.load_workbook(path, data_only=True)
    assert len(book.worksheets) == 3
    for sheet in book:
        own = lines[lines["order_id"] == sheet["B2"].value]
        heading, *rows, total = sheet.iter_rows(min_row=6, values_only=True)
        assert heading == ("SKU", "Product", "Quantity", "Unit cost", "Amount", "Due")
        assert sheet["B3"].value == own["supplier"].iloc[0]
        assert [row[:3] for row in rows] == list(
            zip(own.sku, own.name, own.order_quantity, strict=True)
        )
        assert total[4] == pytest.approx(own["amount"].sum())
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {cell.column_letter for cell in cells if cell.data_type == "f"} == {"E"}


def test_suppliers_whose_names_no_sheet_may_have_get_one_each(tmp_path):
    names = ["a/b", "A:B", "History", "[]", "🍊" * 40, "🍊" * 41, None]
    day = pd.Timestamp(ORDER_DATE)
    orders = PURCHASE_ORDERS.frame(
        (name, str(n), None, 1, day, None, None, f"PO-{n}", day, None)
        for n, name in enumerate(names)
    )
    for table, sheets in [(orders, len(names)), (orders[:0], 1)]:
        write_workbook(tmp_path / "orders.xlsx", table, dt.date(2024, 3, 1))
        titles = openpyxl.load_workbook(tmp_path / "orders.xlsx").sheetnames
        assert len(titles) == sheets and max(len(t.encode("utf-16-le")) for t in titles) <= 62
