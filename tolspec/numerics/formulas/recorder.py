"""Writes tapes: folds constants, shares repeated steps, and differentiates in reverse mode.

Arithmetic on nodes builds the formula's graph, and `record` flattens any part of it into a tape.
A node's *adjoint* is the derivative of the output by that node. The chain rule gives them all in
one pass back from the output, as further nodes, so a gradient is a tape like any other.
"""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.tape import OPERATIONS, Step, Tape

Operand: TypeAlias = "Node | float"

_KINKED = ("abs", "min", "max")
_MOST_VALUES = 10_000_000


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    """An input, a constant or a step. Arithmetic on nodes records further steps."""

    recorder: "Recorder"
    order: int
    operation: str
    arguments: tuple["Node", ...] = ()
    constant: float | None = None

    def apply(self, operation: str, *others: Operand) -> "Node":
        return self.recorder.apply(operation, self, *others)

    def __add__(self, other: Operand) -> "Node":
        return self.apply("add", other)

    def __sub__(self, other: Operand) -> "Node":
        return self.apply("subtract", other)

    def __mul__(self, other: Operand) -> "Node":
        return self.apply("multiply", other)

    def __truediv__(self, other: Operand) -> "Node":
        return self.apply("divide", other)

    def __neg__(self) -> "Node":
        return self.apply("negate")


class Recorder:
    def __init__(self) -> None:
        self._nodes: dict[object, Node] = {}

    def input(self) -> Node:
        return self._shared(object(), "input")

    def node(self, operand: Operand) -> Node:
        if isinstance(operand, Node):
            return operand
        return self._shared(float(operand).hex(), "constant", constant=float(operand))

    def apply(self, operation: str, *operands: Operand) -> Node:
        arguments = tuple(map(self.node, operands))
        if len(arguments) == 2 and (simpler := _simplified(operation, *arguments)):
            return simpler
        constants = tuple(node.constant for node in arguments if node.constant is not None)
        if len(constants) == len(arguments):
            step = Step(operation, tuple(range(len(constants))))
            return self.node(float(Tape(0, constants, (step,), (len(constants),))([])[0]))
        return self._shared((operation, arguments), operation, arguments)

    def _shared(
        self,
        key: object,
        operation: str,
        arguments: tuple[Node, ...] = (),
        constant: float | None = None,
    ) -> Node:
        if key not in self._nodes:
            self._nodes[key] = Node(self, len(self._nodes), operation, arguments, constant)
        return self._nodes[key]


def _simplified(operation: str, a: Node, b: Node) -> Node | None:
    """Only rewrites that keep an undefined value undefined: x * 0 stays as it is."""
    match operation, a.constant, b.constant:
        case ("add" | "subtract", _, 0) | ("multiply" | "divide" | "power", _, 1):
            return a
        case ("add", 0, _) | ("multiply", 1, _):
            return b
        case "power", _, 2:
            return a.apply("square")
        case "power", _, 0.5:
            return a.apply("sqrt")
        case "multiply", None, None if a is b:
            return a.apply("square")
        case "subtract", _, _ if a is b:
            return a * 0
    return None


def ancestry(outputs: Iterable[Node], stop: Iterable[Node] = ()) -> list[Node]:
    """The outputs and all that they are computed from, short of `stop`, in order of computing."""
    seen, found, waiting = set(stop), [], list(outputs)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            found.append(node)
            waiting += node.arguments
    return sorted(found, key=lambda node: node.order)


def record(inputs: Sequence[Node], outputs: Sequence[Node]) -> Tape:
    """The tape from these nodes to those. Any node may serve as an input."""
    nodes = ancestry(outputs, stop=inputs)
    constants = {node: node.constant for node in nodes if node.constant is not None}
    computed = [node for node in nodes if node.arguments]
    slots = {node: slot for slot, node in enumerate([*inputs, *constants, *computed])}
    steps = (Step(node.operation, tuple(slots[a] for a in node.arguments)) for node in computed)
    return Tape(
        len(inputs), tuple(constants.values()), tuple(steps), tuple(slots[n] for n in outputs)
    )


def replayed(tape: Tape) -> tuple[list[Node], Node]:
    """The inputs and the one output of a tape, as the nodes of a new recorder."""
    recorder = Recorder()
    inputs = [recorder.input() for _ in range(tape.inputs)]
    slots = [*inputs, *map(recorder.node, tape.constants)]
    for operation, arguments in tape.steps:
        slots.append(recorder.apply(operation, *(slots[i] for i in arguments)))
    return inputs, slots[tape.outputs[0]]


def rewritten(outputs: Sequence[Node], step: Callable[[str, list[Node]], Node]) -> list[Node]:
    """The same formulas, with each operation recorded anew by `step`."""
    new: dict[Node, Node] = {}
    for node in ancestry(outputs):
        arguments = [new[each] for each in node.arguments]
        new[node] = step(node.operation, arguments) if arguments else node
    return [new[each] for each in outputs]


def _power_slopes(result: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    logarithm = base.apply("max", math.ulp(0)).apply("log")  # finite at 0, where the slope is 0
    return exponent * base.apply("steep_power", exponent - 1), result * logarithm


def _asin_slope(x: Node) -> Node:
    return (-x.apply("square") + 1).apply("steep_root")


def _atan2_slopes(y: Node, x: Node) -> tuple[Node, Node]:
    inverse = (x * x + y * y).apply("steep_power", -1)
    return x * inverse, -y * inverse


def _exceeds(a: Node, b: Node) -> Node:
    """1 if a > b, 0 if a < b, and ½ for a tie."""
    return ((a - b).apply("sign") + 1) * 0.5


def _inverse(x: Node) -> Node:
    return x.recorder.apply("divide", 1, x)


# The slope along each argument, from the result r and the arguments.
_SLOPES: dict[str, Callable[..., Sequence[Operand]]] = {
    "add": lambda r, a, b: (1, 1),
    "subtract": lambda r, a, b: (1, -1),
    "multiply": lambda r, a, b: (b, a),
    "divide": lambda r, a, b: (_inverse(b), -r / b),
    "negate": lambda r, a: (-1,),
    "square": lambda r, a: (a * 2,),
    "power": _power_slopes,
    "sqrt": lambda r, a: (a.apply("steep_root") * 0.5,),
    "exp": lambda r, a: (r,),
    "log": lambda r, a: (_inverse(a),),
    "log10": lambda r, a: (_inverse(a) / math.log(10),),
    "sin": lambda r, a: (a.apply("cos"),),
    "cos": lambda r, a: (-a.apply("sin"),),
    "tan": lambda r, a: (r * r + 1,),
    "asin": lambda r, a: (_asin_slope(a),),
    "acos": lambda r, a: (-_asin_slope(a),),
    "atan": lambda r, a: (_inverse(a * a + 1),),
    "atan2": lambda r, y, x: _atan2_slopes(y, x),
    "abs": lambda r, a: (a.apply("sign"),),
    "min": lambda r, a, b: (_exceeds(b, a), _exceeds(a, b)),
    "max": lambda r, a, b: (_exceeds(a, b), _exceeds(b, a)),
}


def local_slopes(node: Node) -> list[Node]:
    """The slope of one step along each of its arguments."""
    return [*map(node.recorder.node, _SLOPES[node.operation](node, *node.arguments))]


def adjoints(output: Node) -> dict[Node, Node]:
    """The derivative of the output by everything that it is computed from."""
    found = {output: output.recorder.node(1)}
    for node in reversed(ancestry([output])):
        if node.arguments:
            for argument, slope in zip(node.arguments, local_slopes(node), strict=True):
                if argument.constant is None:
                    term = found[node] * slope
                    found[argument] = found[argument] + term if argument in found else term
    return found


def gradient(output: Node, inputs: Iterable[Node]) -> list[Node]:
    found = adjoints(output)
    return [found.get(node) or output.recorder.node(0) for node in inputs]


def with_gradient(tape: Tape) -> Tape:
    """A tape that gives the one output of this one, then its derivative by each input."""
    inputs, output = replayed(tape)
    return record(inputs, [output, *gradient(output, inputs)])


def magnitude(output: Node) -> Node:
    """Σ|∂f/∂v · v| over the values v on the way: times their relative error, it bounds that of f.

    This is Wilkinson's running error bound, to first order.
    """
    terms = ((slope * node).apply("abs") for node, slope in adjoints(output).items())
    return reduce(Node.__add__, terms)


def with_rounding(tape: Tape) -> Tape:
    """A tape that bounds the rounding error of this one, with two last digits for each value."""
    inputs, output = replayed(tape)
    return record(inputs, [magnitude(output) * (2 * sys.float_info.epsilon)])


def slopes_across_kinks(tape: Tape, point: Sequence[float]) -> Array | None:
    """The mean of the two one-sided slopes along each input; None if the chain rule will do.

    The chain rule on mean slopes is right for one kink, but where several meet, as in max(a, b, c)
    with all three equal, it would favour the last value named. So each input is pushed both ways,
    and the response is followed forward through the ties.
    """
    kinks = sum(step.operation in _KINKED for step in tape.steps)
    if kinks < 2 or tape.inputs * (tape.inputs + len(tape.steps)) > _MOST_VALUES:
        return None
    inputs, output = replayed(tape)
    slopes = {node: local_slopes(node) for node in ancestry([output]) if node.arguments}
    wanted = ancestry([output, *(slope for own in slopes.values() for slope in own)])
    values = dict(zip(wanted, map(float, record(inputs, wanted)(point)), strict=True))

    pushes = np.hstack([np.eye(tape.inputs), -np.eye(tape.inputs)])
    rates, still = dict(zip(inputs, pushes, strict=True)), np.zeros(2 * tape.inputs)
    with np.errstate(all="ignore"):
        for node, own in slopes.items():
            incoming = [rates.get(argument, still) for argument in node.arguments]
            rates[node] = np.empty_like(still)
            if _is_tied(node, values):
                OPERATIONS[node.operation](*incoming, out=rates[node])
            else:
                rates[node][:] = sum(values[s] * r for s, r in zip(own, incoming, strict=True))
        forward, backward = rates[output].reshape(2, -1)
        return np.asarray((forward - backward) / 2)


def _is_tied(node: Node, values: dict[Node, float]) -> bool:
    if node.operation == "abs":
        return values[node] == 0
    return node.operation in _KINKED and values[node.arguments[0]] == values[node.arguments[1]]
