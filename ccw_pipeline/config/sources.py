"""Where a table may be: in files, or in a database whose secrets stay in the environment."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import quote

from pydantic import ValidationInfo, WrapValidator, field_validator, model_validator

from ccw_pipeline.config.base import Location, Section, anchor
from ccw_pipeline.exceptions import InputError

VARIABLE = re.compile(r"\$\{(\w+)\}")
WRITTEN_PASSWORD = re.compile(r"(?i)://[^/:]*:(?!\$\{\w+\}@)[^@]+@|(password|pwd)(=|%3D)(?!\$\{)")


def expand(address: str) -> str:
    """Return an address with each ``${NAME}`` taken from the environment, and passwords escaped."""

    def value(match: re.Match[str]) -> str:
        text = os.environ.get(match[1])
        if not text:
            raise InputError(f"The environment variable {match[1]} is not set; set it.")
        before = address[: match.start()]
        after = address[match.end() :]
        is_password = before.endswith("=") or (before.endswith(":") and after.startswith("@"))
        return quote(text, safe="") if is_password else text

    return VARIABLE.sub(value, address)


class Database(Section):
    """A ``table`` or a ``query`` at an SQLAlchemy address."""

    url: str
    table: str | None = None
    query: str | None = None

    @field_validator("url")
    @classmethod
    def _no_password(cls, url: str, info: ValidationInfo) -> str:
        """Return the address, with an SQLite file's path made absolute. Refuse a password."""
        if WRITTEN_PASSWORD.search(url):
            raise ValueError("write ${NAME} in place of the password, and set that variable")
        if file := re.fullmatch(r"(sqlite[+\w]*:///)([^$?]+)", url):
            return f"{file[1]}{anchor(Path(file[2]), info)}"
        return url

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if bool(self.table) == bool(self.query):
            raise ValueError("give either table or query")
        return self

    def __str__(self) -> str:
        return f"{self.table or 'the query'} at {self.url}"


def _file_or_database(value: Any, handler: Any, info: ValidationInfo) -> Any:
    """Return a setting's value as a ``Database`` or as a path."""
    # Choosing the kind first keeps an error about that kind alone.
    if isinstance(value, dict | Database):
        return Database.model_validate(value, context=info.context)
    if not isinstance(value, str | Path) or "://" in str(value):
        raise ValueError('give a path, or { url = "...", table = "..." } for a database')
    return handler(value)


def _one_or_several(value: Any, handler: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, list | tuple):
        return _file_or_database(value, handler, info)
    if not value or not all(isinstance(each, str | Path) for each in value):
        raise ValueError("a list must have one or more paths")
    return handler(tuple(value))


Source = Annotated[Location | Database, WrapValidator(_file_or_database)]
Sources = Annotated[Location | Database | tuple[Location, ...], WrapValidator(_one_or_several)]
"""The same, or a list of files, folders and globs."""
