"""Each dimension's share of the worst case and of the variance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tolspec.model.stack import Stack


@dataclass(frozen=True)
class Contribution:
    worst_case: float | None  # None when there is nothing to share out
    variance: float | None
    sobol: float | None = None  # the total index; these add up to more than 1 where inputs interact


def analyse(stack: Stack, sobol: Mapping[str, float] | None = None) -> dict[str, Contribution]:
    """Sobol indices, when given, take the place of the first-order variances."""
    reaches = _shares({term.name: term.reach for term in stack.terms})
    indices = (
        None if sobol is None else {term.name: sobol.get(term.name, 0) for term in stack.terms}
    )
    variances = _shares(indices or stack.variance_shares())
    return {
        name: Contribution(reaches[name], variances[name], indices[name] if indices else None)
        for name in reaches
    }


def of_leftovers(left: Mapping[str, tuple[float, float]]) -> dict[str, Contribution]:
    """From what fitting leaves of each dimension's reach and variance."""
    reaches, variances = (_shares({name: left[name][i] for name in left}) for i in (0, 1))
    return {name: Contribution(reaches[name], variances[name]) for name in left}


def _shares(parts: Mapping[str, float]) -> Mapping[str, float | None]:
    whole = math.fsum(parts.values())
    cancels = whole <= 1e-12 * math.fsum(map(abs, parts.values()))
    return {name: None if cancels else part / whole for name, part in parts.items()}
