"""Z with every process's mean shifted the way that hurts (Van Wyk, 11.7)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.analysis.method import AnalysisMethod, Answer, sigma_text
from tolspec.document.blocks import Ruler, Working
from tolspec.model.figures import number
from tolspec.model.stack import Stack


@dataclass(frozen=True)
class StaticRss:
    margin: float
    z: float | None
    defect_rate: float


def lacks(stack: Stack) -> Iterator[str]:
    if not stack.requirement.has_limits:
        yield "there is no limit to shift towards"
    if stack.is_screened:
        yield "the screen keeps a shift of the parts' means from reaching the sum"


def analyse(stack: Stack) -> StaticRss:
    """Z = (P − 1.5·Σ|a|σ) / σ, towards the nearer limit.

    The means cannot move both ways at once: what brings one limit nearer takes the other away.
    The defect rate is that of both tails, for the way that gives more.
    """
    shift = tails.SHIFT * math.fsum(term.weight * term.dimension.sigma for term in stack.terms)
    ways = [
        tails.scores(stack.room(mean + move, mean + move), stack.sigma, stack.slack)
        for mean, move in zip(stack.worst_means, (-shift, shift), strict=True)
    ]
    z = tails.nearest(score for way in ways for score in way)
    return StaticRss(min(stack.margins) - shift, z, max(map(tails.plain, ways)))


def _answers(found: StaticRss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    remark = "each part's mean drifts 1.5σ the way that hurts"
    yield Answer("Static RSS", sigma_text(stack.sigma, ruler), found.z, found.defect_rate, remark)


def _workings(found: StaticRss, stack: Stack) -> Iterator[Working]:
    if stack.sigma and found.z is not None:
        margin = min(stack.margins)
        drift = number((margin - found.margin) / 1.5)
        numbers = f"({number(margin)} − 1.5×{drift}) / {number(stack.sigma)} = {number(found.z)}"
        yield Working("Static Z", "(P − 1.5 Σ |a|·σ) / σ", numbers)


METHOD = AnalysisMethod(
    "static-rss",
    "Z with every mean shifted 1.5σ the way that hurts",
    analyse,
    lacks,
    answers=_answers,
    workings=_workings,
)
