"""Seeded streams of random numbers, made a whole array at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from tolspec.numerics.arrays import Array

Singles = NDArray[np.float32]

_WORDS = 2.0**32
_COARSE = 2.0**-20  # for a smaller share, a 32-bit word has too few digits to place a far tail
_SHORT_RUN = 8192
_TURN = np.float32(2 * math.pi / _WORDS)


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
