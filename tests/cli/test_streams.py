"""Output whose reader has left, as in ``ccw ... | head``."""

import os
from pathlib import Path

import pytest

from ccw_pipeline.cli.progress import ProgressConsole
from tests.support import start_ccw


@pytest.fixture
def unread_pipe():
    """The writing end of a pipe whose reading end is closed."""
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        yield pipe


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_command_ends_quietly_when_nobody_reads_it(unread_pipe, tmp_path, unbuffered):
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    arguments = ["sample", "--out", tmp_path, "--skus", 2, "--days", 5]
    process = start_ccw(*arguments, stdout=unread_pipe, env=environment)
    _, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert (tmp_path / "JD_order_data.csv").exists()


def test_so_does_the_help(unread_pipe):
    process = start_ccw("--help", stdout=unread_pipe, env=os.environ | {"PYTHONUNBUFFERED": ""})
    _, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")


def test_an_error_that_nobody_reads_keeps_its_exit_code(unread_pipe, tmp_path):
    process = start_ccw("explain", "tea", "--home", tmp_path, stderr=unread_pipe)
    process.communicate()
    assert process.returncode == 2


def test_a_progress_bar_that_nobody_reads_stops_no_run(unread_pipe):
    console = ProgressConsole()
    console.file = unread_pipe
    console.print("replaying")
    assert os.path.samestat(os.fstat(unread_pipe.fileno()), Path(os.devnull).stat())
