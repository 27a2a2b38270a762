"""Which past rows stand in for each candidate, in the one form that all weights produce."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccw_pipeline.method.arrays import Ints, compiled


@dataclass(frozen=True)
class Clusters:
    """Numbered clusters, and the one that each candidate uses.

    Neighbouring prices share most of their rows, so membership is kept as runs: ``row[j]`` belongs
    to every cluster from ``first[j]`` to ``last[j]``, both included. Candidates are listed context
    by context, in the order of the grid.
    """

    cluster: Ints
    row: Ints
    first: Ints
    last: Ints

    @property
    def count(self) -> int:
        """One more than the highest cluster number."""
        return int(max(self.cluster.max(initial=-1), self.last.max(initial=-1))) + 1

    def members(self, candidate: int) -> Ints:
        """Return the rows in one candidate's cluster, ascending."""
        number = self.cluster[candidate]
        return np.sort(self.row[(self.first <= number) & (number <= self.last)])

    def offsets(self) -> Ints:
        """Return where each cluster starts when all are laid end to end, and then their end."""
        return _offsets(self.first, self.last, self.count)

    @classmethod
    def concatenate(cls, parts: Sequence["Clusters"], row_offsets: Sequence[int]) -> "Clusters":
        """Join clusters of separate histories, whose rows start at ``row_offsets``."""
        starts = np.cumsum([0] + [part.count for part in parts[:-1]])

        def join(field: str, offsets: Sequence[int] | Ints) -> Ints:
            pairs = zip(parts, offsets, strict=True)
            shifted = [getattr(part, field) + offset for part, offset in pairs]
            return np.concatenate(shifted).astype(np.int32)

        return cls(
            join("cluster", starts),
            join("row", row_offsets),
            join("first", starts),
            join("last", starts),
        )


@compiled
def _offsets(first: Ints, last: Ints, count: int) -> Ints:
    change = np.zeros(count + 2, np.int64)
    for run in range(len(first)):
        change[first[run] + 1] += 1
        change[last[run] + 2] -= 1
    sizes = np.cumsum(change[:-1])  # After a leading 0.
    return np.cumsum(sizes)
