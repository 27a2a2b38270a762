"""The smooth functions of price and context that location and scale are built from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto.ridge import FIXED, LENIENT

# All of these constants were chosen by experiment on the simulated worlds.

# How much evidence a block needs to stay in the model: see ``ridge.tune``.
MILD = 2.0
STRICT = 4.0
VERY_STRICT = 7.0

# The sines in a curve of the price, in one of a context column, and in their interaction.
PRICE_WAVES = 12
CONTEXT_WAVES = 6
CROSS_WAVES = 4

# Only the most relevant context columns get a line, curves, and products with each other.
MAX_LINES = 30
MAX_CURVED = 8
MAX_PAIRED = 6

KNOTS = 33
"""The quantiles between which a column's ranks are interpolated."""


class Design(NamedTuple):
    """A design matrix, and each column's block and strictness. The first column is constant."""

    matrix: Floats
    block: Ints
    strictness: Floats

    def extended(self, column: Floats) -> "Design":
        """Return the design with one more column, which is never dropped."""
        return Design(
            np.column_stack([self.matrix, column]),
            np.append(self.block, self.block[-1] + 1),
            np.append(self.strictness, FIXED),
        )


class Step(NamedTuple):
    """A jump in demand where a column passes a threshold. Column 0 is the price."""

    column: int
    threshold: float


@dataclass(frozen=True)
class Axis:
    """The scale of one column. The functions of it are matrices, with a row per value."""

    knots: Floats
    centre: float
    spread: float
    low: float
    high: float
    power: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> "Axis":
        """Return a column's axis. A few outliers do not set its scale."""
        knots = np.unique(np.quantile(values, np.linspace(0, 1, KNOTS), method="nearest"))
        low, high = np.quantile(values, [0.01, 0.99])
        allowance = (high - low) / 2 or np.inf
        low = max(low - allowance, values.min())
        high = min(high + allowance, values.max())
        clipped = np.clip(values, low, high)
        return cls(knots, clipped.mean(), clipped.std() if high > low else np.inf, low, high)

    @property
    def curved(self) -> bool:
        """Whether it has enough values to show a curve."""
        return len(self.knots) > 2

    def line(self, values: Floats) -> Floats:
        """Return the standardised values, held inside the range that was seen."""
        return ((self._raised(values) - self.centre) / self.spread)[:, None]

    def with_power(self, values: Floats, power: float) -> "Axis":
        """Return the axis of positive ``values`` whose line is their power, or logarithm for 0."""
        axis = replace(self, power=power)
        raised = axis._raised(values)
        return replace(axis, centre=raised.mean(), spread=raised.std())

    def bends(self, values: Floats) -> tuple[Floats, Floats]:
        """Return a parabola and an S-curve, both about uncorrelated with a normal line."""
        line = self.line(values)
        return line**2 - 1, 6 * (np.tanh(line) - 0.6 * line)

    def rank(self, values: Floats) -> Floats:
        """Return about the share of history that lies below each value."""
        return np.interp(values, self.knots, np.linspace(0, 1, len(self.knots)))[:, None]

    def position(self, values: Floats) -> Floats:
        """Return where each value lies between the ends of the range, from 0 to 1."""
        return np.interp(values, [self.low, self.high], [0.0, 1.0])[:, None]

    def _raised(self, values: Floats) -> Floats:
        inside = np.clip(values, self.low, self.high)
        return inside**self.power if self.power else np.log(inside)


@dataclass(frozen=True)
class Basis:
    """A curve in price, a line in the ``straight`` context columns, and more in the ``curved``."""

    price: Axis
    context: tuple[Axis, ...]
    straight: tuple[int, ...] = ()
    curved: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()
    price_strictness: float = LENIENT

    @classmethod
    def of(cls, price: Floats, context: Floats, demand: Floats) -> "Basis":
        """Return the basis without curves in the context."""
        basis = cls(Axis.of(price), tuple(Axis.of(column) for column in context.T))
        line = basis.price.line(price)
        quadratic = np.hstack([np.ones_like(line), line, line**2])
        ranks = Axis.of(demand).rank(demand)
        residual = ranks - quadratic @ np.linalg.lstsq(quadratic, ranks, rcond=None)[0]
        signals = np.hstack([residual, np.abs(residual)])  # For the location and for the scale.
        return replace(basis, straight=basis._by_relevance(price, context, signals)[:MAX_LINES])

    def enriched(self, price: Floats, context: Floats, signals: Floats) -> "Basis":
        """Return the basis with curves and products in the columns that best follow ``signals``."""
        return replace(self, curved=self._by_relevance(price, context, signals)[:MAX_CURVED])

    def plain(self) -> "Basis":
        """Return the basis without ``enriched``'s terms, and a curve in price only on evidence."""
        return replace(self, curved=(), price_strictness=STRICT)

    def design(self, price: Floats, context: Floats) -> Design:
        """Return the design at some points. ``enriched``'s columns come late, and steps last."""
        blocks, strictness = zip(*self._blocks(price, context), strict=True)
        block = np.repeat(np.arange(len(blocks)), [part.shape[1] for part in blocks])
        return Design(np.hstack(blocks), block, np.array(strictness)[block])

    def mirrored(self, context: Floats) -> Floats:
        """Return contexts as far inside the range that was seen as they lie outside it."""
        low, high = np.reshape([(axis.low, axis.high) for axis in self.context], (-1, 2)).T
        return 2 * np.clip(context, low, high) - context

    def _by_relevance(self, price: Floats, context: Floats, signals: Floats) -> tuple[int, ...]:
        """Return the context columns that vary, those most correlated with the signals first."""
        price_line = self.price.line(price)
        signals = _standardised(signals)
        relevance = {}
        for index, (axis, column) in enumerate(zip(self.context, context.T, strict=True)):
            if axis.high > axis.low:
                line = axis.line(column)
                shapes = np.hstack([line, line * price_line, _waves(axis.rank(column), 3)])
                relevance[index] = ((_standardised(shapes).T @ signals) ** 2).sum()
        return tuple(sorted(relevance, key=lambda index: -relevance[index]))

    def _blocks(self, price: Floats, context: Floats) -> Iterator[tuple[Floats, float]]:
        """Yield each block's columns, with its strictness."""
        line = self.price.line(price)
        position = self.price.position(price)
        yield np.ones_like(line), FIXED
        yield line, FIXED
        if self.price.curved:
            yield line**2 - 1, self.price_strictness
            yield _waves(position, PRICE_WAVES), self.price_strictness
        lines = {i: self.context[i].line(context[:, i]) for i in {*self.straight, *self.curved}}
        yield from _together_and_alone([lines[index] for index in self.straight])
        yield from _together_and_alone([line * lines[index] for index in self.curved])
        for index in self.curved:
            axis = self.context[index]
            rank = axis.rank(context[:, index])
            if axis.curved:
                for bend in axis.bends(context[:, index]):
                    yield bend, STRICT
                    yield line * bend, STRICT
                yield _waves(rank, CONTEXT_WAVES, decay=1), MILD
            if self.price.curved:
                yield (rank - 0.5) * _waves(position, CROSS_WAVES, decay=1), MILD + 1
        for first, second in combinations(self.curved[:MAX_PAIRED], 2):
            yield lines[first] * lines[second], VERY_STRICT
        for column, threshold in self.steps:
            values = context[:, column - 1] if column else price
            side = np.where(values > threshold, 0.5, -0.5)[:, None]
            yield side, STRICT
            yield side * line, STRICT
            if self.price.curved:
                yield side * _waves(position, CROSS_WAVES, decay=1), MILD + 1


def _together_and_alone(columns: list[Floats]) -> Iterator[tuple[Floats, float]]:
    """Yield one block of all columns, for many small effects, and one each, for large ones."""
    if columns:
        yield np.hstack(columns), LENIENT
    for column in columns:
        yield column, STRICT


def _waves(position: Floats, count: int, decay: int = 2) -> Floats:
    """Return centred sines. Under a ridge penalty, those that fall as 1/k² make a spline."""
    k = np.arange(1, count + 1)
    return (np.sin(np.pi * k * position) - 2 * (k % 2) / (np.pi * k)) / k**decay


def _standardised(columns: Floats) -> Floats:
    return (columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-9)
