"""The study of Dominick's experiment, on the real sales where they are at hand."""

from pathlib import Path

import pandas as pd
import pytest

from ccw_pipeline.studies.juice import inferred_arms, read_sales
from tests.support import ccw

SALES = Path(__file__).parents[3] / "shared" / "data" / "orange_juice.csv.gz"
needs_sales = pytest.mark.skipif(not SALES.exists(), reason="the orange juice sales are absent")


@needs_sales
def test_the_inferred_arms_split_the_stores_in_three():
    counts = inferred_arms(read_sales(SALES)).value_counts()
    assert counts.to_dict() == {"down": 30, "control": 29, "up": 24}


@needs_sales
def test_the_study_says_that_its_arms_are_inferred(tmp_path):
    said = ccw("study", "juice", "--quick", "--orders", SALES, "--out", tmp_path).out
    assert "arms are inferred" in said
    stores = pd.read_csv(tmp_path / "stores.csv")
    assert len(stores) == 17 and stores.notna().all(axis=None)
    assert (stores["forecast_cartons"] - stores["cartons"]).abs().mean() < 0.15


@pytest.mark.parametrize("content", [None, "date,sku\n2024-01-01,a\n"])
def test_a_missing_or_other_file_is_refused_with_the_cure(tmp_path, content):
    if content:
        (tmp_path / "sales.csv").write_text(content)
    said = ccw("study", "juice", "--orders", "sales.csv", "--out", "out", expect=2, cwd=tmp_path)
    assert "sales.csv cannot be read" in said.err and "--orders" in said.err
