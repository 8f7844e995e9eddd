"""Finds the nominals that give the tightest requirement the most room.

The room r at a limit is what is to spare there, as a share of what the requirement needs: of half
its worst-case range, or of the Z that its risk calls for. Rooms are nearly linear in the nominals
x, so linear programmes raise the least of them, then the next, and so on, and each is checked by
lowering the edited design (sequential linear programming; Griffith and Stewart, 1961). Of equally
good answers the least move is taken, and then the roundest that gives up almost nothing.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import linprog

from tolspec.analysis.best_estimate import best_defects, is_exact
from tolspec.analysis.worst_case import true_range
from tolspec.compiler.assemble import lower
from tolspec.compiler.dimensions import Lowered
from tolspec.design import Edit
from tolspec.design.edits import with_edits
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial
from tolspec.numerics.normal import tail_inverse
from tolspec.pipeline.editing import Editable
from tolspec.pipeline.result import Result
from tolspec.pipeline.run import Program
from tolspec.spec.diagnostics import InputError, SpecError, did_you_mean

if TYPE_CHECKING:
    from scipy.optimize._linprog import OptimizeResult

MOST_MOVED = 20

_MOST_ROUNDS = 12
_PROBE = 1e-3  # of a nominal's scale
_WORTH_A_MOVE = 0.02  # the least gain in room for a move by that scale
_LEAST_LEFT = 0.1  # of a nominal: no part may vanish
_SPARED = 0.01  # of the room: what a rounder nominal may cost
_MOST_COMBINED = 4  # nominals whose roundings up and down are all tried


class NewNominal(NamedTuple):
    name: str
    old: str
    new: str
    edits: tuple[Edit, ...]  # none where it stays


def centre(program: Program, now: Result, names: Sequence[str]) -> list[NewNominal]:
    parts = [_movable(name, program) for name in dict.fromkeys(names)]
    if len(parts) > MOST_MOVED:
        raise InputError(f"at most {MOST_MOVED} nominals can be moved at once", "name fewer")
    search = _Search(program, now, parts)
    if program.design.structure and (held := search.held()):
        message = f"{held} cannot move by itself: the mates that it places would no longer meet"
        raise InputError(message, "move the features of both parts in the spec, or move another")
    changes = search.rounded(search.best())
    return [
        NewNominal(part.name, part.shown(old), part.shown(old + by), part.moved(by) if by else ())
        for part, by in zip(parts, changes.tolist(), strict=True)
        for old in [part.dimension.nominal]
    ]


def _movable(name: str, program: Program) -> Editable:
    assembly = program.assembly
    part = name in assembly.dimensions and Editable.of(assembly.dimensions[name], program.design)
    if not part:
        fix = did_you_mean(name, program.design.dimensions) or 'name one under "dimensions"'
        raise InputError(f'there is no dimension "{name}" with a nominal to move', fix)
    if part.dimension.origin.marking.frame:
        fix = 'move a size or a dimension, or change its "zone" with --set'
        raise InputError(f"{name} is a callout, and has no nominal to move", fix)
    if part.dimension.origin.marking.choice:
        raise InputError(f"{name} is picked at assembly, whatever its nominal", "move another")
    if part.dimension.process.study:
        fix = 'move another dimension, or give this one a "sigma" in place of its "data"'
        raise InputError(f"{name} has measurements, which would not move with its nominal", fix)
    return part


class _Search:
    def __init__(self, program: Program, now: Result, parts: Sequence[Editable]) -> None:
        self.program, self.now, self.parts = program, now, parts
        self.known: Lowered = {}
        self.binding = [s for s in now.assembly.stacks.values() if s.requirement.is_binding]
        # The change in each nominal that moves its most sensitive requirement by its whole spread.
        self.scales = np.array([self._scale(part) for part in parts])

    def _scale(self, part: Editable) -> float:
        """A measure's lever is that of a tolerance, which bonus or datum shift may cancel."""
        terms = ((s, t) for s in self.binding for t in s.terms if t.name == part.name)
        scales = [
            (_spread(s) or 1.0) / (t.weight or 1.0)
            for s, t in terms
            if (t.weight or s.requirement.measure) and not s.requirement.follows_nominal
        ]
        if not scales:
            message = f"moving {part.name} changes the margin of no requirement"
            raise InputError(message, 'a "tolerance" without a "target" follows the nominal')
        return min(scales)

    def stacks(self, changes: Array) -> list[Stack]:
        """The variable dimensions keep the tolerances that they have now."""
        edits: list[Edit] = []
        for part, by in zip(self.parts, changes.tolist(), strict=True):
            edits += part.moved(by) if by else ()
            if part.title_block_decimals is not None:  # the search needs more decimals than it has
                edits.append(part.size_edit("tolerance", part.dimension.half_width))
        assembly = lower(with_edits(self.program.design, edits), self.known)
        allocated = self.now.assembly.dimensions
        assembly = assembly.with_dimensions(
            allocated[d.name].with_limits(nominal=d.nominal).with_process(mean=d.process.mean)
            for d in assembly.variables
        )
        if assembly.fits_variables:
            from tolspec.analysis.fitted.search import settled

            assembly = settled(assembly)
        return [assembly.stacks[stack.name] for stack in self.binding]

    def rooms(self, changes: Array) -> Array:
        """At every limit. A design that cannot be built has no room at all."""
        try:
            return np.array([room for stack in self.stacks(changes) for room in self._rooms(stack)])
        except (SpecError, NotConvergedError):
            return np.full(sum(len(stack.margins) for stack in self.binding), -np.inf)

    def _rooms(self, stack: Stack) -> list[float]:
        risk, finding = stack.requirement.risk, self.now.requirements[stack.name]
        if not risk.is_statistical:
            worst = true_range(stack, prove=False)
            needed = worst.tolerance or _spread(stack) or 1.0
            lost = 0.0 if worst.undefined_at is None else 1e3
            return [room / needed - lost for room in stack.room(worst.low, worst.high)]
        if stack.fitting:  # its slopes say nothing of where its tails lie
            defects, needed = best_defects(stack, Serial()), max(tail_inverse(risk.allowed), 1.0)
            tails = (min(max(rate.value, 1e-300), 1 - 1e-15) for rate in defects.tails.values())
            return [tail_inverse(each) / needed - 1 for each in tails]
        # A simulated mean and sigma follow the tangent's, from where they are now.
        base, estimate = finding.stack, finding.estimate
        sigma = (
            estimate.sigma * (stack.sigma / base.sigma if base.sigma else 1)
            or _spread(stack)
            or 1.0
        )
        offsets = np.subtract(base.room(*estimate.worst_means), base.margins)
        scores = ((np.array(stack.margins) + offsets) / sigma / risk.inflate - risk.shift).tolist()
        if is_exact(stack) and not stack.is_normal:  # a lopsided result has unequal tails
            rates = [rate.value for rate in best_defects(stack, Serial()).tails.values()]
            if all(1e-15 < rate < 0.999 for rate in rates):
                scores = list(map(tail_inverse, rates))
        needed = max(tail_inverse(risk.allowed), 1.0)
        return [score / needed - 1 for score in scores]

    def held(self) -> str | None:
        """The first nominal that can move neither way and leave a design that can be built."""
        for part, step in zip(self.parts, np.diag(self.scales) / 10, strict=True):
            if all(np.isneginf(self.rooms(way * step)).all() for way in (1, -1)):
                return part.name
        return None

    def best(self) -> Array:
        changes = np.zeros(len(self.parts))
        rooms = self.rooms(changes)
        for _ in range(_MOST_ROUNDS):
            slopes = self._slopes(changes, rooms)
            step = self.scales * self._leximin(rooms, slopes, changes)
            trials = (
                (step * share, self.rooms(changes + step * share)) for share in (1, 0.5, 0.25, 0.05)
            )
            better = next((t for t in trials if _is_better(t[1], rooms)), None)
            if better is None:
                break
            changes, rooms = changes + better[0], better[1]
        return changes

    def _slopes(self, changes: Array, rooms: Array) -> Array:
        """The gentler of those on the two sides, since a class jumps at the edge of its band."""
        probes = _PROBE * np.diag(self.scales)
        with np.errstate(invalid="ignore"):
            ahead, behind = (
                np.array([way * (self.rooms(changes + way * each) - rooms) for each in probes]).T
                for way in (1, -1)
            )
            slopes = np.where(np.abs(ahead) <= np.abs(behind), ahead, behind) / _PROBE
        return np.where(np.isfinite(slopes) & (np.abs(slopes) > 1e-6), slopes, 0.0)

    def _leximin(self, rooms: Array, slopes: Array, changes: Array) -> Array:
        """The least step that raises the least room most, then the next least, and so on.

        Its unknowns are how far each nominal goes up, how far down, and the least open room.
        """
        count, moving = len(self.parts), np.asarray(slopes.any(axis=1))
        if not moving.any():
            return np.zeros(count)
        floors, is_open = rooms.copy(), moving.copy()
        nominals = np.array([part.dimension.nominal for part in self.parts])
        reach = (
            np.maximum(np.abs(nominals + changes) - _LEAST_LEFT * np.abs(nominals), 0) / self.scales
        )
        ups, downs = (np.where(way * nominals < 0, reach, np.inf) for way in (1, -1))
        bounds = [(0, most) for most in (*ups, *downs)]

        def raised(limits: Sequence[tuple[float, float]]) -> "OptimizeResult":
            return linprog(
                [*np.full(2 * count, _WORTH_A_MOVE), -float(is_open.any())],
                np.column_stack([-slopes, slopes, is_open.astype(float)])[moving],
                (rooms - np.where(is_open, 0.0, floors))[moving],
                bounds=[*limits, (None, None)],
            )

        while is_open.any():
            if raised([(0, np.inf)] * 2 * count).status:  # these can have any room they like
                if is_open.all():
                    raise self._without_end()
                floors[is_open] = max(floors[~is_open].min(), 0.0)
                is_open[:] = False
            elif (found := raised(bounds)).x is not None:
                is_tight = np.zeros_like(is_open)
                is_tight[moving] = found.ineqlin.marginals < -1e-9
                floors[is_open & is_tight] = found.x[-1] - 1e-9
                is_open &= ~is_tight
            else:
                break
        least = raised(bounds).x
        return np.zeros(count) if least is None else least[:count] - least[count:-1]

    def _without_end(self) -> InputError:
        names = " and ".join(part.name for part in self.parts)
        return InputError(
            f"there is no centre: moving {names} gives more room without end",
            "give the requirement its other limit; `tolspec run` gives the least move that passes",
        )

    def rounded(self, changes: Array) -> Array:
        """On the coarsest decimal steps that keep the room, and that pass if the best does."""
        best = np.sort(self.rooms(changes))
        if not np.any(np.abs(changes) > 1e-6 * self.scales):
            return np.zeros_like(changes)
        wanted = np.maximum(
            best - _SPARED * np.maximum(1, np.abs(best)), np.minimum(best, 0) - 1e-9
        )
        found = changes
        for digits in range(7):
            choices = [
                self._near(*each, digits)
                for each in zip(self.parts, changes, self.scales, strict=True)
            ]
            if sum(len(each) > 1 for each in choices) > _MOST_COMBINED:
                choices = [each[:1] for each in choices]
            tried = [
                (np.sort(self.rooms(np.array(each))), np.array(each)) for each in product(*choices)
            ]
            rooms, found = max(tried, key=lambda each: each[0].round(9).tolist())
            if np.all(rooms[:2] >= wanted[:2]) and np.all(rooms >= np.minimum(wanted, 0)):
                break
        return found

    @staticmethod
    def _near(part: Editable, change: float, scale: float, digits: int) -> list[float]:
        """The changes to the round nominals on either side, the nearer first."""
        if abs(change) <= 1e-6 * scale:
            return [0.0]
        decimals = digits - math.floor(math.log10(scale / part.per_written))
        step = 10.0 ** -(
            decimals if part.title_block_decimals is None else part.title_block_decimals
        )
        old, step = part.dimension.nominal, step * part.per_written
        sides = {way((old + change) / step) * step - old for way in (math.floor, math.ceil)}
        return sorted(
            (each if abs(each) > 1e-9 * step else 0.0 for each in sides),
            key=lambda each: abs(each - change),
        )


def _spread(stack: Stack) -> float:
    return stack.reach or max(map(abs, stack.margins))


def _is_better(new: Array, old: Array) -> bool:
    """By the least room, then by the next."""
    gains = np.sort(new) - np.sort(old)
    return next((gain > 0 for gain in gains.tolist() if not abs(gain) <= 1e-6), False)
