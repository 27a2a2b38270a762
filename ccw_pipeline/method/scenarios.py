"""The equally likely demands of every candidate: what an estimator hands to the optimiser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Flags, Floats, Ints, cached, ceil, compiled
from ccw_pipeline.method.margin import allowed_misses
from ccw_pipeline.method.weights.clusters import Clusters

PER_CANDIDATE = ("location", "scale", "error_margin", "significance", "whole")


class SortedOutcomes(NamedTuple):
    """All clusters' outcomes end to end, each ascending. Cluster c starts at ``offsets[c]``."""

    offsets: Ints
    values: Floats


@dataclass(frozen=True)
class Scenarios:
    """A candidate's demands are ``location + scale * outcome`` over the rows of its cluster.

    They are never negative, and are rounded where ``whole``. A promise is tested after moving them
    by ``error_margin`` in the direction that hurts, by a binomial test at ``significance``.

    In the methods, ``side`` is -1 for demands less that margin, +1 for demands plus it, else 0.
    """

    clusters: Clusters
    outcomes: Floats
    location: Floats
    scale: Floats
    error_margin: Floats
    significance: Floats
    whole: Any = False

    def __post_init__(self) -> None:
        if not np.ndim(self.whole):
            object.__setattr__(self, "whole", np.full(len(self.location), self.whole))

    @classmethod
    def plain(cls, clusters: Clusters, demand: Floats) -> "Scenarios":
        """Return the paper's scenarios: the cluster's demands as they are, without a margin."""
        candidates = len(clusters.cluster)
        return cls(
            clusters,
            demand,
            location=np.zeros(candidates),
            scale=np.ones(candidates),
            error_margin=np.zeros(candidates),
            significance=np.full(candidates, np.nan),
        )

    @classmethod
    def pooled(
        cls, outcomes: Floats, of_candidate: Ints, of_outcome: Ints | int = 0
    ) -> "Scenarios":
        """Return plain scenarios of clusters that do not overlap.

        ``of_candidate`` and ``of_outcome`` say which cluster each belongs to, by its number.
        """
        number = np.broadcast_to(of_outcome, len(outcomes)).astype(np.int32)
        rows = np.arange(len(number), dtype=np.int32)
        return cls.plain(Clusters(of_candidate.astype(np.int32), rows, number, number), outcomes)

    @classmethod
    def around(cls, predicted: Floats, residuals: Floats) -> "Scenarios":
        """Return a regression's scenarios: each candidate's prediction plus every residual."""
        return replace(cls.pooled(residuals, np.zeros(len(predicted), int)), location=predicted)

    @classmethod
    def concatenate(cls, parts: Sequence["Scenarios"]) -> "Scenarios":
        """Return the candidates of separate histories, one after the other."""
        starts = np.cumsum([0] + [len(part.outcomes) for part in parts[:-1]]).tolist()
        return cls(
            clusters=Clusters.concatenate([part.clusters for part in parts], starts),
            **{
                name: np.concatenate([getattr(part, name) for part in parts])
                for name in ("outcomes", *PER_CANDIDATE)
            },
        )

    def __len__(self) -> int:
        return len(self.location)

    def take(self, candidates: Ints) -> "Scenarios":
        """Return some of the candidates."""
        return self._with(
            clusters=replace(self.clusters, cluster=self.clusters.cluster[candidates]),
            **{name: getattr(self, name)[candidates] for name in PER_CANDIDATE},
        )

    def without_margin(self) -> "Scenarios":
        """Return the same demands, with no error margin and no binomial test."""
        return self._with(error_margin=np.zeros(len(self)), significance=np.full(len(self), np.nan))

    @cached
    def size(self) -> Ints:
        """The number of scenarios of each candidate."""
        ends = self._sorted.offsets[1:]
        return ends[self.clusters.cluster] - self._start

    def allowed_misses(self, risk: float) -> Ints:
        """Return how many of each candidate's scenarios may break a promise; -1 if too few."""
        return allowed_misses(self.size, risk, self.significance)

    def demands(self, candidate: Any, side: int = 0) -> Floats:
        """Return a candidate's demands, ascending.

        For a column of candidates of one size, the result is by candidate and scenario.
        """
        places = self._start[candidate] + np.arange(self.size[candidate].max())
        values = self._sorted.values[places]
        location = self.location[candidate] + side * self.error_margin[candidate]
        return _moved(values, location, self.scale[candidate], self.whole[candidate])

    def ranked(self, rank: Ints, side: Ints | int = 0) -> Floats:
        """Return each candidate's demand at a rank, the lowest being 0; NaN if it has none."""
        exists = (rank >= 0) & (rank < self.size)
        values = np.full(len(self), np.nan)
        values[exists] = self._sorted.values[(self._start + rank)[exists]]
        return _moved(values, self.location + side * self.error_margin, self.scale, self.whole)

    def quantile(self, level: float) -> Floats:
        """Return each candidate's least demand d with P(demand ≤ d) ≥ ``level``."""
        return self.ranked(np.maximum(ceil(self.size * level), 1).astype(np.int64) - 1)

    def count_up_to(self, limit: Floats, side: int = 0) -> Ints:
        """Return how many of each candidate's demands are at most its ``limit``."""
        location = self.location + side * self.error_margin
        values = self._sorted.values
        return _count_up_to(values, self._start, self.size, location, self.scale, self.whole, limit)

    def mean_sales(self, quantity: Floats) -> Floats:
        """Return the mean of min(quantity, demand) for each candidate."""
        values = self._sorted.values
        return _mean_sales(
            values, self._start, self.size, self.location, self.scale, self.whole, quantity
        )

    def _with(self, **changes: Any) -> "Scenarios":
        changed = replace(self, **changes)
        changed.__dict__["_sorted"] = self._sorted  # The rows are the same: sort them only once.
        return changed

    @cached
    def _start(self) -> Ints:
        return self._sorted.offsets[self.clusters.cluster]

    @cached
    def _sorted(self) -> SortedOutcomes:
        clusters = self.clusters
        offsets = clusters.offsets()
        values = self.outcomes[clusters.row]
        ascending = _fill(values, np.argsort(values), clusters.first, clusters.last, offsets)
        return SortedOutcomes(offsets, ascending)


@compiled
def _fill(values: Floats, order: Ints, first: Ints, last: Ints, offsets: Ints) -> Floats:
    """Return the clusters end to end, with each run's value in those from its first to its last.

    The runs are taken in ascending ``order``, so one sort leaves every cluster sorted.
    """
    filled = np.empty(offsets[-1])
    next_free = offsets.astype(np.uint64)
    for run in order:
        value = values[run]
        places = next_free[first[run] : last[run] + 1]
        for index in range(len(places)):
            filled[places[index]] = value
            places[index] += np.uint64(1)
    return filled


def _moved(values: Floats, location: Floats, scale: Floats, whole: Flags) -> Floats:
    """Return the demands that some outcomes stand for."""
    demand = np.maximum(location + scale * values, 0.0)
    return np.where(whole, np.rint(demand), demand)


@compiled
def _move(value: Floats, location: Floats, scale: Floats, whole: bool) -> Floats:
    """Return ``_moved`` of a single outcome, for compiled loops."""
    demand = np.maximum(location + scale * value, 0.0)
    return np.rint(demand) if whole else demand


@compiled
def _count_up_to(
    values: Floats,
    start: Ints,
    size: Ints,
    location: Floats,
    scale: Floats,
    whole: Flags,
    limit: Floats,
) -> Ints:
    counts = np.empty(len(start), np.int64)
    for t in range(len(start)):
        low = 0
        high = size[t]
        while low < high:
            middle = (low + high) // 2
            if _move(values[start[t] + middle], location[t], scale[t], whole[t]) <= limit[t]:
                low = middle + 1
            else:
                high = middle
        counts[t] = low
    return counts


@partial(compiled, fastmath={"reassoc"})
def _mean_sales(
    values: Floats,
    start: Ints,
    size: Ints,
    location: Floats,
    scale: Floats,
    whole: Flags,
    quantity: Floats,
) -> Floats:
    means = np.full(len(start), np.nan)
    for t in range(len(start)):
        if size[t] and not np.isnan(quantity[t]):
            cluster = values[start[t] : start[t] + size[t]]
            total = 0.0
            for index in range(len(cluster)):
                total += min(_move(cluster[index], location[t], scale[t], whole[t]), quantity[t])
            means[t] = total / size[t]
    return means
