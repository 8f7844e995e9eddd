"""Moore's interval arithmetic on a tape, and the conditions under which a formula is defined.

An interval is an array of two rows, low and high; NaN is the empty interval. Each operation
bounds its values over the part of its arguments where it is defined. Nothing is rounded outward:
rounding is monotonic, so the bounds hold for the function as the tape itself computes it.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from tolspec.numerics.arrays import Array, Mask
from tolspec.numerics.formulas.recorder import Node, ancestry
from tolspec.numerics.formulas.tape import Tape

# In place of infinity, so that zero times an unbounded interval is zero.
_LARGEST = np.finfo(float).max
_SMALLEST = math.ulp(0)


def enclose(tape: Tape, lows: Array, highs: Array) -> Array:
    """Bounds on the tape's outputs, by [output, low or high, box], for one box in each column."""
    slots = dict(enumerate(np.stack([lows, highs], axis=1)))
    slots.update(enumerate((np.full((2, 1), value) for value in tape.constants), tape.inputs))
    with np.errstate(all="ignore"):
        for slot, (operation, arguments) in tape.numbered_steps():
            bounds = _OPERATIONS[operation](*[slots[i] for i in arguments])
            slots[slot] = np.minimum(np.maximum(bounds, -_LARGEST), _LARGEST)
            for finished in tape.last_uses.get(slot, ()):
                del slots[finished]
    outputs = np.empty((len(tape.outputs), 2, lows.shape[1]))
    for output, slot in zip(outputs, tape.outputs, strict=True):
        output[:] = slots[slot]
    return outputs


def _hull(candidates: Array) -> Array:
    rows = candidates.reshape(-1, candidates.shape[-1])
    return np.array([rows.min(axis=0), rows.max(axis=0)])


def _within(x: Array, low: float, high: float = math.inf) -> Array:
    return np.where((x[1] < low) | (x[0] > high), np.nan, np.clip(x, low, high))


def _abs(x: Array) -> Array:
    return np.array([np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])])


def _off_zero(x: Array) -> Array:
    """The ends of the interval's negative and positive parts, which stop just short of zero."""
    low, high = np.where(x[0] == 0, _SMALLEST, x[0]), np.where(x[1] == 0, -_SMALLEST, x[1])
    straddles = (low < 0) & (high > 0)
    return np.array(
        [low, high, np.where(straddles, -_SMALLEST, low), np.where(straddles, _SMALLEST, high)]
    )


def _divide(a: Array, b: Array) -> Array:
    return _hull(a[:, None] / (_off_zero(b) if (b[0] * b[1] <= 0).any() else b))


def _power(base: Array, exponent: Array) -> Array:
    is_whole = (exponent[0] == exponent[1]) & (exponent[0] % 1 == 0)
    low, high = np.where(is_whole, base, _within(base, 0))
    nearest_zero = np.clip(0.0, low, high)
    from_below = np.where((nearest_zero == 0) & (low < 0), -0.0, nearest_zero)
    return _hull(np.array([low, high, nearest_zero, from_below])[:, None] ** exponent)


def _passes(x: Array, angle: float) -> Mask:
    """Whether the interval holds the angle, give or take whole turns."""
    turns = np.floor((x - angle) / math.tau)
    return np.asarray(turns[1] > turns[0])


def _wave(ends: Array, x: Array, crest: float) -> Array:
    low, high = _hull(ends)
    low = np.where(_passes(x, crest + math.pi), -1, low)
    return np.array([low, np.where(_passes(x, crest), 1, high)])


def _tan(x: Array) -> Array:
    ends = np.tan(x)
    has_pole = (x[1] - x[0] >= math.pi) | (ends[0] > ends[1])
    return np.where(has_pole, [[-math.inf], [math.inf]], ends)


def _atan2(y: Array, x: Array) -> Array:
    crosses_cut = (y[0] < 0) & (y[1] >= 0) & (x[0] < 0)
    corners = _hull(np.arctan2(y[:, None] + 0.0, x + 0.0))
    with_origin = np.array([np.minimum(corners[0], 0), np.maximum(corners[1], 0)])
    corners = np.where((_abs(y)[0] == 0) & (_abs(x)[0] == 0), with_origin, corners)
    return np.where(crosses_cut, [[-math.pi], [math.pi]], corners)


_OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": np.add,
    "subtract": lambda a, b: a - b[::-1],
    "multiply": lambda a, b: _hull(a[:, None] * b),
    "divide": _divide,
    "negate": lambda x: -x[::-1],
    "square": lambda x: np.square(_abs(x)),
    "power": _power,
    "steep_power": _power,
    "steep_root": lambda x: 1 / np.sqrt(np.abs(_within(x, 0)))[::-1],
    "sqrt": lambda x: np.sqrt(_within(x, 0)),
    "exp": np.exp,
    "log": lambda x: np.log(_within(x, 0)),
    "log10": lambda x: np.log10(_within(x, 0)),
    "sin": lambda x: _wave(np.sin(x), x, crest=math.pi / 2),
    "cos": lambda x: _wave(np.cos(x), x, crest=0),
    "tan": _tan,
    "asin": lambda x: np.arcsin(_within(x, -1, 1)),
    "acos": lambda x: np.arccos(_within(x, -1, 1))[::-1],
    "atan": np.arctan,
    "atan2": _atan2,
    "abs": _abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
}


class Hazard(Enum):
    NEGATIVE = auto()  # undefined below zero
    POLE = auto()  # undefined at zero
    JUMP = auto()  # defined at zero, but not continuous there


class Guard(NamedTuple):
    """A quantity whose sign tells whether a step of the formula is safe."""

    node: Node
    hazard: Hazard

    def is_clear(self, bounds: Array) -> Mask:
        """Whether the guard's intervals keep clear of its hazard."""
        low, high = bounds
        return np.asarray(low >= 0 if self.hazard is Hazard.NEGATIVE else (low > 0) | (high < 0))


def guards(output: Node) -> list[Guard]:
    """In order of computing, so each is defined wherever those before it are clear."""
    found = (guard for node in ancestry([output]) for guard in _guards_of(node))
    return list(dict.fromkeys(guard for guard in found if guard.node.constant is None))


def _guards_of(node: Node) -> Iterator[Guard]:
    match node.operation, node.arguments:
        case "divide", (_, divisor):
            yield Guard(divisor, Hazard.POLE)
        case "tan", (angle,):
            yield Guard(angle.apply("cos"), Hazard.POLE)
        case "sqrt", (x,):
            yield Guard(x, Hazard.NEGATIVE)
        case "asin" | "acos", (x,):
            yield from (Guard(x + 1, Hazard.NEGATIVE), Guard(-x + 1, Hazard.NEGATIVE))
        case "log" | "log10", (x,):
            yield from (Guard(x, Hazard.NEGATIVE), Guard(x, Hazard.POLE))
        case "atan2", (y, x):
            yield Guard(y.apply("abs").apply("max", x), Hazard.JUMP)
        case "power", (base, exponent):
            if exponent.constant is None or exponent.constant % 1:
                yield Guard(base, Hazard.NEGATIVE)
            if exponent.constant is None:
                yield Guard(base.apply("max", exponent), Hazard.POLE)
            elif exponent.constant < 0:
                yield Guard(base, Hazard.POLE)
