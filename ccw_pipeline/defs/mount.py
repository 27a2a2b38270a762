"""Where one shop's definitions stand among others: their keys, names and resource."""

import functools
import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import dagster as dg

from ccw_pipeline.defs.session import Session
from ccw_pipeline.defs.tags import alerts_by_itself, date_of
from ccw_pipeline.exceptions import UnavailableError
from ccw_pipeline.pipeline.incidents import reporting_failure
from ccw_pipeline.tables import release_arrow_memory

RETRY_SECONDS = 10  # By judgement: a database's restart. Each further wait is twice as long.


@dataclass(frozen=True)
class Mount:
    """A ``prefix`` keeps shops apart. ``sales`` is an asset that the orders come from.

    With ``loads_sales`` that asset's value is the sales; otherwise it writes where they are read.
    """

    prefix: tuple[str, ...] = ()
    sales: dg.AssetKey | None = None
    loads_sales: bool = False

    def key(self, asset: str) -> dg.AssetKey:
        """Return an asset's key."""
        return dg.AssetKey([*self.prefix, asset])

    def name(self, name: str) -> str:
        """Return the name of a job, op, group, schedule, sensor or resource."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]), flags=re.ASCII)

    @property
    def resource(self) -> str:
        """The key of the resource that gives the session."""
        return self.name("project")

    def session(self, context: dg.AssetExecutionContext) -> Session:
        """Return what the run's assets share."""
        return getattr(context.resources, self.resource)

    def attended(self, compute: Callable[..., Iterator[Any]]) -> Callable[..., Iterator[Any]]:
        """Return an asset's function that retries a passing fault, and reports a lasting one."""

        @functools.wraps(compute)
        def wrapper(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
            project = self.session(context).project
            tags = context.run.tags
            alerts = alerts_by_itself(tags)
            with reporting_failure(project, date_of(tags)) if alerts else nullcontext():
                try:
                    yield from compute(context, **inputs)
                    release_arrow_memory()
                    return
                except UnavailableError as error:
                    if context.retry_number >= project.config.run.retries:
                        raise
                    wait = RETRY_SECONDS * 2**context.retry_number
                    context.log.warning(f"{error} Trying again in {wait} s.")
            raise dg.RetryRequested(project.config.run.retries, wait)

        return wrapper
