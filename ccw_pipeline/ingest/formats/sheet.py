"""A table as text: what every file format is turned into before any cell is given a type."""

import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
MISSING = r"(?i)^(|-+|–|—|\?|n/?a|nan|nat|null|none|\\N|#N/A|<NA>)$"


@dataclass(frozen=True)
class Cells:
    """One column, as its distinct trimmed ``values`` and each row's index into them, its code.

    Columns repeat themselves, so all parsing is done on ``values``.
    """

    values: pa.Array
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, column: pa.Array | pa.ChunkedArray) -> "Cells":
        """Return the cells of a column of text. A dictionary array must use all its values."""
        encoded = column if pa.types.is_dictionary(column.type) else encode(column.fill_null(""))
        values = pc.utf8_trim_whitespace(encoded.dictionary.cast(pa.string()))
        if matches(values, r"\p{M}").any():  # macOS stores an accent apart from its letter.
            values = pa.array([unicodedata.normalize("NFC", text) for text in values.to_pylist()])
        return cls(values, encoded.indices.to_numpy())

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """How many rows hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    @property
    def column(self) -> pa.Array:
        """Each row's text."""
        return self.values.take(self.codes)

    @property
    def encoded(self) -> pa.DictionaryArray:
        """Each row's text as a dictionary array, which does not copy it for each row."""
        return pa.DictionaryArray.from_arrays(self.codes, self.values)

    def matching(self, pattern: str) -> Flags:
        """Return which rows match a regular expression."""
        found = matches(self.values, pattern)
        return found[self.codes] if found.any() else np.zeros(len(self.codes), bool)

    def is_blank(self) -> Flags:
        """Return which rows have no text at all."""
        return self.matching("^$")

    def has_value(self) -> Flags:
        """Return which rows are neither blank nor a placeholder such as "-" or "n/a"."""
        return ~self.matching(MISSING)

    def values_in(self, rows: Flags) -> Flags:
        """Return which of the distinct values occur in the flagged rows."""
        return np.isin(np.arange(len(self.values)), self.codes[rows])

    def take(self, rows: NDArray[np.integer] | Flags) -> "Cells":
        """Return the cells of some rows."""
        return Cells(self.values, self.codes[rows])


@dataclass(frozen=True)
class Sheet:
    """The rows below a header, without the empty ones.

    ``line`` is each row's number in the file. ``original`` holds its text, in parts that ``joined``
    puts together. A ``broken`` row could not be split into the header's columns, and has empty
    cells. ``delimiter`` is ``None`` for formats whose numbers have a type. A sheet ``is_part`` of
    its file if that has other tables too. Its reader notes in ``understood`` which columns it used.
    """

    name: str
    columns: dict[str, Cells]
    line: NDArray[np.int64]
    original: list[pa.Array]
    broken: Flags
    delimiter: str | None
    warnings: list[str] = field(default_factory=list)
    is_part: bool = False
    understood: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, columns: dict[str, Cells], size: int) -> "Sheet":
        """Return a sheet of ``size`` rows for columns that did not come from a file."""
        text = [pa.repeat("", size)]
        return cls(name, columns, np.arange(size) + 1, text, np.zeros(size, bool), None)

    def without_warnings(self) -> "Sheet":
        """Return a copy for trying a reading on, whose warnings do not reach the user."""
        return replace(self, warnings=[])

    def text(self, rows: NDArray[np.integer]) -> pa.Array:
        """Return the original text of the rows with these indices."""
        return joined([part.take(rows) for part in self.original])

    def excerpt(self, row: int) -> str:
        """Return the start of a row's text, quoted for a message."""
        return repr(self.text(np.array([row]))[0].as_py().strip()[:120])

    def place(self, column: str, values: Flags) -> str:
        """Return the file, line and cell of the first row that holds one of the flagged values.

        ``values`` has a flag for each distinct value of the column.
        """
        cells = self.columns[column]
        row = int(values[cells.codes].argmax())
        value = cells.values[cells.codes[row]].as_py()
        return f"{self.name}, line {self.line[row]}: {column} {value[:40]!r}"


def encode(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a column of any simple type as one dictionary array. Null is one of its values."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded


def joined(parts: list[pa.Array]) -> pa.Array:
    """Return each row's parts joined with commas, without a final line feed."""
    texts = [part.cast(pa.large_string()) for part in parts]
    comma = pa.scalar(",", pa.large_string())
    return pc.utf8_rtrim(pc.binary_join_element_wise(*texts, comma), "\n")


def to_half_width(texts: pa.Array) -> pa.Array:
    """Return the texts with ordinary characters in those that have full-width digits."""
    return pc.if_else(matches(texts, "[０-９]"), pc.utf8_normalize(texts, "NFKC"), texts)


def matches(texts: pa.Array, pattern: str) -> Flags:
    """Return which texts match a regular expression."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
