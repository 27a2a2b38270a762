"""Scenarios with a margin for each tail, since skewed demand's upper tail is far less certain."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.scenarios import Scenarios


@dataclass(frozen=True)
class TailScenarios(Scenarios):
    """Scenarios whose margin runs from the lower tail's to the upper tail's.

    The tails are at outcomes of -1 and 1. The margin is a line between them and level beyond, which
    is the median of that line and the two levels. Each method therefore takes the median of three
    plain answers. ``tail_margins`` has a row for each tail, and ``error_margin`` is the larger.
    """

    tail_margins: Floats = field(kw_only=True)

    @classmethod
    def of(cls, scenarios: Scenarios, tail_margins: Floats) -> "TailScenarios":
        """Return the scenarios with these margins in place of their own."""
        larger = tail_margins.max(axis=0)
        # Margins that differed by much more than the scale would put the demands out of order.
        close_enough = np.maximum(tail_margins, larger - scenarios.scale)
        given = {part.name: getattr(scenarios, part.name) for part in fields(Scenarios)}
        given["error_margin"] = larger
        return cls(**given, tail_margins=close_enough)

    def take(self, candidates: Ints) -> Scenarios:
        """Return some of the candidates."""
        return super().take(candidates)._with(tail_margins=self.tail_margins[:, candidates])

    def without_margin(self) -> Scenarios:
        """Return the same demands, with no error margin and no binomial test."""
        return super().without_margin()._with(tail_margins=np.zeros_like(self.tail_margins))

    def demands(self, candidate: Any, side: int = 0) -> Floats:
        """Return a candidate's demands, ascending."""
        return _median([Scenarios.demands(line, candidate, side) for line in self._lines(side)])

    def ranked(self, rank: Ints, side: Ints | int = 0) -> Floats:
        """Return each candidate's demand at a rank; NaN if it has no such rank."""
        return _median([Scenarios.ranked(line, rank, side) for line in self._lines(side)])

    def count_up_to(self, limit: Floats, side: int = 0) -> Ints:
        """Return how many of each candidate's demands are at most its ``limit``."""
        return _median([Scenarios.count_up_to(line, limit, side) for line in self._lines(side)])

    def _lines(self, side: Ints | int) -> list[Scenarios]:
        """Return the scenarios under each tail's margin, and under the line between the two."""
        if not np.any(side):
            return [self]
        lower, upper = self.tail_margins
        tilted_scale = self.scale + side * (upper - lower) / 2
        between = self._with(error_margin=(lower + upper) / 2, scale=tilted_scale)
        return [self._with(error_margin=lower), between, self._with(error_margin=upper)]


def _median(answers: list[np.ndarray]) -> np.ndarray:
    """Return the middle one of an odd number of arrays, element by element, in their own type."""
    return np.sort(answers, axis=0)[len(answers) // 2]
