"""A table as text: what every file format is turned into before any cell is given a type."""

import unicodedata
from dataclasses import dataclass, field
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
    """One column, as its distinct trimmed values and each row's place among them.

    Columns repeat themselves, so all parsing is done on ``values``.
    """

    values: pa.Array
    codes: NDArray[np.int32]

    @classmethod
    def of(cls, column: pa.Array | pa.ChunkedArray) -> "Cells":
        """Encode a column of text. One that is encoded already must use all its values."""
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
        """The same, without a copy of the text for each row."""
        return pa.DictionaryArray.from_arrays(self.codes, self.values)

    def matching(self, pattern: str) -> Flags:
        """Which rows match a regular expression."""
        found = matches(self.values, pattern)
        return found[self.codes] if found.any() else np.zeros(len(self.codes), bool)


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
        """A sheet of columns that no file's lines stand behind."""
        text = [pa.repeat("", size)]
        return cls(name, columns, np.arange(size) + 1, text, np.zeros(size, bool), None)

    def text(self, rows: NDArray[np.integer]) -> pa.Array:
        """The original text of some rows."""
        return joined([part.take(rows) for part in self.original])

    def excerpt(self, row: int) -> str:
        """The start of a row's text, quoted for a message."""
        return repr(self.text(np.array([row]))[0].as_py().strip()[:120])

    def place(self, column: str, values: Flags) -> str:
        """Point at the first row that holds one of the marked values of a column."""
        cells = self.columns[column]
        row = int(values[cells.codes].argmax())
        value = cells.values[cells.codes[row]].as_py()
        return f"{self.name}, line {self.line[row]}: {column} {value[:40]!r}"


def encode(column: pa.Array | pa.ChunkedArray) -> pa.DictionaryArray:
    """A column of any simple type as its distinct values, null among them, and their places."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded


def joined(parts: list[pa.Array]) -> pa.Array:
    """Lines from their parts, with commas between."""
    *texts, comma = (each.cast(pa.large_string()) for each in [*parts, pa.scalar(",")])
    return pc.utf8_rtrim(pc.binary_join_element_wise(*texts, comma), "\n")


def narrow(texts: pa.Array) -> pa.Array:
    """Numbers and dates typed in full-width characters, in ordinary ones."""
    return pc.if_else(matches(texts, "[０-９]"), pc.utf8_normalize(texts, "NFKC"), texts)


def matches(texts: pa.Array, pattern: str) -> Flags:
    """Which texts match a regular expression."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
