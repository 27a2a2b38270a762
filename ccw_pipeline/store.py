"""The home folder: where everything is stored, and writes that land whole or not at all."""

import datetime as dt
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock

from ccw_pipeline.damage import DamagedFileError, damaged, reading
from ccw_pipeline.digests import checksum, digest
from ccw_pipeline.exceptions import InputError
from ccw_pipeline.tables import FORMAT_VERSION, read_batches


@dataclass(frozen=True)
class Home:
    """The folder that holds one retailer's data, working files and publications."""

    root: Path

    @property
    def raw(self) -> Path:
        """The typed input, and the lines that were set aside."""
        return self.root / "raw"

    @property
    def marts(self) -> Path:
        """What dbt builds."""
        return self.root / "marts"

    @property
    def evaluations(self) -> Path:
        """The observed track record."""
        return self.root / "evaluations.parquet"

    @property
    def demand(self) -> Path:
        """Demand by SKU and period."""
        return self.marts / "daily_demand.parquet"

    @property
    def source(self) -> Path:
        """The note of which files the home was last fed from."""
        return self.root / "source.json"

    @property
    def superseded(self) -> Path:
        """Publications that a later run replaced."""
        return self.root / "superseded"

    @property
    def latest(self) -> Path:
        """A copy of the newest night's publication."""
        return self.root / "latest"

    @property
    def incidents(self) -> Path:
        """What has gone wrong, and is not over yet."""
        return self.root / "incidents"

    @property
    def running(self) -> Path:
        """The note that a run keeps for as long as it lasts."""
        return self.root / ".running"

    @property
    def scratch(self) -> Path:
        """Writes in progress. Whatever a dead run left here is removed by the next."""
        return self.root / ".scratch"

    def work(self, date: dt.date) -> Path:
        """Return the folder of one decision date's working files."""
        return self.root / "work" / date.isoformat()

    def published(self, date: dt.date) -> Path:
        """Return the folder of one decision date's publication."""
        return self.root / "published" / date.isoformat()

    def backtest(self, first: dt.date, last: dt.date) -> Path:
        """Return the folder of the backtest over a range of dates."""
        return self.root / "backtests" / f"{first}_{last}"

    def dates(self, folder: str) -> list[dt.date]:
        """Return the decision dates under ``work`` or ``published``, in order."""
        found = (self.root / folder).glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]")
        return sorted(dt.date.fromisoformat(path.name) for path in found)

    def sales_dates(self) -> list[dt.date]:
        """Return the dates of daily demand, in order. A damaged file has none."""
        try:
            stat = self.demand.stat()
            return [*_dates_in(self.demand, stat.st_ino, stat.st_size, stat.st_ctime_ns)]
        except (FileNotFoundError, NotADirectoryError, DamagedFileError):
            return []

    def check_format(self) -> None:
        """Refuse a home that a later release wrote."""
        stamp = self.root / "format.json"
        if not stamp.exists():
            return
        try:
            version = int(read_json(stamp)["format_version"])
        except (ValueError, KeyError, TypeError):
            raise damaged(stamp) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade ccw-pipeline or choose another --home."
            )

    def is_locked(self) -> bool:
        """Return whether a run is under way. Whoever may not take the lock has to assume so."""
        if not (self.root / "format.json").exists():
            return False
        try:
            with FileLock(self.root / ".lock", blocking=False):
                return False
        except OSError:  # Includes the lock's timeout.
            return True

    @contextmanager
    def writing(self, on_wait: Callable[[str], object] = print) -> Iterator[None]:
        """Hold the home's lock for writing, after waiting for any other. Readers need no lock."""
        self.check_format()
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.root}: {error.strerror}; choose another --home.") from None
        lock = FileLock(self.root / ".lock", is_singleton=True, thread_local=False)
        try:
            lock.acquire(blocking=False)
        except TimeoutError:
            on_wait(f"Waiting for another run on {self.root} to finish.")
            lock.acquire()
        try:
            if lock.lock_counter == 1:
                self._recover()
            yield
        finally:
            lock.release()

    @contextmanager
    def replacing(self, target: Path) -> Iterator[Path]:
        """Yield a path at which to build a file or folder, which then takes ``target``'s place.

        Replacing a folder takes two renames, between which it is absent. If the run is killed just
        then, the next writer puts the old one back.
        """
        folder = self.scratch / uuid.uuid4().hex
        folder.mkdir(parents=True)
        draft = folder / target.name
        try:
            yield draft
            _flush(draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.is_dir():
                draft.replace(target)
            else:
                _swap(draft, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def unless_unchanged(
        self, name: str, key: object, files: list[Path], build: Callable[[], Any]
    ) -> Any:
        """Return ``build()``, or its last result if the ``key`` and ``files`` are unchanged.

        The files are those that it reads and those that it writes. Its result must suit JSON.
        """

        def state() -> str:
            return digest(key, *map(checksum, files))

        note = self.raw / f"{name}.stamp"
        with suppress(OSError, InputError, KeyError):
            last = read_json(note)
            if last["state"] == state():
                return last["result"]
        result = build()
        with self.replacing(note) as draft:
            write_json(draft, {"state": state(), "result": result})
        return result

    def _recover(self) -> None:
        """Clear up after a killed writer, and note the format of a new home."""
        shutil.rmtree(self.scratch, ignore_errors=True)
        for depth in ("", "*/", "*/*/"):
            for retired in self.root.glob(f"{depth}.*.retired"):
                target = retired.with_name(retired.stem.removeprefix("."))
                if target.exists():
                    shutil.rmtree(retired)
                else:
                    retired.rename(target)
        stamp = self.root / "format.json"
        if not stamp.exists():
            with self.replacing(stamp) as draft:
                write_json(draft, {"format_version": FORMAT_VERSION})


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a readable JSON file."""
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Return what :func:`write_json` wrote. Damage raises an error that names the file."""
    with reading(path):
        content = json.loads(path.read_text(encoding="utf-8"))
    if not isinstance(content, dict):
        raise damaged(path)
    return content


@lru_cache(maxsize=1)
def _dates_in(path: Path, *state: int) -> list[dt.date]:
    """Return a file's distinct dates. Its ``state`` only tells the cache when it has changed."""
    dates = pa.chunked_array([part["date"].unique() for part in read_batches(path, ["date"])])
    return sorted(dates.unique().to_pylist())


def _swap(draft: Path, target: Path) -> None:
    """Exchange two folders. If that is interrupted, ``target`` is put back."""
    retired = target.with_name(f".{target.name}.retired")
    try:
        target.rename(retired)
        draft.rename(target)
    finally:
        if retired.exists():
            retired.rename(draft if target.exists() else target)


def _flush(draft: Path) -> None:
    """Put the bytes on disk before the name points at them, so a power cut leaves no stub."""
    for path in [draft, *draft.rglob("*")]:
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
