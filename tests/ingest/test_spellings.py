"""Numbers, dates and IDs as people write them."""

import pytest

from ccw_pipeline.exceptions import InputError
from tests.ingest.conftest import HEADER


def prices(shop, *cells, **settings):
    text = "day;item;units;price\n" + "".join(f"2024-03-01;a;1;{cell}\n" for cell in cells)
    return [line[3] for line in shop.read(text, **settings)]


def dates(shop, *cells, **settings):
    text = HEADER + "".join(f'"{cell}",a,1,2\n' for cell in cells)
    return [line[0] for line in shop.read(text, **settings)]


def test_numbers_that_leave_no_doubt(shop):
    spelled = {
        **dict.fromkeys(["1234.5", "1234,5", "1,234.50", "1.234,50", "1 234,5", "1'234.5"], 1234.5),
        **dict.fromkeys(
            ["£2.50", "2,50\u00a0€", "US$ 2.5", "AU $2.50", "2.5 EUR", "2.5元", "２.５", "+2.5"],
            2.5,
        ),
        **{"12,-": 12, "1.5E+2": 150, ".5": 0.5, "0,125": 0.125, "1,23,456": 123456},
    }
    assert prices(shop, *spelled, columns={"currency": ""}) == list(spelled.values())


def test_negative_spellings_are_not_sales(shop):
    assert prices(shop, "-2", "−2", "(2.00)", "2-", "-$2", "$-2", "7.1e-15") == []
    assert shop.summary["set_aside"] == {"price not above zero": 7}


def test_what_is_not_a_number_is_unreadable(shop):
    cells = ["", "n/a", "inf", "NaN", "12abc", "1,2,3", "1 2", "5%", "#DIV/0!", "1e99", "1.3.2024"]
    assert prices(shop, *cells) == []
    assert shop.summary["unreadable"] == len(cells)


def test_ambiguous_numbers_follow_their_column(shop):
    assert prices(shop, "1.234", "2,50") == [1234, 2.5]
    assert prices(shop, "1.234", "2.50") == [1.234, 2.5]
    assert prices(shop, "1,234", "2.50") == [1234, 2.5]


@pytest.mark.parametrize("cells", [["7", "1.234"], ["2.5", "1,234", "2,5"]])
def test_ambiguous_numbers_without_evidence_are_refused(shop, cells):
    with pytest.raises(InputError, match=r"sales.csv, line 3: price '1.234'.*data\.decimal"):
        prices(shop, *cells)


def test_the_decimal_setting_decides(shop):
    assert prices(shop, "1.234", decimal=",") == [1234]
    assert prices(shop, "1.234", decimal=".") == [1.234]


def test_one_slip_does_not_turn_kilograms_into_tonnes(shop):
    text = HEADER + "2024-03-01,a,1.250,2.50\n" * 20 + '2024-03-01,a,"2,5",2.50\n'
    assert [line[2] for line in shop.read(text)] == [1.25] * 20 + [2.5]


def test_dates_that_leave_no_doubt(shop):
    spelled = [
        *("2024-03-04", "2024/3/4", "20240304", "2024.03.04", "2024年3月4日", "04.03.2024"),
        *("4 Mar 2024", "04-MAR-24", "March 4th, 2024", "Mon, 04 Mar 2024 10:00:00 GMT"),
        *("2024-03-04 17:14:25.0", "2024-03-04T23:59:59-08:00", "2024-03-04 12:30 AM", "2024-W10"),
    ]
    assert dates(shop, *spelled) == ["2024-03-04"] * len(spelled)
    assert dates(shop, "45355", "45355.75") == ["2024-03-04"] * 2


def test_what_is_not_a_date_is_unreadable(shop):
    cells = ["2024-02-30", "", "0224-03-04", "9999-12-31", "March", "2024-03", "45355"]
    assert dates(shop, "2024-03-04", *cells, "2024-03-04") == ["2024-03-04"] * 2
    assert shop.summary["set_aside"] == {"unreadable date": len(cells)}


def test_day_and_month_are_told_apart_by_any_line(shop):
    assert dates(shop, "04/03/2024", "13/03/2024") == ["2024-03-04", "2024-03-13"]
    assert dates(shop, "3/4/24 1:05 PM", "3/13/24 9:00 AM") == ["2024-03-04", "2024-03-13"]


@pytest.mark.parametrize(
    "cells",
    [
        ["04/03/2024", "05/03/2024"],
        ["13/03/2024", "03/14/2024"],
        ["24-03-04", "24-03-05"],
        [f"03/{day:02}/2024" for day in range(1, 13)] + ["13/03/2024"],
    ],
)
def test_ambiguous_dates_name_the_setting(shop, cells):
    with pytest.raises(InputError, match=r"line 2: day .*data\.date_order"):
        dates(shop, *cells)


def test_the_date_order_setting_decides(shop):
    assert dates(shop, "04/03/2024", date_order="mdy") == ["2024-04-03"]
    assert dates(shop, "24-03-04", date_order="ymd") == ["2024-03-04"]


def test_offsets_move_to_the_shops_time_zone(shop):
    cells = ["2024-03-04T17:00:00Z", "2024-03-04 11:00 PM +05:30", "2024-03-04 23:00"]
    assert dates(shop, *cells) == ["2024-03-04"] * 3
    assert "data.timezone" in shop.warnings
    assert dates(shop, *cells, timezone="Asia/Shanghai") == ["2024-03-05"] * 2 + ["2024-03-04"]


def test_ids_stay_text(shop):
    ids = ["00123", "1e10", "12e3456789", "NA", "null", "=1+1", "{{ x }}", "<b>", "a'--", "1.0"]
    read = shop.read(HEADER + "".join(f"2024-03-01,{sku},1,2\n" for sku in ids))
    assert [line[1] for line in read] == ids
    assert shop.warnings == ""


@pytest.mark.parametrize(
    ("ids", "word"), [(["4.99E+54"], "into a number"), (["007", "7"], "zeros")]
)
def test_ids_that_a_spreadsheet_changed_get_a_warning(shop, ids, word):
    shop.read(HEADER + "".join(f"2024-03-01,{sku},1,2\n" for sku in ids))
    assert ids[0] in shop.warnings and word in shop.warnings


def test_parts_of_an_id_may_not_collide(shop):
    text = "day,store,item,units,price\n2024-03-01,a/b,c,1,2\n"
    assert shop.read(text, columns={"sku": ["store", "item"]})[0][1] == "a/b/c"
    with pytest.raises(InputError, match="both join to 'a/b/c'"):
        shop.read(text + "2024-03-01,a,b/c,1,2\n", columns={"sku": ["store", "item"]})
