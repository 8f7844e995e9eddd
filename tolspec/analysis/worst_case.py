"""The range of the result with every dimension anywhere inside its limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from tolspec.model.stack import Stack
from tolspec.numerics.solvers.roots import crossings

SUMMARY = "the range with every dimension anywhere inside its limits"

_LARGEST_RESIZE = 1024.0
_RESOLUTION = 1e-10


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
    """Σ|a·t| about the middle for a sum, with a each slope and t each half-width.

    A curve's true extremes are found over the box of the limits: only quickly, unless to `prove`.
    `stretch` multiplies the tolerances that are not fixed.
    """
    return WorstCase(**stack.form.range(prove, stretch)._asdict())


def _resize(stack: Stack) -> float | None:
    if not stack.requirement.has_limits or stack.fitting:
        return None
    if stack.is_sum and not any(stack.bonus_overlap()):
        room = min(stack.room(stack.middle, stack.middle)) - stack.fixed_reach
        adjustable = stack.reach - stack.fixed_reach
        return max(room, 0.0) / adjustable if adjustable > 0 and room >= -stack.slack else None

    @cache
    def overshoot(stretch: float) -> float:
        """Above zero just where the range does not fit."""
        found = true_range(stack, prove=False, stretch=stretch)
        if found.undefined_at is not None:
            return math.inf
        return -(min(stack.room(found.low, found.high)) + stack.slack) or -math.ulp(0)

    fitting, failing = 0.0, 1.0
    if overshoot(fitting) > 0:
        return None
    while overshoot(failing) < 0:
        fitting, failing = failing, 2 * failing
        if failing > _LARGEST_RESIZE:
            return None
    ends = np.array(fitting), np.array(failing)
    return float(crossings(lambda x: np.array(overshoot(float(x))), *ends, _RESOLUTION * failing))
