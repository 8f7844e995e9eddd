"""Keeps the angles of a formula continuous about one point.

atan2 jumps by a whole turn along the negative x axis. An angle that points to the left is
therefore measured from the nearest axis instead, which moves its jump at least 135° away. Turning
by quarters only exchanges x and y, so no digit is lost and interval bounds stay as tight.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tolspec.numerics.formulas.recorder import Node, ancestry, record

_NEAR_THE_CUT = math.radians(15)
_MUCH_NEARER = 4
# These give the same for +180° as for -180°, so they have no jump to mend.
_SEAMLESS = ("abs", "square", "sin", "cos", "tan")
_SCALINGS = ("negate", "multiply", "divide")


class Unwrapped(NamedTuple):
    output: Node
    angles: list[Node]  # those whose jump has been moved


def unwrapped(output: Node, point: Mapping[Node, float], targets: Sequence[float]) -> Unwrapped:
    """The same formula, without a jump near `point`, which gives a value for each input.

    An angle near the cut has two readings, such as -179.9° and 180.1°. It keeps the first, unless
    the result is outside `targets` and the second brings it much nearer to one of them.
    """

    def at_point(nodes: Sequence[Node]) -> list[float]:
        return [*map(float, record(list(point), nodes)(list(point.values())))]

    def miss(readings: Mapping[Node, float]) -> float:
        (value,) = at_point([_rewritten(output, readings).output])
        if len(targets) > 1 and min(targets) <= value <= max(targets):
            return 0.0
        return min(abs(value - target) for target in targets)

    angles = [node for node in ancestry([output]) if node.operation == "atan2"]
    values = zip(angles, at_point(angles), strict=True)
    readings = {node: value for node, value in values if abs(value) > math.pi / 2}
    if not readings:
        return Unwrapped(output, [])
    for node, value in list(readings.items()):
        if targets and abs(value) > math.pi - _NEAR_THE_CUT:
            other = readings | {node: value - math.copysign(math.tau, value)}
            if _MUCH_NEARER * miss(other) < miss(readings):
                readings = other
    return _rewritten(output, readings)


def _rewritten(output: Node, readings: Mapping[Node, float]) -> Unwrapped:
    new: dict[Node, Node] = {}
    as_written: dict[Node, Node] = {}  # each angle or multiple of one, with its jump left in place
    for node in ancestry([output]):
        if not node.arguments:
            new[node] = node
            continue
        record_step, arguments = node.recorder.apply, [new[each] for each in node.arguments]
        plain = [as_written.get(each, new[each]) for each in node.arguments]
        if node in readings:
            new[node] = _about(readings[node], *arguments)
            as_written[node] = record_step("atan2", *arguments)
            continue
        new[node] = record_step(
            node.operation, *(plain if node.operation in _SEAMLESS else arguments)
        )
        if plain != arguments and node.operation in _SCALINGS:
            as_written[node] = record_step(node.operation, *plain)
    used = set(ancestry([new[output]]))
    return Unwrapped(new[output], [new[node] for node in readings if new[node] in used])


def _about(reading: float, y: Node, x: Node) -> Node:
    """The angle of (x, y), within half a turn of the axis that is nearest `reading`."""
    quarters = round(reading / (math.pi / 2))
    for _ in range(quarters % 4):
        x, y = y, -x
    return y.apply("atan2", x) + quarters * math.pi / 2
