"""The resources that give every asset its settings, its home and its decision dates."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import dagster as dg

from ccw_pipeline.pipeline.ledger import Ledger
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.pipeline.selection import NIGHT, REPLAY, Selection, select

ORIGIN_TAG = "ccw/origin"
"""The schedule and ``ccw run`` tag their runs as nights. Every other run is a replay."""


class Calendar:
    """A run's decision dates, sorted out once for all of its assets."""

    def __init__(self, project: Project) -> None:
        self.project, self.ledger = project, Ledger(project)
        self._selection: Selection | None = None

    def of(self, context: dg.AssetExecutionContext) -> Selection:
        """The dates that the run was asked for."""
        if self._selection is None:
            dates = [dt.date.fromisoformat(key) for key in context.partition_keys]
            origin = NIGHT if context.run.tags.get(ORIGIN_TAG) == NIGHT else REPLAY
            self._selection = select(self.ledger, dates, origin)
        return self._selection


ProjectResource = dg.ResourceParam[Project]
CalendarResource = dg.ResourceParam[Calendar]


def resources(project: Project) -> dict[str, Any]:
    """A run that uses either resource holds the home's lock from start to end."""

    @dg.resource(description="The configuration, and the home that this run alone may write to.")
    def locked(context: dg.InitResourceContext) -> Iterator[Project]:
        with project.home.writing(on_wait=context.log.info if context.log else print):
            project.provide_sample()
            yield project

    @dg.resource(required_resource_keys={"project"}, description="The run's decision dates.")
    def calendar(context: dg.InitResourceContext) -> Calendar:
        return Calendar(context.resources.project)

    return {"project": locked, "calendar": calendar}
