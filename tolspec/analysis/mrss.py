"""Modified RSS: a safety factor that suits the stack, and Bender's plain 1.5."""

import math
from dataclasses import dataclass

from tolspec.analysis.rss import root_sum_of_squares
from tolspec.model.stack import Stack

SUMMARY = "RSS with a safety factor, between RSS and the worst case"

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
