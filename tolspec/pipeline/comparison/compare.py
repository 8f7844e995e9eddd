"""Two versions of a spec side by side: what changed, and what that did to each requirement."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from tolspec.model.assembly import Assembly, Notice
from tolspec.model.figures import amount
from tolspec.model.stack import linked_groups
from tolspec.numerics.executor import Executor
from tolspec.pipeline.comparison.aspects import deviations
from tolspec.pipeline.comparison.changes import Change, find_changes, side_by_side
from tolspec.pipeline.result import Finding, Result
from tolspec.pipeline.run import Program, execute
from tolspec.spec.diagnostics import SpecError

Status = Literal["unchanged", "changed", "added", "removed", "old-invalid", "invalid"]

_FIGURE = re.compile(r"−?(?<!\w)\d[\d.,]*(?:e−?\d+)?")


@dataclass(frozen=True)
class Version:
    name: str  # of its file
    compiled: Program | SpecError
    notes: tuple[str, ...] = ()  # on how it was read


class Outcome(NamedTuple):
    """One requirement, on the sides that have it."""

    name: str
    old: Finding | None
    new: Finding | None

    @property
    def failed(self) -> bool:
        return self.old is not None and not self.old.verdict.passed

    @property
    def fails(self) -> bool:
        return self.new is not None and not self.new.verdict.passed

    @property
    def is_new_failure(self) -> bool:
        return self.fails and not self.failed


class Move(NamedTuple):
    """What the allocation gave a dimension, or a requirement's screen, before and after."""

    name: str
    old: str
    new: str


@dataclass(frozen=True)
class Comparison:
    """A side that is missing, is invalid or needed no computing has no result."""

    name: str
    status: Status
    old_name: str = ""  # where it differs
    old: Result | None = None
    new: Result | None = None
    changes: tuple[Change, ...] = ()
    moves: tuple[Move, ...] = ()
    error: SpecError | None = None  # of the side that is invalid
    notes: tuple[str, ...] = ()

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        before, after = (each.requirements if each else {} for each in (self.old, self.new))
        return tuple(Outcome(*each) for each in side_by_side(before, after))

    @property
    def new_failures(self) -> list[str]:
        """A failure is new unless the old side is known to have had it."""
        return [each.name for each in self.outcomes if each.is_new_failure]

    @property
    def is_newly_infeasible(self) -> bool:
        return bool(self.new and not self.new.feasible and (self.old is None or self.old.feasible))

    @property
    def has_new_failure(self) -> bool:
        return bool(self.new_failures) or self.is_newly_infeasible

    @property
    def is_loosened(self) -> bool:
        return self.status == "removed" or any(change.loosens for change in self.changes)

    @property
    def new_warnings(self) -> list[Notice]:
        """One that differs only in its figures is not new."""
        before, after = (each.warnings if each else () for each in (self.old, self.new))
        known = {_FIGURE.sub("", each.message) for each in before}
        return [each for each in after if _FIGURE.sub("", each.message) not in known]

    @property
    def costs(self) -> tuple[float | None, float | None]:
        return _cost(self.old), _cost(self.new)


def compare(old: Version | None, new: Version | None, executor: Executor) -> Comparison:
    """Computes nothing when the two sides say the same."""
    if new is None:
        assert old is not None
        gone = _outcome_of(old, executor)
        return Comparison(old.name, "removed", old=gone if isinstance(gone, Result) else None)
    old_name = old.name if old and old.name != new.name else ""
    blank = Comparison(new.name, "unchanged", old_name, notes=old.notes if old else ())
    changes: Sequence[Change] = ()
    if old and isinstance(old.compiled, Program) and isinstance(new.compiled, Program):
        was, now = old.compiled.assembly, new.compiled.assembly
        if was.digest == now.digest or not (changes := find_changes(was, now)):
            return blank
    after = _outcome_of(new, executor)
    if isinstance(after, SpecError):
        return replace(blank, status="invalid", error=after)
    if old is None:
        return replace(blank, status="added", new=after)
    before = _outcome_of(old, executor)
    if isinstance(before, SpecError):
        return replace(blank, status="old-invalid", new=after, changes=(*changes,), error=before)
    moves = tuple(_moves(was, before, now, after))
    changes = tuple(_with_reallocation(changes, now, {move.name for move in moves}))
    return replace(blank, status="changed", old=before, new=after, changes=changes, moves=moves)


def is_same_assembly(old: Version, new: Version) -> bool:
    """Whether a spec that is gone and one that is new are one, under another file name."""
    if isinstance(old.compiled, SpecError) or isinstance(new.compiled, SpecError):
        return False
    was, now = old.compiled.assembly, new.compiled.assembly
    return was.name == now.name and 2 * len(was.used & now.used) > len(was.used | now.used)


def _outcome_of(version: Version, executor: Executor) -> Result | SpecError:
    if isinstance(version.compiled, SpecError):
        return version.compiled
    try:
        return execute(version.compiled, executor)
    except SpecError as error:
        return error


def _cost(result: Result | None) -> float | None:
    return result.allocation.cost if result and result.allocation and result.feasible else None


def _moves(was: Assembly, before: Result, now: Assembly, after: Result) -> Iterator[Move]:
    for name, old, new in side_by_side(_allocated(was, before), _allocated(now, after)):
        if old != new:
            yield Move(name, old or "", new or "")


def _allocated(given: Assembly, result: Result) -> dict[str, str]:
    if result.allocation is None or not result.feasible:
        return {}
    texts = {}
    for asked in given.variables:
        made = result.assembly.dimensions[asked.name]
        words = [deviations(made, 7), made.cost.chosen]
        sigma = made.process.sigma
        if sigma and sigma != asked.process.sigma and not made.cost.chosen:
            words.append(f"sigma {amount(sigma, made.unit, 3)}")
        words.append(result.allocation.instructions.get(made.name, ""))
        mark = " ⟨ST⟩" if result.drawing.callouts[made.name].statistical else ""
        texts[made.name] = ", ".join(filter(None, words)) + mark
    for name, requirement in result.assembly.requirements.items():
        if requirement.screen and requirement.screen != given.requirements[name].screen:
            texts[f"reject limit of {name}"] = f"±{amount(requirement.screen, requirement.unit, 9)}"
    return texts


def _with_reallocation(
    changes: Sequence[Change], assembly: Assembly, moved: set[str]
) -> Iterator[Change]:
    """An allocation carries a change to the requirements that share variable dimensions."""
    variables = {n: {t.name for t in stack.variable_terms} for n, stack in assembly.stacks.items()}
    groups = linked_groups(variables.values())
    for change in changes:
        entered = {name for each in change.reaches for name in variables.get(each, ())}
        if change.subject == "requirement" and change.name not in variables:
            entered = moved  # it is gone, and with it the record of what it held tight
        linked = {name for group in groups if entered.intersection(group) for name in group}
        carried = moved & linked
        others = (n for n, own in variables.items() if own & carried and n not in change.reaches)
        yield replace(change, reaches_by_allocation=tuple(others))
