"""A table as text: what every file format is turned into before any cell is given a type."""

import unicodedata
from dataclasses import dataclass, field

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
        """Encode a column of text."""
        encoded = pc.dictionary_encode(column.fill_null(""))
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        values = pc.utf8_trim_whitespace(encoded.dictionary.cast(pa.string()))
        if matches(values, r"\p{M}").any():  # macOS stores an accent apart from its letter.
            values = pa.array([unicodedata.normalize("NFC", text) for text in values.to_pylist()])
        return cls(values, encoded.indices.to_numpy())

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many rows hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    @property
    def column(self) -> pa.Array:
        """Each row's text."""
        return self.values.take(self.codes)

    def matching(self, pattern: str) -> Flags:
        """Which rows match a regular expression."""
        return matches(self.values, pattern)[self.codes]


@dataclass(frozen=True)
class Sheet:
    """The rows below a header, without the empty ones.

    ``line`` is each row's number in the file and ``text`` its original text. A ``broken`` row could
    not be split into the header's columns, and has empty cells. ``delimiter`` is ``None`` for
    formats whose numbers have a type.
    """

    name: str
    columns: dict[str, Cells]
    line: NDArray[np.int64]
    text: pa.Array
    broken: Flags
    delimiter: str | None
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, columns: dict[str, Cells], size: int) -> "Sheet":
        """A sheet of columns that no file's lines stand behind."""
        text = pa.repeat("", size)
        return cls(name, columns, np.arange(size) + 1, text, np.zeros(size, bool), None)

    def excerpt(self, row: int) -> str:
        """The start of a row's text, quoted for a message."""
        return repr(self.text[row].as_py().strip()[:120])

    def place(self, column: str, values: Flags) -> str:
        """Point at the first row that holds one of the marked values of a column."""
        cells = self.columns[column]
        row = int(values[cells.codes].argmax())
        value = cells.values[cells.codes[row]].as_py()
        return f"{self.name}, line {self.line[row]}: {column} {value[:40]!r}"


def narrow(texts: pa.Array) -> pa.Array:
    """Numbers and dates typed in full-width characters, in ordinary ones."""
    return pc.if_else(matches(texts, "[０-９]"), pc.utf8_normalize(texts, "NFKC"), texts)


def matches(texts: pa.Array, pattern: str) -> Flags:
    """Which texts match a regular expression."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
