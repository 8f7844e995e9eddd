"""Follows one solution of a set of equations as their parameters change, for many samples at once.

Arrays hold one sample in each column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.recorder import Node, ancestry, gradient, record, rewritten
from tolspec.numerics.formulas.tape import Tape

_CONVERGED = 1e-9  # a step this small leaves an error of about its square
_ON_THE_WAY = 1e-5  # the same, for a solution that only leads to the next
_MOST_ITERATIONS = 40  # next to a toggle position Newton's method only halves the error
_LONG_MOVE = 0.02
_SHORTEST_LEG = 2.0**-9
_MOST_LEGS = 200
_TOWARDS_A_TOGGLE = 0.9  # of the way, in one leg
_SAMPLES_IN_CACHE = 8192


@dataclass(frozen=True)
class Equations:
    """As many equations as unknowns.

    What depends on the parameters alone is worked out once, as the `coefficients`.
    """

    count: int
    coefficients: Tape  # takes the parameters
    residuals_and_jacobian: Tape  # takes the unknowns, then the coefficients
    parameter_slopes: Tape  # takes the unknowns, then the parameters

    @classmethod
    def of(
        cls, residuals: Sequence[Node], unknowns: Sequence[Node], parameters: Sequence[Node]
    ) -> Self:
        jacobian, by_parameter = (
            [slope for residual in residuals for slope in gradient(residual, inputs)]
            for inputs in (unknowns, parameters)
        )
        rows = rewritten([*residuals, *jacobian], _by_half_angle)
        moving, steps = set(unknowns), ancestry(rows)
        for node in steps:
            if not moving.isdisjoint(node.arguments):
                moving.add(node)
        read = {each for node in moving for each in node.arguments}.union(rows) - moving
        still = [node for node in steps if node in read and node.constant is None]
        return cls(
            len(unknowns),
            record(parameters, still),
            record([*unknowns, *still], rows),
            record([*unknowns, *parameters], by_parameter),
        )

    def linearise(self, unknowns: Array, parameters: Array) -> tuple[Array, Array]:
        """The residuals, and their slopes by [equation, unknown, sample]."""
        rows = np.array(self.residuals_and_jacobian([*unknowns, *self.coefficients([*parameters])]))
        return rows[: self.count], rows[self.count :].reshape(self.count, self.count, -1)

    def newton_step(self, unknowns: Array, coefficients: Sequence[Array]) -> tuple[Array, Array]:
        """J⁻¹·F and det J, for residuals F and their Jacobian J."""
        rows, count = self.residuals_and_jacobian([*unknowns, *coefficients]), self.count
        return solve([rows[count * n : count * (n + 1)] for n in range(1, count + 1)], rows[:count])

    def sensitivities(self, unknowns: Array, parameters: Array) -> Array:
        """The slopes of a solution by [unknown, parameter, sample]: implicit differentiation."""
        _, jacobian = self.linearise(unknowns, parameters)
        shape = (self.count, len(parameters), unknowns.shape[1])
        slopes = np.array(self.parameter_slopes([*unknowns, *parameters])).reshape(shape)
        with np.errstate(all="ignore"):
            for column in range(len(parameters)):
                slopes[:, column] = -solve(jacobian, slopes[:, column])[0]
        return slopes


def _by_half_angle(operation: str, arguments: list[Node]) -> Node:
    """A vector loop needs each angle's sine and cosine, and one tangent gives both much sooner."""
    first, *others = arguments
    if operation not in ("sin", "cos"):
        return first.apply(operation, *others)
    tangent = (first * 0.5).apply("tan")
    one_plus_cosine = first.recorder.apply("divide", 2, tangent * tangent + 1)
    return tangent * one_plus_cosine if operation == "sin" else one_plus_cosine - 1


def solve(
    matrix: Array | Sequence[Sequence[Array]], right: Array | Sequence[Array]
) -> tuple[Array, Array]:
    """The solution and determinant of one small linear system for each sample."""
    if len(matrix) == 1:
        return (right[0] / matrix[0][0])[None], matrix[0][0]
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        determinant = a * d - b * c
        x, y = right
        return np.array([d * x - b * y, a * y - c * x]) / determinant, determinant
    stack, right = np.asarray(matrix).transpose(2, 0, 1), np.asarray(right)
    determinant = np.linalg.det(stack)
    regular = np.abs(determinant) > 0
    solution = np.full(right.shape, np.nan)
    solution[:, regular] = np.linalg.solve(stack[regular], right.T[regular, :, None])[:, :, 0].T
    return solution, determinant


@dataclass(frozen=True, eq=False)
class Branch:
    """A regular solution, and all that can be reached from it without passing a toggle position.

    The `determinant` of the Jacobian J keeps its sign along a branch. `size` is each
    unknown's natural magnitude, and `reach` how far it may move in one go (a radian, for angles).
    """

    equations: Equations
    parameters: Array
    solution: Array
    slopes: Array
    determinant: float
    size: Array
    reach: Array

    def __call__(self, columns: Sequence[Array]) -> Array:
        """The unknowns for each sample of the parameters; NaN where the branch has ended."""
        if not columns:
            return self.solution
        parameters = np.array(columns)
        runs = np.array_split(parameters, 1 + parameters.shape[1] // _SAMPLES_IN_CACHE, axis=1)
        with np.errstate(all="ignore"):
            unknowns = np.hstack([*map(self._in_one_leg, runs)])
            stubborn = np.flatnonzero(np.isnan(unknowns[0]))
            stubborn = stubborn[~np.isnan(parameters[:, stubborn]).any(axis=0)]
            if stubborn.size:
                unknowns[:, stubborn] = self._continue(parameters[:, stubborn])
        return unknowns

    def _in_one_leg(self, parameters: Array) -> Array:
        guess = self.solution + self._predicted_move(parameters)
        return self._leg(self.solution, guess, parameters, _CONVERGED)[0]

    def _predicted_move(self, parameters: Array) -> Array:
        return np.asarray(np.einsum("up,ps->us", self.slopes, parameters - self.parameters))

    def _continue(self, targets: Array) -> Array:
        """Walks each sample out from the known solution, in legs that shorten when they fail.

        Towards a toggle position the square of det J falls to zero in a straight line. That tells
        how long the next leg may be, and, once two legs agree on it, that the branch ends short.
        """
        count = targets.shape[1]
        unknowns = np.repeat(self.solution, count, axis=1)
        reaches = (np.abs(self._predicted_move(targets)) / self.reach).max(axis=0)
        done, length = np.zeros(count), 0.5 / np.maximum(reaches, 1)
        determinant, toggle = np.full(count, self.determinant), np.full(count, np.inf)
        for _ in range(_MOST_LEGS):
            walking = np.flatnonzero((done < 1) & (length >= _SHORTEST_LEG * done + 1e-9))
            if not walking.size:
                break
            share = np.minimum(done[walking] + length[walking], 1)
            parameters = self.parameters * (1 - share) + targets[:, walking] * share
            start, accuracy = unknowns[:, walking], np.where(share < 1, _ON_THE_WAY, _CONVERGED)
            reached, now = self._leg(start, start, parameters, accuracy)
            leg, closed = share - done[walking], ~np.isnan(reached[0])
            length[walking] = leg * np.where(toggle[walking] < 2, 0.75, 0.25)

            moved, leg, share, now = walking[closed], leg[closed], share[closed], now[closed]
            fall = (determinant[moved] / now) ** 2 - 1
            ahead = np.where(fall > 0, leg / fall, np.inf)
            doubt = np.abs(share + ahead - toggle[moved])
            ends = (10 * doubt < leg) & (share + 2 * ahead + 4 * doubt < 1) & (ahead < leg / 4)
            stride = np.minimum(1.5 * leg, _TOWARDS_A_TOGGLE * ahead)
            length[moved] = np.where(ends, 0, np.where(share + ahead > 1, 1.5 * leg, stride))
            unknowns[:, moved], done[moved] = reached[:, closed], share
            determinant[moved], toggle[moved] = now, share + ahead
        return np.where(done == 1, unknowns, np.nan)

    def _leg(
        self, start: Array, guess: Array, parameters: Array, accuracy: Array | float
    ) -> tuple[Array, Array]:
        """Newton's method, refusing a solution a turn away or beyond a pair of toggle positions."""
        coefficients = self.equations.coefficients([*parameters])
        unknowns, determinant = self._newton(guess, coefficients, accuracy)
        move = np.abs(unknowns - start)
        is_long = (move > _LONG_MOVE * np.minimum(self.size, self.reach)).any(axis=0)
        if (long := np.flatnonzero(is_long)).size:
            halfway = (unknowns + start).take(long, axis=1) / 2
            _, between = self.equations.newton_step(halfway, [each[long] for each in coefficients])
            is_too_far = (move.take(long, axis=1) > self.reach).any(axis=0)
            unknowns[:, long[(between * np.sign(self.determinant) <= 0) | is_too_far]] = np.nan
        return unknowns, determinant

    def _newton(
        self, unknowns: Array, coefficients: list[Array], accuracy: Array | float
    ) -> tuple[Array, Array]:
        """The solutions, and det J there.

        Gives up on a sample as soon as it leaves the branch or its steps stop shrinking.
        """
        count = unknowns.shape[1]
        solved, determinants = np.full(unknowns.shape, np.nan), np.empty(count)
        samples, previous = np.arange(count), np.full(count, np.inf)
        enough, per_size = np.full(count, accuracy), 1 / (self.size + np.abs(self.solution) / 16)
        for _ in range(_MOST_ITERATIONS):
            step, determinant = self.equations.newton_step(unknowns, coefficients)
            unknowns = unknowns - step
            error = (np.abs(step) * per_size).max(axis=0)
            on_branch = determinant * np.sign(self.determinant) > 0
            converged = on_branch & (error <= enough)
            going = on_branch & ~converged & (error < previous)
            previous = error
            if going.all():
                continue
            if len(samples) == count:  # no index is much quicker than a full one
                solved, determinants = np.where(converged, unknowns, np.nan), determinant
            else:
                solved[:, samples] = np.where(converged, unknowns, np.nan)
                determinants[samples] = determinant
            if not (kept := np.flatnonzero(going)).size:
                break
            samples, previous, enough = samples[kept], previous[kept], enough[kept]
            unknowns = unknowns.take(kept, axis=1)
            coefficients = [each[kept] for each in coefficients]
        return solved, determinants
