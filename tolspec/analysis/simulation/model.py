"""A stack as a function of random numbers, and what that function can reach at all.

Every part is drawn either directly, which is quickest, or from a point z of standard normal space
as F⁻¹(Φ(z)), where F is its own distribution function. The second way carries correlations, as a
Gaussian copula, and lets the rare-event methods work in one space whatever the shapes.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tolspec.model.dimension import Dimension, Kind
from tolspec.model.distributions import (
    Distribution,
    Normal,
    Rayleigh,
    Triangular,
    Truncated,
    Uniform,
    tabulate,
)
from tolspec.model.response import Extremes, Response
from tolspec.model.stack import Correlations, Stack, Term, correlation_matrix, correlations_among
from tolspec.numerics.arrays import Array
from tolspec.numerics.convolution.parts import Addend
from tolspec.numerics.convolution.sums import IndependentSum
from tolspec.numerics.normal import tail_inverses
from tolspec.numerics.rates import IMPOSSIBLE, UNSEEN, Rate
from tolspec.numerics.sampling.streams import Singles, Stream, product, steepest_direction

_WORD = 2.0**-32
_WORTH_REJECTING = 0.7  # a screen that keeps fewer is quicker to draw from by its quantiles

Column = Array | float
Setting = tuple[float, ...]  # of each fixed dimension, from -1 at its lower limit to 1

_FEW = 8  # more parts than this are drawn from the distribution of their sum
_SIDE_BY_SIDE = 16384

UNDEFINED = 0  # as a third `side`, beside -1 for below and 1 for above

_FURTHEST_SIGMAS = 10.0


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


class Source(NamedTuple):
    """One random quantity, which times `gain` is added to input number `slot`."""

    distribution: Distribution
    slot: int
    gain: float


class Fixed(NamedTuple):
    slot: int
    reach: float


@dataclass(frozen=True, eq=False)
class Model:
    """A linear stack has no `response`, and one input: the sum itself.

    Sources go by name, so that the order of a spec changes nothing. The correlated ones come
    first, and `copula` is the square root of their correlation matrix.
    """

    response: Response | None
    constants: tuple[float, ...]
    sources: tuple[Source, ...]
    fixed: tuple[Fixed, ...]
    copula: Array

    @classmethod
    def of(cls, stack: Stack) -> Self:
        """Ignores any screen, and takes a series only if the stack is linear."""
        assert stack.fitting is None, "only the assembly line knows of shims and classes"
        varying = {term.name: term for term in stack.varying_terms}
        pairs = correlations_among(varying, stack.correlations)
        linked = sorted({name for pair in pairs for name in pair})
        ordered = [varying[name] for name in [*linked, *sorted(varying.keys() - set(linked))]]
        copula = _copula(linked, pairs)
        response = stack.requirement.response
        if response is None:
            sources = [each for t in ordered for each in _sources(t, 0, t.sensitivity)]
            still = [t for t in stack.terms if t.name not in varying]
            constant = stack.constant
            constant += math.fsum(t.count * t.sensitivity * t.dimension.mean for t in still)
            fixed = [Fixed(0, stack.fixed_reach)] if stack.fixed_reach else []
            return cls(None, (constant,), tuple(sources), tuple(fixed), copula)
        slots = {name: slot for slot, name in enumerate(response.inputs)}
        sources = [each for t in ordered for each in _sources(t, slots[t.name], 1.0)]
        held = {t.name: t.count * t.dimension.mean for t in stack.terms if t.name not in varying}
        fixed = [
            Fixed(slots[t.name], t.count * t.dimension.half_width)
            for t in sorted(stack.terms_of(Kind.FIXED), key=lambda term: term.name)
            if t.dimension.half_width
        ]
        constants = tuple(held.get(name, 0.0) for name in response.inputs)
        return cls(response, constants, tuple(sources), tuple(fixed), copula)

    @property
    def dimensions(self) -> int:
        return len(self.sources)

    @property
    def is_linear(self) -> bool:
        return self.response is None

    @property
    def is_mechanism(self) -> bool:
        return self.response is not None and self.response.is_mechanism

    @property
    def middle(self) -> Setting:
        return (0.0,) * len(self.fixed)

    def fitting(self, count: int) -> int:
        """As many of `count` points as make an array of modest size."""
        return min(count, max(2**21 // max(self.dimensions, 1), 128))

    def condensed(self) -> Self:
        """The same distribution from fewer sources, where many simply add up."""
        linked, free = self.sources[: len(self.copula)], self.sources[len(self.copula) :]
        if not self.is_linear or len(free) <= _FEW:
            return self
        total = IndependentSum(Addend(each.distribution, each.gain) for each in free)
        whole = Normal(total.mean, total.sigma) if total.is_normal else tabulate(total)
        return replace(self, sources=(*linked, Source(whole, 0, 1.0)))

    def draw(self, stream: Stream, count: int) -> list[Column]:
        """The inputs of `count` random assemblies."""
        linked = len(self.copula)
        first = self._from_normal(stream.points(linked, count)) if linked else ()
        rest = (draw(each.distribution, stream, count) for each in self.sources[linked:])
        return self._inputs(chain(first, rest))

    def inputs_at(self, points: Array) -> list[Column]:
        """The inputs at points of standard normal space."""
        return self._inputs(self._from_normal(points))

    def respond(self, inputs: Sequence[Column], setting: Setting, count: int) -> Array:
        moved = list(inputs)
        for (slot, reach), share in zip(self.fixed, setting, strict=True):
            if share:
                moved[slot] = moved[slot] + share * reach
        return np.broadcast_to(moved[0] if self.response is None else self.response(moved), count)

    def responses(
        self, inputs: Sequence[Column], settings: Sequence[Setting], count: int
    ) -> list[Array]:
        """At each setting. A mechanism takes several at once, as a call costs it so much."""
        together = self.fitting(_SIDE_BY_SIDE) // count if self.is_mechanism else 1
        if min(together, len(settings)) < 2:
            return [self.respond(inputs, setting, count) for setting in settings]
        assert self.response is not None
        found: list[Array] = []
        for first in range(0, len(settings), together):
            moved, shares = list(inputs), np.array(settings[first : first + together])
            for (slot, reach), share in zip(self.fixed, shares.T, strict=True):
                moved[slot] = moved[slot] + share[:, None] * reach
            found += [*np.broadcast_to(self.response(moved), (len(shares), count))]
        return found

    def at(self, points: Array, setting: Setting) -> Array:
        return self.respond(self.inputs_at(points), setting, points.shape[1])

    def steepest_direction(self) -> Array:
        return steepest_direction(lambda points: self.at(points, self.middle), self.dimensions)

    def _from_normal(self, points: Array) -> Iterator[Draws]:
        rows = chain(product(self.copula, points[: len(self.copula)]), points[len(self.copula) :])
        for (shape, _, _), row in zip(self.sources, rows, strict=False):
            yield (
                Draws(row, shape.sigma, shape.mean)
                if shape.is_normal
                else Draws(shape.from_normal(row))
            )

    def _inputs(self, draws: Iterable[Draws]) -> list[Column]:
        sums: dict[int, Array] = {}
        offsets = list(self.constants)
        for (_, slot, gain), each in zip(self.sources, draws, strict=True):
            offsets[slot] += gain * each.offset
            if slot in sums:
                sums[slot] += each.scaled(gain)
            else:
                sums[slot] = each.scaled(gain)
        for slot, column in sums.items():
            column += offsets[slot]
        return [sums.get(slot, offset) for slot, offset in enumerate(offsets)]


def parts_model(parts: Sequence[Dimension], correlations: Correlations) -> Model:
    """With no response: its inputs are the parts themselves, and a fixed one is at its middle."""
    varying = {part.name: slot for slot, part in enumerate(parts) if part.sigma}
    pairs = correlations_among(varying, correlations)
    linked = sorted({name for pair in pairs for name in pair})
    slots = [varying[name] for name in [*linked, *sorted(varying.keys() - set(linked))]]
    sources = (s for i in slots for s in _sources(Term(parts[i], 1.0, parts[i].count), i, 1.0))
    constants = tuple(0.0 if part.sigma else part.count * part.mean for part in parts)
    return Model(None, constants, tuple(sources), (), _copula(linked, pairs))


def _sources(term: Term, slot: int, gain: float) -> list[Source]:
    shape, count = term.dimension.distribution, term.count
    if count > 1 and shape.is_normal:
        shape, count = Normal(count * shape.mean, math.sqrt(count) * shape.sigma), 1
    elif count > _FEW:
        shape, count = tabulate(IndependentSum([Addend(shape, 1.0, count)])), 1
    return [Source(shape, slot, gain)] * count


def _copula(names: list[str], pairs: Correlations) -> Array:
    """The symmetric root, which unlike Cholesky's exists when some rho is ±1."""
    values, vectors = np.linalg.eigh(correlation_matrix(names, pairs))
    return product(vectors * np.sqrt(np.where(values > 1e-12, values, 0.0)), vectors.T)


class Reach:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._is_bounded = True
        self._box = np.array([model.constants, model.constants])
        for shape, slot, gain in model.sources:
            ends = np.array(shape.support)
            if not np.isfinite(ends).all():
                self._is_bounded = False
                far = shape.from_normal(np.array([-_FURTHEST_SIGMAS, _FURTHEST_SIGMAS]))
                ends = np.where(np.isfinite(ends), ends, far)
            self._box[:, slot] += np.sort(gain * ends)
        for slot, reach in model.fixed:
            self._box[:, slot] += -reach, reach

    def ruled_out(self, side: int, threshold: float, otherwise: Rate) -> Rate:
        """For an event that no sample has shown: what can be said beyond `otherwise`."""
        if self._passes(self._searched, side, threshold):
            # Parts that move as one never visit most of the box, so it proves nothing of them.
            is_tied = np.linalg.matrix_rank(self._model.copula, 1e-6) < len(self._model.copula)
            return UNSEEN if is_tied else otherwise
        if otherwise == UNSEEN and not self._is_bounded:
            return UNSEEN
        if self._passes(self._proven, side, threshold):
            return otherwise
        return IMPOSSIBLE if self._is_bounded and self._proven.proven else UNSEEN

    def settings(self, side: int) -> list[Setting]:
        """The fixed dimensions at the extreme on that side, if there is one."""
        centre = self._box.mean(axis=0)
        return [
            tuple(
                min(max(round(16 * float(inputs[slot] - centre[slot]) / reach) / 16, -1.0), 1.0)
                for slot, reach in self._model.fixed
            )
            for inputs in self._witnesses(side)
        ]

    def hints(self, side: int) -> list[Array]:
        """The same extreme as a point of standard normal space."""
        return [self._point(inputs) for inputs in self._witnesses(side)]

    def _witnesses(self, side: int) -> list[tuple[float, ...]]:
        found = self._searched
        inputs = {-1: found.low_at, 1: found.high_at, UNDEFINED: found.undefined_at}[side]
        return [] if inputs is None or self._model.is_linear else [inputs]

    def _point(self, inputs: tuple[float, ...]) -> Array:
        model = self._model
        parts = Counter(source.slot for source in model.sources)
        shares = [shape.sf(np.array([inputs[i] / parts[i]]))[0] for shape, i, _ in model.sources]
        point = np.clip(tail_inverses(np.array(shares)), -_FURTHEST_SIGMAS, _FURTHEST_SIGMAS)
        linked = len(model.copula)
        point[:linked] = np.linalg.pinv(model.copula, 1e-6) @ point[:linked]
        return point

    @cached_property
    def _searched(self) -> Extremes:
        return self._extremes(prove=False)

    @cached_property
    def _proven(self) -> Extremes:
        return self._extremes(prove=True)

    def _extremes(self, *, prove: bool) -> Extremes:
        lows, highs = self._box.tolist()
        if self._model.response is None:
            return Extremes(lows[0], highs[0], tuple(lows), tuple(highs), True, None)
        return self._model.response.extremes(lows, highs, prove=prove)

    @staticmethod
    def _passes(found: Extremes, side: int, threshold: float) -> bool:
        if side == UNDEFINED:
            return found.undefined_at is not None
        return (found.high if side > 0 else -found.low) > threshold
