"""The range of the result with every dimension anywhere inside its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tolspec.model.stack import Stack
from tolspec.numerics.solvers.roots import last_holding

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
    """Σ|a·t| about the middle for a sum, with a each slope and t each half-width.

    A curve's true extremes are found over the box of the limits: only quickly, unless to `prove`.
    `stretch` multiplies the tolerances that are not fixed.
    """
    return WorstCase(**stack.form.range(prove, stretch)._asdict())


def _resize(stack: Stack) -> float | None:
    if not stack.requirement.has_limits:
        return None
    if stack.is_sum and not any(stack.bonus_overlap()):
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
    return last_holding(fits, fitting, failing, _RESIZE_STEPS)
