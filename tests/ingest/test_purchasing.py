"""Inputs that once gave a wrong order, each with the right one.

Demand is about 10 a day, the lead time and review are 7 days, the promise is 90%, and 70 are on
hand unless a case says otherwise. The right order is then about 85.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from ccw_pipeline.config import load_config
from ccw_pipeline.ingest import ingest_orders
from tests.ingest.purchasing import night
from tests.support import ccw, manifest

CASES = Path(__file__).with_name("cases") / "purchasing"
USUAL = 85
NO_ORDER = None
ORDERS = {
    "committed_stock": (
        dict.fromkeys(["CTRL", "COMMIT", "MULTI", "NOTST", "DAMAGED"], USUAL) | {"BLANK": NO_ORDER},
        ["'BLANK' is empty", "'NEG' is negative", "'Incoming' has 100"],
    ),
    "folder_of_stock_exports": ({"A": USUAL}, []),
    "stock_counted_twice": (dict.fromkeys(["CTRL", "SUMMED", "TWICE"], USUAL), []),
    "locations_counted_on_different_days": (
        {"CTRL": 0, "TWO": 0, "AHEAD": 0},
        ["'AHEAD') is dated after"],
    ),
    "lots_with_expiry_dates": ({"EXPIRED": USUAL, "SOON": USUAL}, ["'EXPIRED') have expired"]),
    "sku_in_another_letter_case": ({"MUG-RED": 0, "BOWL": 0, "POT-BIG": USUAL}, ["'pot-big'"]),
    "stock_by_item_sales_by_store": (
        {"North/MUG": NO_ORDER, "South/MUG": NO_ORDER},
        ["no store is named"],
    ),
    "open_orders_received_or_cancelled": (
        dict.fromkeys(["DONE", "CANC", "OVER", "ANCIENT", "LATE", "PART"], USUAL)
        | {"CASES": 0, "NODATE": 0},
        ["'ANCIENT') are over 90 days overdue", "no readable due date"],
    ),
    "open_order_date_placed": ({"A": USUAL}, []),
    "terms_under_usual_headers": ({"A": 216, "B": USUAL}, []),
    "two_suppliers_and_discontinued": ({"TWO": 55, "DISC": 0, "CTRL": USUAL}, []),
    "lead_time_in_words": ({"A": USUAL}, []),
    "pack_size_zero": ({"A": USUAL, "B": USUAL}, []),
    "one_gap_spoils_the_catalogue": (
        dict.fromkeys(["CTRL", "OUT7", "BACK5", "UNDONE"], USUAL) | {"RET50": 20},
        ["'RET50') are taken to go back on the shelf"],
    ),
    "order_repeated_at_each_change": ({"CTRL": USUAL}, ["under the same line_id"]),
    "exports_of_changed_orders": ({"CTRL": USUAL}, []),
    "bundle_parts_at_price_zero": ({"PART": 165, "INNER": 45}, ["lacks 1 SKU (such as 'KIT')"]),
    "renamed_sku": ({"CTRL": USUAL}, ["'POT-OLD' to 'POT-NEW', 'TEA-OLD' to 'TEA-NEW'"]),
    "currency_in_its_own_column": ({"MIX": USUAL}, ["the column 'currency'"]),
}
"""Each case's orders, and the warnings that it must give. With none listed, it may give none."""
FIGURES = {
    "open_orders_received_or_cancelled": {("LATE", "on_order"): 500, ("PART", "on_order"): 10},
    "terms_under_usual_headers": {("A", "days"): 45, ("A", "order_quantity"): 216},
    "two_suppliers_and_discontinued": {("TWO", "days"): 3, ("TWO", "supplier"): "Near"},
    "lead_time_in_words": {("A", "days"): 14},
    "lots_with_expiry_dates": {("EXPIRED", "on_hand"): 70, ("SOON", "days_of_cover"): 7},
    "currency_in_its_own_column": {("MIX", "current_price"): 10},
}


def assert_orders(policies, orders):
    assert orders
    for sku, right in orders.items():
        order = policies.loc[sku, "order_quantity"]
        if right is NO_ORDER:
            assert pd.isna(order), sku
        else:
            assert order == pytest.approx(right, abs=13 if right else 0), sku


@pytest.fixture
def case(tmp_path):
    """A copy of a case's folder, with some of its settings replaced."""

    def copy(name, old="", new=""):
        folder = shutil.copytree(CASES / name, tmp_path / name, dirs_exist_ok=True)
        if old:
            settings = folder / "ccw.toml"
            assert old in settings.read_text()
            settings.write_text(settings.read_text().replace(old, new))
        return folder

    return copy


def decided(folder):
    policies, warnings = night(folder / "ccw.toml", folder / "home")
    return policies, " ".join(warnings)


@pytest.mark.parametrize("name", ORDERS)
def test_a_case_gives_its_order_and_its_message(case, name):
    policies, said = decided(case(name))
    orders, warnings = ORDERS[name]
    assert_orders(policies, orders)
    assert [text for text in warnings if text not in said] == []
    assert warnings or not said
    policies["days"] = (policies["arrival_date"] - policies["date"]).dt.days
    for cell, value in FIGURES.get(name, {}).items():
        assert policies.loc[cell] == value


def test_a_successor_takes_over_the_sales_and_the_stock(case):
    folder = case("renamed_sku", "[data.columns]", 'skus = "skus.csv"\n[data.columns]')
    (folder / "skus.csv").write_text("sku,replaces\nTEA-NEW,TEA-OLD\nPOT-NEW,POT-OLD\n")
    (folder / "stock.csv").write_text("sku,on_hand\nCTRL,70\nTEA-NEW,70\nPOT-NEW,50\nPOT-OLD,20\n")
    policies, said = decided(folder)
    assert_orders(policies, {"TEA-NEW": USUAL, "POT-NEW": USUAL})
    assert policies["on_hand"].to_dict() == {"CTRL": 70, "POT-NEW": 70, "TEA-NEW": 70}
    assert not said


@pytest.mark.parametrize(
    ("name", "setting", "advice"),
    [
        ("bundle_parts_at_price_zero", 'free_lines = "demand"', "2 SKUs: 'PART', 'INNER'"),
        ("exports_of_changed_orders", 'overlap = "order"', "that changed"),
    ],
)
def test_without_its_setting_a_case_is_told_of_it(case, name, setting, advice):
    _, said = decided(case(name, setting, ""))
    assert advice in said and f"data.{setting}" in said


def test_returns_may_be_thrown_away(case):
    name = "one_gap_spoils_the_catalogue"
    policies, said = decided(case(name, "[data.columns]", 'returns = "discard"\n[data.columns]'))
    assert_orders(policies, {"RET50": USUAL})
    assert not said


@pytest.mark.parametrize(
    ("name", "sku", "units", "takings"),
    [
        ("sold_by_the_box_and_the_piece", "SODA", 2028, 20_280),
        ("coupons_taken_twice", None, 471, 7603.60),
        ("summary_row_above_each_order", None, 471, 8006),
        ("order_repeated_at_each_change", "CTRL", 427, 4270),
        ("exports_of_changed_orders", "CTRL", 557, 5570),
    ],
)
def test_init_reads_a_case_as_the_till_shows_it(case, shop, name, sku, units, takings):
    folder = case(name)
    (folder / "ccw.toml").unlink(missing_ok=True)
    ccw("init", ".", cwd=folder)
    data = load_config(folder / "ccw.toml").data
    assert ingest_orders(data, shop.home)["unreadable"] == 0 and data.columns.stock is None
    lines = shop.used[shop.used["sku"] == sku] if sku else shop.used
    assert lines["quantity"].sum() == units
    assert lines["quantity"] @ lines["price"] == pytest.approx(takings)


def test_tax_in_the_price_is_no_margin(case):
    folder = case("vat_in_the_price")
    ccw("run", cwd=folder)
    assert "economics.tax_rate" in " ".join(manifest(folder / "ccw-home", "2025-06-30")["warnings"])

    (folder / "ccw.toml").unlink()
    assert "price includes tax, at the rate in vat_rate" in ccw("init", ".", cwd=folder).out
    by_column, _ = decided(folder)
    assert len(by_column) > 0
    assert by_column["price"].tolist() == by_column["current_price"].tolist()

    settings = (folder / "ccw.toml").read_text()
    assert 'tax_rate = "vat_rate"' in settings
    settings = settings.replace('tax_rate = "vat_rate"', "")
    (folder / "ccw.toml").write_text(settings.replace("[economics]", "[economics]\ntax_rate = 0.2"))
    pd.testing.assert_frame_equal(decided(folder)[0], by_column)
    margin = by_column["price"] / 1.2 - by_column["cost"]
    assert (by_column["expected_profit"] < margin * by_column["quantity"]).all()
