"""What happens when Gurobi is absent, unlicensed or too small, each in a fresh process."""

import os
import subprocess
import sys

import pytest

from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.solvers import Solver

SCRIPT = """
from ccw_pipeline import SolverError
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.solvers import Solver

model = Model()
model.one_of({size}, cost=3)
for name in ("auto", "auto", "gurobi"):
    solver = Solver(name)
    try:
        print(solver.solve(model).bound, solver.used)
    except SolverError as error:
        print(error)
"""


def run(size=2, first="", **variables):
    command = [sys.executable, "-c", first + SCRIPT.format(size=size)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines(), done.stderr.splitlines()


def assert_falls_back(printed, warned, reason):
    assert printed[:2] == ["3.0 highs"] * 2
    assert len(printed) == 3
    assert reason in printed[2]
    assert printed[2].endswith('choose solver "highs".')
    assert len(warned) == 1
    assert reason in warned[0]


def test_without_gurobi():
    assert_falls_back(*run(first="import sys; sys.modules['gurobipy'] = None"), "not installed")


def test_without_a_licence(tmp_path):
    pytest.importorskip("gurobipy")
    (tmp_path / "gurobi.lic").write_text("")
    assert_falls_back(*run(GRB_LICENSE_FILE=str(tmp_path / "gurobi.lic")), "no usable licence")


def test_beyond_the_bundled_licence(gurobi):
    printed, warned = run(size=2001)
    if printed == ["3.0 gurobi"] * 3:
        pytest.skip("this Gurobi licence has no size limit")
    assert_falls_back(printed, warned, "too small for 2,001 variables")


@pytest.mark.parametrize("name", ["auto", "gurobi"])
def test_a_licence_that_covers_the_model_is_used_quietly(gurobi, name, caplog, capfd):
    model = Model()
    model.one_of(2, cost=3)
    solver = Solver(name)
    assert solver.solve(model).bound == 3
    assert solver.used == "gurobi"
    assert caplog.messages == []
    assert capfd.readouterr() == ("", "")
