"""Reading a file of any supported format into sheets. The content decides, not the name."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats.delimited import split
from ccw_pipeline.ingest.formats.files import GZIP_START, ZIP_START, decode, unpack
from ccw_pipeline.ingest.formats.header import MissingColumnError, UnrelatedTableError, Wanted
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.formats.typed import parquet_sheet
from ccw_pipeline.ingest.formats.workbook import tab_readers

Reader = Callable[[Wanted], Sheet]
SIGNATURES: dict[bytes, Callable[[str, bytes], Iterable[Reader]]] = {
    b"PAR1": lambda name, content: [partial(parquet_sheet, name, content)],
    ZIP_START: tab_readers,
    b"\xd0\xcf\x11\xe0": tab_readers,
}
"""How a format's files begin, and what gives a reader for each table in one. The rest is text."""


def read_sheets(name: str, content: bytes, wanted: Wanted, encoding: str | None) -> list[Sheet]:
    """Return each table of a file that has the wanted columns. A zip or workbook may hold several.

    The other tables get a warning, or an error if no table is left.
    """
    sheets = []
    errors = []
    for read in _readers(name, content, encoding):
        try:
            sheets.append(read(wanted))
        except MissingColumnError as error:
            errors.append(error)
    if not sheets:
        # A table with some of the columns is the one that was meant.
        errors.sort(key=lambda error: isinstance(error, UnrelatedTableError))
        raise errors[0] if errors else InputError(f"{name}: holds no table; export it again.")
    sheets[0].warnings.extend(f"Not read: {error}" for error in errors)
    is_part = len(sheets) + len(errors) > 1
    return [dataclasses.replace(sheet, is_part=is_part) for sheet in sheets]


def is_plain_text(content: bytes) -> bool:
    """Return whether a file is neither packed nor typed, so that its start can be read alone."""
    return not content.startswith((*SIGNATURES, GZIP_START))


def _readers(name: str, content: bytes, encoding: str | None) -> Iterator[Reader]:
    """Yield a reader for each table in a file."""
    for member, unpacked in unpack(name, content):
        for start, readers_of in SIGNATURES.items():
            if unpacked.startswith(start):
                yield from readers_of(member, unpacked)
                break
        else:
            yield partial(_read_text, member, unpacked, encoding)


def _read_text(name: str, content: bytes, encoding: str | None, wanted: Wanted) -> Sheet:
    text, warnings = decode(name, content, encoding)
    return dataclasses.replace(split(name, text, wanted), warnings=warnings)
