"""A requirement's value as a function of the dimensions: sampled, linearised and bounded."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tolspec.model.expression import Expression
from tolspec.model.expression_graph import free_names, to_node
from tolspec.model.mechanism import Block, Mechanism
from tolspec.model.requirement import Rounding
from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.angles import unwrapped
from tolspec.numerics.formulas.recorder import (
    Recorder,
    record,
    slopes_across_kinks,
    with_gradient,
    with_rounding,
)
from tolspec.numerics.formulas.tape import STEEP, Step, Tape
from tolspec.numerics.ranges.box_search import Extremes, Incumbents, search, spread_over
from tolspec.numerics.ranges.true_range import true_range

__all__ = ["Extremes", "LinearForm", "Response", "build_response"]

_PROBES = 16
_MOST_ON_A_LIMIT = 1e-6  # of the range; where a slope is infinite, first order bounds nothing
_NEARLY_A_TURN = 0.95 * math.tau


@dataclass(frozen=True)
class LinearForm:
    constant: float
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class Response:
    """The tape takes the inputs as given, then the unknowns of each block in turn."""

    text: str
    inputs: tuple[str, ...]
    scales: tuple[float, ...] = field(repr=False)
    blocks: tuple[Block, ...] = field(repr=False)
    tape: Tape = field(repr=False)
    angles: Tape = field(repr=False)  # those that are kept continuous about the nominal

    @property
    def is_mechanism(self) -> bool:
        return bool(self.blocks)

    def __call__(self, columns: Sequence[Array | float]) -> Array:
        """The value for one column or scalar per input; NaN where it is undefined."""
        if not self.blocks:
            return self.tape(columns)[0]
        shape = np.broadcast_shapes(*{np.shape(column) for column in columns})
        points = np.empty((len(columns), math.prod(shape)))
        for row, column in zip(points, columns, strict=True):
            row.reshape(shape)[...] = column
        return self.tape(self._with_unknowns(points))[0].reshape(shape)

    def linearise(self, point: Sequence[float]) -> tuple[float, tuple[float, ...]]:
        """The value and exact gradient. At a kink, the mean of the slopes on its two sides."""
        with np.errstate(all="ignore"):
            values, gradients = self._with_gradient(np.array(point, float)[:, None])
        across_kinks = None if self.blocks else slopes_across_kinks(self.tape, point)
        slopes = gradients[:, 0] if across_kinks is None else across_kinks
        slopes = np.where(np.abs(slopes) > math.sqrt(STEEP), np.copysign(np.inf, slopes), slopes)
        return float(values[0]), tuple((slopes + 0.0).tolist())

    @cached_property
    def linear(self) -> LinearForm | None:
        """Its constant and coefficients, if it is built only of sums and constant factors."""
        if self.blocks or not all(_is_affine(self.tape, step) for step in self.tape.steps):
            return None
        constant, coefficients = self.linearise([0.0] * len(self.inputs))
        is_finite = all(map(math.isfinite, (constant, *coefficients)))
        return LinearForm(constant, coefficients) if is_finite else None

    def only_adds(self, name: str) -> bool:
        """Whether it is a function of its other inputs, plus a constant factor times this one."""
        tape, reached = self.tape, {self.inputs.index(name)}
        for slot, step in enumerate(tape.steps, tape.first_step):
            if reached.intersection(step.arguments):
                if not _is_affine(tape, step):
                    return False
                reached.add(slot)
        return all(name not in block.parameters for block in self.blocks)

    def extremes(
        self, lows: Sequence[float], highs: Sequence[float], *, prove: bool = True
    ) -> Extremes:
        """The range over a box. It is only searched for a mechanism, and quickly if not `prove`."""
        box = np.array(lows, float), np.array(highs, float)
        with np.errstate(all="ignore"):
            if prove and not self.blocks:
                found = true_range(self.tape, *box)
            else:
                incumbents = Incumbents(self._at, *box)
                search(incumbents, self._with_gradient, thorough=prove)
                found = incumbents.extremes()
        if found.undefined_at is None and self._goes_round(found):
            return replace(found, undefined_at=found.high_at)
        return found

    def rounding(
        self,
        lows: Sequence[float],
        highs: Sequence[float],
        errors: Sequence[float],
        limits: Sequence[float],
    ) -> Rounding:
        """What rounding may do to the value within a box, whose ends are off by `errors`.

        That differs from point to point, by any factor. So no point lends its error to another:
        this is the least that was found, or that of a point whose value lies on one of `limits`.
        """
        found = self.extremes(lows, highs, prove=False)
        spread = spread_over(np.array(lows, float), np.array(highs, float), _PROBES)
        points = np.column_stack([found.low_at, found.high_at, spread])
        with np.errstate(all="ignore"):
            values, slopes = self._with_gradient(points)
            (bounds,) = self._rounding_tape(self._with_unknowns(points))
            at_an_end = np.equal(points.T, lows) | np.equal(points.T, highs)
            bounds = bounds + np.abs(slopes.T * errors * at_an_end).sum(axis=1)
        width = found.high - found.low
        is_known = np.isfinite(bounds + values)
        if not is_known.any():
            return Rounding(0.0, 0.0, 0.0)
        values, bounds = values[is_known], bounds[is_known]
        capped = np.minimum(bounds, _MOST_ON_A_LIMIT * width)
        is_on_a_limit = (np.abs(np.subtract.outer(limits, values)) <= capped).any(axis=0)
        error = float(capped[is_on_a_limit].max(initial=bounds.min()))
        return Rounding(error, width / 2, float(np.abs(values).min()))

    @cached_property
    def _rounding_tape(self) -> Tape:
        return with_rounding(self.tape)

    def _goes_round(self, found: Extremes) -> bool:
        """Whether a whole turn of some angle lies between the extremes. It then has no range."""
        if not self.angles.outputs:
            return False
        ends = self.angles(self._with_unknowns(np.array([found.low_at, found.high_at]).T))
        return any(abs(high - low) > _NEARLY_A_TURN for low, high in ends)

    def _with_unknowns(self, points: Array) -> list[Array]:
        """What the tape takes."""
        return [*points, *list(self._close(points).values())[len(points) :]]

    @cached_property
    def _gradient_tape(self) -> Tape:
        return with_gradient(self.tape)

    def _at(self, points: Array) -> Array:
        return np.broadcast_to(self(list(points)), points.shape[1:])

    def _close(self, points: Array) -> dict[str, Array]:
        """The inputs as the equations see them, then the unknowns."""
        known = {
            name: column if scale == 1 else column * scale
            for name, column, scale in zip(self.inputs, points, self.scales, strict=True)
        }
        for block in self.blocks:
            solved = block.branch([known[name] for name in block.parameters], points.shape[1])
            known.update(zip(block.unknowns, solved, strict=True))
        return known

    def _with_gradient(self, points: Array) -> tuple[Array, Array]:
        count, samples = points.shape
        known = self._close(points)
        rows = np.array(self._gradient_tape([*points, *list(known.values())[count:]]))
        rows = np.broadcast_to(rows.reshape(len(rows), -1), (len(rows), samples))
        if not self.blocks:
            return rows[0], rows[1:]
        # Carry the slopes along the unknowns back through each block, to the scaled inputs.
        row_of = {name: row for row, name in enumerate(known)}
        values = np.array(list(known.values()))
        carried = np.vstack([np.zeros_like(points), rows[1 + count :]])
        for block in reversed(self.blocks):
            unknowns = [row_of[name] for name in block.unknowns]
            parameters = [row_of[name] for name in block.parameters]
            slopes = block.branch.equations.sensitivities(values[unknowns], values[parameters])
            carried[parameters] += np.einsum("us,ups->ps", carried[unknowns], slopes)
        return rows[0], rows[1 : 1 + count] + carried[:count] * np.array(self.scales)[:, None]


def build_response(
    expression: Expression,
    *,
    derived: Mapping[str, Expression],
    mechanism: Mechanism | None,
    scales: Mapping[str, float],
    output_scale: float,
    nominal: Mapping[str, float],
    limits: Sequence[float] = (),
) -> Response:
    """Each input enters times its entry in `scales`; the result leaves times `output_scale`.

    Angles are kept continuous about `nominal`: the sizes as the expression sees them, at the
    drawing's temperature whatever the scales. `limits` tell on which side of ±180° to read them.
    """
    names = free_names([expression], derived)
    blocks = mechanism.blocks_for(names) if mechanism else ()
    unknowns = [name for block in blocks for name in block.unknowns]
    names += [name for block in blocks for name in block.parameters]
    inputs = {name: scales.get(name, 1.0) for name in names if name not in unknowns}

    recorder = Recorder()
    nodes = {name: recorder.input() for name in [*inputs, *unknowns]}
    scaled = {name: node * inputs.get(name, 1.0) for name, node in nodes.items()}
    result = to_node(expression, derived, scaled, recorder) * output_scale
    point = {nodes[name]: nominal[name] / scale for name, scale in inputs.items()}
    if mechanism:
        point |= {nodes[name]: mechanism.solution[name] for name in unknowns}
    result, angles = unwrapped(result, point, limits)
    tapes = (record(list(point), outputs) for outputs in ([result], angles))
    return Response(expression.text, tuple(inputs), tuple(inputs.values()), blocks, *tapes)


def _is_affine(tape: Tape, step: Step) -> bool:
    is_constant = [tape.constant(slot) is not None for slot in step.arguments]
    return (
        step.operation in ("add", "subtract", "negate")
        or (step.operation == "multiply" and any(is_constant))
        or (step.operation == "divide" and is_constant[1])
    )
