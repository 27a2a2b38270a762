"""Reading the sales and running dbt in other processes, during the seconds that Dagster loads.

Their assets then find the work done. If it failed, they meet the same fault and report it.
"""

import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from ccw_pipeline.ingest import ingest_orders, ingest_skus
from ccw_pipeline.pipeline.project import Project


@contextmanager
def reading_ahead(project: Project) -> Iterator[Callable[[], bool]]:
    """Leaving waits for the marts. A call then tells if they are built. Hold the home's lock."""
    config, data, home = project.config, project.config.data, project.home
    # Only a young process on Linux is safe to fork, and a database would be asked twice.
    if sys.platform != "linux" or "dagster" in sys.modules or not isinstance(data.orders, Path):
        yield lambda: False
        return
    project.provide_sample()
    with ExitStack() as stack:
        orders = stack.enter_context(_forked(lambda: ingest_orders(data, home)))
        from ccw_pipeline.ingest.marts import build_marts, manifest

        def marts() -> None:
            wait([orders.sentinel])
            ingest_orders(data, home)  # It is done by now, unless it raises.
            ingest_skus(data, home, config.replenishment)
            build_marts(data, home)

        manifest()  # Both processes need it.
        building = stack.enter_context(_forked(marts))
        yield lambda: building.exitcode == 0


@contextmanager
def _forked(work: Callable[[], object]) -> Iterator[BaseProcess]:
    """Threads would take turns with the imports, and a new interpreter would repeat them."""

    def quietly() -> None:
        try:
            work()
        except BaseException:
            sys.exit(1)

    process = multiprocessing.get_context("fork").Process(target=quietly)
    with warnings.catch_warnings(action="ignore"):  # About NumPy's idle threads.
        process.start()
    try:
        yield process
        process.join()
    finally:
        process.kill()
        process.join()
