"""The sections about running: when, where, and what stops a night."""

import datetime as dt
from zoneinfo import ZoneInfo

from pydantic import Field, field_serializer, field_validator

from ccw_pipeline.config.base import Section, known_zone
from ccw_pipeline.config.data import Names
from ccw_pipeline.config.sources import Database


class Schedule(Section):
    """When the night runs. It decides for the day on which it starts."""

    time: dt.time = dt.time(2, 0)
    timezone: str = "UTC"
    settle_minutes: float = Field(default=5, ge=0)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return known_zone(name, example="Asia/Shanghai")

    def now(self) -> dt.datetime:
        """Return the time on the shop's clock."""
        return dt.datetime.now(ZoneInfo(self.timezone))


class Checks(Section):
    """How bad the input may be before publication stops."""

    max_missing_periods: int = Field(default=3, ge=0)
    max_unreadable_share: float = Field(default=0.05, ge=0, le=1)


class Publish(Section):
    """Where policies go, beside the home."""

    database: Database | None = None

    @field_validator("database")
    @classmethod
    def _has_a_table(cls, database: Database | None) -> Database | None:
        if database and not database.table:
            raise ValueError("policies are written to a table; give one in place of the query")
        return database


class Run(Section):
    """Where the work is done, and how long its working files stay."""

    workers: int | None = Field(default=None, ge=1)
    dask_scheduler: str | None = None
    keep_work: int = Field(default=30, ge=1)
    keep_clusters: int = Field(default=30, ge=1)
    retries: int = Field(default=2, ge=0, le=10)


class Alerts(Section):
    """Who is told when a night goes wrong."""

    urls: Names = Field(default=(), repr=False)

    @field_serializer("urls")
    def _without_secrets(self, urls: tuple[str, ...]) -> list[str]:
        """Return a mask for each address, since any part of one may be a secret."""
        return ["***"] * len(urls)
