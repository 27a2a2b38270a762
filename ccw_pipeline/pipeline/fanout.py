"""Running tasks here, on local processes or on a Dask cluster, with the same results.

A task carries its input and returns its output, so workers need no shared disk.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from ccw_pipeline.config import Run
from ccw_pipeline.exceptions import InputError, UnavailableError

Label = TypeVar("Label")
Result = TypeVar("Result")

TASKS_PER_WORKER = 2  # By judgement.
"""How many tasks are loaded at a time, which bounds the memory."""
WORTH_PROCESSES = 4  # By judgement.
"""Fewer tasks than this are done before new processes would have started."""
PATIENCE_SECONDS = 10


def fan_out(
    tasks: Iterable[tuple[Label, Callable[[], Result]]], settings: Run
) -> Iterator[tuple[Label, Result]]:
    """Give each task's label with its result, in order."""
    tasks = iter(tasks)
    with _workers(settings) as workers:
        while chunk := list(islice(tasks, TASKS_PER_WORKER * workers)):
            if settings.dask_scheduler or (workers > 1 and len(chunk) >= WORTH_PROCESSES):
                calls = (joblib.delayed(on_one_thread)(task) for _, task in chunk)
                results = joblib.Parallel(max(workers, 2), batch_size=1, max_nbytes=None)(calls)
            else:
                results = (on_one_thread(task) for _, task in chunk)
            yield from zip([label for label, _ in chunk], results, strict=True)


def on_one_thread(task: Callable[[], Result]) -> Result:
    """Sums round the same way on every machine only if they are not split between threads."""
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return task()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes longer than a small task, and only an import can add one."""
    return ThreadpoolController()


@contextmanager
def _workers(settings: Run) -> Iterator[int]:
    address = settings.dask_scheduler
    if not address:
        yield settings.workers or joblib.cpu_count()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "run.dask_scheduler needs Dask; install the package's dask extra."
        ) from None
    try:
        client = Client(address, timeout=PATIENCE_SECONDS)
    except (OSError, ValueError):
        raise UnavailableError(
            f"The Dask scheduler at {address} cannot be reached; start it, or remove "
            "run.dask_scheduler to work locally."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * PATIENCE_SECONDS)
        except TimeoutError:
            raise UnavailableError(
                f"The Dask scheduler at {address} has no workers; start one."
            ) from None
        with joblib.parallel_config(backend="dask"):
            yield settings.workers or sum(client.nthreads().values())
