"""The two promises to users: released programs keep working, and released data opens whole."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

from tests.releases.surface import pinned, surface
from tests.support import ccw, contents, published

HOMES = sorted(Path(__file__).parent.glob("format-*.tar.gz"))
"""Simulated homes, without Dagster's run history. Each was written by the release of its format,
with a backfill from 2018-04-02 and a night for 2018-04-05, whose sales are in ``next_day.csv``.
"""


def test_the_public_surface_never_shrinks(sample_home):
    assert sorted(pinned() - surface(sample_home)) == []


def test_every_public_name_is_pinned(sample_home):
    assert sorted(surface(sample_home) - pinned()) == [], "see tests/releases/surface.py"


@pytest.mark.parametrize("archive", HOMES, ids=lambda path: path.name)
def test_a_released_home_opens_whole_and_goes_on(archive, tmp_path):
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    home = tmp_path / "home"
    publications = contents(home / "published")
    judged = pd.read_parquet(home / "evaluations.parquet")
    record = published(home, "2018-04-05", "track_record")

    policy = published(home, "2018-04-03").iloc[0]
    said = ccw("explain", policy["sku"], "--home", home, "--date", "2018-04-03").out
    assert policy["reason"] in " ".join(said.split())

    with (home / "sample" / "JD_order_data.csv").open("ab") as orders:
        orders.write((tmp_path / "next_day.csv").read_bytes())
    assert "Published 2018-04-06" in ccw("run", "--home", home, cwd=tmp_path).out

    assert publications.items() < contents(home / "published").items()
    evaluations = pd.read_parquet(home / "evaluations.parquet")
    assert evaluations["date"].nunique() == 4
    pd.testing.assert_frame_equal(evaluations.loc[: len(judged) - 1, list(judged)], judged)
    now = published(home, "2018-04-06", "track_record")
    assert now["date"].nunique() == 4
    pd.testing.assert_frame_equal(now.loc[: len(record) - 1, list(record)], record)
