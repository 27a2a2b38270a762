"""Telling a shop's exports apart: which are the sales, the SKU table, the stock and the orders."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.ingest.formats import is_plain_text, read_sheets
from ccw_pipeline.ingest.formats.files import SUFFIXES, find_files, is_hidden, read_bytes
from ccw_pipeline.ingest.formats.header import Wanted, normalize_name
from ccw_pipeline.ingest.formats.sheet import Sheet
from ccw_pipeline.ingest.tables.kinds import kinds_of, named_kinds
from ccw_pipeline.ingest.tables.roles import Roles, looks_like_header
from ccw_pipeline.ingest.tables.snapshots import DATE_IN_NAME
from ccw_pipeline.ingest.vocabulary import TABLE_VOCABULARY
from ccw_pipeline.store import Home

TABLES = ("skus", "suppliers", "inventory", "open_orders", "plan")
FIRST_BYTES = 1 << 18
"""So much of a text file shows what it is."""
MAX_FILES = 5_000
NAMED_IN_NOTE = 5


@dataclass
class Inputs:
    """The files, folders or globs for each key of ``[data]``, and ``notes`` on the choice."""

    sources: dict[str, list[Path]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _File:
    path: Path
    sheets: list[Sheet]
    kinds: set[str]

    @property
    def header(self) -> frozenset[str]:
        return frozenset(normalize_name(name) for sheet in self.sheets for name in sheet.columns)


def sort_inputs(paths: Sequence[Path], given: dict[str, Path]) -> Inputs:
    """Return what each key should name: what is ``given`` for it, or what fits among ``paths``."""
    inputs = Inputs({key: [path] for key, path in given.items()})
    taken = {each for key, path in given.items() for each in find_files(path, f"--{key}")}
    found = sorted({each for path in paths for each in _files_under(path)} - taken)
    if len(found) > MAX_FILES:
        raise InputError(f"{paths[0]}: over {MAX_FILES:,} files; name the folder of the exports.")
    chosen = _choose([_examine(path) for path in found])
    used = set()
    for key, files in chosen.items():
        if files and key not in given:
            own = [file.path for file in files]
            inputs.sources[key] = [_one_source(own)] if key == "orders" else _patterns(own)
            used.update(own)

    if "orders" not in inputs.sources:
        where = ", ".join(map(str, paths)) or "The command"
        raise InputError(f"{where}: no sales were found; name their file with --orders.")
    if unused := [path.name for path in found if path not in used]:
        inputs.notes.append(_unused_note(unused))
    if "open_orders" not in inputs.sources and any(map(_has_incoming, chosen["inventory"])):
        inputs.sources["open_orders"] = inputs.sources["inventory"]
        inputs.notes.append("With no purchase orders, the stock file says what is on order.")
    return inputs


def _unused_note(names: list[str]) -> str:
    more = f" and {len(names) - NAMED_IN_NOTE:,} more" if len(names) > NAMED_IN_NOTE else ""
    return (
        f"Not used: {', '.join(names[:NAMED_IN_NOTE])}{more}. If one should be, give it as "
        "--orders, --skus, --inventory or --open-orders."
    )


def _files_under(path: Path) -> Iterator[Path]:
    """Yield a path's tables, with those of its subfolders, but for hidden ones and our homes."""
    if not path.is_dir():
        yield from find_files(path, "the path")
        return
    for each in sorted(path.iterdir()):
        if is_hidden(each.name):
            continue
        if each.is_dir() and not each.is_symlink() and not Home(each).source.exists():
            yield from _files_under(each)
        elif each.is_file() and each.suffix.lower() in SUFFIXES:
            yield each


def _examine(path: Path) -> _File:
    """Return a file's sheets and the kinds that they may be; none of either if it is unreadable."""
    content = read_bytes(path)
    if is_plain_text(content):
        content = content[:FIRST_BYTES]
    wanted = Wanted(familiar=_is_header_of_any_table)
    try:
        sheets = read_sheets(f"{path.parent.name}/{path.name}", content, wanted, None)
    except InputError:
        sheets = []
    return _File(path, sheets, {kind for sheet in sheets for kind in kinds_of(sheet)})


def _is_header_of_any_table(cell: str) -> bool:
    return any(looks_like_header(table, cell) for table in TABLES if table in TABLE_VOCABULARY)


def _choose(files: list[_File]) -> dict[str, list[_File]]:
    """Return the files for each key of ``[data]``."""
    chosen = {key: [file for file in files if key in file.kinds] for key in ("orders", *TABLES)}

    # A product list with a column of stock is the stock only for want of a better one, and
    # likewise a stock file with costs is the SKU table.
    stock_files = [file for file in chosen["inventory"] if _is_mainly_stock(file)]
    only_stock = {file.path for file in stock_files if len(file.sheets) == 1}
    product_lists = [file for file in chosen["skus"] if file.path not in only_stock]
    chosen["inventory"] = stock_files or chosen["inventory"]
    chosen["skus"] = product_lists or chosen["skus"]

    # Sales in another layout than that of the largest file are left out.
    sales = chosen["orders"] or [file for file in files if file.sheets and not file.kinds]
    if sales:
        header = max(sales, key=lambda file: file.path.stat().st_size).header
        chosen["orders"] = [file for file in sales if len(file.header & header) > 0.8 * len(header)]
    return chosen


def _is_mainly_stock(file: _File) -> bool:
    return any(
        kinds_of(sheet) == {"inventory"}
        or "inventory" in named_kinds(sheet)
        or Roles(sheet, "inventory").all("location")
        for sheet in file.sheets
    )


def _has_incoming(file: _File) -> bool:
    return any(Roles(sheet, "inventory").all("incoming") for sheet in file.sheets)


def _patterns(paths: list[Path]) -> list[Path]:
    """Return the files, with a glob for each series of dated names, so that tomorrow's is read."""
    series: dict[Path, list[Path]] = {}
    for path in paths:
        undated = DATE_IN_NAME.sub("*", glob.escape(path.name), count=1)
        series.setdefault(path.with_name(undated), []).append(path)
    sources: list[Path] = []
    for pattern, own in series.items():
        sources += [pattern] if len(own) > 1 and _is_exactly(pattern, own) else own
    return sources


def _one_source(paths: list[Path]) -> Path:
    """Return one file, folder or glob for some files: the first that stands for no others."""
    if len(paths) == 1:
        return paths[0]
    folder = Path(os.path.commonpath(paths))
    names = [path.name for path in paths]
    start = re.sub(r"[\d_ .-]+$", "", os.path.commonprefix(names))  # noqa: RUF071
    suffixes = {path.suffix for path in paths}
    pattern = f"{glob.escape(start)}*{suffixes.pop() if len(suffixes) == 1 else ''}"
    choices = [folder, folder / pattern, folder / "**" / pattern]
    return next((choice for choice in choices if _is_exactly(choice, paths)), folder)


def _is_exactly(source: Path, paths: list[Path]) -> bool:
    try:
        return set(find_files(source, "")) == set(paths)
    except InputError:
        return False
