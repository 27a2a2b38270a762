"""The tutorial's commands, with its settings, and the report that they end with."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.support import ccw, published

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def words(line):
    """A line without its figures, which may differ in the last digit between machines."""
    return re.sub(r"[\d.,%-]+", " ", line).split()


def test_the_tutorial_runs_and_says_what_it_shows(tmp_path):
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.M):
        if kind == "toml":
            assert (tmp_path / "ccw-home" / "latest" / "purchase_orders.csv").exists()
            with (tmp_path / "ccw.toml").open("a") as settings:
                settings.write(text)
            continue
        for command, shown in re.findall(r"^\$ ccw (.*)\n((?:[^$].*\n)*)", text, re.M):
            outcome = ccw(*shlex.split(command), cwd=tmp_path)
            said = [words(line) for line in (outcome.out + outcome.err).splitlines()]
            lines = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
            assert [line for line in lines if words(line) not in said] == []

    home = tmp_path / "ccw-home"
    policies = published(home, "2018-06-29")
    orders = pd.read_csv(home / "latest" / "purchase_orders.csv")
    assert orders["order_quantity"].sum() == policies["order_quantity"].sum() > 0
    tested = policies[policies["reason_code"] == "price_test"]
    assert len(tested) and set(tested["arm"]) <= {"up", "down"}
    moves = (tested["price"] / tested["current_price"] - 1).abs()
    assert moves.to_numpy() == pytest.approx(0.05, abs=0.002)
    report = (home / "latest" / "report.html").read_text()
    assert all(title in report for title in ("What to order", "What will run out"))
