"""Simulated worlds, and the paper's experiments.

Each experiment is a module with a ``FULL`` and a ``QUICK`` size, and a ``run`` that returns tables
and figures. It loads only when it runs, so that naming the studies costs no imports.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ccw_pipeline.exceptions import InputError

if TYPE_CHECKING:
    from ccw_pipeline.studies.results import Results

STUDIES = {
    "efficiency": "How the error of an estimated probability falls as the history grows.",
    "comparison": "Cluster weights, regressions and the default against the true optimum.",
    "speed": "The time that each strategy takes as the history grows.",
    "stress": "The authors' stress test, their figures beside ours.",
    "case": "The paper's JD.com protocol, on daily demand.",
    "prices": "Shops that follow our prices, with hidden advertising, tests or shelves.",
    "juice": "Our forecast and advice against a grocer's real pricing experiment.",
}

JUICE_SALES = "data/orange_juice.csv.gz"
"""Where the juice study looks, unless it is given a file."""

Track = Callable[[Sequence[Any]], Iterable[Any]]
"""Hands a study's steps back one by one, and shows how far it has come."""


@dataclass(frozen=True)
class Thresholds:
    """Which SKUs the case study takes, and how far it may move a price. The defaults are JD's."""

    min_units: float = 1_000
    min_r2: float = 0.88
    price_span: float = 3.0

    def __post_init__(self) -> None:
        if not 0 <= self.min_units < math.inf:
            raise InputError(f"--min-units is {self.min_units:g}; give a number of 0 or more.")
        if not self.min_r2 <= 1:
            raise InputError(f"--min-r2 is {self.min_r2:g}; give at most 1, such as 0.88.")
        if not 0 < self.price_span < math.inf:
            raise InputError(f"--price-span is {self.price_span:g}; give an amount above 0.")


def check_seed(seed: int) -> None:
    """Raise an error for a negative seed."""
    if seed < 0:
        raise InputError(f"--seed is {seed}; give a whole number of 0 or more.")


def run_study(name: str, quick: bool, seed: int, track: Track = iter, **inputs: Any) -> "Results":
    """Return one of ``STUDIES``, run on one thread. ``case`` and ``juice`` have ``inputs``."""
    from threadpoolctl import threadpool_limits

    check_seed(seed)
    study = import_module(f"{__name__}.{name}")
    with threadpool_limits(1):
        results = study.run(study.QUICK if quick else study.FULL, seed, track, **inputs)
    if quick:
        results.notes.append("This was a quick run, which is too small to quote.")
    return results
