"""Puts a set of bounds to Clarabel, an interior-point solver for second-order cone programmes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError

if TYPE_CHECKING:
    from tolspec.geometry.programme import Box

_PRECISION = 1e-10
_ACCEPTED = 1e-6  # the duality gap of a solve that stopped short of that precision
_THINNEST = 1e-9  # of the widest radius; a zone of no width has no inside for the solver


class Cones:
    """The unknowns are the motions, the parameters from −1 to 1, and a radius for each norm."""

    def __init__(
        self, by_motion: Array, by_parameter: Array, radii: Array, groups: Sequence[Sequence[int]]
    ) -> None:
        self.by_motion, self.by_parameter, self.radii = by_motion, by_parameter, radii
        self.sizes = [size for each in groups for size in each]
        self.owners = np.repeat(np.arange(len(groups)), [len(each) for each in groups])
        first = len(radii) + 2 * radii.shape[1]  # the linear inequalities come before the cones
        self.heads = first + np.cumsum([0, *self.sizes[:-1]]) + np.arange(len(self.sizes))
        self.height = first + len(by_motion) + len(self.sizes)
        self.rows = np.delete(np.arange(first, self.height), self.heads - first)

    def forces(self, on_motions: Array, on_parameters: Array, box: "Box") -> Array:
        """On each row of the bounds, at the greatest value of each objective.

        What that gains from a parameter is given for its half-width.
        """
        matrix, limits, scale = self._constraints(box)
        idle = np.zeros((len(on_motions), len(self.sizes)))
        objectives = np.hstack([on_motions, on_parameters / scale, idle])
        sparse, found = csc_matrix(matrix), np.zeros((len(objectives), len(self.rows)))
        quadratic = csc_matrix((matrix.shape[1], matrix.shape[1]))  # the objective has none
        for row in np.flatnonzero(np.abs(on_motions).max(axis=1) > _PRECISION):
            size = np.abs(objectives[row]).max()
            solution = self._solve(quadratic, objectives[row] / size, sparse, limits)
            found[row] = -size * np.array(solution.z)[self.rows]
        return found

    def most_to_spare(self, count: int, box: "Box") -> float:
        """The most that can be taken off the radii of the first `count` bounds, all alike."""
        matrix, limits, scale = self._constraints(box)
        matrix = np.hstack([matrix, (np.arange(self.height) < count)[:, None]])
        width = matrix.shape[1]
        last = np.eye(1, width, width - 1)[0]
        solution = self._solve(csc_matrix((width, width)), last, csc_matrix(matrix), limits)
        return round(float(solution.x[-1]), 8) * scale

    def _constraints(self, box: "Box") -> tuple[Array, Array, float]:
        """limits − matrix × unknowns lies in the cones. Lengths are in units of the scale."""
        (bounds, parameters), motions = self.radii.shape, self.by_motion.shape[1]
        scale = float(np.abs(box.most(self.radii)).max()) or 1.0
        middle, half = box.middle / scale, box.half / scale
        given = slice(motions, motions + parameters)
        norms = motions + parameters + np.arange(len(self.sizes))
        matrix, limits = np.zeros((self.height, norms[-1] + 1)), np.zeros(self.height)
        matrix[self.owners, norms] = 1.0
        matrix[:bounds, given] = -self.radii * half
        limits[:bounds] = self.radii @ middle + _THINNEST
        within = slice(bounds, bounds + 2 * parameters)
        matrix[within, given] = np.vstack([np.eye(parameters), -np.eye(parameters)])
        limits[within] = 1.0
        matrix[self.heads, norms] = -1.0
        matrix[self.rows, :motions] = -self.by_motion
        matrix[self.rows, given] = -self.by_parameter * half
        limits[self.rows] = self.by_parameter @ middle
        return matrix, limits, scale

    def _solve(self, quadratic: Any, objective: Array, matrix: Any, limits: Array) -> Any:
        cones = [clarabel.NonnegativeConeT(int(self.heads[0]))]
        cones += [clarabel.SecondOrderConeT(size + 1) for size in self.sizes]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _PRECISION
        solution = clarabel.DefaultSolver(
            quadratic, -objective, matrix, limits, cones, settings
        ).solve()
        if "PrimalInfeasible" in str(solution.status):
            raise NotConvergedError(
                "its floating mates cannot all go together, whatever their sizes"
            )
        gap = abs(solution.obj_val - solution.obj_val_dual)
        is_closed = gap <= _ACCEPTED * (1 + abs(solution.obj_val))
        if "Infeasible" in str(solution.status) or not is_closed:
            raise NotConvergedError("the cone solver did not settle on its worst case")
        return solution
