"""Solves equations F(u, p) = 0 for unknowns u, and follows that solution as parameters p change.

The first solution is the one nearest a guess, by damped Newton from many starts. From it each
sample is predicted to first order and corrected by Newton's method, u ← u − J⁻¹F with J = ∂F/∂u.
One that does not converge is walked out in short legs: continuation in the parameters. det J
vanishes at a toggle position, so its sign tells the branches apart. Arrays hold a sample a column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.angles import unwrapped
from tolspec.numerics.formulas.recorder import (
    Node,
    ancestry,
    gradient,
    magnitude,
    record,
    rewritten,
)
from tolspec.numerics.formulas.tape import Tape

_CONVERGED = 1e-9  # a step this small leaves an error of about its square
_ON_THE_WAY = 1e-5  # the same, for a solution that only leads to the next
_MOST_ITERATIONS = 40  # next to a toggle position Newton's method only halves the error
_LONG_MOVE = 0.02
_SHORTEST_LEG = 2.0**-9
_MOST_LEGS = 200
_TOWARDS_A_TOGGLE = 0.9  # of the way, in one leg
_SAMPLES_IN_CACHE = 8192

_CLOSED = 1e-13  # of an equation's magnitude: some hundreds of rounding errors
_WORST_CONDITION = 1e10
_MOST_DAMPED_STEPS = 100
_DAMPING = 2.0 ** -np.arange(12)
_PAIRS_OF_STARTS = 12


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

    def __call__(self, columns: Sequence[Array], count: int) -> Array:
        """The unknowns for `count` samples of the parameters; NaN where the branch has ended."""
        if not columns:
            return np.repeat(self.solution, count, axis=1)
        parameters = np.array(columns)
        starts = range(0, count or 1, _SAMPLES_IN_CACHE)
        runs = [parameters[:, start : start + _SAMPLES_IN_CACHE] for start in starts]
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


class NoSolutionError(Exception):
    """No start led to a solution."""


class SingularError(Exception):
    """The equations hold, but do not pin the unknowns down."""


class AmbiguousGuessError(Exception):
    """Two solutions are equally near the guess."""


def find_branch(
    residuals: Sequence[Node], guesses: dict[Node, float], parameters: dict[Node, float]
) -> Branch:
    """The branch through the solution of residuals = 0 that is nearest the guesses.

    Angles are kept continuous about the guesses while it is sought, and then about the solution.
    """
    first = [unwrapped(each, guesses | parameters, [0.0]).output for each in residuals]
    branch = _nearest_branch(first, guesses, parameters)
    solution = dict(zip(guesses, branch.solution[:, 0].tolist(), strict=True))
    second = [unwrapped(each, solution | parameters, []).output for each in first]
    return branch if second == first else _nearest_branch(second, solution, parameters)


def _nearest_branch(
    residuals: Sequence[Node], guesses: dict[Node, float], parameters: dict[Node, float]
) -> Branch:
    inputs = [*guesses, *parameters]
    return _searched(
        Equations.of(residuals, list(guesses), list(parameters)),
        record(inputs, [magnitude(residual) for residual in residuals]),
        record(inputs, _angle_rates(residuals, list(guesses))),
        tuple(parameters.values()),
        tuple(guesses.values()),
    )


@lru_cache(maxsize=32)  # a trial of other tolerances meets the same nominal mechanism again
def _searched(
    equations: Equations,
    magnitudes: Tape,
    angle_rates: Tape,
    parameters: tuple[float, ...],
    guesses: tuple[float, ...],
) -> Branch:
    known, guess = (np.array(each, float)[:, None] for each in (parameters, guesses))
    search = _Search(equations, magnitudes, angle_rates, known, guess)
    with np.errstate(all="ignore"):
        return search.branch(search.nearest(search.solutions()))


def _angle_rates(residuals: Sequence[Node], unknowns: list[Node]) -> list[Node]:
    """How fast each unknown turns the fastest of the angles in the equations."""
    rates = [unknown.recorder.node(0) for unknown in unknowns]
    for node in ancestry(residuals):
        if node.operation in ("sin", "cos", "tan"):
            slopes = gradient(node.arguments[0], unknowns)
            rates = [r.apply("max", s.apply("abs")) for r, s in zip(rates, slopes, strict=True)]
    return rates


@dataclass(frozen=True)
class _Search:
    equations: Equations
    magnitudes: Tape
    angle_rates: Tape
    parameters: Array
    guess: Array

    def run(self, tape: Tape, unknowns: Array) -> Array:
        return np.array(tape([*unknowns, *self.parameters]))

    def magnitude(self, unknowns: Array) -> Array:
        """With a floor, because every term of an equation may vanish at its solution."""
        at_guess = self.run(self.magnitudes, self.guess)
        return self.run(self.magnitudes, unknowns) + 1e-6 * np.where(at_guess > 0, at_guess, 1)

    def reach(self, unknowns: Array) -> Array:
        return 1 / np.nan_to_num(self.run(self.angle_rates, unknowns))

    def solutions(self) -> Array:
        """Those that damped Newton reaches from the guess, and from pairs of starts around it."""
        reach = self.reach(self.guess)
        length = np.abs(np.vstack([self.guess, self.parameters])).max() or 1.0
        spread = np.where(np.isfinite(reach), 2 * reach, length)
        offsets = np.random.default_rng(0).normal(size=(len(reach), _PAIRS_OF_STARTS))
        offsets *= spread * np.geomspace(0.01, 1, _PAIRS_OF_STARTS)
        unknowns = self.guess + np.hstack([np.zeros_like(reach), offsets, -offsets])
        for _ in range(_MOST_DAMPED_STEPS):
            before, unknowns = unknowns, self.damped_step(unknowns)
            if np.array_equal(before, unknowns):
                break
        residuals, _ = self.equations.linearise(unknowns, self.parameters)
        return unknowns[:, (np.abs(residuals) <= _CLOSED * self.magnitude(unknowns)).all(axis=0)]

    def damped_step(self, unknowns: Array) -> Array:
        """The longest part of a least-squares Newton step that brings the equations nearer."""
        residuals, jacobian = self.equations.linearise(unknowns, self.parameters)
        magnitude = self.magnitude(unknowns)
        scaled, columns = _equilibrated(jacobian, magnitude)
        inverse = np.linalg.pinv(scaled.transpose(2, 0, 1), rcond=1e-13)
        step = np.nan_to_num(np.einsum("sue,es->us", inverse, residuals / magnitude) / columns)
        step /= np.maximum(1, (2 * np.abs(step) / self.reach(unknowns)).max(axis=0))
        trials = unknowns[:, :, None] - step[:, :, None] * _DAMPING
        left, _ = self.equations.linearise(trials.reshape(len(trials), -1), self.parameters)
        misfit = np.square(left.reshape(trials.shape) / magnitude[:, :, None]).sum(axis=0)
        better = misfit < np.square(residuals / magnitude).sum(axis=0)[:, None]
        longest = trials[:, np.arange(len(better)), better.argmax(axis=1)]
        return np.where(better.any(axis=1), longest, unknowns)

    def size(self, solution: Array) -> Array:
        """The change in each unknown that would upset some equation by its whole magnitude."""
        _, jacobian = self.equations.linearise(solution, self.parameters)
        return 1 / _equilibrated(jacobian, self.magnitude(solution))[1]

    def nearest(self, solutions: Array) -> Array:
        if not solutions.size:
            raise NoSolutionError
        # Angles count in radians, and the other unknowns against the largest of them.
        reach = self.reach(solutions[:, :1])
        lengths = np.abs(np.hstack([self.guess, solutions[:, :1]]))[np.isinf(reach[:, 0])]
        unit = np.where(np.isfinite(reach), reach, lengths.max(initial=0) or 1.0)
        distance = np.linalg.norm((solutions - self.guess) / unit, axis=0)
        best = solutions[:, [distance.argmin()]]
        self.check_regular(best)
        apart = np.linalg.norm((solutions - best) / unit, axis=0) > 1e-6
        if (apart & (distance <= distance.min() * (1 + 1e-9))).any():
            raise AmbiguousGuessError
        return best

    def check_regular(self, solution: Array) -> None:
        """Refuses a Jacobian that is singular, or that an error in the last digits would upset."""
        magnitude = self.magnitude(solution)
        _, jacobian = self.equations.linearise(solution, self.parameters)
        strengths = np.linalg.svdvals(_equilibrated(jacobian, magnitude)[0][:, :, 0])
        if not strengths[-1] * _WORST_CONDITION > strengths[0]:
            raise SingularError
        play = np.linalg.solve(jacobian[:, :, 0], np.diagflat(10 * _CLOSED * magnitude))
        _, nearby = self.equations.linearise(solution + np.hstack([play, -play]), self.parameters)
        ratios = np.linalg.det(np.linalg.solve(jacobian[:, :, 0], nearby.transpose(2, 0, 1)))
        if not (np.abs(ratios - 1) < 0.25).all():
            raise SingularError

    def branch(self, solution: Array) -> Branch:
        _, jacobian = self.equations.linearise(solution, self.parameters)
        slopes = self.equations.sensitivities(solution, self.parameters)[:, :, 0]
        reach = self.reach(solution)
        return Branch(
            self.equations,
            self.parameters,
            solution,
            np.where(np.abs(slopes) < 1e60, slopes, 0),  # an infinite slope predicts nothing
            determinant=float(np.linalg.det(jacobian[:, :, 0])),
            size=np.minimum(self.size(solution), 16 * reach),
            reach=reach,
        )


def _equilibrated(jacobian: Array, magnitude: Array) -> tuple[Array, Array]:
    """The Jacobian freed of the units of equations and unknowns, and what divided each column."""
    scaled = np.nan_to_num(jacobian / magnitude[:, None], posinf=0, neginf=0)
    columns = np.abs(scaled).max(axis=0)
    columns[columns == 0] = 1
    return scaled / columns, columns
