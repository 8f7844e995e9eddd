"""Rounds tolerances for the drawing without breaking what their method promised.

A method that promises each part at least its tolerance rounds up. One that shares out a budget
rounds down, and then hands steps back while they fit, which gives Van Wyk's Table 11-3.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import NamedTuple

from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Dimension

_SIGNIFICANT_DIGITS = 4
_MOST_STEPS = 12  # that a tolerance may take above its rounded-down value
_NOISE = 1e-10  # relative: what floating point may have cost a tolerance or a budget


class Cap(NamedTuple):
    """The promise that Σ weight × tolerance^power stays within `total`."""

    weights: Mapping[str, float]
    power: int
    total: float

    def used_by(self, tolerances: Mapping[str, float]) -> float:
        return math.fsum(w * tolerances[name] ** self.power for name, w in self.weights.items())


def tolerances_of(assembly: Assembly) -> dict[str, float]:
    """Of its variable dimensions."""
    return {part.name: part.half_width for part in assembly.variables}


def round_up(assembly: Assembly, tolerances: Mapping[str, float]) -> dict[str, float]:
    """For a method that promises each part at least its tolerance."""
    return {name: _neighbours(assembly.dimensions[name], t)[1] for name, t in tolerances.items()}


def round_down(assembly: Assembly, tolerances: Mapping[str, float]) -> dict[str, float]:
    return {name: _neighbours(assembly.dimensions[name], t)[0] for name, t in tolerances.items()}


def drawing_values(dimension: Dimension, tolerance: float) -> Iterator[float]:
    """The drawing value just below a tolerance, and the next few upward."""
    decimals = _decimals_for(dimension, tolerance)
    below = math.floor(tolerance * 10.0**decimals * (1 + _NOISE))
    return map(_decimal, range(below, below + _MOST_STEPS + 1), repeat(decimals))


def round_within(
    assembly: Assembly, tolerances: Mapping[str, float], caps: Iterable[Cap]
) -> dict[str, float]:
    """Round down, then hand a step back to whichever group lost most, while that fits.

    All tolerances of one budget start equally producible, so the group that lost the largest
    share is the least producible. Equal tolerances move together.
    """
    drawing, raised = round_down(assembly, tolerances), round_up(assembly, tolerances)
    caps = list(caps)
    spare = [cap.total * (1 + _NOISE) - cap.used_by(drawing) for cap in caps]
    caps_of: dict[str, list[int]] = defaultdict(list)
    for index, cap in enumerate(caps):
        for name in filter(cap.weights.get, cap.weights):
            caps_of[name].append(index)

    for group in _by_loss(tolerances, drawing, raised):
        extra: dict[int, float] = defaultdict(float)
        for name in group:
            for index in caps_of[name]:
                cap = caps[index]
                step = raised[name] ** cap.power - drawing[name] ** cap.power
                extra[index] += cap.weights[name] * step
        if overdrawn := [index for index, more in extra.items() if more > spare[index]]:
            for index in overdrawn:
                spare[index] = -math.inf  # no easier group may overtake this one
            continue
        drawing.update({name: raised[name] for name in group})
        for index, more in extra.items():
            spare[index] -= more
    return drawing


def _by_loss(
    exact: Mapping[str, float], lowered: Mapping[str, float], raised: Mapping[str, float]
) -> list[list[str]]:
    groups: dict[tuple[float, float], list[str]] = defaultdict(list)
    for name, tolerance in exact.items():
        if raised[name] > lowered[name]:
            groups[round(lowered[name] / tolerance, 7), lowered[name]].append(name)
    return [groups[key] for key in sorted(groups)]


def _neighbours(dimension: Dimension, tolerance: float) -> tuple[float, float]:
    """The drawing values just below and just above; the same twice when it is one already."""
    decimals = _decimals_for(dimension, tolerance)
    steps = tolerance * 10.0**decimals
    below, above = math.floor(steps * (1 + _NOISE)), math.ceil(steps * (1 - _NOISE))
    return _decimal(below, decimals), _decimal(max(below, above), decimals)


def _decimals_for(dimension: Dimension, tolerance: float) -> int:
    """The spec's decimals, or more where they would leave nothing of the tolerance."""
    first_digit = -math.floor(math.log10(tolerance * (1 + _NOISE)))
    if dimension.limits.decimals is None:
        return first_digit + _SIGNIFICANT_DIGITS - 1
    return max(dimension.limits.decimals, first_digit)


def _decimal(steps: int, decimals: int) -> float:
    """The float that typing the number would give: Python rounds a quotient of integers once."""
    scale: int = 10 ** abs(decimals)
    return steps / scale if decimals >= 0 else float(steps * scale)
