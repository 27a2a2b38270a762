"""Names that join rows and tables are the same name however they are spaced."""

import pandas as pd
import pytest

from ccw_pipeline.config.planning import Replenishment
from ccw_pipeline.ingest import (
    ingest_open_orders,
    ingest_orders,
    ingest_skus,
    ingest_suppliers,
    read_plan,
)

ODD_SPACES = ["\u00a0", "  ", "\t", "\u202f", "\u3000", " \u200b"]


@pytest.mark.parametrize("space", ODD_SPACES, ids=ascii)
def test_odd_white_space_does_not_split_a_supplier(shop, space):
    odd = f"Acme{space}Ltd"
    sales = "day,item,units,price,supplier\n2025-06-30,A,1,2,\n2025-06-30,B,1,2,\n"
    data = shop.data(
        shop.write(f"{sales}2025-06-30,C,1,2,{odd}\n"),
        skus=shop.write(f"sku,supplier\nA,Acme Ltd\nB,{odd}\n", "skus.csv"),
        suppliers=shop.write(f"supplier,lead_time\n{odd.upper()},9\n", "suppliers.csv"),
        open_orders=shop.write(f"sku,qty,eta,supplier\nA,5,2025-07-14,{odd}\n", "po.csv"),
    )
    ingest_orders(data, shop.home)
    ingest_skus(data, shop.home, Replenishment())
    assert shop.raw("skus")["supplier"].tolist() == ["Acme Ltd"] * 3
    assert ingest_suppliers(data, shop.home, Replenishment())["warnings"] == []
    terms = shop.raw("suppliers")[["supplier", "lead_time"]]
    assert terms.to_numpy().tolist() == [["Acme Ltd", 9]]
    ingest_open_orders(data, shop.home)
    assert shop.raw("open_orders")["supplier"].tolist() == ["Acme Ltd"]


def test_letter_case_does_not_split_a_supplier(shop):
    listed = shop.listed("sku,supplier\nA,ACME\nB,Acme\nC,Acme\n")
    assert [listed[sku]["supplier"] for sku in "ABC"] == ["Acme"] * 3


def test_odd_white_space_does_not_split_a_group(shop):
    text = "sku,range,dept\nA,Big mugs,Hot drinks\nB,Big\u00a0mugs,Hot  drinks\n"
    listed = shop.listed(text, columns={"price_group": "range", "attributes": "dept"})
    assert listed["A"] == listed["B"] == {"price_group": "Big mugs", "attribute_dept": "hot drinks"}


@pytest.mark.parametrize("column", ["supplier", "price_group", "attribute_dept"])
def test_a_plan_finds_a_group_however_either_side_spaces_it(shop, column):
    groups = ["Big mugs", "Big\u00a0mugs", "Pots"]
    catalogue = pd.DataFrame({"sku": ["A", "B", "C"], "like": None, column: groups})
    data = shop.data(None, plan=shop.write("date,group,uplift\n2025-07-01,big\u202f mugs,2\n"))
    plan, _ = read_plan(data, catalogue[["sku"]], catalogue)
    assert plan["sku"].tolist() == ["A", "B"]


def test_a_later_count_replaces_one_of_the_same_location_spaced_otherwise(shop):
    text = "sku,location,date,on_hand\nA,Main shop,2025-06-29,90\nA,Main\u00a0shop,2025-07-01,70\n"
    assert shop.stock(text) == {"A": 70}


def test_a_later_export_replaces_an_order_whose_id_is_spaced_otherwise(shop):
    first = shop.write("po,sku,qty,eta\nPO 1,A,90,2025-07-14\n", "first.csv")
    second = shop.write("po,sku,qty,eta\nPO\u00a01,A,60,2025-07-14\n", "second.csv")
    assert shop.coming([first, second]) == [("A", 60, "07-14")]


def test_a_table_finds_a_sku_whose_id_it_spaces_otherwise(shop):
    text = "sku,on_hand\nGreen\u00a0tea\u200b,70\n"
    assert shop.stock(text, sold=["Green tea"]) == {"Green tea": 70}
