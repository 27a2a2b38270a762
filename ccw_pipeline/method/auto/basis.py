"""The smooth functions of price and context that location and scale are built from."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints

FIXED, LENIENT, WARY, STRICT = 0.0, 1.0, 2.0, 3.5
"""How much evidence a block needs to stay in the model: see ``ridge.tune``."""
PRICE_WAVES, CONTEXT_WAVES, CROSS_WAVES = 12, 6, 4
KNOTS = 33
MAX_CURVED, MAX_PAIRED = 10, 6
"""Only the most promising context columns get curves, and products with each other."""


@dataclass(frozen=True)
class Axis:
    """One column without its units: as a straight ``line``, and as a ``rank`` from 0 to 1."""

    knots: Floats
    ranks: Floats
    centre: float
    spread: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "Axis":
        """Measure a column. A few wild values do not set its scale."""
        knots = np.unique(np.quantile(values, np.linspace(0, 1, KNOTS), method="nearest"))
        low, high = np.quantile(values, [0.01, 0.99])
        reach = (high - low) / 2 or np.inf
        low, high = max(low - reach, values.min()), min(high + reach, values.max())
        tame = np.clip(values, low, high)
        ranks = np.linspace(0, 1, len(knots))
        return cls(knots, ranks, tame.mean(), tame.std() or 1.0, low, high)

    @property
    def curved(self) -> bool:
        """Whether it has enough values to show a curve."""
        return len(self.knots) > 2

    def line(self, values: Floats) -> Floats:
        """Standardised values, as a column, held inside the range that was seen."""
        return ((np.clip(values, self.low, self.high) - self.centre) / self.spread)[:, None]

    def rank(self, values: Floats) -> Floats:
        """The share of history below each value, as a column."""
        return np.interp(values, self.knots, self.ranks)[:, None]

    def position(self, values: Floats) -> Floats:
        """Where each value lies between the ends of the range, from 0 to 1, as a column."""
        return np.interp(values, [self.low, self.high], [0.0, 1.0])[:, None]


@dataclass(frozen=True)
class Basis:
    """Blocks of columns. ``curved`` lists the context columns that get more than a line."""

    price: Axis
    context: tuple[Axis, ...]
    curved: tuple[int, ...] = ()

    @classmethod
    def of(cls, price: Floats, context: Floats) -> "Basis":
        """A curve in price and a line in each context column."""
        return cls(Axis.of(price), tuple(Axis.of(column) for column in context.T))

    def enriched(self, context: Floats, price: Floats, signals: Floats) -> "Basis":
        """With curves and products for the columns along which ``signals`` vary the most."""
        line, promise = self.price.line(price), []
        for axis, column in zip(self.context, context.T, strict=True):
            shapes = np.hstack([axis.line(column), _waves(axis.rank(column), 2)])
            shapes = np.hstack([shapes, shapes[:, :1] * line])
            shapes = (shapes - shapes.mean(axis=0)) / (shapes.std(axis=0) + 1e-9)
            promise.append(-((shapes.T @ signals) ** 2).sum())
        best = np.argsort(promise, kind="stable")[:MAX_CURVED]
        return Basis(self.price, self.context, tuple(best.tolist()))

    def expand(self, price: Floats, context: Floats) -> tuple[Floats, Ints, Floats]:
        """The design matrix, and each column's block and strictness. The first is constant."""
        blocks, strictness = zip(*self._blocks(price, context), strict=True)
        block = np.repeat(np.arange(len(blocks)), [part.shape[1] for part in blocks])
        return np.hstack(blocks), block, np.array(strictness)[block]

    def _blocks(self, price: Floats, context: Floats) -> Iterator[tuple[Floats, float]]:
        line, position = self.price.line(price), self.price.position(price)
        yield np.ones_like(line), FIXED
        yield line, FIXED
        if self.price.curved:
            yield line**2 - 1, LENIENT
            yield _waves(position, PRICE_WAVES), LENIENT
        lines = [axis.line(column) for axis, column in zip(self.context, context.T, strict=True)]
        for own in lines:
            yield own, WARY
        for index in self.curved:
            axis = self.context[index]
            rank = axis.rank(context[:, index])
            yield line * lines[index], STRICT
            if axis.curved:
                yield lines[index] ** 2 - 1, STRICT
                yield np.hstack([rank - 0.5, _waves(rank, CONTEXT_WAVES)]), STRICT
                yield line * np.hstack([rank - 0.5, _waves(rank, CROSS_WAVES)]), STRICT
            if self.price.curved:
                yield (rank - 0.5) * _waves(position, CROSS_WAVES + 1, decay=1), STRICT
        for first, second in combinations(self.curved[:MAX_PAIRED], 2):
            yield lines[first] * lines[second], 2 * STRICT


def _waves(position: Floats, count: int, decay: int = 2) -> Floats:
    """Centred sines. Under one ridge penalty, those that fall as 1/k² make a smoothing spline."""
    k = np.arange(1, count + 1)
    return (np.sin(np.pi * k * position) - 2 * (k % 2) / (np.pi * k)) / k**decay
