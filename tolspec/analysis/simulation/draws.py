"""The quickest way to draw from each distribution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tolspec.model.distributions import (
    Distribution,
    Normal,
    Rayleigh,
    Triangular,
    Truncated,
    Uniform,
)
from tolspec.numerics.arrays import Array
from tolspec.numerics.sampling.streams import Singles, Stream

_WORD = 2.0**-32
_WORTH_REJECTING = 0.7  # a screen that keeps fewer is quicker to draw from by its quantiles


class Draws(NamedTuple):
    """offset + scale × raw, left undone so that a sum of parts can save passes over the array."""

    raw: Array | Singles | NDArray[np.int32]
    scale: float = 1.0
    offset: float = 0.0

    def scaled(self, gain: float = 1.0) -> Array:
        values = self.raw.astype(np.float64)
        values *= gain * self.scale
        return values


def draw(shape: Distribution, stream: Stream, count: int) -> Draws:
    match shape:
        case Normal():
            return Draws(stream.normals(count), shape.sigma, shape.mean)
        case Uniform():
            return _over(shape.support, stream.words(count))
        case Triangular():
            # A weighted mean of the lesser and the greater of two uniform numbers is triangular.
            first, second = stream.words(2 * count).reshape(2, count)
            peak = (shape.mode - shape.low) / (shape.high - shape.low)
            raw = Draws(np.minimum(first, second)).scaled(1 - peak)
            raw += Draws(np.maximum(first, second)).scaled(peak)
            return _over(shape.support, raw)
        case Rayleigh():
            return Draws(stream.radii(count), shape.scale, shape.low)
        case Truncated() if shape.kept > _WORTH_REJECTING:
            return _screened(shape, stream, count)
    return Draws(shape.from_normal(stream.points(1, count)[0]))


def _over(support: tuple[float, float], words: Array | NDArray[np.int32]) -> Draws:
    low, high = support
    step = (high - low) * _WORD
    return Draws(words, step, (low + high) / 2 + step / 2)


def _screened(shape: Truncated, stream: Stream, count: int) -> Draws:
    made = draw(shape.base, stream, count)
    values = made.scaled()
    low, high = shape.low - made.offset, shape.high - made.offset
    rejects = np.flatnonzero((values < low) | (values > high))
    while rejects.size:
        values[rejects] = again = draw(shape.base, stream, rejects.size).scaled()
        rejects = rejects[(again < low) | (again > high)]
    return Draws(values, 1.0, made.offset)
