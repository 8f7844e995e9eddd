"""Z with every process's mean shifted the way that hurts (Van Wyk, 11.7)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.model.stack import Stack

SUMMARY = "Z with every mean shifted 1.5σ the way that hurts"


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
