"""Half-widths that hold a share of assemblies, by how much is known of their shape (King)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from tolspec.analysis.estimate import COVERAGES
from tolspec.analysis.method import SHARES, AnalysisMethod
from tolspec.document.blocks import Row, Ruler
from tolspec.model.stack import Stack
from tolspec.numerics.normal import tail_inverse

_SHAPES = {"chebyshev": "any shape", "gauss": "one symmetric hump", "normal": "normal"}


@dataclass(frozen=True)
class Bounds:
    chebyshev: Mapping[str, float]
    gauss: Mapping[str, float]
    normal: Mapping[str, float]
    justified: Literal["chebyshev", "gauss", "normal"]  # the sharpest that the inputs allow


def lacks(stack: Stack) -> Iterator[str]:
    if not stack.is_linear:
        yield "King's bounds assume a linear response"
    elif stack.is_screened and not stack.unit.is_normal:
        yield "only the exact distribution gives the sigma of screened units that are not normal"


def analyse(stack: Stack) -> Bounds:
    """±Kσ about the mean, outside which lies at most the share q.

    Chebyshev's inequality gives K = 1/√q for any shape, and Gauss's ⅔ of that for a symmetric
    hump. For a normal distribution Q(K) = q/2.
    """

    def half_widths(factor: Callable[[float], float]) -> dict[str, float]:
        return {name: factor(1 - COVERAGES[name]) * stack.sigma for name in SHARES}

    return Bounds(
        chebyshev=half_widths(lambda outside: 1 / math.sqrt(outside)),
        gauss=half_widths(lambda outside: 2 / 3 / math.sqrt(outside)),
        normal=half_widths(lambda outside: tail_inverse(outside / 2)),
        justified=_justified(stack),
    )


def _justified(stack: Stack) -> Literal["chebyshev", "gauss", "normal"]:
    """A sum of independent symmetric humps is one too; a screen or a correlation may spoil that."""
    parts = [term.dimension for term in stack.varying_terms]
    if stack.is_screened:
        return "chebyshev"
    if all(part.is_normal for part in parts):
        return "normal"
    are_humps = all(part.distribution.symmetric_unimodal for part in parts)
    return "gauss" if are_humps and not stack.correlations else "chebyshev"


def _intervals(found: Bounds, _: Stack, ruler: Ruler) -> Iterator[Row]:
    for shape, words in _SHAPES.items():
        widths = (f"±{ruler.amount(getattr(found, shape)[share])}" for share in SHARES)
        remark = "the sharpest that the inputs justify" if shape == found.justified else ""
        yield [f"King: {words}", *widths, remark]


METHOD = AnalysisMethod(
    "bounds",
    "King's bounds: for any shape, for a symmetric hump, and for a normal distribution",
    analyse,
    lacks,
    intervals=_intervals,
)
