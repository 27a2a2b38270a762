"""Running tasks here, on local threads or processes, or on Dask, with the same results."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from joblib.externals import loky
from threadpoolctl import ThreadpoolController

from ccw_pipeline.config import Run
from ccw_pipeline.exceptions import InputError, UnavailableError
from ccw_pipeline.memory import collect_rarely

Label = TypeVar("Label")
Result = TypeVar("Result")

TASKS_PER_WORKER = 2  # By judgement.
"""How many tasks are loaded at a time, which bounds the memory."""
WORTH_PROCESSES = 6  # By judgement.
"""Fewer tasks than this are done on threads before new processes would have started."""
PATIENCE_SECONDS, IDLE_SECONDS = 10, 120


def fan_out(
    tasks: Iterable[tuple[Label, Callable[[], Result]]], settings: Run
) -> Iterator[tuple[Label, Result]]:
    """Give each task's label with its result, in order."""
    tasks, workers = iter(tasks), settings.workers or loky.cpu_count()
    if address := settings.dask_scheduler:
        with _cluster(address) as client:
            workers = settings.workers or sum(client.nthreads().values())
            yield from _in_order(tasks, client.get_executor(pure=False), workers)
        return
    first = list(islice(tasks, WORTH_PROCESSES if workers > 1 else 1))
    if len(first) <= 1:
        yield from ((label, on_one_thread(task)) for label, task in chain(first, tasks))
    elif len(first) < WORTH_PROCESSES:
        with single_threaded(), ThreadPoolExecutor(workers) as threads:
            yield from _in_order(first, threads, workers)
    else:
        processes = loky.get_reusable_executor(workers, timeout=IDLE_SECONDS, initializer=_start)
        try:
            yield from _in_order(chain(first, tasks), processes, workers)
        except BaseException:
            processes.shutdown(kill_workers=True)
            raise


def on_one_thread(task: Callable[[], Result]) -> Result:
    """Run a task so that its sums are not split."""
    with single_threaded():
        return task()


def single_threaded() -> AbstractContextManager[Any]:
    """Sums round the same way on every machine only if they are not split between threads.

    The limit is the whole process's, so it must also be held around any threads that set it.
    """
    return _thread_pools(len(sys.modules)).limit(limits=1)


def _in_order(
    tasks: Iterable[tuple[Label, Callable[[], Result]]], executor: Executor, workers: int
) -> Iterator[tuple[Label, Result]]:
    """Workers go on while the caller stores a result or loads the next task."""
    sent: deque[tuple[Label, Future[Result]]] = deque()
    for label, task in tasks:
        sent.append((label, executor.submit(on_one_thread, task)))
        if len(sent) >= TASKS_PER_WORKER * workers:
            label, future = sent.popleft()
            yield label, future.result()
    yield from ((label, future.result()) for label, future in sent)


def _start() -> None:
    """A worker keeps the sales between tasks. Loky would take that for a leak, and restart it."""
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    collect_rarely()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes longer than a small task, and only an import can add one."""
    return ThreadpoolController()


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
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
        yield client
