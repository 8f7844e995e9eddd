"""Root sum of squares over all tolerances, as on a classic stack sheet."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tolspec.analysis.method import AnalysisMethod, Answer, resizing_remark, written_squares
from tolspec.document.blocks import Ruler, Working
from tolspec.model.dimension import Kind
from tolspec.model.figures import amount
from tolspec.model.stack import Stack, Term


@dataclass(frozen=True)
class Rss:
    low: float
    high: float
    tolerance: float
    resize: float | None  # on the non-fixed tolerances, to just fill the limits


def analyse(stack: Stack) -> Rss:
    """±√Σ(a·t)² about the middle, with a each slope and t each half-width (Van Wyk).

    Independent, centred parts of equal Cp give the assembly that same Cp within this range.
    """
    tolerance = root_sum_of_squares(stack.terms)
    return Rss(stack.middle - tolerance, stack.middle + tolerance, tolerance, _resize(stack))


def root_sum_of_squares(terms: Iterable[Term]) -> float:
    return math.sqrt(math.fsum(t.square_weight * t.dimension.half_width**2 for t in terms))


def _resize(stack: Stack) -> float | None:
    room = stack.least_room(stack.middle, stack.middle)
    fixed = root_sum_of_squares(stack.terms_of(Kind.FIXED))
    adjustable = root_sum_of_squares(t for t in stack.terms if t.dimension.kind is not Kind.FIXED)
    if room is None or room < fixed or not adjustable:
        return None
    return math.sqrt(room**2 - fixed**2) / adjustable


def _answers(found: Rss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    yield Answer(
        "RSS", f"±{ruler.amount(found.tolerance)}", remark=resizing_remark(found.resize, stack)
    )


def _workings(found: Rss, stack: Stack) -> Iterator[Working]:
    squares = written_squares(stack.terms, (term.dimension.half_width for term in stack.terms))
    tolerance = amount(found.tolerance, stack.requirement.unit)
    yield Working("RSS", "√Σ (a·t)²", f"√({squares}) = ±{tolerance}")


METHOD = AnalysisMethod(
    "rss",
    "the root sum of squares of all tolerances",
    analyse,
    answers=_answers,
    workings=_workings,
)
