"""Writing to the terminal: results go to standard output, and all else to standard error.

A reader that leaves early, as ``head`` does, is no error. The rest of the output is dropped, and
the command goes on to its usual exit code.
"""

import os
import sys
from pathlib import Path
from typing import IO


def show(*lines: str) -> None:
    """Print lines of a result, which may quote the user's files."""
    write("".join(f"{_printable(line)}\n" for line in lines), sys.stdout)


def show_as_is(text: str) -> None:
    """Print a result that must not be altered, such as a path or text with its own line breaks."""
    write(f"{text}\n", sys.stdout)


def say(message: object) -> None:
    """Print a line of progress, a warning or an error."""
    write(f"{_printable(str(message))}\n", sys.stderr)


def write(text: str, stream: IO[str]) -> None:
    """Write and flush some text, unless the stream's reader has left."""
    try:
        print(text, end="", file=stream, flush=True)
    except BrokenPipeError:
        discard_output(stream)


def discard_output(stream: IO[str]) -> None:
    """Send all that is still written to a stream nowhere, including Python's flush on exit."""
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _printable(text: str) -> str:
    """Return the text with a space for each control character, which could steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
