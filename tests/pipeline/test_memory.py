"""A history too large to hold is read in parts."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from ccw_pipeline import tables
from ccw_pipeline.estimate import sales as stored
from ccw_pipeline.ingest.orders import cache
from tests.support import ccw, shop_sales, write_shop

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
