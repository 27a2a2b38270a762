"""A damaged working file is rebuilt. Any other is named, with what to do."""

import shutil

import pandas as pd
import pytest

from ccw_pipeline.schemas import PUBLISHED
from tests.pipeline.shop import Shop
from tests.support import ccw, contents, published

pytestmark = pytest.mark.xdist_group("damage")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    shop = Shop(tmp_path_factory.mktemp("sound"), days=30)
    shop.night()
    shop.next_day()
    shop.night(history=True)
    return shop


@pytest.fixture
def home(sound, tmp_path):
    return shutil.copytree(sound.home, tmp_path / "home")


def cut_off(path):
    path.write_bytes(path.read_bytes()[:20])


def garble(path):
    """Spoil a file's first values, and leave the footer that describes them."""
    content = bytearray(path.read_bytes())
    content[20:60] = bytes(byte ^ 0x55 for byte in content[20:60])
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "patterns"),
    [
        (cut_off, "work/**/*.json raw/**/*.json raw/*.stamp evaluations.parquet/* latest/*.csv"),
        (garble, "work/**/*.parquet raw/*.parquet raw/cache/*/*.lines marts/*"),
    ],
)
def test_working_files_are_rebuilt(sound, home, damage, patterns):
    for pattern in patterns.split():
        paths = list(home.glob(pattern))
        assert paths, pattern
        for path in paths:
            damage(path)
    sound.night(home)
    for table in PUBLISHED:
        pd.testing.assert_frame_equal(
            published(home, sound.today, table), published(sound.home, sound.today, table)
        )
    assert contents(home / "latest") == contents(home / "published" / str(sound.today))
    for folder in ("evaluations.parquet", "marts"):
        assert contents(home / folder) == contents(sound.home / folder) != {}


@pytest.mark.parametrize(
    ("name", "damage", "cure"),
    [
        ("published/2024-01-31/policies.parquet", garble, "delete its date's folder"),
        ("published/2024-01-31/manifest.json", cut_off, "delete its date's folder"),
        ("published/2024-02-01/manifest.json", lambda path: path.write_text("[]"), "restore it"),
        ("published/2024-01-31/policies.parquet", lambda path: path.unlink(), "is missing"),
        ("source.json", lambda path: path.write_text("{}"), "delete it"),
        ("dagster/dagster.yaml", lambda path: path.write_text("a: ["), "correct it"),
        ("format.json", cut_off, "restore it"),
    ],
)
def test_other_files_are_named(sound, home, name, damage, cure):
    damage(home / name)
    complaint = sound.night(home, expect=2).err.splitlines()[-1]
    assert str(home / name) in complaint and cure in complaint


def test_the_cures_work(sound, home):
    cut_off(home / "dagster" / "history" / "runs.db")
    assert f"{home / 'dagster'} is damaged" in sound.night(home, expect=2).err
    for folder in ("dagster/history", "dagster/schedules", "published/2024-01-31"):
        shutil.rmtree(home / folder)
    for name in ("source.json", "format.json"):
        (home / name).unlink()
    cut_off(home / "marts" / "daily_demand.parquet")
    complaint = ccw("explain", "item 0", "--home", home, expect=2).err
    assert "daily_demand.parquet is damaged; ccw run" in complaint
    assert "Published 2024-02-01" in sound.night(home).out
