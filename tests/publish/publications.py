"""Reading a publication back, and a shop whose text tries to be anything but text."""

import base64
import gzip
import json
import re
from html.parser import HTMLParser

import pandas as pd

from ccw_pipeline.config import Config
from ccw_pipeline.pipeline.workspace import Workspace
from ccw_pipeline.schemas import PUBLISHED
from ccw_pipeline.tables import read_table
from tests.support import manifest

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


def publication(home, date):
    """The arguments of ``render_report``."""
    demand = read_table(home / "marts" / "daily_demand.parquet")
    night = Workspace(pd.Timestamp(date).date(), Config(), demand=demand)
    tables = {name: read_table(home / "published" / date / f"{name}.parquet") for name in PUBLISHED}
    return manifest(home, date), tables, night["training"], night.config.kind


def report_of(home, date):
    return (home / "published" / date / "report.html").read_text(encoding="utf-8")


def embedded(report, name):
    return json.loads(re.search(f'id="{name}-data">(.*?)</script>', report, re.DOTALL)[1])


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
