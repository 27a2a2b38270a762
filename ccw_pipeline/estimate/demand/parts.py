"""Work on a few hundred SKUs at a time, where each SKU's result needs only its own rows.

Such parts fit in the processor's cache, need little memory, and go to the workers side by side.
Their size does not depend on the workers, so neither do the results.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from ccw_pipeline.estimate.training import slices
from ccw_pipeline.method.arrays import Map

Result = TypeVar("Result")

CELLS_PER_PART = 100_000  # By timing.


@dataclass(frozen=True)
class Parts:
    """The ``rows`` of each part, and the map that works through them."""

    rows: list[slice]
    map_tasks: Map

    @classmethod
    def of(cls, shape: tuple[int, ...], map_tasks: Map) -> Self:
        """Return the parts of arrays that have this shape, by SKU and period."""
        skus, periods = shape
        return cls(slices(skus, max(CELLS_PER_PART // max(periods, 1), 1)), map_tasks)

    def map(self, function: Callable[..., Result], *by_sku: Any) -> list[Result]:
        """Return the function's result for each part of its arguments, which are all by SKU."""

        def of_part(rows: slice) -> Result:
            return function(*(argument[rows] for argument in by_sku))

        return list(self.map_tasks(of_part, self.rows))

    def stacked(self, function: Callable[..., np.ndarray], *by_sku: Any) -> np.ndarray:
        """Return the same as one array, for a function whose result is by SKU too."""
        return np.concatenate(self.map(function, *by_sku))
