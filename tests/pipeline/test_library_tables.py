"""The library reads its tables as a night does, and weeks are cut where the days say."""

import pandas as pd
import pytest

from ccw_pipeline import recommend

SETTINGS = {"replenishment": {"lead_time": 2, "review": 1}}
WEEKS = pd.date_range(end="2025-06-23", periods=30, freq="7D")
"""Mondays. The decision is for 2025-06-30."""


@pytest.fixture(scope="module")
def sales():
    rows = [(week, sku, 70) for week in WEEKS for sku in "ABC"]
    return pd.DataFrame(rows, columns=["date", "sku", "quantity"])


def decided(sales, **tables):
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    with pytest.warns(UserWarning) as caught:
        policies = recommend(sales, SETTINGS, **frames).set_index("sku")
    return policies, " ".join(str(each.message) for each in caught)


def test_values_that_a_night_would_not_use_get_its_warnings(sales):
    policies, said = decided(
        sales,
        skus={"sku": ["A", "B", "C"], "lead_time": [-3, 2, "14 days"], "review": [1, 0, 1]},
        inventory={"SKU": ["a", "b", "c"], "On hand": [150, 150, 190], "Reserved": [0, 0, 40]},
        open_orders={"sku": ["C"], "quantity": [-500], "date": ["2025-07-07"]},
    )
    for text in ("line 1: lead_time '-3'", "line 2: review '0'", "an order is negative"):
        assert text in said
    figures = policies[["on_hand", "on_order", "order_quantity", "next_arrival_date"]]
    assert len(figures.drop_duplicates()) == 1 and figures["order_quantity"].gt(0).sum() == 3


def test_a_count_within_a_week_is_run_down_and_receipts_since_are_added(sales):
    policies, _ = decided(
        sales,
        inventory={
            "sku": ["A", "B", "C"],
            "on_hand": 200,
            "date": ["2025-06-24"] * 2 + ["2025-07-01"],
        },
        open_orders={"sku": ["B"], "quantity": [30], "received_date": ["2025-06-26"]},
    )
    assert policies["on_hand"].to_dict() == {"A": 140, "B": 170, "C": 200}


def test_an_order_due_on_sunday_serves_the_week_after(sales):
    policies, _ = decided(
        sales,
        inventory={"sku": ["A", "B", "X"], "on_hand": 0},
        open_orders={"sku": ["A", "B"], "quantity": 160, "date": ["2025-07-01", "2025-07-06"]},
    )
    assert policies.loc["A", "stockout_risk"] < 0.1
    assert policies.loc["B", "stockout_risk"] == 1


def test_stock_under_other_ids_gives_no_order_and_doubt_spares_the_others(sales):
    policies, said = decided(sales, inventory={"sku": ["X", "Y", "Z"], "on_hand": 500})
    assert policies["order_quantity"].isna().tolist() == [True] * 3 and "hardly match" in said
    policies, said = decided(
        sales,
        inventory={"sku": ["A", "B", "C"], "on_hand": 100},
        open_orders={"sku": ["A"], "quantity": [3], "uom": ["pallet"], "date": ["2025-07-07"]},
    )
    assert policies["order_quantity"].notna().tolist() == [False, True, True]


def test_a_successor_takes_over_in_the_library_too(sales):
    stock = {"sku": ["A", "B", "X"], "on_hand": [10, 20, 1]}
    policies, _ = decided(sales, skus={"sku": ["B"], "replaces": ["A"]}, inventory=stock)
    assert policies["on_hand"].to_dict() == {"B": 30, "C": 0}
    assert policies.loc["B", "demand_to_cover"] == pytest.approx(170, rel=0.1)
