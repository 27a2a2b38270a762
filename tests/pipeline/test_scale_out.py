"""The same answers from one thread, from several and from a real Dask cluster."""

import shutil
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client

from ccw_pipeline import CCWError
from ccw_pipeline.config import Run
from ccw_pipeline.pipeline import workers
from tests.support import ccw, contents, published, shop_sales, start_ccw, write_shop

pytestmark = pytest.mark.xdist_group("scale_out")
RANGE = ["--from", "2024-01-29", "--to", "2024-01-31"]
TIED_ORDERS = """
[constraints]
service_level = { risk = 0.1 }
[replenishment]
lead_time = 1
review = 3
min_value = 9000
[model]
batch_size = 2
"""
"""The minimum is above what the SKUs need in a review, so it ties those of all batches."""


def shop(folder, run):
    return write_shop(folder, shop_sales(6, 30), f"[model]\nbatch_size = 3\n[run]\n{run}")


def answers(folder):
    home = folder / "home"
    tables = [
        published(home, f"2024-01-{day}", name).to_csv()
        for day in (29, 30, 31)
        for name in ("policies", "feasibility")
    ]
    return tables, contents(home / "evaluations.parquet")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    ccw("backfill", *shop(folder, "workers = 1"), *RANGE)
    assert set(published(folder / "home", "2024-01-31")["status"]) == {"recommended"}
    assert pd.read_parquet(folder / "home" / "evaluations.parquet")["date"].nunique() == 2
    return answers(folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback: a client that watches, and the workers by name."""
    folder = tmp_path_factory.mktemp("cluster")
    address = free_address()

    def start(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    scheduler = start("scheduler", "--port", address.rsplit(":", 1)[1])
    workers = {
        n: start("worker", address, "--nthreads", "1", "--no-nanny", "--name", n) for n in "ab"
    }
    try:
        with Client(address, timeout=120, set_as_default=False) as watcher:
            watcher.wait_for_workers(2, timeout=120)
            yield watcher, workers
    finally:
        for process in [*workers.values(), scheduler]:
            process.kill()
            process.wait()


def on_cluster(watcher):
    return f'dask_scheduler = "{watcher.scheduler.address}"'


def tasks_run(watcher):
    """Return how many tasks the cluster's workers have finished."""
    return sum(watcher.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_local_threads_give_the_same_answers(tmp_path, expected):
    ccw("backfill", *shop(tmp_path, "workers = 3"), *RANGE)
    assert [each for each in threading.enumerate() if each.name.startswith("ccw-worker")] == []
    assert answers(tmp_path) == expected


def test_a_backtest_gives_the_same_answer_on_any_workers(tmp_path, cluster):
    watcher, _ = cluster

    def backtest(run, settings=TIED_ORDERS):
        flags = write_shop(tmp_path, shop_sales(5, 30), f"{settings}[run]\n{run}")
        ccw("backtest", *flags, "--from", "2024-01-24")
        folder = tmp_path / "home" / "backtests" / "2024-01-24_2024-01-30"
        frontier = pd.read_csv(folder / "frontier.csv")
        files = [(folder / name).read_text() for name in ("frontier.csv", "verdict.json")]
        shutil.rmtree(folder)
        return files, frontier.loc[frontier["method"] == "ccw", "money_in_stock"].item()

    alone, stock = backtest("workers = 1")
    assert backtest("workers = 3")[0] == alone
    before = tasks_run(watcher)
    assert backtest(on_cluster(watcher))[0] == alone
    batches = 3
    order_days = 3
    assert tasks_run(watcher) - before >= batches * order_days

    _, stock_without_minimum = backtest("", TIED_ORDERS.replace("min_value = 9000", ""))
    assert stock > stock_without_minimum


def test_dask_gives_the_same_answers_though_a_worker_is_killed(tmp_path, expected, cluster):
    watcher, workers = cluster
    known = watcher.scheduler_info()["workers"]
    process = start_ccw("backfill", *shop(tmp_path, on_cluster(watcher)), *RANGE)
    busy = []
    while process.poll() is None and not busy:
        busy = [worker for worker, tasks in watcher.processing().items() if tasks]
        time.sleep(0.02)
    assert busy, process.communicate()[1]
    workers[known[busy[0]]["name"]].kill()
    complaint = process.communicate()[1]
    assert process.returncode == 0, complaint
    assert answers(tmp_path) == expected


def test_a_scheduler_that_does_not_answer_gets_a_clear_error(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(CCWError, match=f"{address} cannot be reached"):
            list(workers.Workers(Run(dask_scheduler=address)).results([("label", int)]))
