"""The one way to work side by side: an executor, of local threads or of a Dask cluster.

Threads suffice locally, since NumPy, LightGBM and the compiled loops release the interpreter's
lock. They share one copy of the sales, and cannot outlive a run that is killed.
"""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any, Self, TypeVar

from joblib import cpu_count
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from ccw_pipeline.config import Run
from ccw_pipeline.exceptions import InputError, UnavailableError
from ccw_pipeline.method.arrays import Map

Label = TypeVar("Label")
Result = TypeVar("Result")

TASKS_PER_WORKER = 2  # By judgement.
"""How many tasks are loaded at a time, which bounds the memory."""
PATIENCE_SECONDS = 10  # By judgement.
THREAD_NAME = "ccw-worker"


class Workers:
    """A run's executor. It starts when it is first needed, and stops when the ``with`` block ends.

    A task returns its result and writes nothing. The results are the same on any workers.
    """

    def __init__(self, settings: Run) -> None:
        self._settings = settings
        self._count = settings.workers or cpu_count()
        self._executor: Executor | None = None
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor = None
        self._opened.close()

    @property
    def remote(self) -> bool:
        """Whether the workers are on other machines, which cannot read the home."""
        return bool(self._settings.dask_scheduler)

    @property
    def local_map(self) -> Map:
        """The map for a task's own parts, which goes with the task to any worker."""
        return map if self.remote or self._count == 1 else self._threaded_map

    def results(
        self, tasks: Iterable[tuple[Label, Callable[[], Result]]], reads_home: bool = False
    ) -> Iterator[tuple[Label, Result]]:
        """Return each task's label with its result, in order.

        A task that ``reads_home`` is never sent to another machine.
        """
        in_this_thread = reads_home if self.remote else self._count == 1
        if in_this_thread:
            yield from ((label, run_task(task)) for label, task in tasks)
            return
        executor = self._started()
        pending: deque[tuple[Label, Future[Result]]] = deque()
        with _repeatable():
            try:
                for label, task in tasks:
                    pending.append((label, executor.submit(run_task, task)))
                    if len(pending) >= TASKS_PER_WORKER * self._count:
                        oldest, future = pending.popleft()
                        yield oldest, future.result()
                while pending:
                    oldest, future = pending.popleft()
                    yield oldest, future.result()
            finally:
                for _, future in pending:
                    future.cancel()

    def _threaded_map(
        self, function: Callable[..., Result], *arguments: Iterable[Any]
    ) -> Iterator[Result]:
        """Return the built-in ``map``, computed on the local threads.

        Its calls may use it in turn. A worker then takes back those that no other has begun, so it
        never waits for itself.
        """
        executor = self._started()
        if not threading.current_thread().name.startswith(THREAD_NAME):
            return executor.map(function, *arguments)
        rows = zip(*arguments, strict=False)
        calls = {place: partial(function, *row) for place, row in enumerate(rows)}

        def call(place: int) -> Result:
            # A cancelled future stays in the executor's queue, where it must hold no arrays.
            return calls.pop(place)()

        futures = [executor.submit(call, place) for place in list(calls)]
        try:
            # Only a call that no thread has begun can be cancelled.
            taken_back = {each: call(place) for place, each in enumerate(futures) if each.cancel()}
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        results = [taken_back[each] if each in taken_back else each.result() for each in futures]
        return iter(results)

    def map_batches(
        self, function: Callable[[Any], Result], batches: Iterable[Any]
    ) -> Iterator[Result]:
        """Return the function's result for each batch, computed on the cluster if there is one.

        Otherwise the batches take turns, which leaves each all the threads for its own parts.
        """
        if not self.remote:
            return map(function, batches)
        tasks = ((None, partial(function, batch)) for batch in batches)
        return (result for _, result in self.results(tasks))

    def _started(self) -> Executor:
        """Return the executor, which the first call starts."""
        if self._executor is not None:
            return self._executor
        if address := self._settings.dask_scheduler:
            client = self._opened.enter_context(_dask_client(address))
            self._count = self._settings.workers or sum(client.nthreads().values())
            executor = client.get_executor(pure=False)
            self._opened.callback(executor.shutdown, wait=False)
        else:
            executor = ThreadPoolExecutor(self._count, THREAD_NAME, _limit_openmp)
            self._opened.callback(executor.shutdown, cancel_futures=True)
        self._executor = executor
        return executor


def run_task(task: Callable[[], Result]) -> Result:
    """Return a task's result, computed in this thread."""
    with _repeatable():
        return task()


@contextmanager
def _repeatable() -> Iterator[None]:
    """Keep the numerical libraries to one thread each, so that sums round alike on every machine.

    A baseline that stops short shows in its score, so its warnings are dropped. Both settings are
    the whole process's, and so are also held around any threads that set and restore them.
    """
    with _thread_pools().limit(limits=1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="sklearn")
        yield


def _limit_openmp() -> None:
    """Keep OpenMP to one thread for the calling thread, since each has a limit of its own."""
    _thread_pools().limit(limits=1, user_api="openmp")


@cache
def _thread_pools() -> ThreadpoolController:
    """Return the libraries' thread pools, which take longer to find than a small task takes."""
    return ThreadpoolController()


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    """Yield a client of the scheduler at an address, once that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "run.dask_scheduler needs Dask; install the package's dask extra."
        ) from None
    try:
        client = Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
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
