"""Prices and stock that keep a promise, by Contextual Cluster Weights.

The names load on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ccw_pipeline.exceptions import CCWError, InputError, SolverError

if TYPE_CHECKING:
    from ccw_pipeline.method.general.problem import ChanceConstraint, Problem, Variable
    from ccw_pipeline.method.newsvendor.problem import Newsvendor
    from ccw_pipeline.method.newsvendor.promises import ProfitTarget, ServiceLevel
    from ccw_pipeline.method.prescriber import Prescriber
    from ccw_pipeline.method.weights import CART, KNN, LSA

__version__ = "0.2.0"

__all__ = [
    "CART",
    "KNN",
    "LSA",
    "CCWError",
    "ChanceConstraint",
    "InputError",
    "Newsvendor",
    "Prescriber",
    "Problem",
    "ProfitTarget",
    "ServiceLevel",
    "SolverError",
    "Variable",
]

_MODULES = ("weights", "newsvendor.problem", "newsvendor.promises", "general.problem", "prescriber")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"ccw_pipeline.method.{stem}") for stem in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
