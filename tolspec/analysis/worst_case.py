"""The range of the result with every dimension anywhere inside its limits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from tolspec.model.dimension import Kind
from tolspec.model.stack import Stack

SUMMARY = "the range with every dimension anywhere inside its limits"

_LARGEST_RESIZE = 1024.0
_RESIZE_STEPS = 40


@dataclass(frozen=True)
class WorstCase:
    low: float
    high: float
    tolerance: float
    resize: float | None = None  # on the non-fixed tolerances, to just fill the limits
    proven: bool = True  # False when the range was only searched for
    low_at: Mapping[str, float] = field(default_factory=dict)  # non-linear: one part's size
    high_at: Mapping[str, float] = field(default_factory=dict)
    undefined_at: Mapping[str, float] | None = None

    def margin(self, stack: Stack) -> float | None:
        return stack.least_room(self.low, self.high)

    def fits(self, stack: Stack) -> bool:
        inside = all(room >= 0 or room >= -stack.slack for room in stack.room(self.low, self.high))
        return inside and self.undefined_at is None


def analyse(stack: Stack) -> WorstCase:
    return replace(true_range(stack), resize=_resize(stack))


def true_range(stack: Stack, *, prove: bool = True, stretch: float = 1.0) -> WorstCase:
    """Σ|a·t| for a loop. `stretch` multiplies the tolerances that are not fixed."""
    series, accepted = stack.requirement.series, stack.requirement.accepted
    if stack.is_linear and not accepted:
        reach = stack.reach + (stretch - 1) * (stack.reach - stack.fixed_reach)
        down, up = stack.bonus_overlap(stretch)
        low, high = stack.middle - reach + down, stack.middle + reach - up
        return WorstCase(low, high, reach - (down + up) / 2)
    unit = (
        true_range(stack.unit, stretch=stretch)
        if stack.is_linear
        else _over_the_box(stack, prove, stretch)
    )
    least, most = accepted or (-math.inf, math.inf)
    low, high = (series * min(max(end, least), most) for end in (unit.low, unit.high))
    return replace(unit, low=low, high=high, tolerance=(high - low) / 2)


def _over_the_box(stack: Stack, prove: bool, stretch: float) -> WorstCase:
    """One unit of a non-linear response."""
    response = stack.requirement.response
    assert response is not None
    parts = [term.dimension for term in stack.terms]
    widths = [d.half_width * (1 if d.kind is Kind.FIXED else stretch) for d in parts]
    found = response.extremes(
        [d.count * (d.middle - width) for d, width in zip(parts, widths, strict=True)],
        [d.count * (d.middle + width) for d, width in zip(parts, widths, strict=True)],
        prove=prove,
    )

    def sizes(point: tuple[float, ...]) -> dict[str, float]:
        return {d.name: total / d.count for d, total in zip(parts, point, strict=True)}

    return WorstCase(
        found.low,
        found.high,
        (found.high - found.low) / 2,
        proven=found.proven,
        low_at=sizes(found.low_at),
        high_at=sizes(found.high_at),
        undefined_at=None if found.undefined_at is None else sizes(found.undefined_at),
    )


def _resize(stack: Stack) -> float | None:
    if not stack.requirement.has_limits:
        return None
    if stack.is_linear and stack.requirement.screen is None and not any(stack.bonus_overlap()):
        room = min(stack.room(stack.middle, stack.middle)) - stack.fixed_reach
        adjustable = stack.reach - stack.fixed_reach
        return max(room, 0.0) / adjustable if adjustable > 0 and room >= -stack.slack else None

    def fits(stretch: float) -> bool:
        return true_range(stack, prove=False, stretch=stretch).fits(stack)

    fitting, failing = 0.0, 1.0
    if not fits(fitting):
        return None
    while fits(failing):
        fitting, failing = failing, 2 * failing
        if failing > _LARGEST_RESIZE:
            return None
    return last_fitting(fits, fitting, failing, _RESIZE_STEPS)


def last_fitting(
    fits: Callable[[float], bool], fitting: float, failing: float, steps: int
) -> float:
    """Halves the gap between a factor that fits and one that does not, so many times."""
    for _ in range(steps):
        trial = (fitting + failing) / 2
        fitting, failing = (trial, failing) if fits(trial) else (fitting, trial)
    return fitting
