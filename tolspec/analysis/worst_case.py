"""The range of the result with every dimension anywhere inside its limits."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from tolspec.analysis.method import (
    AnalysisMethod,
    Answer,
    resizing_remark,
    written_centre,
    written_product,
    written_sum,
)
from tolspec.document.blocks import Ruler, Working
from tolspec.model.figures import amount, number
from tolspec.model.stack import Stack
from tolspec.numerics.solvers.roots import crossings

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


def _answers(worst: WorstCase, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    proof = "proven" if worst.proven else "searched"
    yield Answer(
        "Worst case" if stack.is_linear else f"Worst case ({proof})",
        "undefined in places" if worst.undefined_at else f"±{ruler.amount(worst.tolerance)}",
        remark=resizing_remark(worst.resize, stack),
        is_first_order=False,
    )


def _workings(_: WorstCase, stack: Stack) -> Iterator[Working]:
    terms, unit = stack.terms, stack.requirement.unit
    if stack.fitting:
        return  # the report's part on fitting has them
    middle = written_centre(stack, (term.dimension.middle for term in terms))
    formula = "a constant + Σ a·m" if stack.requirement.constant else "Σ a·m"
    yield Working("Middle", formula, f"{middle} = {amount(stack.middle, unit, 7)}")
    reach = written_sum(
        written_product(term.weight, term.dimension.half_width) for term in terms if term.reach
    )
    yield Working("Worst case", "Σ |a·t|", f"{reach} = ±{amount(stack.reach, unit)}")
    if stack.is_linear and any(overlap := stack.bonus_overlap()):
        down, up = (amount(each, unit) for each in overlap)
        formula = "the full bonus comes with only one limit of size"
        yield Working(
            "Size and bonus together", formula, f"{down} less downwards, {up} less upwards"
        )
    if (screen := stack.requirement.screen) is not None:
        series = stack.requirement.series
        numbers = f"{series}×{number(screen, 9)} = ±{amount(series * screen, unit)}"
        yield Working("With the screen", "at most series × screen, about the nominal", numbers)


METHOD = AnalysisMethod(
    "worst-case",
    "the range with every dimension anywhere inside its limits",
    analyse,
    answers=_answers,
    workings=_workings,
    knows_fitting=True,
)
