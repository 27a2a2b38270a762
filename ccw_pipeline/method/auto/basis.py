"""The smooth functions of price and context that location and scale are built from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ccw_pipeline.method.arrays import Floats, Ints
from ccw_pipeline.method.auto.ridge import FIXED, LENIENT

MILD, STRICT, VERY_STRICT = 2.0, 4.0, 7.0  # By experiment on the simulated worlds.
"""How much evidence a block needs to stay in the model: see ``ridge.tune``."""
PRICE_WAVES, CONTEXT_WAVES, CROSS_WAVES = 12, 6, 4  # By experiment on the simulated worlds.
KNOTS = 33  # By experiment on the simulated worlds.
MAX_LINES, MAX_CURVED, MAX_PAIRED = 30, 8, 6  # By experiment on the simulated worlds.
"""Only the most promising context columns get a line, curves, and products with each other."""


class Design(NamedTuple):
    """A design matrix, and each column's block and strictness. The first column is constant."""

    matrix: Floats
    block: Ints
    strictness: Floats

    def extended(self, column: Floats) -> "Design":
        """With one more column, which is never dropped."""
        block = np.append(self.block, self.block[-1] + 1)
        return Design(
            np.column_stack([self.matrix, column]), block, np.append(self.strictness, FIXED)
        )


class Step(NamedTuple):
    """A jump in demand where a column passes a threshold. Column 0 is the price."""

    column: int
    threshold: float


@dataclass(frozen=True)
class Axis:
    """One column without its units. Its shapes are columns of a matrix."""

    knots: Floats
    centre: float
    spread: float
    low: float
    high: float
    power: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> "Axis":
        """Measure a column. A few wild values do not set its scale."""
        knots = np.unique(np.quantile(values, np.linspace(0, 1, KNOTS), method="nearest"))
        low, high = np.quantile(values, [0.01, 0.99])
        reach = (high - low) / 2 or np.inf
        low, high = max(low - reach, values.min()), min(high + reach, values.max())
        tame = np.clip(values, low, high)
        return cls(knots, tame.mean(), tame.std() if high > low else np.inf, low, high)

    @property
    def curved(self) -> bool:
        """Whether it has enough values to show a curve."""
        return len(self.knots) > 2

    def line(self, values: Floats) -> Floats:
        """Standardised values, held inside the range that was seen."""
        return ((self._raised(values) - self.centre) / self.spread)[:, None]

    def with_power(self, values: Floats, power: float) -> "Axis":
        """Return the axis of positive ``values`` whose line is their power, or logarithm for 0."""
        axis = replace(self, power=power)
        raised = axis._raised(values)
        return replace(axis, centre=raised.mean(), spread=raised.std())

    def bends(self, values: Floats) -> tuple[Floats, Floats]:
        """A bowl and an S, which for normal values have nothing in common with the line."""
        line = self.line(values)
        return line**2 - 1, 6 * (np.tanh(line) - 0.6 * line)

    def rank(self, values: Floats) -> Floats:
        """About the share of history below each value."""
        return np.interp(values, self.knots, np.linspace(0, 1, len(self.knots)))[:, None]

    def position(self, values: Floats) -> Floats:
        """Where each value lies between the ends of the range, from 0 to 1."""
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
        """The basis without curves in the context."""
        basis = cls(Axis.of(price), tuple(Axis.of(column) for column in context.T))
        line = basis.price.line(price)
        trend, ranks = np.hstack([line**0, line, line**2]), Axis.of(demand).rank(demand)
        left = ranks - trend @ np.linalg.lstsq(trend, ranks, rcond=None)[0]
        signals = np.hstack([left, np.abs(left)])
        return replace(basis, straight=basis._promising(price, context, signals)[:MAX_LINES])

    def enriched(self, price: Floats, context: Floats, signals: Floats) -> "Basis":
        """With curves and products for the columns along which ``signals`` vary the most."""
        return replace(self, curved=self._promising(price, context, signals)[:MAX_CURVED])

    def plain(self) -> "Basis":
        """Return the basis without ``enriched``'s terms, and a curve in price only on evidence."""
        return replace(self, curved=(), price_strictness=STRICT)

    def design(self, price: Floats, context: Floats) -> Design:
        """All columns at some points. Those that ``enriched`` adds come later, and steps last."""
        blocks, strictness = zip(*self._blocks(price, context), strict=True)
        block = np.repeat(np.arange(len(blocks)), [part.shape[1] for part in blocks])
        return Design(np.hstack(blocks), block, np.array(strictness)[block])

    def mirrored(self, context: Floats) -> Floats:
        """Contexts as far inside the range that was seen as they lie outside it."""
        low, high = np.reshape([(axis.low, axis.high) for axis in self.context], (-1, 2)).T
        return 2 * np.clip(context, low, high) - context

    def _promising(self, price: Floats, context: Floats, signals: Floats) -> tuple[int, ...]:
        """The columns that vary, those most correlated with the signals first."""
        line, signals, strength = self.price.line(price), _standard(signals), {}
        for index, (axis, column) in enumerate(zip(self.context, context.T, strict=True)):
            if axis.high > axis.low:
                own = axis.line(column)
                shapes = _standard(np.hstack([own, own * line, _waves(axis.rank(column), 3)]))
                strength[index] = ((shapes.T @ signals) ** 2).sum()
        return tuple(sorted(strength, key=lambda index: -strength[index]))

    def _blocks(self, price: Floats, context: Floats) -> Iterator[tuple[Floats, float]]:
        line, position = self.price.line(price), self.price.position(price)
        yield np.ones_like(line), FIXED
        yield line, FIXED
        if self.price.curved:
            yield line**2 - 1, self.price_strictness
            yield _waves(position, PRICE_WAVES), self.price_strictness
        lines = {i: self.context[i].line(context[:, i]) for i in {*self.straight, *self.curved}}
        yield from _weak_or_strong([lines[index] for index in self.straight])
        yield from _weak_or_strong([line * lines[index] for index in self.curved])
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


def _weak_or_strong(columns: list[Floats]) -> Iterator[tuple[Floats, float]]:
    """All together, for many small effects, and each alone, for a few large ones."""
    if columns:
        yield np.hstack(columns), LENIENT
    for column in columns:
        yield column, STRICT


def _waves(position: Floats, count: int, decay: int = 2) -> Floats:
    """Centred sines. Under one ridge penalty, those that fall as 1/k² make a smoothing spline."""
    k = np.arange(1, count + 1)
    return (np.sin(np.pi * k * position) - 2 * (k % 2) / (np.pi * k)) / k**decay


def _standard(columns: Floats) -> Floats:
    return (columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-9)
