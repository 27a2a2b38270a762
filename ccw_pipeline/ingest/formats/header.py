"""Finding the header among a file's first rows, and the wanted columns in it."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.limits import MAX_COLUMNS

DATED = re.compile(r"\d{4}[-/.]w?\d\d?\b|\d\d?[-/. ]\w+[-/. ]\d\d|\d\d/\d{4}$")


class MissingColumnError(InputError):
    """A table lacks a wanted column. In a zip or a workbook, it is passed over with a warning."""


class UnrelatedTableError(MissingColumnError):
    """A table has none of the wanted columns. In a folder too, it is passed over."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read. ``required`` maps each name to the setting that gave it.

    A column may also go by one of its ``aliases``. With ``others``, or with nothing required,
    every column is read. A row with more ``familiar`` cells is likelier to be the header.
    ``noticed`` columns, which nobody named, are read under the first of their names that is there.
    """

    required: dict[str, str] = field(default_factory=dict)
    optional: Sequence[str] = ()
    aliases: dict[str, Sequence[str]] = field(default_factory=dict)
    others: bool = False
    noticed: dict[str, Sequence[str]] = field(default_factory=dict)
    familiar: Callable[[str], bool] | None = None

    def score(self, row: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: its required and familiar names, then its words."""
        cells = {plain(cell) for cell in row}
        words = sum(cell[:1].isalpha() for cell in cells)
        dates = sum(bool(DATED.match(cell)) for cell in cells)
        words += dates if dates > len(cells) / 2 else 0  # The header of a wide table.
        spellings = ([name, *self.aliases.get(name, ())] for name in self.required)
        required = sum(not cells.isdisjoint(map(plain, names)) for names in spellings)
        familiar = sum(map(self.familiar, set(row))) if self.familiar and len(row) > 1 else 0
        return required + familiar, words

    def locate(self, file: str, header: Sequence[str]) -> dict[str, int]:
        """The position of each wanted column that the header has."""
        if len(header) > MAX_COLUMNS:
            raise InputError(f"{file}: over {MAX_COLUMNS:,} columns; export fewer.")
        # A pivot table leaves its corner empty.
        header = [name.strip() or ("" if n else "column 1") for n, name in enumerate(header)]
        places, cells = {}, [plain(cell) for cell in header]
        for name in [*self.required, *self.optional]:
            for spelling in [name, *self.aliases.get(name, ())]:
                matches = [place for place, cell in enumerate(header) if cell == spelling]
                matches = matches or [n for n, cell in enumerate(cells) if cell == plain(spelling)]
                if len(matches) > 1:
                    raise InputError(
                        f"{file}: {len(matches)} columns are named {spelling!r}; rename one."
                    )
                if matches:
                    places[name] = matches[0]
                    break
        for name, setting in self.required.items():
            if name not in places:
                error = MissingColumnError if places else UnrelatedTableError
                raise error(f"{file}: no column {name!r}; {_hint(name, setting, header)}")
        for name, spellings in self.noticed.items():
            found = [cells.index(plain(each)) for each in spellings if plain(each) in cells]
            places |= {name: found[0]} if found and name not in places else {}
        if self.others or not self.required:
            taken = set(places.values())
            others = {name: n for n, name in enumerate(header) if name and n not in taken}
            return dict(sorted((others | places).items(), key=lambda column: column[1]))
        return places


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A column name without its letter case, spacing and invisible characters."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\u200b]+", " ", name).strip()


def _hint(name: str, setting: str, header: Sequence[str]) -> str:
    names = [cell.strip()[:40] for cell in header if cell.strip()]
    shown = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    if not setting:
        return f"give that name to one of {shown}."
    if close := difflib.get_close_matches(name, names, n=1, cutoff=0.8):
        return f"set {setting} to {close[0]!r} if that is the one."
    return f"set {setting} to one of {shown}, or run `ccw init --orders FILE`."
