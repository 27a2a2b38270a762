"""What all sections of the configuration share."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of the TOML file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def anchor(path: Path, info: ValidationInfo) -> Path:
    """Return an absolute path, for one relative to the configuration file that is being read."""
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).resolve()


def known_zone(name: str, example: str) -> str:
    """Return a time zone's name, or raise an error that suggests the ``example``."""
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'use a time zone name such as "{example}"') from None


Location = Annotated[Path, AfterValidator(anchor)]
"""A path, relative to the configuration file that names it."""
