"""Sales lines that do not mean what they seem to: pre-orders, versions, boxes, tax and shipping."""

import datetime as dt
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ccw_pipeline.config import load_config
from ccw_pipeline.ingest.formats.typed import objects_as_text
from tests.ingest.conftest import HEADER
from tests.support import ccw


def daily(days, lines=3):
    return "".join(f"{day:%F},a,1,2\n" * lines for day in days)


@pytest.mark.parametrize("days_ago", [1, 400])
def test_pre_orders_do_not_move_the_last_date(shop, days_ago):
    last = pd.Timestamp(dt.date.today()) - pd.Timedelta(days=days_ago)
    ahead = [last + pd.Timedelta(days=days) for days in (15, 16, 40)]
    read = shop.read(HEADER + daily(pd.date_range(end=last, periods=60)) + daily(ahead, 1))
    assert max(read)[0] == f"{last:%F}"
    assert shop.summary["set_aside"] == {"dated in the future": 3}
    assert "line 182" in shop.warnings


def test_the_first_sale_after_a_break_is_no_pre_order(shop):
    yesterday = pd.Timestamp(dt.date.today()) - pd.Timedelta(days=1)
    before = pd.date_range(end=yesterday - pd.Timedelta(days=20), periods=60)
    assert len(shop.read(HEADER + daily(before) + daily([yesterday], 1))) == 181


def test_the_last_version_of_a_line_counts_even_if_it_is_cancelled(shop):
    text = "order,line_id,status," + HEADER
    text += "1,1,paid,2024-03-01,a,5,2\n1,2,paid,2024-03-01,b,5,2\n2,1,paid,2024-03-01,a,7,2\n"
    text += "1,1,sent,2024-03-01,a,4,2\n1,2,void,2024-03-01,b,5,2\n2,1,sent,2024-03-02,a,-1,2\n"
    columns = {"order": "order", "status": "status"}
    assert [line[1:3] for line in shop.read(text, columns=columns)] == [("a", 7), ("a", 4)]
    every_version = shop.read(text, columns=columns | {"line": ""})
    assert [line[1:3] for line in every_version] == [("a", 5), ("b", 5), ("a", 7), ("a", 4)]


def test_numbers_within_an_order_are_no_ids_of_lines(shop):
    lines = [f"{n % 2 + 1},2024-03-{n // 6 + 1:02},p{n % 3},1,2\n" for n in range(60)]
    assert len(shop.read("line_id," + HEADER + "".join(lines))) == 60


def test_ids_in_two_letter_cases_are_one_sku_unless_both_sell_on_the_same_days(shop):
    days = pd.date_range("2024-03-01", periods=10)
    text = "".join(
        f"{d:%F},{'mug' if d.day > 7 else 'MUG'},1,2\n{d:%F},ab,1,2\n{d:%F},AB,1,2\n" for d in days
    )
    shop.read(HEADER + text)
    assert shop.used["sku"].value_counts().to_dict() == {"MUG": 10, "ab": 10, "AB": 10}


def test_a_line_in_another_currency_gives_units_and_no_price(shop):
    read = shop.read(HEADER + "2024-03-01,a,1,€2\n2024-03-01,a,1,2 EUR\n2024-03-01,a,3,22 SEK\n")
    np.testing.assert_equal([line[2:] for line in read], [(1, 2), (1, 2), (3, np.nan)])
    assert "mixes EUR and SEK" in shop.warnings


def test_a_unit_with_a_size_is_counted_in_pieces(shop):
    text = "uom," + HEADER + "each,2024-03-01,a,2,10\nBox of 12,2024-03-01,a,2,108\n"
    assert [line[2:] for line in shop.read(text, columns={"unit": "uom"})] == [(2, 10), (24, 9)]
    assert not shop.warnings
    shop.read(text)
    assert "data.columns.unit" in shop.warnings


def test_a_rebate_of_the_shipping_is_not_off_the_price(shop):
    text = "ship,off," + HEADER + "4,-4,2024-03-01,a,2,10\n4,-2,2024-03-01,a,2,10\n"
    read = shop.read(text, columns={"discount": "off", "shipping": "ship"})
    assert [line[3] for line in read] == [10, 9]


def test_bits_and_uuids_are_read(shop):
    assert objects_as_text([b"\0", b"\1", None]).to_pylist() == ["0", "1", ""]
    sku = uuid.UUID(int=2**127 + 7)
    ids = pa.array([sku.bytes], pa.uuid())
    table = pa.table(
        {"day": ["2024-03-01"], "item": ids, "units": [1], "price": [2], "void": [b"\0"]}
    )
    pq.write_table(table, shop.folder / "sales.parquet")
    read = shop.read(shop.folder / "sales.parquet", columns={"cancelled": "void"})
    assert read == [("2024-03-01", str(sku), 1, 2)]


@pytest.mark.parametrize(
    ("header", "tax", "rate", "said"),
    [
        ("Price,VAT", lambda paid: paid / 6, 0.2, "includes 20% tax"),
        ("Price,Tax", lambda paid: paid * 0.07, 0, None),
        ("Price,Tax", lambda paid: paid * 0.2, 0, "does not show whether"),  # Or 25% included.
        ("Price,VAT %", lambda paid: 20, 0, "does not show whether"),
        ("Preis inkl. MwSt,MwSt-Satz", lambda paid: 19, "MwSt-Satz", "at the rate in"),
        ("Price,Discount tax", lambda paid: 0.5, 0, None),
    ],
)
def test_init_finds_tax_in_the_price_or_says_that_it_cannot_tell(shop, header, tax, rate, said):
    sold = [(n % 28 + 1, n % 3, n % 4 + 1, 7.3 + 4 * (n % 3)) for n in range(90)]
    lines = [f"2024-03-{day:02},p{p},{q},{each},{tax(q * each):.2f}\n" for day, p, q, each in sold]
    orders = shop.write(f"Date,SKU,Qty,{header}\n" + "".join(lines))
    out = ccw("init", "--orders", orders, cwd=shop.folder).out
    config = load_config(shop.folder / "ccw.toml")
    assert (config.data.columns.tax_rate or config.economics.tax_rate) == rate
    if said:
        assert said in out
    else:
        assert "tax" not in out.replace(str(shop.folder), "")
    assert not config.data.columns.discounts
