"""The tutorial's commands print what the page shows, numbers included.

Words, IDs, dates and counts must be equal, and so must all that ``ccw init`` prints. Estimates may
differ a little, since libraries and CPUs do. If the test fails, its message names two files: all
that the commands printed, and the page with today's numbers, to copy over ``docs/tutorial.md``.
"""

import math
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.support import ccw, published

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
AMOUNT_TOLERANCE = 0.05
"""Estimated units and money may differ by this share, or by one in their last decimal place."""
PERCENT_TOLERANCE = 2
"""An estimated percentage may differ by so many points."""
BLOCK = re.compile(r"^```(\w+) ?(.*?)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# Digits that are part of a word, an ID or a date are no number, and so are compared as text.
NUMBER = re.compile(r"(?<![\w.-])-?\d+(?:,\d{3})*(?:\.\d+)?%?(?![\w-]|\.\d)")
COUNTED = re.compile(r" (SKU|line|decision|order|day|week|recommended|infeasible|raised|cut)s?\b")
STATED = re.compile(r" (interval|promised)\b")


def words(line):
    """Return a line's words, with a mark in place of each number."""
    return NUMBER.sub("#", line).split()


def agrees(shown, printed, exact=False):
    """Return whether a line of the page stands for a line that was printed."""
    if words(shown) != words(printed):
        return False
    pairs = zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True)
    for expected, found in pairs:
        is_estimate = not (exact or COUNTED.match(shown, expected.end()))
        is_estimate = is_estimate and not STATED.match(shown, expected.end())
        if expected[0] != found[0] and not (is_estimate and is_near(expected[0], found[0])):
            return False
    return True


def is_near(expected, found):
    """Return whether two estimates, as they are written, are within the tolerances."""
    if expected.endswith("%") != found.endswith("%"):
        return False
    values = [float(text.replace(",", "").removesuffix("%")) for text in (expected, found)]
    if expected.endswith("%"):
        return math.isclose(*values, abs_tol=PERCENT_TOLERANCE)
    decimals = len(expected.partition(".")[2])
    rounding = 1.01 * 10**-decimals if decimals else 0
    return math.isclose(*values, rel_tol=AMOUNT_TOLERANCE, abs_tol=rounding)


def matched(shown, printed):
    """Return each shown line with the next printed one that has its words, or else with itself.

    The third item says whether one was found. Empty lines and ``...`` stand for nothing.
    """
    remaining = printed.splitlines()
    rows = []
    for line in shown.splitlines():
        places = [n for n, other in enumerate(remaining) if words(other) == words(line)]
        if line.strip() in ("", "..."):
            rows.append((line, line, True))
        elif places:
            rows.append((line, remaining[places[0]], True))
            remaining = remaining[places[0] + 1 :]
        else:
            rows.append((line, line, False))
    return rows


def run(command, folder):
    """Return what a command prints, with the paths in it relative to its folder."""
    if command.startswith("ccw "):
        printed = ccw(*shlex.split(command)[1:], cwd=folder).out
    else:
        printed = subprocess.check_output(command, shell=True, cwd=folder, text=True)
    return printed.replace(f"{folder.resolve()}/", "")


def set_settings(path, block):
    """Put a block's keys into their section of a configuration, in place of any that are there."""
    header, *settings = block.splitlines()
    keys = tuple(f"{setting.split()[0]} = " for setting in settings)
    lines = [line for line in path.read_text().splitlines() if not line.startswith(keys)]
    if header not in lines:
        lines.append(header)
    after_header = lines.index(header) + 1
    path.write_text("\n".join([*lines[:after_header], *settings, *lines[after_header:], ""]))


def follow(page, folder):
    """Do what a page says. Return each command with the output shown, and what it printed."""
    steps = []
    for language, name, text in BLOCK.findall(page):
        if language == "toml":
            set_settings(folder / "ccw.toml", text)
        elif language == "csv":
            (folder / name).write_text(text)
        else:
            steps += [(each, shown, run(each, folder)) for each, shown in COMMAND.findall(text)]
    return steps


def differences(command, shown, printed):
    """Return a description of each shown line that the command did not print."""
    exact = command.startswith(("ccw init", "ccw sample"))
    return [
        f"$ {command}\n  shown:   {line}\n  printed: {other if is_found else 'no such line'}"
        for line, other, is_found in matched(shown, printed)
        if not (is_found and agrees(line, other, exact))
    ]


def refreshed(page, steps):
    """Return the page with the printed lines in place of those that it shows."""
    for command, shown, printed in steps:
        lines = "".join(f"{other}\n" for _, other, _ in matched(shown, printed))
        page = page.replace(f"$ {command}\n{shown}", f"$ {command}\n{lines}", 1)
    return page


def test_the_tutorial_prints_what_it_shows(tmp_path):
    shop = tmp_path / "shop"
    shop.mkdir()
    page = PAGE.read_text()
    steps = follow(page, shop)
    assert len(steps) == page.count("\n$ ")

    transcript = tmp_path / "printed.txt"
    transcript.write_text("".join(f"$ {command}\n{printed}" for command, _, printed in steps))
    new_page = tmp_path / "tutorial.md"
    new_page.write_text(refreshed(page, steps))
    wrong = [text for step in steps for text in differences(*step)]
    advice = f"All output is in {transcript}. To accept its numbers: cp {new_page} {PAGE}"
    assert not wrong, "\n".join([*wrong, advice])

    # Tuesday's night knows of the orders that were sent on Monday.
    sent = pd.read_csv(shop / "sent" / "monday.csv", dtype={"sku": str}).set_index("sku")
    tuesday = published(shop / "ccw-home", "2018-07-03").set_index("sku")
    assert len(sent) > 0
    assert (tuesday.loc[sent.index, "on_order"] >= sent["order_quantity"]).all()


@pytest.mark.parametrize(
    ("shown", "printed", "is_accepted"),
    [
        ("Acme: 7 lines, 10,131.68", "Acme: 7 lines, 10,402.10", True),
        ("Acme: 7 lines, 10,131.68", "Acme: 7 lines, 11,131.68", False),
        ("To order: 100 SKUs", "To order: 101 SKUs", False),
        ("= To order   420", "= To order 426", True),
        ("= To order   42", "= To order 48", False),
        ("It loses 0.8 units.", "It loses 0.9 units.", True),
        ("Gain: 36.27", "Gain: -36.27", False),
        ("CCW served 98.6% of demand", "CCW served 97.9% of demand", True),
        ("CCW served 98.6% of demand", "CCW served 95.6% of demand", False),
        ("against 90.0% promised", "against 91.0% promised", False),
        ("Published 2018-07-02.", "Published 2018-07-03.", False),
        ("SKU 4510bdf880", "SKU 4511bdf880", False),
        ("16% more stock", "16% less stock", False),
    ],
)
def test_a_wrong_number_is_a_difference(shown, printed, is_accepted):
    assert (differences("ccw run", shown, printed) == []) == is_accepted


def test_what_init_reads_must_be_exact():
    assert differences("ccw init export", "Takings: 1,000.00", "Takings: 1,000.01") != []


def test_lines_must_come_in_order():
    assert differences("ccw run", "first\n...\nlast\n", "first\nother\nlast\n") == []
    assert differences("ccw run", "last\nfirst\n", "first\nlast\n") != []
