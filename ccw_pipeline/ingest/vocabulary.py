"""The words and the known layouts that exports use. They are in TOML files beside the readers."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ccw_pipeline.ingest.formats.header import normalize_name


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / name).read_text(encoding="utf-8"))


VOCABULARY = _load("vocabulary.toml")
LAYOUTS = _load("layouts.toml")
TABLE_VOCABULARY = _load("tables/vocabulary.toml")
TABLE_LAYOUTS = _load("tables/layouts.toml")


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Return a column's name, or a cell, as lower-case words without accents.

    >>> words("leadTime (días)")
    'lead time dias'
    """
    # These abbreviations look like camel case, but are one word each.
    name = re.sub("MwSt|UoM|MoQ|QoH", lambda found: found[0].upper(), name)
    camel_case_split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    decomposed = unicodedata.normalize("NFD", normalize_name(camel_case_split))
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.sub(r"(?:[^\w%]|_)+", " ", unaccented).strip()


def matching_names(
    names: Iterable[str], patterns: Sequence[str], never: str | None = None
) -> list[str]:
    """Return the names whose words match a pattern but not ``never``, in the patterns' order."""
    allowed = [name for name in names if not (never and re.search(never, words(name)))]
    found = (name for pattern in patterns for name in allowed if re.search(pattern, words(name)))
    return list(dict.fromkeys(found))


def name_suggests(name: str, kind: str) -> bool:
    """Return whether a column's name says something, such as that it is net or per unit."""
    return bool(re.search(VOCABULARY["hints"][kind], words(name)))
