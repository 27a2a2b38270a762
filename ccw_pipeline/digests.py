"""Short hashes that tell whether something has changed: values, files and this package's code."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "lightgbm", "holidays")
"""Those whose release can change a result, or whose objects a stored model holds."""


def digest(*parts: object) -> str:
    """Return a hash of tables by their column names and rows, and of anything else by its text."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame):
            total.update(repr(list(part.columns)).encode() + row_hashes(part))
        else:
            total.update(part if isinstance(part, bytes) else str(part).encode())
        total.update(b"\0")
    return total.hexdigest()[:32]


def row_hashes(table: pd.DataFrame | pd.Series) -> bytes:
    """Return eight bytes for each row, from its values alone."""
    return pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes()


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(folder: Path) -> dict[str, str]:
    """Return the checksum of each file in a folder, by name."""
    return {path.name: checksum(path) for path in sorted(folder.iterdir())}


def is_intact(folder: Path, known: dict[str, str]) -> bool:
    """Return whether a folder's files still have the ``known`` checksums. A missing one raises."""
    return all(checksum(folder / name) == expected for name, expected in known.items())


@cache
def code_digest() -> str:
    """Return a hash of this package's code and of its libraries' releases."""
    package = Path(__file__).parent
    sources = sorted([*package.rglob("*.py"), *package.rglob("*.toml")])
    return digest(*map(Path.read_bytes, sources), *map(version, LIBRARIES))
