"""Moments and a fine histogram of any number of values, in constant memory.

A value's bin is the leading bits of its distance from an anchor as a single-precision float. So
bins are at most 0.2 % of that distance wide, and no tail is too long for them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tolspec.numerics.arrays import Array

Integers = NDArray[np.int64]

_DROPPED_BITS = 14
_BINS = 2 ** (32 - _DROPPED_BITS)
_ATOM_SHARE = 5e-4


def atoms_of(sample: Array) -> Array:
    """The values that occur again and again, as 0 does for max(x, 0)."""
    distinct, repeats = np.unique(sample, return_counts=True)
    return np.asarray(distinct[repeats > max(3, _ATOM_SHARE * sample.size)])


@dataclass(frozen=True)
class Bins:
    anchor: float
    atoms: tuple[float, ...] = ()

    @classmethod
    def suited_to(cls, trial: Array) -> Self:
        """The finest bins go where a trial sample is clearly densest, else to its median."""
        values = np.sort(trial[~np.isnan(trial)])
        if not values.size:
            return cls(0.0)
        last, span = values.size - 1, values.size // 100
        starts = np.array([last // 2, 0, last - span])
        gaps = (values[starts + span] - values[starts]) * [0.5, 1, 1]
        anchor = float(values[[last // 2, 0, last]][gaps.argmin()])
        return cls(anchor, tuple(atoms_of(values).tolist()))


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums are of distances from the anchor, so a large mean costs no digits."""

    bins: Bins
    keys: Integers
    counts: Integers
    total: float
    squares: float
    least: float
    greatest: float

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def mean(self) -> float:
        return self.bins.anchor + self.total / self.size

    @property
    def sigma(self) -> float:
        if self.least == self.greatest:
            return 0.0
        spread = self.squares - self.total * (self.total / self.size)
        return math.sqrt(max(spread, 0.0) / (self.size - 1))

    def quantile(self, share: float) -> float:
        edges, shares = self._cumulative
        after = min(max(int(np.searchsorted(shares, share)), 1), shares.size - 1)
        low, high = edges[after - 1 : after + 1]
        for atom in self.bins.atoms:
            if abs(atom - self.bins.anchor - (low + high) / 2) <= 0.501 * (high - low):
                return atom
        value = self.bins.anchor + float(np.interp(share, shares, edges))
        return min(max(value, self.least), self.greatest)

    def shares_below(self, values: Array) -> Array:
        return np.interp(values - self.bins.anchor, *self._cumulative)

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """Both edges of every filled bin, rising, and the share of the values below each."""
        bits = (self.keys[:, None] << _DROPPED_BITS) + np.array([0, 2**_DROPPED_BITS - 1])
        ends = np.nan_to_num(bits.astype(np.uint32).view(np.float32)).astype(np.float64)
        ends = np.sort(ends, axis=1)
        order = np.argsort(ends.sum(axis=1))
        shares = np.repeat(np.append(0, np.cumsum(self.counts[order])), 2)[1:-1] / self.size
        anchor = self.bins.anchor
        return np.clip(ends[order].ravel(), self.least - anchor, self.greatest - anchor), shares


class Tallier:
    """Takes in values, or other tallies on the same bins."""

    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        self._counts = np.zeros(_BINS, np.int64)
        self._total = self._squares = 0.0
        self._least, self._greatest = math.inf, -math.inf

    def add(self, values: Array) -> tuple[float, float]:
        """NaN is left out. Returns the least and the greatest of these values."""
        least = float(values.min(initial=math.inf))
        if math.isnan(least):
            return self.add(values[~np.isnan(values)])
        with np.errstate(over="ignore"):
            distances = values - self._bins.anchor
            keys = distances.astype(np.float32).view(np.uint32)
        keys >>= _DROPPED_BITS
        # Unlike add.at, bincount lets other threads work meanwhile.
        counts = np.bincount(keys.astype(np.intp))
        self._counts[: counts.size] += counts
        total, squares = np.einsum("i->", distances), np.einsum("i,i->", distances, distances)
        greatest = float(values.max(initial=-math.inf))
        self._extend(float(total), float(squares), least, greatest)
        return least, greatest

    def merge(self, other: Tally) -> None:
        self._counts[other.keys] += other.counts
        self._extend(other.total, other.squares, other.least, other.greatest)

    def tally(self) -> Tally:
        keys = np.flatnonzero(self._counts != 0)
        sums = self._total, self._squares
        return Tally(self._bins, keys, self._counts[keys], *sums, self._least, self._greatest)

    def _extend(self, total: float, squares: float, least: float, greatest: float) -> None:
        self._total += total
        self._squares += squares
        self._least, self._greatest = min(self._least, least), max(self._greatest, greatest)
