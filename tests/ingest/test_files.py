"""Files as people save them, damaged files, and the limits."""

import csv
import datetime as dt
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.orders import rules
from tests.ingest.conftest import HEADER

ROWS = [("2024-03-01", "00123", 2, 2.5), ("2024-03-02", "b", 1.125, 1234.56)]
CLEAN = HEADER + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
NAMES = {
    "cp1252": ["Café crème", "Größe 3", "it’s"],
    "gb18030": ["碧螺春", "大米 5kg", "苹果"],
    **{name: ["Café", "苹果", "🍏"] for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
}


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return content.getvalue()


def workbook(far_cell=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    tab = book.create_sheet("Sales")
    rows = [(dt.date.fromisoformat(row[0]), *row[1:]) for row in ROWS]
    for row in [["March"], [], ["Day", "Item", "Units", "Price"], *rows, ["Total", None, 3.125]]:
        tab.append(row)
    if far_cell:
        tab[far_cell] = "x"
    book.save(content)
    return content.getvalue()


def parquet():
    table = pd.DataFrame(ROWS, columns=HEADER.strip().split(","))
    table["day"] = pd.to_datetime(table["day"]).dt.tz_localize("Asia/Shanghai")
    return table.astype({"item": "category"}).assign(tags=[[1], []]).to_parquet()


PACKED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(sales=CLEAN, products="item,cost\nb,1\n"),
    "xlsx": workbook(),
    "zipped xlsx": zipped(sales=workbook()),
    "parquet": parquet(),
}


@pytest.mark.parametrize("kind", PACKED)
def test_every_format_reads_alike(shop, kind):
    assert shop.read(PACKED[kind]) == ROWS
    assert shop.summary["unreadable"] == 0


@pytest.mark.parametrize("kind", [pa.string(), pa.dictionary(pa.int8(), pa.string())])
def test_parquet_row_groups_each_have_their_own_texts(shop, kind):
    groups = [[*(f"{letter}{n}" for n in range(100)), None] for letter in "AB"]
    file = io.BytesIO()
    sale = {"day": ["2025-06-30"] * 101, "units": [1] * 101, "price": [2] * 101}
    tables = [pa.table(sale | {"item": pa.array(items, kind)}) for items in groups]
    with pq.ParquetWriter(file, tables[0].schema) as writer:
        for table in tables:
            writer.write_table(table)
    assert [line[1] for line in shop.read(file.getvalue())] == [*groups[0][:-1], *groups[1][:-1]]
    assert shop.aside["line"].tolist() == [101, 202]


def test_whole_floats_in_parquet_are_ids_without_a_point(shop):
    table = pd.DataFrame({"day": "2024-03-01", "item": [40063813339.0], "units": 1, "price": 2})
    assert shop.read(table.to_parquet())[0][1] == "40063813339"


@pytest.mark.parametrize("seed", range(40))
def test_any_way_of_saving_gives_the_same_lines(shop, seed):
    rng = random.Random(seed)
    encoding, delimiter, mark = rng.choice(list(NAMES)), rng.choice(",;\t|"), rng.choice(".,")
    ids = [*NAMES[encoding], "007", 'a "b"', "x,y;z"]
    spelling = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d.%m.%y", "%b %d, %Y"])
    grouped, sign = rng.choice(["", ","]), rng.choice(["", "$", "EUR "])
    swap = str.maketrans(".,", ",." if mark == "," else ".,")
    lines, rows = [], []
    for day in range(1, 29):
        date, sku = dt.date(2024, 2, day), ids[day % len(ids)]
        units, price = rng.choice([1, 3, 1200]), rng.randint(1, 300_000) / 100
        lines.append((date.isoformat(), sku, units, price))
        note = rng.choice(["", '12" pan', "two\nlines", "a, b", '"', " "])
        amounts = [f"{units:{grouped}}", f"{sign}{price:{grouped}.2f}"]
        rows.append([date.strftime(spelling), sku, *(a.translate(swap) for a in amounts), note])
    rows.insert(rng.randrange(28), [""] * 5)
    rows += [["Total", "", "99", "", ""]] * rng.randrange(2)
    header = [rng.choice([n, n.upper(), f" {n} "]) for n in [*HEADER.strip().split(","), "note"]]
    order, text = rng.sample(range(5), 5), io.StringIO()
    writer = csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([["Sales, by day"], []] * rng.randrange(2))
    writer.writerows([row[place] for place in order] for row in [header, *rows])
    assert shop.read(text.getvalue().encode(encoding)) == lines
    assert shop.summary["unreadable"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_line_spoils_only_itself(shop, seed):
    rng = random.Random(seed)
    lines = [f"2024-03-01,s{n},1,2.5" for n in range(400)]
    damaged = sorted(rng.sample(range(1, 399), 3))
    for n in damaged:
        line = lines[n]
        lines[n] = rng.choice(
            [f'"{line}', line.replace(",s", ',"s'), f"{line},7", line[:13], f'{line}"', "\0\1,?"]
        )
    read = shop.read(HEADER + "\n".join(lines))
    assert [line[1] for line in read] == [f"s{n}" for n in range(400) if n not in damaged]
    assert list(shop.aside["line"]) == [n + 2 for n in damaged]
    assert list(shop.aside["text"]) == [lines[n] for n in damaged]


@pytest.mark.parametrize("kind", ["csv", "gzip", "zip", "xlsx", "parquet"])
def test_damaged_bytes_are_read_or_refused_in_one_line(shop, kind):
    rng, refused = random.Random(0), 0
    for _ in range(25):
        content = bytearray(PACKED.get(kind, CLEAN.encode()))
        for _ in range(3):
            content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            shop.read(bytes(content[: rng.choice([None, None, rng.randrange(len(content))])]))
        except InputError as error:
            assert "sales.csv" in str(error) and "\n" not in str(error)
            refused += 1
    assert refused


def test_a_row_that_spans_lines_keeps_later_line_numbers(shop):
    shop.read('day,item,units,price,note\n2024-03-01,a,0,2,"x\ny"\n\n2024-03-01,a,?,2,\n' * 2)
    assert list(shop.aside["line"]) == [2, 5, 6, 7, 10]
    assert shop.aside["text"][0] == '2024-03-01,a,0,2,"x\ny"'
    assert shop.aside["reason"][2] == "header, total or note"


@pytest.mark.parametrize(("header", "row"), [(",", ""), ("", ","), (",note,more", "")])
def test_empty_cells_at_the_end_may_be_added_or_left_out(shop, header, row):
    body = "".join(f"{line}{row}\n" for line in CLEAN.splitlines()[1:])
    assert shop.read(f"{HEADER.strip()}{header}\n{body * 2}") == ROWS * 2


def test_the_encoding_setting_decides(shop):
    content = f"{HEADER}2024-03-01,Молоко,1,2\n".encode("cp1251")
    shop.read(content)
    assert "data.encoding" in shop.warnings
    assert shop.read(content, encoding="cp1251")[0][1] == "Молоко"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "", "empty, or without a header"),
        (lambda: b"\x89PNG\0\0\0\r" * 9, "not a table"),
        (lambda: CLEAN.replace("units", "unit"), "no column 'units'; set data.columns.quantity"),
        (lambda: "day,item,units,price,price\n", "2 columns are named 'price'"),
        (lambda: CLEAN + "x" * 200_000, "line 4: over 100,000 bytes"),
        (lambda: HEADER.strip() + ",x" * 1000, "over 1,000 columns"),
        (lambda: gzip.compress(b"0" * 10**7) * 10, "unpacks to over"),
        (lambda: zipped(sales="0" * 70_000_000), "unpacks to over"),
        (lambda: zipped(sales=PACKED["zip"]), "zip inside a zip"),
        (lambda: workbook("XFD1048576"), "spans over"),
        (lambda: CLEAN + "1980-03-01,a,1,2\n" * 2, "over 30 years"),
    ],
)
def test_unusable_files_are_refused_with_the_fix(shop, make, message):
    with pytest.raises(InputError, match=message):
        shop.read(make())


def test_the_widest_file_allowed_is_read(shop):
    header, *rows = CLEAN.splitlines()
    assert shop.read("\n".join([header + ",x" * 996, *(row + ",1" * 996 for row in rows)])) == ROWS


def test_too_many_zero_days_are_refused(shop):
    days = pd.date_range("2000-01-01", periods=8000).strftime("%Y-%m-%d")
    lines = [f"2000-01-01,s{n},1,2\n{day},a,1,2\n" for n, day in enumerate(days)]
    with pytest.raises(InputError, match="over 50,000,000 rows"):
        shop.read(HEADER + "".join(lines))


def test_any_number_of_days_is_read_if_enough_of_them_have_sales(shop, monkeypatch):
    monkeypatch.setattr(rules, "MAX_CELLS", 10)
    lines = [f"2024-03-{day:02},s{n},1,2\n" for day in range(1, 29) for n in range(day % 3, 9, 3)]
    assert len(shop.read(HEADER + "".join(lines))) == 84


def test_a_missing_file_is_named(shop):
    for missing, message in [("x.csv", "no such file"), ("", "no CSV"), ("*.gz", "no such file")]:
        with pytest.raises(InputError, match=message):
            shop.read(shop.folder / missing)
