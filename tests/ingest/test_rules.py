"""Which lines count as demand, within a file and across exports."""

import os

import pandas as pd
import pytest

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.orders import cache
from tests.ingest.conftest import HEADER


def day(number, units=1, lines=1):
    return f"2024-03-{number:02},a,{units},2\n" * lines


def save(shop, name, body, age=0):
    path = shop.write(HEADER + body, name)
    os.utime(path, (1e9 - age, 1e9 - age))


def test_each_line_is_used_or_has_a_reason(shop):
    lines = {
        "2024-03-01,a,2,5,0": None,
        "2024-03-01,a,1,0,1": "gift",
        "2024-03-01,a,1,0,0": "price not above zero",
        "2024-03-01,a,0,5,0": "zero quantity",
        "2024-03-01,a,-1,5,0": "negative quantity",
        "2024-03-01,POST,1,5,0": "excluded SKU",
        "2024-03-01,,1,5,0": "unreadable SKU",
        "2024-03-01,a,4006381333931,5,0": "unreadable quantity",
        "2024-03-01,a,1,5,maybe": "unreadable flag",
        "2024-03-01,Total,3,5,0": "header, total or note",
        "Exported by the till": "header, total or note",
    }
    text = "day,item,units,price,gift_item\n" + "\n".join(lines)
    assert shop.read(text, exclude_skus=["POST"]) == [("2024-03-01", "a", 2, 5)]
    aside = dict(zip(shop.aside["text"], shop.aside["reason"], strict=True))
    assert aside == {line: reason for line, reason in lines.items() if reason}
    assert shop.summary["unreadable"] == 3


def test_a_return_takes_one_equal_line_of_its_day(shop):
    others = "2024-03-01,a,-3,2.5\n2024-03-01,b,-3,2\n" + day(1, -2) + day(2, -3)
    assert shop.read(HEADER + day(1, -3) + day(1, 3, 3) + others) == [("2024-03-01", "a", 3, 2)] * 2
    assert shop.summary["set_aside"] == {"negative quantity": 5, "reversed by a return": 1}
    assert shop.summary["repeated"] == 2


def test_revenue_gives_the_price(shop):
    text = "day,item,units,paid\n2024-03-01,a,3,7.65\n2024-03-01,b,2,9\n2024-03-01,b,-2,-9\n"
    read = shop.read(text, columns={"price": None, "revenue": "paid"})
    assert read == [("2024-03-01", "a", 3, 2.55)]


def test_a_zero_counts_only_in_a_panel(shop):
    panel = HEADER + day(1) + day(2, 0)
    assert len(shop.read(panel)) == 2
    assert len(shop.read(panel, layout="lines")) == 1
    assert len(shop.read(panel + day(1))) == 2
    assert shop.summary["set_aside"] == {"zero quantity": 1}


@pytest.mark.parametrize("year", [2025, 2042, 2014, 1924])
def test_a_mistyped_year_is_set_aside(shop, year):
    body = "".join(day(number, lines=10) for number in range(1, 29))
    assert len(shop.read(f"{HEADER}{body}{year}-03-05,a,1,2\n")) == 280
    assert f"line 282: {year}-03-05" in shop.warnings


def test_a_shop_may_reopen_after_a_long_break(shop):
    days = [*pd.date_range("2024-01-01", periods=200), pd.Timestamp("2025-01-01")]
    assert len(shop.read(HEADER + "".join(f"{d:%F},a,1,2\n" * 5 for d in days))) == 1005


def test_weeks_start_on_monday_unless_the_data_is_weekly(shop):
    def weeks(*numbers, **settings):
        read = shop.read(HEADER + "".join(map(day, numbers)), period="week", **settings)
        return [int(line[0][-2:]) for line in read]

    assert weeks(7, 10, 11) == [4, 4, 11]
    assert "only to 2024-03-11" in shop.warnings
    assert weeks(7, 10, 11, week_start="sunday") == [3, 10, 10]
    assert weeks(7, 14, 28) == [7, 14, 28]
    with pytest.raises(InputError, match='period = "week"'):
        shop.read(HEADER + "".join(map(day, [7, 14, 21, 28])))


@pytest.mark.parametrize(
    ("overlap", "units"), [("newest", [1, 5, 5]), ("last_name", [5, 1, 1]), ("add", [1, 1, 5, 5])]
)
def test_a_later_export_replaces_the_dates_it_covers(shop, overlap, units):
    save(shop, "march.csv", day(1) + day(2), age=100)
    save(shop, "fix.csv", day(2, 5) + day(3, 5))
    read = shop.read(shop.folder, overlap=overlap)
    assert sorted(line[2] for line in read) == sorted(units)
    assert ("replaced" in shop.warnings) == (overlap != "add")


def test_files_saved_together_go_by_name(shop):
    for units, name in enumerate(["day9.csv", "day10.csv", "day10 (1).csv"], 1):
        save(shop, name, day(1, units), age=units / 10)
    assert shop.read(shop.folder / "day*.csv") == [("2024-03-01", "a", 3, 2)]
    assert list(shop.aside["file"]) == ["day9.csv", "day10.csv"]


def test_a_straggler_does_not_wipe_out_a_day(shop):
    save(shop, "1.csv", day(1, lines=50))
    save(shop, "2.csv", day(2, lines=50) + day(1))
    assert len(shop.read(shop.folder)) == 101
    assert "2.csv, line 52" in shop.warnings
    save(shop, "3.csv", day(1))
    assert len(shop.read(shop.folder)) == 51


def test_other_files_in_a_folder_are_passed_over(shop):
    save(shop, "sales.csv", day(1))
    for name in ("README.txt", "~$sales.xlsx", ".hidden.csv", "config.toml"):
        shop.write("Some words\n", name)
    assert len(shop.read(shop.folder)) == 1
    assert [warning[:20] for warning in shop.summary["warnings"]] == ["Not read: README.txt"]


def test_a_night_parses_only_what_changed_and_equals_a_rebuild(new_shop, monkeypatch):
    shop, parsed, read_sheets = new_shop(), [], cache.read_sheets
    monkeypatch.setattr(cache, "CLOCK_TICK_NS", 0)
    monkeypatch.setattr(cache, "read_sheets", lambda *a: parsed.append(a[0]) or read_sheets(*a))

    def night(**settings):
        parsed.clear()
        shop.read(shop.folder, **settings)
        names, fresh = list(parsed), new_shop()
        fresh.read(shop.folder, **settings)
        assert shop.used.equals(fresh.used) and shop.aside.equals(fresh.aside)
        assert shop.summary == fresh.summary
        return names

    save(shop, "1.csv", day(1) + day(1, "?"))
    save(shop, "2.csv", day(2))
    assert night() == ["1.csv", "2.csv"]
    assert night() == []
    save(shop, "3.csv", day(2, 4) + day(3))
    assert night() == ["3.csv"]
    save(shop, "1.csv", day(1, 7) + day(1, "?"))  # The same size and time as before.
    assert night() == ["1.csv"]
    (shop.folder / "3.csv").unlink()
    assert night() == []
    assert night(decimal=",") == ["1.csv", "2.csv"]
    next(shop.home.raw.glob("cache/*/0.lines")).write_bytes(b"cut off")
    assert len(night(decimal=",")) == 1
    assert len(list(shop.home.raw.glob("cache/*"))) == 2
    (shop.home.raw / "orders.parquet").write_bytes(b"cut off")
    assert night(decimal=",") == []
