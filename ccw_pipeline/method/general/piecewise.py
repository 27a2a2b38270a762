"""Piecewise linear functions of the variables, recorded by running the user's own arithmetic.

An affine function is an array whose last axis holds a slope per variable and then the constant, so
its value is ``function @ [*decision, 1]``. Leading axes run over scenarios.
"""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ccw_pipeline.exceptions import InputError
from ccw_pipeline.method.arrays import Floats

MOST_PIECES = 4096
"""Inside a maximum or a comparison, every further maximum in a sum multiplies the pieces."""


@dataclass(frozen=True, eq=False)
class Piecewise(NDArrayOperatorsMixin):
    """``linear + Σ weight · max(0, *pieces)``, over the ``(weight, pieces)`` in ``hinges``."""

    linear: Floats
    hinges: tuple[tuple[Any, Floats], ...] = ()

    @classmethod
    def of(cls, value: Any, width: int) -> "Piecewise":
        """Return a function as it is, or numbers as a constant one."""
        if isinstance(value, Piecewise):
            return value
        linear = np.zeros((*np.shape(value), width))
        linear[..., -1] = value
        return cls(linear)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        width = self.linear.shape[-1]
        a = Piecewise.of(inputs[0], width)
        b = Piecewise.of(inputs[-1], width)
        match ufunc.__name__ if method == "__call__" else method:
            case "add":
                return Piecewise(a.linear + b.linear, a.hinges + b.hinges)
            case "subtract":
                return a + -b
            case "negative":
                return a._times(-1.0)
            case "multiply" if not isinstance(inputs[0], Piecewise):
                return b._times(inputs[0])
            case "multiply" if not isinstance(inputs[1], Piecewise):
                return a._times(inputs[1])
            case "divide" if not isinstance(inputs[1], Piecewise):
                return a._times(1 / np.asarray(inputs[1], float))
            case "maximum":
                return _maximum(a, b)
            case "minimum":
                return -_maximum(-a, -b)
            case "absolute":
                return _maximum(a, -a)
            case "less_equal":
                return Condition((a - b).pieces())
            case "greater_equal":
                return Condition((b - a).pieces())
            case "equal":
                return Condition(abs(a - b).pieces())
        raise InputError(
            f"{ufunc.__name__} cannot be used on variables here; add them, scale them by numbers, "
            "and use np.maximum, np.minimum, abs, <=, >= or ==."
        )

    def __bool__(self) -> NoReturn:
        raise InputError("A variable has no value yet to branch on; use np.maximum or np.minimum.")

    def convex_hinges(self) -> list[Floats]:
        """Return the pieces of every hinge, with its weight multiplied in."""
        if any(np.any(weight < 0) for weight, _ in self.hinges):
            raise InputError("A function is not convex; add maxima or subtract minima only.")
        return [np.asarray(weight)[..., None, None] * pieces for weight, pieces in self.hinges]

    def pieces(self) -> Floats:
        """Return affine functions, along the last axis but one, whose maximum is this one."""
        pieces = self.linear[..., None, :]
        for hinge in self.convex_hinges():
            # max(pieces) + max(0, *hinge) is the maximum over every pair's sum.
            sums = [pieces + hinge[..., [piece], :] for piece in range(hinge.shape[-2])]
            pieces = join([pieces, *sums])
            if pieces.shape[-2] > MOST_PIECES:
                raise InputError("A maximum or comparison sums too many maxima; use fewer.")
        return pieces

    def _times(self, factor: Any) -> "Piecewise":
        factor = np.asarray(factor, float)
        hinges = tuple((weight * factor, pieces) for weight, pieces in self.hinges)
        return Piecewise(self.linear * factor[..., None], hinges)


@dataclass(frozen=True, eq=False)
class Condition:
    """A comparison, which holds where all of its ``pieces`` are at most 0."""

    pieces: Floats

    def __bool__(self) -> NoReturn:
        raise InputError(
            "A comparison of variables has no value yet; list comparisons in place of `and` or a "
            "chain, and use np.maximum in place of max."
        )


def join(functions: list[Floats]) -> Floats:
    """Return the pieces of several functions, side by side."""
    scenarios = np.broadcast_shapes(*(pieces.shape[:-2] for pieces in functions))
    return np.concatenate(
        [np.broadcast_to(pieces, scenarios + pieces.shape[-2:]) for pieces in functions], axis=-2
    )


def stack(arrays: list[Floats], axis: int = 0) -> Floats:
    """Return arrays of pieces stacked, padded with zeros, which change no hinge or condition."""
    shapes = [array.shape for array in arrays]
    largest = [max(lengths) for lengths in zip(*shapes, strict=True)]
    stacked = np.zeros((len(arrays), *largest))
    for target, array in zip(stacked, arrays, strict=True):
        target[tuple(map(slice, array.shape))] = array
    return np.moveaxis(stacked, 0, axis)


def highest(functions: Floats, low: Floats, high: Floats) -> Floats:
    """Return each affine function's highest value, for variables between their bounds."""
    slopes = functions[..., :-1]
    return np.maximum(slopes * low, slopes * high).sum(axis=-1) + functions[..., -1]


def lowest(functions: Floats, low: Floats, high: Floats) -> Floats:
    """Return each affine function's lowest value, for variables between their bounds."""
    return -highest(-functions, low, high)


def _maximum(a: Piecewise, b: Piecewise) -> Piecewise:
    """Return max(a, b), as its last piece plus one hinge of what the others exceed that by."""
    pieces = join([a.pieces(), b.pieces()])
    excess = pieces[..., :-1, :] - pieces[..., -1:, :]
    return Piecewise(pieces[..., -1, :], hinges=((1.0, excess),))
