"""Real processes that are killed, run out of room, or get in each other's way."""

import resource
import shutil
import signal
import time

import pandas as pd
import psutil
import pytest

from ccw_pipeline.store import Home
from tests.listener import listening
from tests.support import (
    INTERRUPTED,
    ccw,
    contents,
    exists,
    published,
    shop_sales,
    start_ccw,
    write_shop,
)

FILES = {"policies.parquet", "policies.csv", "feasibility.parquet", "manifest.json", "report.html"}
HERE = "[run]\nworkers = 1\n"
RANGE = ["--from", "2024-01-29", "--to", "2024-01-31"]
shares_calm_home = pytest.mark.xdist_group("calm")


def assert_whole(home, at_least):
    folders = list(home.glob("published/*"))
    assert len(folders) >= at_least
    for folder in folders:
        assert {path.name for path in folder.iterdir()} >= FILES
        assert len(pd.read_parquet(folder / "policies.parquet")) == 3


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """A home whose backfill was not killed, and what a night said that started meanwhile."""
    folder = tmp_path_factory.mktemp("calm")
    home = folder / "home"
    flags = write_shop(folder, shop_sales(3, 30), HERE)
    backfill = start_ccw("backfill", *flags, *RANGE)
    while backfill.poll() is None and not (home / "format.json").exists():
        time.sleep(0.01)
    said = ccw("run", *flags).err
    complaint = backfill.communicate()[1]
    assert backfill.returncode == 0, complaint
    return home, said


def kill_when(process, home, patterns):
    while process.poll() is None and not any(exists(home, pattern) for pattern in patterns):
        time.sleep(0.002)
    process.kill()
    complaint = process.communicate()[1]
    assert process.returncode == -signal.SIGKILL, complaint


@shares_calm_home
def test_a_backfill_that_is_killed_again_and_again_resumes(tmp_path, calm):
    sales = shop_sales(3, 30)
    home = tmp_path / "killed" / "home"
    flags = write_shop(tmp_path / "killed", sales, HERE)
    moments = [
        [".scratch/*/dagster"],
        ["raw/orders.json"],
        ["work/2024-01-29/cluster_indices"],
        # A draft lasts for milliseconds, so a busy machine may see only what became of it.
        [".scratch/*/2024-01-30/*", "published/2024-01-30"],
    ]
    for patterns in moments:
        kill_when(start_ccw("backfill", *flags, *RANGE), home, patterns)
        assert_whole(home, at_least=patterns is moments[-1])
    done = home / "published" / "2024-01-29" / "manifest.json"
    written = done.stat().st_mtime_ns

    ccw("backfill", *flags, *RANGE)
    calm_home, _ = calm
    assert done.stat().st_mtime_ns == written
    for date in ("2024-01-30", "2024-01-31"):
        assert published(home, date).equals(published(calm_home, date))
    assert contents(home / "evaluations.parquet") == contents(calm_home / "evaluations.parquet")
    assert not any(home.glob(".scratch/*"))


@shares_calm_home
def test_bad_nights_leave_the_last_good_policies_in_place(tmp_path, calm):
    home = shutil.copytree(calm[0], tmp_path / "home")
    sales = shop_sales(3, 30)
    flags = write_shop(tmp_path, sales)
    good = contents(home / "published")

    assert "stale for 2024-03-01" in ccw("run", *flags, "--date", "2024-03-01", expect=2).err
    garbled = sales.assign(units=sales["units"].astype(str).mask(sales.index % 4 == 0, "many"))
    write_shop(tmp_path, garbled)
    assert "23 of 90 lines are unreadable" in ccw("run", *flags, expect=2).err
    write_shop(tmp_path, sales.iloc[:0])
    assert "no usable sales" in ccw("run", *flags, expect=2).err
    write_shop(tmp_path, sales.drop(columns="units"))
    complaint = ccw("run", *flags, expect=2).err.splitlines()[-1]
    assert "sales.csv" in complaint and "units" in complaint
    assert contents(home / "published") == good


@shares_calm_home
def test_a_write_that_fails_midway_leaves_the_earlier_publication(tmp_path, calm):
    home = shutil.copytree(calm[0], tmp_path / "home")
    sales = shop_sales(3, 30)
    before = contents(home / "published")

    flags = write_shop(tmp_path, sales, "[economics]\nsalvage_share = 0.1")
    (home / "superseded").write_text(
        "A file, where the last write of a publication needs a folder."
    )
    assert "superseded" in ccw("run", *flags, expect=1).err.splitlines()[-1]
    (home / "superseded").unlink()
    full = start_ccw(
        "run", *flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    )
    complaint = full.communicate()[1]
    assert full.returncode == 1 and "Traceback" not in complaint
    assert contents(home / "published") == before

    ccw("run", *flags)
    assert_whole(home, at_least=3)
    assert contents(home / "published") != before
    (superseded,) = home.glob("superseded/2024-01-31-*/policies.parquet")
    assert superseded.read_bytes() == before["2024-01-31/policies.parquet"]


@pytest.mark.parametrize("moment", [".running", "work/*/training_set"])
def test_a_night_stopped_by_sigterm_alerts_and_leaves_nothing_running(tmp_path, moment):
    home = tmp_path / "home"
    with listening() as (address, alerts):
        flags = write_shop(tmp_path, shop_sales(3, 30), f'[alerts]\nurls = "{address}"')
        process = start_ccw("run", *flags, "--date", "2024-01-31")
        while process.poll() is None and not any(home.glob(moment)):
            time.sleep(0.002)
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        complaint = process.communicate()[1]
    assert process.returncode in INTERRUPTED and "Traceback" not in complaint, complaint
    assert [alert["title"] for alert in alerts] == ["ccw: The night of 2024-01-31 failed"]
    assert "stopped before it ended" in ccw("status", *flags, expect=1).err
    assert psutil.wait_procs(children, timeout=60)[1] == [] and not Home(home).is_locked()


@shares_calm_home
def test_a_night_during_a_backfill_waits_its_turn(calm):
    home, said = calm
    assert "Waiting for another run" in said
    assert_whole(home, at_least=3)
    judged = pd.read_parquet(home / "evaluations.parquet")
    assert len(judged) and not judged.duplicated(["date", "sku", "method"]).any()


def test_a_folder_is_replaced_whole_or_put_back(tmp_path):
    home = Home(tmp_path)
    target = tmp_path / "published" / "today"
    for text in ("old", "new"):
        with home.replacing(target) as draft:
            draft.mkdir()
            (draft / "file").write_text(text)

    target.rename(target.with_name(".today.retired"))  # As a kill between the renames leaves it.
    with home.writing():
        assert [path.name for path in target.parent.iterdir()] == ["today"]
    with pytest.raises(OSError, match="full"), home.replacing(target) as draft:
        shutil.copytree(target, draft)
        (draft / "file").write_text("half")
        raise OSError("The disk is full.")
    assert (target / "file").read_text() == "new"
