"""Finds the solution of some equations that is nearest a guess, and checks that it is sound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tolspec.numerics.arrays import Array
from tolspec.numerics.formulas.angles import unwrapped
from tolspec.numerics.formulas.newton import Branch, Equations
from tolspec.numerics.formulas.recorder import Node, ancestry, gradient, magnitude, record
from tolspec.numerics.formulas.tape import Tape

_CLOSED = 1e-13  # of an equation's magnitude: some hundreds of rounding errors
_WORST_CONDITION = 1e10
_MOST_ITERATIONS = 100
_DAMPING = 2.0 ** -np.arange(12)
_PAIRS_OF_STARTS = 12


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
    problem = _Problem(
        Equations.of(residuals, list(guesses), list(parameters)),
        record(inputs, [magnitude(residual) for residual in residuals]),
        record(inputs, _angle_rates(residuals, list(guesses))),
        np.array([*parameters.values()], float)[:, None],
        np.array([*guesses.values()], float)[:, None],
    )
    with np.errstate(all="ignore"):
        return problem.branch(problem.nearest(problem.solutions()))


def _angle_rates(residuals: Sequence[Node], unknowns: list[Node]) -> list[Node]:
    """How fast each unknown turns the fastest of the angles in the equations."""
    rates = [unknown.recorder.node(0) for unknown in unknowns]
    for node in ancestry(residuals):
        if node.operation in ("sin", "cos", "tan"):
            slopes = gradient(node.arguments[0], unknowns)
            rates = [r.apply("max", s.apply("abs")) for r, s in zip(rates, slopes, strict=True)]
    return rates


@dataclass(frozen=True)
class _Problem:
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
        for _ in range(_MOST_ITERATIONS):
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
