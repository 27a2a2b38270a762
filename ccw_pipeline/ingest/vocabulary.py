"""The words and the known layouts that exports use. They are in the TOML files beside this."""

import tomllib
from pathlib import Path
from typing import Any


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))


VOCABULARY, LAYOUTS = _load("vocabulary.toml"), _load("layouts.toml")
