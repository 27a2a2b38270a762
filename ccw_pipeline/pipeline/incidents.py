"""What went wrong with a night: noted in the home, and told to someone once.

An incident is a file in ``incidents/`` whose name says all that matters, because a full disk still
takes an empty file.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from ccw_pipeline.exceptions import CCWError, InputError
from ccw_pipeline.pipeline.alerts import send
from ccw_pipeline.pipeline.project import Project
from ccw_pipeline.store import Home

SENT = ".sent"
LONGEST_MESSAGE = 600  # By judgement: a phone's screen.


class Kind(StrEnum):
    """What happened, as it ends the sentence "The night of such a date …"."""

    FAILED = "failed"
    BLOCKED = "was blocked"
    SETUP = "cannot be decided"
    MISSED = "was missed"
    LATE = "was decided on late sales"
    RECORD = "broke its record"


@dataclass(frozen=True)
class Incident:
    """One file of ``incidents/``."""

    path: Path

    @property
    def kind(self) -> Kind:
        """What happened."""
        return Kind[self.path.name.partition("-")[0].upper()]

    @property
    def text(self) -> str:
        """The message, unless there was no room to write it."""
        return self.path.read_text("utf-8", "replace") or f"A night {self.kind}."


def incidents(home: Home, *kinds: Kind) -> list[Incident]:
    """Return the open incidents of some kinds, oldest first."""
    paths = (path for kind in kinds for path in home.incidents.glob(f"{kind.name.lower()}-*"))
    return [Incident(path) for path in sorted(paths, key=lambda path: path.stat().st_mtime)]


def close(home: Home, *kinds: Kind) -> None:
    """Forget incidents that are over, so that the next of their kind is told again."""
    for incident in incidents(home, *kinds):
        incident.path.unlink(missing_ok=True)


def report(
    project: Project, kind: Kind, date: dt.date | None, text: str, cause: object = None
) -> None:
    """Note an incident and alert, unless one with the same ``cause`` is open. This never raises."""
    date = date or project.config.schedule.now().date()
    title = f"The night of {date} {kind}"
    identity = (date, text) if cause is None else cause
    fingerprint = hashlib.sha256(repr(identity).encode()).hexdigest()
    path = project.home.incidents / f"{kind.name.lower()}-{fingerprint[:12]}"
    with suppress(OSError):
        if path.with_suffix(SENT).exists():
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{title}. {text}", "utf-8", "replace")
    body = f"{text[:LONGEST_MESSAGE]}\nHome: {project.home.root}"
    if send(project.config.alerts, f"ccw: {title}", body):
        with suppress(OSError):
            path.rename(path.with_suffix(SENT))


def report_fault(project: Project, text: str) -> None:
    """Report what would stop any night, such as a mistake in the configuration. It is told once."""
    report(project, Kind.SETUP, None, text, cause=text)


def report_stopped(project: Project, date: dt.date | None) -> None:
    """Report a night that a signal ended."""
    report(project, Kind.FAILED, date, "Its run was stopped before it ended.")


@contextmanager
def reporting_failure(project: Project, date: dt.date | None) -> Iterator[None]:
    """Report whatever stops a night, and raise it again."""
    try:
        yield
    except Exception as error:
        kind = Kind.BLOCKED if isinstance(error, InputError) else Kind.FAILED
        explains_itself = isinstance(error, CCWError | OSError)
        text = str(error) if explains_itself else f"{type(error).__name__}: {error}"
        # A full disk names another scratch file each time.
        cause = (date, error.errno) if isinstance(error, OSError) else None
        report(project, kind, date, text, cause)
        raise
    except GeneratorExit:  # An asset that Dagster has given up on. Its own reason is reported.
        raise
    except BaseException:  # Interrupts, Dagster's among them, are no Exception.
        report_stopped(project, date)
        raise


@contextmanager
def attending(home: Home, night: bool, date: dt.date | None, run_id: str = "") -> Iterator[None]:
    """Leave a note while a run holds the lock. One that outlives the lock tells of a kill."""
    note = {"night": night, "date": date and date.isoformat(), "run_id": run_id}
    try:
        home.running.write_text(json.dumps(note))
        yield
    finally:
        home.running.unlink(missing_ok=True)


def report_killed_run(project: Project) -> str | None:
    """Report the run that left its note behind, and return its ID. The caller holds the lock."""
    path = project.home.running
    if not path.exists():
        return None
    note = {}
    date = None
    with suppress(ValueError, TypeError, KeyError):  # The kill may have cut the note off.
        note = dict(json.loads(path.read_text()))
        date = dt.date.fromisoformat(note["date"])
    if note.get("night"):
        report(project, Kind.FAILED, date, "Its run was killed before it ended.")
    path.unlink()
    return note.get("run_id")
