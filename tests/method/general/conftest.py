import pytest

from ccw_pipeline import SolverError
from ccw_pipeline.method.general.model import Model
from ccw_pipeline.method.general.solvers import Solver


@pytest.fixture
def gurobi():
    """Skips where Gurobi is absent or its licence has expired."""
    model = Model()
    model.one_of(2)
    try:
        Solver("gurobi").solve(model)
    except SolverError as error:
        pytest.skip(str(error))
    return "gurobi"


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.getfixturevalue("gurobi") if request.param == "gurobi" else "highs"
