"""Seeded streams of random numbers, and points that cover standard normal space more evenly.

The even points lie on a randomly shifted lattice, finest along the direction in which a function
changes most. With weights, some are spread wider than the normal, so the far tails are sampled too.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tolspec.numerics.arrays import Array
from tolspec.numerics.normal import tail_inverse

Singles = NDArray[np.float32]

_WORDS = 2.0**32
_COARSE = 2.0**-20  # for a smaller share, a 32-bit word has too few digits to place a far tail
_SHORT_RUN = 8192
_TURN = np.float32(2 * math.pi / _WORDS)

# Each layer's share of the points, its sigma along the direction, and its sigma across.
_LAYERS = np.array([(0.625, 1.0, 1.0), (0.125, 3.0, 1.0), (0.125, 1.6, 1.6), (0.125, 3.0, 3.0)])
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5, 3**0.5, 7**0.5, 11**0.5, 13**0.5]) % 1
_AXES_AT_ONCE = 64
_MIDDLE_RADIUS, _TABLE_STEP = math.sqrt(2 * math.log(2)), 1e-3


class Stream:
    """Streams with different `keys` are independent, whoever draws from them and whenever."""

    def __init__(self, seed: int, *keys: int) -> None:
        self._name = seed, *keys
        sequence = np.random.SeedSequence(seed % 2**128, spawn_key=keys)
        self.generator = np.random.Generator(np.random.SFC64(sequence))
        self._spare: Singles = np.empty(0, np.float32)

    def branch(self, *keys: int) -> "Stream":
        """Another stream, the same however much has been drawn from this one."""
        return Stream(*self._name, *keys)

    def words(self, count: int) -> NDArray[np.int32]:
        """Integers spread evenly over ±2³¹."""
        return self.generator.bit_generator.random_raw((count + 1) // 2).view(np.int32)[:count]

    def normals(self, count: int) -> Singles:
        """Short runs are cut from a longer one, which spreads the cost of calling NumPy."""
        if count > _SHORT_RUN:
            return self._fresh_normals(count)
        if count > self._spare.size:
            self._spare = self._fresh_normals(8 * _SHORT_RUN)
        taken, self._spare = self._spare[:count], self._spare[count:]
        return taken

    def radii(self, count: int) -> Singles:
        """Lengths of vectors of two standard normals: Rayleigh's distribution."""
        return self._radii(self.words(count).view(np.uint32))

    def points(self, dimensions: int, count: int) -> Array:
        """Points of standard normal space, one in each column."""
        return self.normals(dimensions * count).astype(np.float64).reshape(dimensions, count)

    def _fresh_normals(self, count: int) -> Singles:
        """Standard normals by Box and Muller's transform, in single precision.

        That suits the processor's vector units, and is several times as fast as NumPy's own
        generator. The rounding is a ten-millionth of a sigma, and the tails are not cut off.
        """
        pairs = (count + 1) // 2
        words = self.words(2 * pairs)
        radii = self._radii(words[:pairs].view(np.uint32))
        normals = np.empty((2, pairs), np.float32)
        angles = normals[1]
        angles[:] = words[pairs:]
        angles *= _TURN
        np.cos(angles, out=normals[0])
        np.sin(angles, out=angles)
        normals *= radii
        return normals.reshape(-1)[:count]

    def _radii(self, words: NDArray[np.uint32]) -> Singles:
        shares = words.astype(np.float32)  # casting apart is quicker than within a product
        shares *= np.float32(1 / _WORDS)
        if shares.min(initial=1) < _COARSE:
            far = np.flatnonzero(shares < _COARSE)
            shares[far] = _COARSE * (1 - self.generator.random(far.size))
        np.log(shares, out=shares)
        shares *= np.float32(-2)
        return np.sqrt(shares, out=shares)


def product(matrix: Array, columns: Array) -> Array:
    """matrix @ columns without BLAS, whose last digits can depend on how many threads it has."""
    return np.asarray(np.einsum("ij,jk->ik", matrix, columns))


def squared_lengths(columns: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


def steepest_direction(function: Callable[[Array], Array], dimensions: int) -> Array:
    """A unit vector, from the change over one sigma each way along every axis."""
    slopes = np.zeros(dimensions)
    for first in range(0, dimensions, _AXES_AT_ONCE):
        axes = np.eye(dimensions, min(_AXES_AT_ONCE, dimensions - first), -first)
        slopes[first : first + _AXES_AT_ONCE] = np.nan_to_num(function(axes) - function(-axes))
    if not slopes.any():
        return np.eye(dimensions, 1)[:, 0]
    slopes /= np.abs(slopes).max()
    return np.asarray(slopes / np.sqrt(np.sum(slopes**2)))


def even_points(direction: Array, stream: Stream, count: int) -> Array:
    """Standard normal points in columns, spread more evenly than chance would."""
    if not direction.size:
        return np.empty((0, count))
    return _turned(_layer(stream, direction.size, count, 1.0, 1.0), direction)


def weighted_points(direction: Array, stream: Stream, count: int) -> tuple[Array, Array]:
    """Points in columns, and weights with which their mean of anything is unbiased."""
    dimensions = direction.size
    if not dimensions:
        return np.empty((0, count)), np.ones(count)
    sizes = np.diff(np.round(np.cumsum(_LAYERS[:, 0]) * count), prepend=0).astype(int)
    layers = [(n, along, across) for n, (_, along, across) in zip(sizes, _LAYERS, strict=True) if n]
    points = np.hstack([_layer(stream, dimensions, *layer) for layer in layers])
    first, rest = points[0] ** 2, squared_lengths(points[1:])
    shares, along, across = np.array(layers, float).T / [[count], [1], [1]]
    heights = np.log(shares / along) - (dimensions - 1) * np.log(across)
    logs = product((1 - np.array([along, across]).T ** -2) / 2, np.array([first, rest]))
    logs += heights[:, None]
    ratios = np.exp(np.minimum(logs, 300, out=logs), out=logs)  # of each layer's density to φ
    return _turned(points, direction), 1 / ratios.sum(axis=0)


def _layer(stream: Stream, dimensions: int, count: int, along: float, across: float) -> Array:
    steps = np.append(1 / count, _STEPS)[:dimensions, None]
    shares = steps * np.arange(count) + stream.generator.random(steps.shape)
    shares -= np.floor(shares)
    even = _normal_scores(shares)
    points = across * np.vstack([even, stream.points(dimensions - len(even), count)])
    points[0] *= along / across
    return points


def _normal_scores(shares: Array) -> Array:
    """The z with Q(z) = share, to 2e-7, from a table: importing SciPy would take far longer.

    Against r = √(−2·ln Q) the score is nearly a straight line.
    """
    scores, rises = _score_table()
    tails = np.maximum(np.minimum(shares, 1 - shares), 2.0**-53)
    rows = (np.sqrt(-2 * np.log(tails)) - _MIDDLE_RADIUS) / _TABLE_STEP
    index = rows.astype(np.intp)
    sizes = scores.take(index) + (rows - index) * rises.take(index)
    return np.asarray(np.copysign(sizes, 0.5 - shares))


@cache
def _score_table() -> tuple[Array, Array]:
    radii = np.arange(_MIDDLE_RADIUS, 8.6, _TABLE_STEP)
    scores = np.array([*map(tail_inverse, np.exp(-(radii**2) / 2).tolist())])
    return scores, np.diff(scores)


def _turned(points: Array, direction: Array) -> Array:
    """Householder's reflection, which takes the first axis to plus or minus `direction`."""
    mirror = direction.copy()
    mirror[0] += np.copysign(1.0, mirror[0])
    return np.asarray(points - mirror[:, None] * product(mirror[None] / abs(mirror[0]), points))
