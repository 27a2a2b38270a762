"""Reading a publication back, and a shop whose text tries to be anything but text."""

import base64
import gzip
import json
import re
from html.parser import HTMLParser

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import (
    LAST_ORDERS,
    PUBLISHED,
    PURCHASE_ORDERS,
    PURCHASE_PLAN,
    STOCK_ACTIONS,
)
from ccw_pipeline.tables import read_table
from tests.support import manifest, shop_sales, write_shop

SAMPLE_DATE = "2018-06-29"
SHOP_DATE = "2024-03-11"
HOSTILE_IDS = [
    "</script><script>window.hacked = 1</script>",
    '"><img src=x onerror="window.hacked = 1">',
    "{{ 7 * 191 }} {% raw %}",
    "<!--<script>",
    "-it's 100% a&b=c #1 + $(true)",
    "京东 橙汁 🍊",
    "red\x1b[31m\x9b\u202eder",
    "long" * 40,
]
ORDER_TABLES = (LAST_ORDERS, PURCHASE_ORDERS, PURCHASE_PLAN, STOCK_ACTIONS)
ORDER_DATE = "2024-03-01"
MILL = "Müller & Søn"
HOSTILE_SUPPLIER = "=<b>[Far]</b>: a/b, and a name too long for any sheet"
PRODUCTS = pd.DataFrame(
    [
        ("0012", "Rice pudding with a very long name " * 4, MILL, 3.335, 12, None, 3, 20),
        ("R2", "Basmati rice", MILL, 4.2, 6, 600, 3, 150),
        ("L3", "Liquorice", MILL, None, None, None, 5, 0),
        ("C4", "Crème brûlée", "Dairy", 2.5, None, None, 1, 90_000),
        ("cheese", "Cheese, by weight", "Dairy", 7.0, None, None, 1, 3.2),
        ("=1+1", "@SUM(A1)", HOSTILE_SUPPLIER, 5.0, None, None, 2, 40),
    ],
    columns=["item", "name", "supplier", "cost", "pack_size", "min_order", "lead_time", "on_hand"],
).set_index("item")


def publication(home, date):
    """The arguments of ``render_report``, for a publication without orders."""
    demand = read_table(home / "marts" / "daily_demand.parquet")
    night = Workspace(pd.Timestamp(date).date(), Config(), demand=demand)
    tables = {name: read_table(home / "published" / date / f"{name}.parquet") for name in PUBLISHED}
    tables |= {each.name: each.frame() for each in ORDER_TABLES}
    effects = pd.read_parquet(home / "work" / date / "catalogue_choice" / "price_effects.parquet")
    details = effects.set_index("sku").assign(elasticity=2.0, elasticity_error=0.1, order_reason="")
    return manifest(home, date), tables | {"details": details}, night["training"], night.config.kind


def wholesaler(folder):
    """Write a shop with named products and three suppliers, and return the flags that run it."""
    sales = shop_sales(len(PRODUCTS), 60).drop(columns="cost").assign(price=10.0)
    sales["item"] = sales["item"].map({f"item {n}": sku for n, sku in enumerate(PRODUCTS.index)})
    sales["units"] = sales["units"].where(sales["item"] != "cheese", sales["units"] / 7.3)
    settings = "[economics]\nholding_rate = 0.25\n[constraints]\nservice_level = { risk = 0.1 }\n"
    files = 'skus = "skus.csv"\ninventory = "stock.csv"\nsuppliers = "suppliers.csv"'
    flags = write_shop(folder, sales, f"{settings}[replenishment]\nreview = 2", files)
    PRODUCTS.drop(columns="on_hand").to_csv(folder / "skus.csv")
    PRODUCTS["on_hand"].to_csv(folder / "stock.csv")
    minimums = {"supplier": [MILL, "Dairy", HOSTILE_SUPPLIER], "min_value": [1000, 0, 4000]}
    pd.DataFrame(minimums).to_csv(folder / "suppliers.csv", index=False)
    return flags


def report_of(home, date):
    return (home / "published" / date / "report.html").read_text(encoding="utf-8")


def embedded(report, name):
    return json.loads(re.search(f'id="{name}-data">(.*?)</script>', report, re.DOTALL)[1])


def list_in(report, view):
    """The cells of one of the report's lists, by SKU and heading."""
    content = embedded(report, "policies")
    listing = content["lists"][view]
    cells = {each["heading"]: each["cells"] for each in listing["columns"] if "cells" in each}
    return pd.DataFrame(cells, [content["skus"]["sku"][row] for row in listing["rows"]])


def sheets_in(report):
    packs = embedded(report, "sheets")["packs"]
    return [s for pack in packs for s in json.loads(gzip.decompress(base64.b64decode(pack)))]


def text_of(report, section):
    """The words of one section, as a reader without JavaScript sees them."""
    words = []
    parser = HTMLParser()
    parser.handle_data = words.append
    parser.feed(re.search(f'<section[^>]* id="{section}".*?</section>', report, re.DOTALL)[0])
    return " ".join(" ".join(words).split())
