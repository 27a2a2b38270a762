"""Finding the input files, unpacking them and decoding their text."""

import codecs
import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.limits import MAX_FILE_BYTES, MAX_PACKING

SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm"}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    "\ufeff".encode("gb18030"): "gb18030",
}
ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile)
BLOCK = 1 << 24
GZIP_START = b"\x1f\x8b"
ZIP_START = b"PK\x03\x04"


def find_files(location: Path, setting: str, skip: Iterable[object] = ()) -> list[Path]:
    """Return the files that a file, folder or glob stands for, in the order of their names."""
    try:
        if location.is_file():
            return [location]
        if location.is_dir():
            paths = [path for path in location.iterdir() if path.suffix.lower() in SUFFIXES]
        else:
            paths = _expand_glob(location)
        files = {path for path in paths if path.is_file() and not is_hidden(path.name)}
    except OSError as error:
        raise InputError(f"{location}: {error.strerror}; check {setting}.") from None
    files.difference_update(skip)
    if not files:
        problem = "no CSV, xlsx or Parquet file in it" if location.is_dir() else "no such file"
        raise InputError(f"{location}: {problem}; check {setting}.")
    return sorted(files, key=lambda path: _natural_order(str(path)))


def _expand_glob(location: Path) -> list[Path]:
    # A folder that exists is meant literally, whatever characters its name has.
    base = next(parent for parent in location.parents if parent.is_dir())
    pattern = str(location.relative_to(base))
    return [base / name for name in glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unless it is too large."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: over {MAX_FILE_BYTES:,} bytes; split it by date.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; make it readable.") from None


def unpack(name: str, content: bytes, nested: bool = False) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file in an archive, or else of the file itself."""
    limit = min(MAX_FILE_BYTES, max(4 * BLOCK, MAX_PACKING * len(content)))
    try:
        if content.startswith(GZIP_START):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
                content = _read_at_most(file, limit, name)  # type: ignore[arg-type]
        if content.startswith(ZIP_START):
            yield from _unzip(name, content, limit, nested)
        else:
            yield name, content
    except InputError:
        raise
    except ARCHIVE_ERRORS:
        raise InputError(
            f"{name}: the archive is cut off, damaged or encrypted; export it again."
        ) from None


def _unzip(name: str, content: bytes, limit: int, nested: bool) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each table in a zip. A workbook, also a zip, stays whole."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # A member is never read past its declared size.
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_large(name, limit)
        is_workbook = "[Content_Types].xml" in archive.namelist()
        if is_workbook:
            yield name, content
            return
        if nested:
            raise InputError(f"{name}: a zip inside a zip; unpack the outer one.")
        for member in sorted(set(archive.namelist()), key=_natural_order):
            path = PurePosixPath(member)
            if path.suffix.lower() in SUFFIXES and not is_hidden(path.name):
                with archive.open(member) as packed:
                    inner = _read_at_most(packed, limit, name)
                yield from unpack(f"{name}/{member}", inner, nested=True)


def decode(name: str, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return the text as UTF-8 with ``\\n`` line ends, and a warning if its encoding was a guess.

    Bytes that make no sense become U+FFFD, which spoils only the cell that holds them.
    """
    warnings = []
    encoding = _marked_encoding(content) or encoding
    if encoding is None and not _is_utf8(content):
        encoding = _guess_encoding(content)
        warnings.append(
            f"{name} does not say its encoding and has bytes that are not UTF-8; it was read as "
            f"{encoding}. Set data.encoding if names look wrong."
        )
    if encoding:
        content = content.decode(encoding, "replace").encode("utf-8", "replace")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    return (content if content.endswith(b"\n") else content + b"\n"), warnings


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, or that UTF-16's zero bytes betray."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode("utf-8"))
    except UnicodeDecodeError:
        return False


def _guess_encoding(content: bytes) -> str:
    """Return the likeliest of UTF-8, GB 18030 and Windows-1252 for text that is not valid UTF-8."""
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", content), 100_000)]
    if sum(map(_is_utf8, runs)) >= 0.5 * len(runs):
        return "utf-8"
    # Chinese comes in pairs of high bytes; Western accents mostly stand alone.
    paired_share = sum(len(run) for run in runs if len(run) > 1) / sum(map(len, runs))
    errors_as_chinese = content.decode("gb18030", "replace").count("\ufffd")
    is_chinese = paired_share > 0.7 and errors_as_chinese <= 0.01 * len(runs)
    return "gb18030" if is_chinese else "cp1252"


def _read_at_most(file: IO[bytes], limit: int, name: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(BLOCK):
        content.write(block)
        if content.tell() > limit:
            raise _too_large(name, limit)
    return content.getvalue()


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name}: unpacks to over {limit:,} bytes; unpack it and split it by date.")


def is_hidden(name: str) -> bool:
    """Return whether a name is that of a hidden file, or of the lock on an open workbook."""
    return name.startswith((".", "~$"))


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts ``day2`` before ``day10``, and ``a.csv`` before ``a (1).csv``."""
    stem = re.sub(r"(\.[a-z]+)+$", "", name.lower())
    parts = re.split(r"([0-9]+)", stem)  # Every second part is a number.
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
