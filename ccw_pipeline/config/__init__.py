"""The TOML configuration: its sections, and loading it with one-line errors."""

import difflib
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import BaseModel, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ccw_pipeline.config.base import Section
from ccw_pipeline.config.data import Data
from ccw_pipeline.config.decision import (
    Constraints,
    Economics,
    Limits,
    Model,
    Prices,
)
from ccw_pipeline.config.kinds import ORDER, STOCK, Kind
from ccw_pipeline.config.operations import Alerts, Checks, Publish, Run, Schedule
from ccw_pipeline.config.planning import Calendar, Experiments, Replenishment
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.newsvendor.promises import PROMISES

HORIZON = {"day": 14, "week": 6, "month": 3}  # By judgement.


class Config(Section):
    """Every setting. The defaults read JD's format."""

    data: Data = Data()
    economics: Economics = Economics()
    constraints: Constraints = Constraints(profit_target={"value": 0})
    calendar: Calendar = Calendar()
    replenishment: Replenishment | None = None
    experiments: Experiments | None = None
    prices: Prices = Prices()
    model: Model = Model()
    limits: Limits = Limits()
    schedule: Schedule = Schedule()
    checks: Checks = Checks()
    run: Run = Run()
    publish: Publish = Publish()
    alerts: Alerts = Alerts()

    @model_validator(mode="after")
    def _some_promise(self) -> Self:
        if not (self.constraints.risks or self.replenishment):
            raise ValueError(f"constraints: name {' or '.join(PROMISES)}, or remove the section")
        return self

    @model_validator(mode="after")
    def _spans_are_in_range(self) -> Self:
        if self.replenishment:
            self.replenishment.in_periods(self.data.step)
        return self

    @property
    def names_a_promise(self) -> bool:
        """Whether the promises are the user's own, and so are never waived."""
        return "constraints" in self.model_fields_set

    @property
    def kind(self) -> Kind:
        """What a night decides: one period's stock, or orders."""
        return STOCK if self.replenishment is None else ORDER

    @property
    def order_terms(self) -> Replenishment:
        """The terms of ordering. A period's stock has the defaults: it arrives at once."""
        return (self.replenishment or Replenishment()).in_periods(self.data.step)

    @property
    def horizon(self) -> int:
        """How many periods are forecast."""
        return self.model.horizon or HORIZON[self.data.period]

    def settled(self, priced: bool) -> "Config":
        """Return the settings with the default promise that suits sales with or without prices."""
        if not priced and self.names_a_promise and self.constraints.profit_target:
            raise InputError(
                "constraints.profit_target needs prices, and the sales have none; "
                "set data.columns.price, or promise a service_level."
            )
        if self.names_a_promise or (priced and self.kind == STOCK):
            return self
        # Stock without prices keeps a service level. Orders make no promise unless one is named.
        default = Constraints(service_level={} if self.kind == STOCK else None)
        return self.model_copy(update={"constraints": default})

    def require_orders(self) -> None:
        """Refuse a backtest of settings that decide no orders."""
        if self.kind != ORDER:
            raise InputError(
                "A backtest replays orders, and the settings have none; add [replenishment] with "
                "a lead_time. For one period's stock, use ccw backfill."
            )

    def reading(self, orders: Path | None, skus: Path | None = None) -> "Config":
        """Return the same settings for other input files; ``None`` keeps the configured one."""
        given = {"orders": orders, "skus": skus}
        files = {key: path.expanduser().resolve() for key, path in given.items() if path}
        return self.model_copy(update={"data": self.data.model_copy(update=files)})


def load_config(path: Path | None) -> Config:
    """Return the settings of a configuration file, or the defaults for ``None``."""
    if path is None:
        return Config()
    return parse_config(_read_toml(path), str(path), path.parent)


def parse_config(settings: dict[str, Any], source: str, folder: Path = Path()) -> Config:
    """Return checked settings. Errors name the ``source``; paths are relative to ``folder``."""
    try:
        return Config.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{source}: {_describe(error.errors()[0])}") from None


def read_text(path: Path) -> str:
    """Return a configuration file's text, however an editor saved it."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the --config path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def _describe(error: ErrorDetails) -> str:
    """Return one line that names the key at fault, and for an unknown key a likely one."""
    message = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        return f"{message}."
    # Pydantic adds a union's member to the location, such as "constrained-int".
    path = [str(part) for part in error["loc"] if not str(part).startswith("constrained-")]
    key = ".".join(path)
    if error["type"] != "extra_forbidden":
        return f"{key}: {message}."
    known = _keys_of(path[:-1])
    close = difflib.get_close_matches(path[-1], known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}."
    return f"unknown key {key!r}; {hint}"


def _keys_of(tables: list[str]) -> list[str]:
    """Return the keys of a nested section, such as ``["data", "columns"]``."""
    section: type[BaseModel] = Config
    for table in tables:
        section = next(_sections_in(section.model_fields[table].annotation))
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the sections that a field's type may be."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections_in(part)
