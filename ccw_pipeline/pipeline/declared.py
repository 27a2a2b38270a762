"""The settings as one step sees them: those that it declares, and no others."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, Self

from ccw_pipeline.config import Config


class UndeclaredInputError(Exception):
    """A step reads something that its stamp would not follow. That is a bug, and no bad input."""


class DeclaredSettings:
    """Stands in for a ``Config``. ``declared`` has values by dotted name, such as ``data.step``."""

    def __init__(self, reader: str, declared: dict[str, Any], section: str = "") -> None:
        self.reader = reader
        self.declared = declared
        self.section = section

    @classmethod
    def of(cls, config: Config, reader: str, names: Iterable[str]) -> Self:
        """Return the named settings, for the step or view called ``reader``."""
        return cls(reader, {name: attrgetter(name)(config) for name in names})

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Such as pickle's questions.
            raise AttributeError(attribute)
        name = self.section + attribute
        if name in self.declared:
            return self.declared[name]
        if any(each.startswith(f"{name}.") for each in self.declared):
            return DeclaredSettings(self.reader, self.declared, f"{name}.")
        raise UndeclaredInputError(
            f"{self.reader} reads the setting {name}; declare it in pipeline/steps.py."
        )

    def __repr__(self) -> str:
        return repr(self.declared)
