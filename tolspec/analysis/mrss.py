"""Modified RSS: a safety factor that suits the stack, and Bender's plain 1.5."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tolspec.analysis.method import AnalysisMethod, Answer
from tolspec.analysis.rss import root_sum_of_squares
from tolspec.document.blocks import Ruler, Working
from tolspec.model.figures import amount, number
from tolspec.model.stack import Stack

BENDER = 1.5


@dataclass(frozen=True)
class ModifiedRss:
    low: float
    high: float
    tolerance: float
    factor: float
    bender: float
    parts: int


def analyse(stack: Stack) -> ModifiedRss:
    """RSS × (1 + (WC − RSS) / (2·RSS·(√n − 1))), for n terms with the worst case WC = Σ|a·t|.

    A rule of thumb from Drake's Dimensioning and Tolerancing Handbook, chapter 9. Equal terms get
    Bender's 1.5, and the factor falls towards 1 as one term comes to outweigh the rest.
    """
    rss = root_sum_of_squares(stack.terms)
    parts = sum(term.count for term in stack.terms if term.reach)
    factor = 1 + (stack.reach - rss) / (2 * rss * (math.sqrt(parts) - 1)) if parts > 1 else 1.0
    tolerance = factor * rss
    low, high = stack.middle - tolerance, stack.middle + tolerance
    return ModifiedRss(low, high, tolerance, factor, BENDER * rss, parts)


def _answers(found: ModifiedRss, _: Stack, ruler: Ruler) -> Iterator[Answer]:
    remark = f"factor {found.factor:.3f}; Bender's 1.5 × RSS is ±{ruler.amount(found.bender)}"
    yield Answer("Modified RSS", f"±{ruler.amount(found.tolerance)}", remark=remark)


def _workings(found: ModifiedRss, stack: Stack) -> Iterator[Working]:
    if found.parts > 1:
        plain, worst = number(root_sum_of_squares(stack.terms)), number(stack.reach)
        tolerance = amount(found.tolerance, stack.requirement.unit)
        yield Working(
            "Modified RSS",
            "RSS + (WC − RSS) / (2(√n − 1))",
            f"{plain} + ({worst} − {plain}) / (2(√{found.parts} − 1)) = ±{tolerance}",
        )


METHOD = AnalysisMethod(
    "mrss",
    "RSS with a safety factor, between RSS and the worst case",
    analyse,
    answers=_answers,
    workings=_workings,
)
