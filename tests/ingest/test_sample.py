"""The simulated retailer."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.sample import make_world, write_sample


def test_a_seed_fixes_the_bytes(tmp_path):
    def files(name, seed):
        write_sample(tmp_path / name, skus=5, days=4, seed=seed)
        return {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.csv")}

    first, again, other = files("a", 1), files("b", 1), files("c", 2)
    assert len(first) == 4 and first == again
    assert [name for name in first if first[name] == other[name]] == []


def test_the_files_have_jds_dirt_and_the_worlds_sales(tmp_path):
    world = write_sample(tmp_path, skus=40, days=20, lines=20_000)
    lines = pd.read_csv(tmp_path / "JD_order_data.csv", dtype={"sku_ID": str})
    assert len(lines) == pytest.approx(20_000, rel=0.05)
    assert lines["gift_item"].mean() == pytest.approx(0.17, abs=0.02)
    assert (lines["final_unit_price"] < 0).any() and lines.duplicated().any()
    discounts = lines.filter(like="discount").sum(axis=1)
    assert np.allclose(lines["original_unit_price"] - discounts, lines["final_unit_price"])
    paid = lines[lines["final_unit_price"] > 0]
    sold = paid.pivot_table("quantity", "sku_ID", "order_date", "sum", fill_value=0)
    assert (sold.loc[world.skus].to_numpy() == world.units).all()


def test_true_demand_has_the_stated_elasticity():
    world, rng = make_world(5, 10, 50_000), np.random.default_rng(0)
    low, high = (
        world.demand(world.skus[0], dt.date(2018, 4, 1), price, 20_000, rng).mean()
        for price in world.curves.usual_price[0] * np.array([1, 1.2])
    )
    assert np.log(low / high) / np.log(1.2) == pytest.approx(world.curves.elasticity[0], rel=0.05)


@pytest.mark.parametrize("size", [{"skus": 0}, {"days": 10**5}, {"lines": 10**9}, {"seed": -1}])
def test_impossible_sizes_are_refused(tmp_path, size):
    with pytest.raises(InputError, match=f"--{next(iter(size))}"):
        write_sample(tmp_path, **size)
    assert list(tmp_path.iterdir()) == []
