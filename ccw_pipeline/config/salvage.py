"""What can still be read of a configuration file with a mistake in it."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ccw_pipeline.config import Config, parse_config, read_text
from ccw_pipeline.exceptions import InputError

HEADER = re.compile(r"^\s*\[\s*(\w+)[\w.\s]*\]", re.MULTILINE)


def salvage_config(path: Path) -> Config:
    """Return the sections that are sound by themselves, with defaults in place of the others.

    That is enough to say that the file is wrong, to the addresses of its ``[alerts]``.
    """
    sound: dict[str, Any] = {}
    with suppress(InputError):
        for text in _sections(read_text(path)):
            with suppress(InputError, tomllib.TOMLDecodeError):
                section = tomllib.loads(text)
                parse_config(section, str(path), path.parent)
                sound |= section
    return parse_config(sound, str(path), path.parent)


def _sections(text: str) -> list[str]:
    """Return the text of each section, with that of its sub-tables."""
    headers = list(HEADER.finditer(text))
    ends = [header.start() for header in headers[1:]] + [len(text)]
    by_name: dict[str, str] = {}
    for header, end in zip(headers, ends, strict=False):
        by_name[header[1]] = by_name.get(header[1], "") + text[header.start() : end] + "\n"
    return list(by_name.values())
