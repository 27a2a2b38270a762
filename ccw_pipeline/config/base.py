"""What all sections of the configuration share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of the TOML file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def anchor(path: Path, info: ValidationInfo) -> Path:
    """A path as the configuration file that is being read means it."""
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).resolve()


Location = Annotated[Path, AfterValidator(anchor)]
"""A path, relative to the configuration file that names it."""
