"""The error for a file of the home that cannot be read, with the cure that suits its place."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ccw_pipeline.exceptions import InputError

REBUILT = "ccw run, or the job nightly, builds it again"
CURES = {
    "published": "restore it from a backup, or delete its date's folder to go on without that date",
    "evaluations.parquet": "restore it from a backup, or delete it to have its date judged again",
    "source.json": "delete it, and give --config or --orders once more",
    "format.json": "restore it from a backup, or delete it if no later release has used this home",
    **dict.fromkeys(["raw", "marts", "work", "latest"], REBUILT),
}
"""By the entry of the home that holds the file."""


class DamagedFileError(InputError):
    """A file that we wrote is missing, or no longer what we wrote."""


def damaged(path: Path) -> DamagedFileError:
    """Return the error that names a file and says what to do."""
    cures = (CURES[part] for part in reversed(path.parts) if part in CURES)
    state = "damaged" if path.exists() else "missing"
    cure = next(cures, "restore it from a backup")
    return DamagedFileError(f"{path} is {state}; {cure}.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a reader's complaint about a file's content into the error that names it."""
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, ValueError):
        raise damaged(path) from None
    except OSError as error:
        if error.errno is None:  # Arrow's. The system's, such as a lack of rights, have a number.
            raise damaged(path) from None
        raise
