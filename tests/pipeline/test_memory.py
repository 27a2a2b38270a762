"""A history too large to hold is read in parts, and a night keeps what has not changed."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from ccw_pipeline import tables
from ccw_pipeline.estimate import sales as stored
from ccw_pipeline.ingest.orders import cache
from tests.support import ccw, contents, shop_sales, write_shop

SETTINGS = "[model]\nbatch_size = 4\n[run]\nworkers = 1\n"


def uneven_sales():
    """SKUs that begin late and skip days, over two refit dates."""
    sales = shop_sales(9, 64)
    late = sales["day"] < pd.Timestamp("2024-01-01") + pd.to_timedelta(sales.index // 64 * 3, "D")
    return sales[~late & (np.random.default_rng(0).random(len(sales)) < 0.9)]


def two_nights(folder, sales):
    """Each table that a night and the next one publish or judge."""
    for rows in (sales[sales["day"] < sales["day"].max()], sales):
        ccw("run", *write_shop(folder, rows, SETTINGS))
    files = [*folder.glob("home/published/*/*.parquet"), *folder.glob("home/evaluations.parquet/*")]
    return {path.relative_to(folder): pd.read_parquet(path).to_csv() for path in files}


def test_reading_in_parts_changes_no_answer(tmp_path, monkeypatch):
    whole = two_nights(tmp_path / "whole", uneven_sales())
    monkeypatch.setattr(stored, "KEPT_ROWS", 0)
    for module in (tables, cache):
        monkeypatch.setattr(module, "BATCH_ROWS", 50)
    assert two_nights(tmp_path / "parts", uneven_sales()) == whole
    assert pq.read_metadata(tmp_path / "parts/home/marts/daily_demand.parquet").num_row_groups > 8
    assert len(pd.read_parquet(tmp_path / "parts/home/evaluations.parquet"))


def test_a_following_night_keeps_the_models_and_a_repeated_one_the_marts(tmp_path):
    sales, home = shop_sales(3, 65), tmp_path / "home"

    def night(rows):
        ccw("run", *write_shop(tmp_path, rows, SETTINGS))
        kept = [*home.glob("work/*/demand_model/*"), *home.glob("work/*/baselines/*")]
        return {path: path.stat().st_ino for path in kept}, (home / "marts").stat().st_ino

    models, marts = night(sales[sales["day"] < sales["day"].max()])
    following = night(sales)
    assert len(models) == 2 and following[0] == models and following[1] != marts
    assert night(sales) == following

    built = contents(home / "marts")
    (home / "marts" / "daily_demand.parquet").write_bytes(b"cut off")
    night(sales)
    assert contents(home / "marts") == built
