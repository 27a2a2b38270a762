"""Which column of a sheet plays which role: as the user names it, by layout, or by vocabulary."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ccw_pipeline.config.data import Data
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.cells.dates import read_stamps
from ccw_pipeline.ingest.cells.numbers import NO, YES
from ccw_pipeline.ingest.formats.header import (
    MissingColumnError,
    UnrelatedTableError,
    normalize_name,
)
from ccw_pipeline.ingest.formats.sheet import MISSING, Cells, Flags, Sheet, matches
from ccw_pipeline.ingest.vocabulary import (
    TABLE_LAYOUTS,
    TABLE_VOCABULARY,
    VOCABULARY,
    matching_names,
    words,
)
from ccw_pipeline.wording import first_few

ID_NAMES = [
    *VOCABULARY["columns"]["sku"],
    *TABLE_VOCABULARY["ids"]["names"],
    *VOCABULARY["columns"]["name"],
]
A_NUMBER = r"^[^\pL\d]*(\pL{1,3}[^\pL\d]*)?\d[\d\s.,'’\x{a0}\x{202f}]*([eE][-+]?\d+)?(\D.*)?$"
A_DATE = r"^\d{1,4}[-/.年]\d\d?[-/.月]\d{1,4}(\D|$)|\d[- ]\pL{3,}\.?[- ]\d"
SHOWN_COLUMNS = 20

Named = Mapping[str, Sequence[str]]
"""The columns that the user gave each role. An empty list leaves the role unread."""


class Roles:
    """The roles of a ``sheet`` that is read as a ``table``. Each column plays at most one.

    ``taken`` are columns that have a use already, such as the IDs that the settings name.
    """

    def __init__(
        self, sheet: Sheet, table: str, named: Named | None = None, taken: Iterable[str] = ()
    ) -> None:
        self.sheet = sheet
        self.table = table
        self.named = dict(named or {})
        self.layout = layout_of(sheet, table)
        self._spellings = {normalize_name(name): name for name in sheet.columns}
        self.columns = {role: self.spelled(names) for role, names in self.named.items()}
        """The columns of each role, best first."""
        self.listed: set[str] = set(self.named)
        """The roles whose columns were listed, by the user or a layout, and not guessed."""
        used = {*self.spelled(self.layout.get("ignore", ())), *taken, *self.used}
        self.free = [name for name in sheet.columns if name not in used]
        """The columns without a role."""
        self._give_by_layout()
        self._give_by_vocabulary()

    @property
    def used(self) -> list[str]:
        """The columns that have a role."""
        return [name for names in self.columns.values() for name in names]

    def all(self, role: str) -> list[str]:
        """Return the columns that play a role, best first."""
        return self.columns.get(role, [])

    def first(self, role: str) -> str | None:
        """Return the best column for a role, or None."""
        return next(iter(self.all(role)), None)

    def is_switched_off(self, role: str) -> bool:
        """Return whether the user set a role to "", so that it is not read."""
        return self.named.get(role) == ()

    def parts(self, role: str) -> list[str]:
        """Return the columns that add up to a role: all that were listed, or the best guess."""
        return self.all(role) if role in self.listed else self.all(role)[:1]

    def fall_back(self, role: str, names: Iterable[str]) -> None:
        """Give a role that has no column the first free one of some names."""
        if not self.all(role) and role not in self.listed:
            self._give(role, [name for name in self.spelled(names) if name in self.free][:1])

    def spelled(self, names: Iterable[str]) -> list[str]:
        """Return the sheet's own spelling of those names that it has."""
        keys = map(normalize_name, names)
        return [self._spellings[key] for key in keys if key in self._spellings]

    def id_candidates(self) -> list[str]:
        """Return the columns whose names say that they may hold a SKU, best first."""
        guessed = matching_names(self.free, ID_NAMES, VOCABULARY["never"]["sku"])
        return list(dict.fromkeys([*self.all("sku"), *guessed, *self.all("name")]))

    def setting(self, role: str) -> str:
        """Return the key that names a role's column."""
        return f"data.columns.{self.table}.{role}"

    def require(self, missing: Sequence[str]) -> None:
        """Raise one error for the ``missing`` roles, and for named columns that the sheet lacks."""
        faults = [
            f"{name!r} ({self.setting(role)})"
            for role, names in self.named.items()
            for name in names
            if not self.spelled([name])
        ]
        faults += [f"for {role}" for role in missing if not self.named.get(role)]
        if not faults:
            return
        has_a_role = any(self.columns.values()) or self.id_candidates()
        error = MissingColumnError if has_a_role else UnrelatedTableError
        raise error(
            f"{self.sheet.name}: no column {', none '.join(faults)}. Under "
            f"[data.columns.{self.table}], set each to one of {listed_columns(self.sheet)}."
        )

    def note(self, id_columns: Sequence[str]) -> None:
        """Note in ``sheet.understood`` which columns were read as what."""
        read = {"sku": list(id_columns)}
        for role in self.columns:
            reads_every_column = role in ("reserved", "status")
            read.setdefault(role, self.all(role) if reads_every_column else self.parts(role))
        for role, names in read.items():
            if names:
                self.sheet.understood[role] = " + ".join(names)

    def _give(self, role: str, names: list[str]) -> None:
        self.columns[role] = names
        self.free = [name for name in self.free if name not in names]

    def _give_by_layout(self) -> None:
        """Give the roles that the known layout lists. An empty list there leaves a role unread."""
        for role, names in self.layout.get("columns", {}).items():
            found = self.spelled([names] if isinstance(names, str) else names)
            if role not in self.columns and (found or not names):
                self._give(role, [name for name in found if name in self.free or role == "sku"])
                self.listed.add(role)

    def _give_by_vocabulary(self) -> None:
        """Give each open role the free columns whose names and cells suit it, filled ones first.

        A column that is named just like a role has that role, whatever it holds.
        """
        rules = TABLE_VOCABULARY[self.table]
        namesakes = {name for role in rules for name in self.spelled([role])}
        for role, rule in rules.items():
            if role in self.columns:
                continue
            offered = [name for name in self.free if name not in namesakes]
            found = [name for name in self.spelled([role]) if name in self.free]
            found += [
                name
                for name in matching_names(offered, rule["names"], rule.get("never"))
                if column_holds(self.sheet, name, rule.get("hold"))
            ]
            found.sort(key=lambda name: not self.sheet.columns[name].has_value().any())
            self._give(role, found)


def layout_of(sheet: Sheet, table: str) -> dict[str, Any]:
    """Return the first well-known layout of that table which the sheet has, or an empty one."""
    header = set(map(normalize_name, sheet.columns))
    for layout in TABLE_LAYOUTS.get(table, ()):
        if header.issuperset(map(normalize_name, layout["signature"])):
            return layout
    return {}


def looks_like_header(table: str, name: str) -> bool:
    """Return whether a cell reads like one of a table's headers."""
    patterns = [each for rule in TABLE_VOCABULARY[table].values() for each in rule["names"]]
    return len(name) < 60 and bool(matching_names([name], [*ID_NAMES, *patterns]))


def name_suits(name: str, table: str, role: str) -> bool:
    """Return whether a column's name is one of those for a role."""
    rule = TABLE_VOCABULARY[table][role]
    return normalize_name(name) == normalize_name(role) or bool(
        matching_names([name], rule["names"], rule.get("never"))
    )


def column_holds(sheet: Sheet, name: str, kind: str | None) -> bool:
    """Return whether a column has "numbers", "dates" or "flags". An empty one may have any."""
    values = sheet.columns[name].values
    filled = values.filter(~matches(values, MISSING))
    if kind is None or not len(filled):
        return True
    if kind == "numbers":
        return bool((matches(filled, A_NUMBER) & ~matches(filled, A_DATE)).any())
    if kind == "flags":
        is_word = matches(filled, f"{YES}|{NO}|^[tfx]$")
        is_digit = matches(filled, r"^[01](\.0+)?$")
        return bool(is_word.any() or is_digit.all())
    try:
        stamps = read_stamps(sheet.without_warnings(), name, Data())
    except InputError:  # They are dates, in an order that is open.
        return True
    return not np.isnat(stamps).all()


def cells_say(cells: Cells, meaning: str) -> Flags:
    """Return which rows have words for a ``meaning`` that the vocabulary lists under [cells]."""
    pattern = re.compile(TABLE_VOCABULARY["cells"][meaning])
    has_letters = matches(cells.values, r"\pL")
    found = np.zeros(len(cells.values), bool)
    texts = cells.values.filter(has_letters).to_pylist()
    found[has_letters] = [bool(pattern.search(words(text))) for text in texts]
    return found[cells.codes]


def header_says(name: str, meaning: str) -> bool:
    """Return whether a column's name has words for a ``meaning`` listed under [cells]."""
    return bool(re.search(TABLE_VOCABULARY["cells"][meaning], words(name)))


def listed_columns(sheet: Sheet) -> str:
    """Return a sheet's column names, for a message."""
    return first_few((name[:40] for name in sheet.columns), SHOWN_COLUMNS)
