"""The words and the known layouts that exports use. They are in TOML files beside the readers."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import Any

from ccw_pipeline.ingest.formats.header import plain


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / name).read_text(encoding="utf-8"))


VOCABULARY = _load("vocabulary.toml")
LAYOUTS = _load("layouts.toml")
TABLE_VOCABULARY = _load("tables/vocabulary.toml")
TABLE_LAYOUTS = _load("tables/layouts.toml")


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Return a column's name, or a cell, as lower-case words without accents."""
    name = re.sub("MwSt|UoM|MoQ|QoH", lambda found: found[0].upper(), name)  # No two words.
    name = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    bare = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return re.sub(r"(?:[^\w%]|_)+", " ", bare).strip()


def hints(name: str, kind: str) -> bool:
    """Return whether a column's name says something, such as that it is net or per unit."""
    return bool(re.search(VOCABULARY["hints"][kind], words(name)))
