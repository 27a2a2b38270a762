"""The same answers from one thread, from several and from a real Dask cluster."""

import socket
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client

from ccw_pipeline import CCWError
from ccw_pipeline.config import Run
from ccw_pipeline.pipeline import workers
from tests.support import ccw, contents, published, shop_sales, start_ccw, write_shop

pytestmark = pytest.mark.xdist_group("scale_out")
RANGE = ["--from", "2024-01-29", "--to", "2024-01-31"]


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
    return answers(folder)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback: the address, and the workers by name."""
    address = free_address()

    def start(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    scheduler = start("scheduler", "--port", address.rsplit(":", 1)[1])
    workers = {
        n: start("worker", address, "--nthreads", "1", "--no-nanny", "--name", n) for n in "ab"
    }
    yield address, workers
    for process in [*workers.values(), scheduler]:
        process.kill()
        process.wait()


def test_local_threads_give_the_same_answers(tmp_path, expected):
    ccw("backfill", *shop(tmp_path, "workers = 3"), *RANGE)
    assert [each for each in threading.enumerate() if each.name.startswith("ccw-worker")] == []
    assert answers(tmp_path) == expected


def test_dask_gives_the_same_answers_though_a_worker_is_killed(tmp_path, expected, cluster):
    address, workers = cluster
    with Client(address, timeout=120, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        known = watcher.scheduler_info()["workers"]
        process = start_ccw("backfill", *shop(tmp_path, f'dask_scheduler = "{address}"'), *RANGE)
        busy = []
        while process.poll() is None and not busy:
            busy = [worker for worker, tasks in watcher.processing().items() if tasks]
            time.sleep(0.02)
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
