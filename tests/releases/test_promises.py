"""The two promises to users: released programs keep working, and released data opens whole."""

import tarfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from tests.releases.surface import pinned, surface
from tests.support import ccw, contents, published

pytestmark = pytest.mark.xdist_group("homes")
PLAIN = "format-1"
WITH_ORDERS = "format-1-with-orders"
"""Simulated homes, without Dagster's run history, as 2ae8f44 and 46c3ab9 wrote them.

Each has a backfill from 2018-04-02 and a night for 2018-04-05, whose sales are in ``next_day.csv``.
The second has replenishment and price tests, and a night for 2018-04-04 too.
"""


@dataclass
class Released:
    """A released home ``as_written``, and a copy in which this release has run the next night."""

    as_written: Path
    continued: Path


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    homes = {}
    for name in (PLAIN, WITH_ORDERS):
        old = tmp_path_factory.mktemp(name)
        new = tmp_path_factory.mktemp(name)
        for folder in (old, new):
            with tarfile.open(Path(__file__).with_name(f"{name}.tar.gz")) as packed:
                packed.extractall(folder, filter="data")
        with (new / "home" / "sample" / "JD_order_data.csv").open("ab") as orders:
            orders.write((new / "next_day.csv").read_bytes())
        assert "Published 2018-04-06" in ccw("run", "--home", new / "home", cwd=new).out
        homes[name] = Released(old / "home", new / "home")
    return homes


def test_the_public_surface_never_shrinks_and_all_of_it_is_pinned(sample_home, released):
    today = surface(sample_home, released[WITH_ORDERS].continued)
    assert sorted(pinned() - today) == []
    assert sorted(today - pinned()) == [], "see tests/releases/surface.py"


@pytest.mark.parametrize("name", [PLAIN, WITH_ORDERS])
def test_a_released_home_opens_whole_and_goes_on(released, name):
    old = released[name].as_written
    new = released[name].continued
    policy = published(old, "2018-04-03").iloc[0]
    said = ccw("explain", policy["sku"], "--home", old, "--date", "2018-04-03").out
    assert policy["reason"] in " ".join(said.split())

    assert contents(old / "published")
    assert contents(old / "published").items() < contents(new / "published").items()
    judged = pd.read_parquet(old / "evaluations.parquet")
    assert judged["date"].nunique() == 3
    evaluations = pd.read_parquet(new / "evaluations.parquet")
    assert evaluations["date"].nunique() == 4
    pd.testing.assert_frame_equal(evaluations.loc[: len(judged) - 1, list(judged)], judged)
    record = published(old, "2018-04-05", "track_record")
    assert record["date"].nunique() == 3
    now = published(new, "2018-04-06", "track_record")
    assert now["date"].nunique() == 4
    pd.testing.assert_frame_equal(now.loc[: len(record) - 1, list(record)], record)


def test_released_orders_and_price_tests_are_carried_on(released):
    old = released[WITH_ORDERS].as_written
    new = released[WITH_ORDERS].continued
    replayed = published(old, "2018-04-05", "order_record")
    now = published(new, "2018-04-06", "order_record")
    assert (len(replayed), len(now)) == (3 * 3, 4 * 3)
    pd.testing.assert_frame_equal(now[: len(replayed)], replayed)

    arms = published(old, "2018-04-05")["arm"]
    assert set(arms) == {"up", "down", "holdout"}
    assert published(new, "2018-04-06")["arm"].equals(arms)
    assert len(pd.read_csv(new / "latest" / "purchase_orders.csv"))
