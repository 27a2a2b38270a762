"""An export under examination: its filled columns, and the roles given to them so far."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import Dates, read_stamps
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers, read_shares
from ccw_pipeline.ingest.formats.header import normalize_name
from ccw_pipeline.ingest.formats.sheet import Flags, Floats, Sheet
from ccw_pipeline.ingest.vocabulary import LAYOUTS, VOCABULARY, matching_names

UNKNOWN = "?"
"""Written for a required column that nothing fits."""


class Survey:
    """What is guessed so far about a sheet of sales.

    ``columns`` and ``settings`` become the configuration, and ``notes`` are told to the user.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.columns: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []
        self.suggested: dict[str, Any] = {}
        """Columns that are written as a comment, for the user to switch on."""
        self.tax_rate: float | None = None
        """What all prices include, if no column gives it."""
        self.numbers = cache(self._numbers)
        self.stamps = cache(self._stamps)
        ignored = {normalize_name(name) for name in self.layout.get("ignore", ())}
        self.free = [
            name
            for name in sheet.columns
            if self.filled(name).any() and normalize_name(name) not in ignored
        ]
        """The columns that have values and no role yet."""

    @cached_property
    def layout(self) -> dict[str, Any]:
        """The well-known system's layout that the file has, if any."""
        for system, layout in LAYOUTS.items():
            if all(map(self.spelled, layout["signature"])):
                self.notes.append(f"The file has the layout of {system}.")
                return layout
        return {}

    def spelled(self, name: str) -> str | None:
        """Return the file's own spelling of a column's name, or None if it has no such column."""
        wanted = normalize_name(name)
        return next((each for each in self.sheet.columns if normalize_name(each) == wanted), None)

    def by_layout(self, role: str) -> str | None:
        """Return the free column that the known layout gives a role, if any."""
        name = self.spelled(self.layout.get("columns", {}).get(role, ""))
        return name if name in self.free else None

    def named(self, role: str, never: str | None = None) -> list[str]:
        """Return the free columns whose names suit a role, best first.

        ``never`` is the vocabulary's key for the words that rule a column out; by default the role.
        """
        in_layout = {self.by_layout(each) for each in self.layout.get("columns", {})}
        guessed = matching_names(
            [name for name in self.free if name not in in_layout],
            VOCABULARY["columns"].get(role, ()),
            VOCABULARY["never"].get(never or role),
        )
        listed = self.by_layout(role)
        return [listed, *guessed] if listed else guessed

    def numeric(self, role: str, never: str | None = None) -> list[str]:
        """Return those of the columns ``named`` for a role that hold numbers."""
        return [name for name in self.named(role, never) if self.is_numeric(name)]

    def best(self, role: str, test: Callable[[str], bool] | None = None) -> str | None:
        """Return the first column ``named`` for a role that passes a test, if any does."""
        return next((name for name in self.named(role) if test is None or test(name)), None)

    def take(self, name: str | None) -> str | None:
        """Keep a column from any other role, and return its name."""
        if name in self.free:
            self.free.remove(name)
        return name

    @property
    def lacks_a_required_column(self) -> bool:
        """Whether nothing was found for the date, the quantity or a part of the SKU."""
        return UNKNOWN in (self.columns["date"], self.columns["quantity"], *self.columns["sku"])

    def assign(self, role: str, name: str | None) -> None:
        """Give a column a role, if there is a column."""
        if self.take(name):
            self.columns[role] = name

    def filled(self, name: str) -> Flags:
        """Return which rows have a value in a column."""
        return self.sheet.columns[name].has_value()

    def distinct(self, name: str) -> int:
        """Return how many different values the filled cells hold."""
        return len(np.unique(self.sheet.columns[name].codes[self.filled(name)]))

    def is_numeric(self, name: str) -> bool:
        """Return whether most filled cells are numbers."""
        return self._mostly(name, np.isfinite(self.numbers(name)))

    def is_date(self, name: str) -> bool:
        """Return whether most filled cells are dates."""
        return self._mostly(name, ~np.isnat(self.stamps(name)))

    def is_flag(self, name: str) -> bool:
        """Return whether most filled cells can be read as yes or no."""
        return self._mostly(name, np.isfinite(read_flags(self.sheet.columns[name])))

    def _mostly(self, name: str, read: Flags) -> bool:
        return bool(read[self.filled(name)].mean() >= 0.5)

    def _numbers(self, name: str) -> Floats:
        cells = self.sheet.columns[name]
        try:
            values = read_numbers(self.sheet, [name], None)[name]
        except InputError:  # Either reading will do to tell what a column is for.
            with_point = read_numbers(self.sheet, [name], ".")[name]
            with_comma = read_numbers(self.sheet, [name], ",")[name]
            values = np.fmin(with_point, with_comma)
        percent = cells.matching("%$")
        return np.where(percent, 100 * read_shares(cells), values) if percent.any() else values

    def _stamps(self, name: str) -> Dates:
        try:
            return read_stamps(self.sheet, name, Data())
        except InputError:
            order = self.layout.get("date_order", "dmy")
            return read_stamps(self.sheet, name, Data(date_order=order))
