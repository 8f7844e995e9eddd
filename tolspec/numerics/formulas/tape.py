"""A formula as a flat list of steps, run over whole arrays of samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tolspec.numerics.arrays import Array

# Stands for an infinite slope, so that a zero further down the chain rule still cancels it.
STEEP = 2.0**300


def _power(base: Array, exponent: Array, out: Array) -> None:
    undefined = np.isnan(base) | np.isnan(exponent)  # IEEE has NaN^0 = 1^NaN = 1
    try:
        np.power(base, exponent, out=out)
    finally:
        np.copyto(out, np.nan, where=undefined)


def _steep_power(base: Array, exponent: Array, out: Array) -> None:
    with np.errstate(all="ignore"):
        np.clip(np.power(base, exponent), -STEEP, STEEP, out=out)


def _steep_root(x: Array, out: Array) -> None:
    np.divide(1, np.sqrt(x) + 1 / STEEP, out=out)


def _atan2(y: Array, x: Array, out: Array) -> None:
    np.arctan2(y + 0.0, x + 0.0, out=out)  # a negative zero would turn π into −π


OPERATIONS: dict[str, Callable[..., object]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negate": np.negative,
    "square": np.square,
    "power": _power,
    "steep_power": _steep_power,
    "steep_root": _steep_root,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": _atan2,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
}


class Step(NamedTuple):
    operation: str
    arguments: tuple[int, ...]


@dataclass(frozen=True)
class Tape:
    """Values sit in numbered slots: the inputs, then the constants, then one for each step."""

    inputs: int
    constants: tuple[float, ...]
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    def __call__(self, columns: Sequence[Array | float]) -> list[Array]:
        """The outputs, NaN where undefined. They are new arrays, but may repeat one another."""
        shapes = {getattr(column, "shape", ()) for column in columns}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        values: list[Any] = [*columns, *self.constants]
        # The processor's flags tell when an infinity arises, so no step has to look for one.
        with np.errstate(all="ignore", divide="raise", over="raise"):
            for operation, arguments, reused in self._schedule:
                out = np.empty(shape) if reused is None else values[reused]
                try:
                    operation(*[values[i] for i in arguments], out=out)
                except FloatingPointError:
                    out[np.isinf(out)] = np.nan
                values.append(out)
        first = self.first_step
        return [values[i] if i >= first else np.full(shape, values[i], float) for i in self.outputs]

    @property
    def first_step(self) -> int:
        return self.inputs + len(self.constants)

    def numbered_steps(self) -> Iterator[tuple[int, Step]]:
        return enumerate(self.steps, self.first_step)

    def constant(self, slot: int) -> float | None:
        return self.constants[slot - self.inputs] if self.inputs <= slot < self.first_step else None

    @cached_property
    def last_uses(self) -> dict[int, list[int]]:
        """For each step, the earlier results that nothing needs after it."""
        last_reader = {i: slot for slot, step in self.numbered_steps() for i in step.arguments}
        kept = set(self.outputs)
        finished: dict[int, list[int]] = {}
        for slot, reader in last_reader.items():
            if slot >= self.first_step and slot not in kept:
                finished.setdefault(reader, []).append(slot)
        return finished

    @cached_property
    def _schedule(self) -> list[tuple[Callable[..., object], tuple[int, ...], int | None]]:
        """Each step, with the finished result that it may overwrite, which spares the cache."""
        schedule, spare = [], list[int]()
        for slot, (operation, arguments) in self.numbered_steps():
            spare += self.last_uses.get(slot, ())
            schedule.append((OPERATIONS[operation], arguments, spare.pop() if spare else None))
        return schedule
