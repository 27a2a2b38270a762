"""Finding the header among a file's first rows, and the wanted columns in it."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.limits import MAX_COLUMNS
from ccw_pipeline.wording import first_few

DATED = re.compile(r"\d{4}[-/.]w?\d\d?\b|\d\d?[-/. ]\w+[-/. ]\d\d|\d\d/\d{4}$")


class MissingColumnError(InputError):
    """A table lacks a wanted column. In a zip or a workbook, it is passed over with a warning."""


class UnrelatedTableError(MissingColumnError):
    """A table has none of the wanted columns. In a folder too, it is passed over."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read. ``required`` maps each name to the setting that gave it.

    With ``others``, or with nothing required, every column is read. A row with more ``familiar``
    cells is likelier to be the header. ``noticed`` columns are those that no setting names: each
    is read from the first of its usual spellings that the header has.
    """

    required: dict[str, str] = field(default_factory=dict)
    optional: Sequence[str] = ()
    others: bool = False
    noticed: dict[str, Sequence[str]] = field(default_factory=dict)
    familiar: Callable[[str], bool] | None = None

    def score(self, row: Sequence[str]) -> tuple[int, int]:
        """Return how much a row looks like the header: its counts of known names, and of labels."""
        cells = {normalize_name(cell) for cell in row}
        known = sum(normalize_name(name) in cells for name in self.required)
        if self.familiar and len(row) > 1:
            known += sum(map(self.familiar, set(row)))
        labels = sum(cell[:1].isalpha() for cell in cells)
        dates = sum(bool(DATED.match(cell)) for cell in cells)
        if dates > len(cells) / 2:  # The header of a wide table.
            labels += dates
        return known, labels

    def locate(self, file: str, header: Sequence[str]) -> dict[str, int]:
        """Return the position of each wanted column that the header has, by its name."""
        if len(header) > MAX_COLUMNS:
            raise InputError(f"{file}: over {MAX_COLUMNS:,} columns; export fewer.")
        header = [name.strip() for name in header]
        if header and not header[0]:  # A pivot table leaves its corner empty.
            header[0] = "column 1"

        places = {}
        for name in [*self.required, *self.optional]:
            place = _position(file, header, name)
            if place is not None:
                places[name] = place
        for name, setting in self.required.items():
            if name not in places:
                error = MissingColumnError if places else UnrelatedTableError
                raise error(f"{file}: no column {name!r}; {_hint(name, setting, header)}")

        normalized = [normalize_name(name) for name in header]
        for name, spellings in self.noticed.items():
            present = [each for each in map(normalize_name, spellings) if each in normalized]
            if present:
                places.setdefault(name, normalized.index(present[0]))
        if self.required and not self.others:
            return places
        taken = set(places.values())
        others = {name: place for place, name in enumerate(header) if name and place not in taken}
        return dict(sorted((others | places).items(), key=lambda column: column[1]))


@lru_cache(maxsize=4096)
def normalize_name(name: str) -> str:
    """Return a name in lower case, with one space for each run of white space or underscores."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\u200b]+", " ", name).strip()


def _position(file: str, header: Sequence[str], name: str) -> int | None:
    """Return where the header has a name, exactly or else once both are normalised."""
    places = [place for place, cell in enumerate(header) if cell == name]
    if not places:
        wanted = normalize_name(name)
        places = [place for place, cell in enumerate(header) if normalize_name(cell) == wanted]
    if len(places) > 1:
        raise InputError(f"{file}: {len(places)} columns are named {name!r}; rename one.")
    return places[0] if places else None


def _hint(name: str, setting: str, header: Sequence[str]) -> str:
    """Return what to do about a required column that the header lacks."""
    names = [cell[:40] for cell in header if cell]
    if close := difflib.get_close_matches(name, names, n=1, cutoff=0.8):
        return f"set {setting} to {close[0]!r} if that is the one."
    return f"set {setting} to one of {first_few(names, 12)}, or run `ccw init --orders FILE`."
