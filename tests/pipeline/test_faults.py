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


def assert_whole(home):
    for folder in home.glob("published/*"):
        assert {path.name for path in folder.iterdir()} >= FILES
        assert len(pd.read_parquet(folder / "policies.parquet")) == 3


def kill_when(process, home, patterns):
    while process.poll() is None and not any(exists(home, pattern) for pattern in patterns):
        time.sleep(0.002)
    process.kill()
    complaint = process.communicate()[1]
    assert process.returncode == -signal.SIGKILL, complaint


def test_a_backfill_that_is_killed_again_and_again_resumes(tmp_path):
    sales, home = shop_sales(3, 30), tmp_path / "killed" / "home"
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
        assert_whole(home)
    done = home / "published" / "2024-01-29" / "manifest.json"
    written = done.stat().st_mtime_ns

    ccw("backfill", *flags, *RANGE)
    ccw("backfill", *write_shop(tmp_path / "calm", sales, HERE), *RANGE)
    calm = tmp_path / "calm" / "home"
    assert done.stat().st_mtime_ns == written
    assert published(home, "2024-01-31").equals(published(calm, "2024-01-31"))
    assert contents(home / "evaluations.parquet") == contents(calm / "evaluations.parquet")
    assert not any(home.glob(".scratch/*"))


def test_a_write_that_fails_midway_leaves_the_earlier_publication(tmp_path):
    sales, home = shop_sales(3, 30), tmp_path / "home"
    flags = write_shop(tmp_path, sales)
    ccw("run", *flags)
    before = contents(home / "published")

    write_shop(tmp_path, sales, "[economics]\nsalvage_share = 0.1")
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
    assert_whole(home)
    assert contents(home / "published") != before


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


def test_a_night_during_a_backfill_waits_its_turn(tmp_path):
    flags, home = write_shop(tmp_path, shop_sales(3, 30), HERE), tmp_path / "home"
    backfill = start_ccw("backfill", *flags, *RANGE)
    while backfill.poll() is None and not (home / "format.json").exists():
        time.sleep(0.01)
    assert "Waiting for another run" in ccw("run", *flags).err
    backfill.communicate()
    assert backfill.returncode == 0
    assert_whole(home)
    judged = pd.read_parquet(home / "evaluations.parquet")
    assert len(judged) and not judged.duplicated(["date", "sku", "method"]).any()


def test_a_folder_is_replaced_whole_or_put_back(tmp_path):
    home, target = Home(tmp_path), tmp_path / "published" / "today"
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
