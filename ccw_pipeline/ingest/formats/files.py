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


def find_files(location: Path, setting: str, skip: Iterable[object] = ()) -> list[Path]:
    """The files that a file, folder or glob stands for, in the order of their names."""
    try:
        if location.is_file():
            return [location]
        if location.is_dir():
            found = [path for path in location.iterdir() if path.suffix.lower() in SUFFIXES]
        else:
            # A folder that exists is meant literally, whatever characters its name has.
            base = next(parent for parent in location.parents if parent.is_dir())
            pattern = str(location.relative_to(base))
            found = [base / name for name in glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207
        found = [path for path in found if path.is_file() and not _hidden(path.name)]
    except OSError as error:
        raise InputError(f"{location}: {error.strerror}; check {setting}.") from None
    if not (found := list(set(found).difference(skip))):
        problem = "no CSV, xlsx or Parquet file in it" if location.is_dir() else "no such file"
        raise InputError(f"{location}: {problem}; check {setting}.")
    return sorted(found, key=lambda path: _natural(str(path)))


def read_bytes(path: Path) -> bytes:
    """A file's content."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: over {MAX_FILE_BYTES:,} bytes; split it by date.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; make it readable.") from None


def unpack(name: str, content: bytes, nested: bool = False) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in an archive, or of the file itself."""
    room = min(MAX_FILE_BYTES, max(4 * BLOCK, MAX_PACKING * len(content)))
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
                content = _read_at_most(file, room, name)  # type: ignore[arg-type]
        if not content.startswith(b"PK\x03\x04"):
            yield name, content
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # A member is never read past its declared size.
            if sum(member.file_size for member in archive.infolist()) > room:
                raise _too_large(name, room)
            if "[Content_Types].xml" in archive.namelist():
                yield name, content
                return
            if nested:
                raise InputError(f"{name}: a zip inside a zip; unpack the outer one.")
            for member in sorted(set(archive.namelist()), key=_natural):
                path = PurePosixPath(member)
                if path.suffix.lower() in SUFFIXES and not _hidden(path.name):
                    with archive.open(member) as packed:
                        inner = _read_at_most(packed, room, name)
                    yield from unpack(f"{name}/{member}", inner, nested=True)
    except InputError:
        raise
    except ARCHIVE_ERRORS:
        raise InputError(
            f"{name}: the archive is cut off, damaged or encrypted; export it again."
        ) from None


def decode(name: str, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 with ``\\n`` line ends, and a warning if its encoding was a guess.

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
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode("utf-8"))
    except UnicodeDecodeError:
        return False


def _guess_encoding(content: bytes) -> str:
    """Chinese comes in pairs of high bytes; Western accents mostly stand alone."""
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", content), 100_000)]
    if sum(map(_is_utf8, runs)) >= 0.5 * len(runs):
        return "utf-8"
    paired = sum(len(run) for run in runs if len(run) > 1) / sum(map(len, runs))
    chinese = content.decode("gb18030", "replace")
    return "gb18030" if paired > 0.7 and chinese.count("\ufffd") <= 0.01 * len(runs) else "cp1252"


def _read_at_most(file: IO[bytes], room: int, name: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(BLOCK):
        content.write(block)
        if content.tell() > room:
            raise _too_large(name, room)
    return content.getvalue()


def _too_large(name: str, room: int) -> InputError:
    return InputError(f"{name}: unpacks to over {room:,} bytes; unpack it and split it by date.")


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$"))


def _natural(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts ``day2`` before ``day10``, and ``day2.csv`` before ``day2 (1).csv``."""
    parts = re.split(r"([0-9]+)", re.sub(r"(\.[a-z]+)+$", "", name.lower()))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
