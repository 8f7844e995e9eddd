"""Quantities that are linear in an assembly's unknowns, and what those unknowns stand for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tolspec.numerics.arrays import Array

Indices = NDArray[np.intp]
MotionKind = Literal["feature", "frame", "joint", "float"]

_CANCELLED = 1e-11  # a coefficient that only rounding keeps from 0


@dataclass(frozen=True, eq=False)
class Linear:
    """A column of quantities, each a sum of coefficient × variable. Few variables take part."""

    variables: Indices  # ascending
    matrix: Array  # a row for each quantity, and a column for each variable

    __array_ufunc__ = None  # so that NumPy leaves `matrix @ linear` to __rmatmul__

    @staticmethod
    def zero(rows: int) -> "Linear":
        return Linear(np.empty(0, np.intp), np.empty((rows, 0)))

    @staticmethod
    def total(parts: Sequence["Linear"]) -> "Linear":
        variables = _union(parts)
        matrix = np.zeros((max(map(len, parts)), len(variables)))
        for part in parts:
            matrix[:, np.searchsorted(variables, part.variables)] += part.matrix
        return _pruned(variables, matrix)

    @staticmethod
    def stacked(parts: Sequence["Linear"]) -> "Linear":
        variables = _union(parts)
        return Linear(variables, np.vstack([part.over(variables) for part in parts]))

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, rows: slice) -> "Linear":
        return _pruned(self.variables, self.matrix[rows])

    def __add__(self, other: "Linear") -> "Linear":
        """A single row is added to every row."""
        return Linear.total((self, other))

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -other

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __mul__(self, factor: float) -> "Linear":
        return Linear(self.variables, self.matrix * factor)

    def __rmatmul__(self, rows: Array) -> "Linear":
        return _pruned(self.variables, np.atleast_2d(rows) @ self.matrix)

    def over(self, variables: Indices) -> Array:
        """Its coefficients of just these variables, which ascend."""
        matrix = np.zeros((len(self), len(variables)))
        if len(variables):
            at = np.minimum(np.searchsorted(variables, self.variables), len(variables) - 1)
            found = variables[at] == self.variables
            matrix[:, at[found]] = self.matrix[:, found]
        return matrix

    def only(self, kept: ArrayLike) -> "Linear":
        """With a flag for each variable."""
        kept = np.asarray(kept, bool)
        return Linear(self.variables[kept], self.matrix[:, kept])


def _union(parts: Iterable[Linear]) -> Indices:
    return np.array(sorted({v for part in parts for v in part.variables.tolist()}), np.intp)


def _pruned(variables: Indices, matrix: Array) -> Linear:
    kept = (np.abs(matrix) > _CANCELLED).any(axis=0)
    return Linear(variables[kept], matrix[:, kept])


class Motion(NamedTuple):
    """One way in which something may move. Only `Bound`s say how far."""

    kind: MotionKind
    owner: str  # the feature, the feature that cites the frame, the joint, or the float's term
    twist: Array  # of a unit of it
    at: Array  # a point near the owner


class Parameter(NamedTuple):
    """A number that the drawing gives, exactly or between limits."""

    kind: Literal[
        "zone",  # half of one
        "size",  # of one member of a pattern
        "coordinate",  # a ± dimension
        "nominal",  # 1, for what holds with every part perfect
        "bias",  # 1, for what shifts a zone off the nominal
        "probe",  # 0; its coefficient tells the lever that a motion would have
    ]
    dimension: str = ""
    term: str = ""  # that its spread is counted under


class Variables(list[Motion | Parameter]):
    def __init__(self) -> None:
        super().__init__()
        self._shared: dict[Parameter, Linear] = {}

    def new(self, parameter: Parameter) -> Linear:
        self.append(parameter)
        return Linear(np.array([len(self) - 1], np.intp), np.ones((1, 1)))

    def shared(self, parameter: Parameter) -> Linear:
        if parameter not in self._shared:
            self._shared[parameter] = self.new(parameter)
        return self._shared[parameter]

    def constant(self, *values: float) -> Linear:
        return _pruned(self.shared(Parameter("nominal")).variables, np.array(values)[:, None])

    def motions(self, kind: MotionKind, owner: str, twists: Array, at: Array) -> Linear:
        """A twist that is any mixture of the columns of `twists`."""
        first = len(self)
        self.extend(Motion(kind, owner, column, at) for column in twists.T)
        return Linear(np.arange(first, len(self), dtype=np.intp), twists)

    def parameter(self, index: int) -> Parameter:
        found = self[index]
        assert isinstance(found, Parameter)
        return found
