"""An export under examination: its filled columns, and the roles given to them so far."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import Dates, read_stamps
from ccw_pipeline.ingest.cells.numbers import read_flags, read_numbers, read_shares
from ccw_pipeline.ingest.formats.header import plain
from ccw_pipeline.ingest.formats.sheet import MISSING, Flags, Floats, Sheet
from ccw_pipeline.ingest.vocabulary import LAYOUTS, VOCABULARY, words


class Survey:
    """``columns`` and ``settings`` become the configuration, and ``notes`` are told to the user."""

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
        ignored = {plain(name) for name in self.layout.get("ignore", ())}
        self.free = [n for n in sheet.columns if self.filled(n).any() and plain(n) not in ignored]

    @cached_property
    def layout(self) -> dict[str, Any]:
        """The well-known system's layout that the file has, if any."""
        for system, layout in LAYOUTS.items():
            if all(map(self.spelled, layout["signature"])):
                self.notes.append(f"The file has the layout of {system}.")
                return layout
        return {}

    def spelled(self, name: str) -> str | None:
        """The file's own spelling of a column's name."""
        return next((each for each in self.sheet.columns if plain(each) == plain(name)), None)

    def known(self, role: str) -> str | None:
        """The free column that the known layout gives a role."""
        name = self.spelled(self.layout.get("columns", {}).get(role, ""))
        return name if name in self.free else None

    def named(self, role: str, never: str | None = None) -> Iterator[str]:
        """The free columns whose names suit a role, best first."""
        barred = VOCABULARY["never"].get(never or role)
        promised = set(filter(None, map(self.known, self.layout.get("columns", {}))))
        found = [
            name
            for pattern in VOCABULARY["columns"].get(role, ())
            for name in self.free
            if re.search(pattern, words(name)) and name not in promised
            if not (barred and re.search(barred, words(name)))
        ]
        return iter(dict.fromkeys(filter(None, [self.known(role), *found])))

    def take(self, name: str | None) -> str | None:
        """Keep a column from any other role."""
        if name in self.free:
            self.free.remove(name)
        return name

    def assign(self, role: str, name: str | None) -> None:
        """Give a column a role, if there is a column."""
        if self.take(name):
            self.columns[role] = name

    def filled(self, name: str) -> Flags:
        """Which rows have a value."""
        return ~self.sheet.columns[name].matching(MISSING)

    def distinct(self, name: str) -> int:
        """How many different values the filled cells hold."""
        return len(np.unique(self.sheet.columns[name].codes[self.filled(name)]))

    def is_numeric(self, name: str) -> bool:
        """Whether most filled cells are numbers."""
        return self._mostly(name, np.isfinite(self.numbers(name)))

    def is_date(self, name: str) -> bool:
        """Whether most filled cells are dates."""
        return self._mostly(name, ~np.isnat(self.stamps(name)))

    def is_flag(self, name: str) -> bool:
        """Whether most filled cells can be read as yes or no."""
        return self._mostly(name, np.isfinite(read_flags(self.sheet.columns[name])))

    def _mostly(self, name: str, read: Flags) -> bool:
        return bool(read[self.filled(name)].mean() >= 0.5)

    def _numbers(self, name: str) -> Floats:
        cells = self.sheet.columns[name]
        try:
            values = read_numbers(self.sheet, [name], None)[name]
        except InputError:  # Either reading will do to tell what a column is for.
            values = np.fmin(*(read_numbers(self.sheet, [name], mark)[name] for mark in ".,"))
        percent = cells.matching("%$")
        return np.where(percent, 100 * read_shares(cells), values) if percent.any() else values

    def _stamps(self, name: str) -> Dates:
        try:
            return read_stamps(self.sheet, name, Data())
        except InputError:
            order = self.layout.get("date_order", "dmy")
            return read_stamps(self.sheet, name, Data(date_order=order))
