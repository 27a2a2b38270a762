"""Tables and queries in, and policies out, on SQLite and on a real PostgreSQL."""

import datetime as dt
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import traceback
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy as sa

from ccw_pipeline import database
from ccw_pipeline.config import load_config
from ccw_pipeline.config.sources import Database
from ccw_pipeline.database import connect
from ccw_pipeline.defs import mount
from ccw_pipeline.exceptions import InputError, UnavailableError
from ccw_pipeline.ingest import ingest_inventory, ingest_orders
from ccw_pipeline.ingest.formats import query
from ccw_pipeline.publish.database import write_policies
from tests.support import COLUMNS, ccw, contents, published, shop_sales

PASSWORD = "p@ss:w/rd-7431"
pytestmark = pytest.mark.xdist_group("postgres")


class Postgres:
    """A server of our own on loopback. It refuses to run as root."""

    def __init__(self, programs, folder):
        self.programs, self.folder = programs, folder
        self.user = "nobody" if os.geteuid() == 0 else None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"postgresql://shop:${{SHOP_PASSWORD}}@127.0.0.1:{self.port}/postgres"
        (folder / "password").write_text(PASSWORD)
        if self.user:
            shutil.chown(folder, self.user)
        self.run("initdb", "-U", "shop", "-A", "scram-sha-256", "--pwfile=password", "-N", "-EUTF8")

    def run(self, program, *arguments):
        command = [self.programs / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

    def start(self):
        self.run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k '' -F")

    def stop(self):
        self.run("pg_ctl", "stop", "-m", "fast")


@pytest.fixture(scope="module")
def postgres():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHOP_PASSWORD", PASSWORD)
        server = Postgres(Path(found[0]).parent, Path(folder))
        server.start()
        yield server
        server.stop()


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/shop.db"
    return request.getfixturevalue("postgres").url


def load(url, name, table, **options):
    with connect(Database(url=url, table=name), create=True) as connection:
        table.to_sql(name, connection, index=False, if_exists="replace", **options)
        connection.commit()


def stored(url, name):
    with connect(Database(url=url, table=name)) as connection:
        return pd.read_sql_table(name, connection)


def test_a_table_or_query_reads_as_its_export_does(shop, url, monkeypatch):
    monkeypatch.setattr(query, "CHUNK_ROWS", 7)
    sales = shop_sales(3, 10).replace({"item": {"item 0": "007", "item 1": "50%: 'é'"}})
    sales["price"] += 0.125
    load(url, 'the "sales"', sales, dtype={"price": sa.Numeric(9, 3)})
    expected = shop.read(sales.to_csv(index=False))
    assert len(expected) == 30
    assert shop.read(Database(url=url, table='the "sales"')) == expected

    text = '''select * from "the ""sales""" where item like '50%' and item <> ':x' '''
    assert shop.read(Database(url=url, query=text)) == expected[10:20]
    stock = Database(url=url, query="select 'a' as item, 3 as on_hand")
    assert ingest_inventory(shop.data(None, inventory=stock), shop.home)["lines_used"] == 1
    with pytest.raises(InputError, match=r"absent at .*check the table"):
        ingest_orders(shop.data(Database(url=url, table="absent")), shop.home)


def test_a_date_is_replaced_whole_or_not_at_all(url):
    def write(day, skus):
        date = dt.date(2024, 3, day)
        table = pa.table({"date": [date] * len(skus), "sku": skus, "price": [1.5] * len(skus)})
        write_policies(Database(url=url, table="prices"), date, table)

    write(1, ["a", "b"])
    write(2, ["a", "b"])
    write(2, ["'); drop table prices; --"])
    with connect(Database(url=url, table="prices")) as connection:
        connection.execute(sa.text("create unique index once on prices (date, sku)"))
        connection.commit()
    with pytest.raises(InputError, match=r"(?i)unique"):
        write(1, ["c", "c"])
    assert sorted(stored(url, "prices")["sku"]) == ["'); drop table prices; --", "a", "b"]


def one_policy(price=1.5):
    date = dt.date(2024, 3, 1)
    return date, pa.table({"date": [date], "sku": ["a"], "price": [price], "on_hand": [3.0]})


def execute(url, statement):
    with connect(Database(url=url, table="any"), create=True) as connection:
        connection.execute(sa.text(statement))
        connection.commit()


def test_a_table_may_spell_the_columns_its_own_way(url):
    execute(url, 'create table own ("Date" date, "SKU" text, "Price" float, "On Hand" float)')
    for price in (1.5, 2.5):
        write_policies(Database(url=url, table="own"), *one_policy(price))
    assert stored(url, "own")[["SKU", "Price", "On Hand"]].to_numpy().tolist() == [["a", 2.5, 3]]


def test_a_locked_sqlite_file_is_worth_another_try(tmp_path):
    table = Database(url=f"sqlite:///{tmp_path}/shop.db?timeout=0.05", table="prices")
    write_policies(table, *one_policy())
    other = sqlite3.connect(tmp_path / "shop.db")
    other.execute("begin exclusive")
    for use in (lambda: query.fetch(table), lambda: write_policies(table, *one_policy())):
        with pytest.raises(UnavailableError, match="locked"):
            use()
    other.close()


def test_a_locked_table_times_out_and_is_worth_another_try(postgres, monkeypatch):
    monkeypatch.setattr(database, "LOCK_SECONDS", 0.05)
    table = Database(url=postgres.url, table="busy")
    write_policies(table, *one_policy())
    with connect(table) as other:
        other.execute(sa.text("lock table busy"))
        for use in (lambda: query.fetch(table), lambda: write_policies(table, *one_policy())):
            with pytest.raises(UnavailableError, match="lock timeout"):
                use()


def test_a_conflict_and_a_statement_timeout_are_worth_another_try(postgres):
    hasty = f"{postgres.url}?options=-c%20statement_timeout%3D200"
    with pytest.raises(UnavailableError, match="statement timeout"):
        query.fetch(Database(url=hasty, query="select pg_sleep(30)"))

    table = Database(url=postgres.url, table="contested")
    write_policies(table, *one_policy())
    strict = f"{postgres.url}?options=-c%20default_transaction_isolation%3Dserializable"
    with (
        pytest.raises(UnavailableError, match="could not serialize"),
        connect(Database(url=strict, table="contested")) as first,
    ):
        first.execute(sa.text("select * from contested"))
        write_policies(table, *one_policy(2.5))
        first.execute(sa.text("delete from contested"))


def test_a_night_from_and_to_postgres_keeps_its_password_and_survives_an_outage(
    postgres, tmp_path, monkeypatch
):
    monkeypatch.setattr(mount, "RETRY_SECONDS", 0.1)
    load(postgres.url, "sales", shop_sales(3, 30))
    orders = f'[data]\norders = {{ url = "{postgres.url}", table = "sales" }}\n'
    back = f'[publish]\ndatabase = {{ url = "{postgres.url}", table = "public.policies" }}\n'
    (tmp_path / "ccw.toml").write_text(orders + COLUMNS + back + "[run]\nretries = 1")
    home, said = tmp_path / "ccw-home", ccw("run", cwd=tmp_path)
    names, before = ["sku", "price", "quantity"], contents(home / "published")
    expected = published(home, "2024-01-31")[names]
    assert len(expected) == 3
    pd.testing.assert_frame_equal(stored(postgres.url, "policies")[names], expected)

    postgres.stop()
    try:
        failed = ccw("run", cwd=tmp_path, expect=1)
        shop_sales(3, 31).to_csv(tmp_path / "sales.csv", index=False)
        flags = ["--config", "ccw.toml", "--orders", "sales.csv"]
        unwritten = ccw("run", *flags, cwd=tmp_path, expect=1)
    finally:
        postgres.start()
    assert "check that the database is up" in failed.err.splitlines()[-1]
    assert "public.policies" in unwritten.err.splitlines()[-1]
    assert failed.err.count("Trying again") == unwritten.err.count("Trying again") == 1
    assert contents(home / "published") == before
    everything = b"".join(contents(home).values()) + f"{said}{failed}".encode()
    assert b"rd-7431" not in everything and b"SHOP_PASSWORD" in everything


def test_a_password_is_neither_written_down_nor_repeated(postgres, tmp_path, monkeypatch):
    path = tmp_path / "ccw.toml"
    for address in ("postgresql://u:hunter2@127.0.0.1/d", "postgresql:///d?password=hunter2"):
        for source in (f'{{ url = "{address}", table = "t" }}', f'"{address}"'):
            path.write_text(f"[data]\norders = {source}")
            with pytest.raises(InputError, match=r"data\.orders") as refusal:
                load_config(path)
            assert "hunter2" not in str(refusal.value)

    monkeypatch.setenv("SHOP_PASSWORD", "hunter2")
    with pytest.raises(UnavailableError, match="authentication failed") as failure:
        stored(postgres.url, "sales")
    assert "hunter2" not in "".join(traceback.format_exception(failure.value))
    monkeypatch.delenv("SHOP_PASSWORD")
    with pytest.raises(InputError, match="SHOP_PASSWORD is not set"):
        stored(postgres.url, "sales")
