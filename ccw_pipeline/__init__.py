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
    from ccw_pipeline.pipeline.library import forecast, recommend

__version__ = "0.7.1"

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
    "forecast",
    "recommend",
]

_MODULES = {
    "method.weights": ("CART", "KNN", "LSA"),
    "method.newsvendor.problem": ("Newsvendor",),
    "method.newsvendor.promises": ("ProfitTarget", "ServiceLevel"),
    "method.general.problem": ("ChanceConstraint", "Problem", "Variable"),
    "method.prescriber": ("Prescriber",),
    "pipeline.library": ("forecast", "recommend"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
