"""Chooses what each requirement's remedies must achieve, and checks each by compiling again."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from tolspec.allocation.by_sigma import SigmaDetails
from tolspec.allocation.method import Allocation, Details
from tolspec.allocation.registry import allocate
from tolspec.analysis.estimate import Verdict
from tolspec.compiler.assemble import lower
from tolspec.compiler.dimensions import Lowered
from tolspec.compiler.plan import adopt
from tolspec.design import Definitions, Design, Edit
from tolspec.design.edits import with_edits
from tolspec.model.assembly import AllocationOptions, Assembly
from tolspec.model.dimension import Dimension
from tolspec.model.figures import listing, number, ppm
from tolspec.model.stack import Stack
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.pipeline.advice import remedies
from tolspec.pipeline.advice.goal import Goal, meets_its_risk
from tolspec.pipeline.judge import passes
from tolspec.pipeline.result import Finding, Remedy
from tolspec.spec.diagnostics import SpecError

MOST_ADVISED = 25  # requirements; each remedy costs a run of its own

_MAKEABLE_Z = 3  # from here on a process holds its limits
_USUAL_CPK = (2.0, 1.67, 1.33, 1.0)

Group = Sequence[Finding]  # one requirement, at each of its temperatures
Refinements = Callable[[Goal], Iterator[Remedy | None]]


def troubled_groups(findings: Mapping[str, Finding], troubled: Collection[str]) -> list[Group]:
    """The worst first. A requirement's temperatures share their remedies, which must suit all."""
    groups: dict[str, list[Finding]] = defaultdict(list)
    for finding in findings.values():
        groups[finding.requirement.stem].append(finding)
    chosen = (g for g in groups.values() if any(each.stack.name in troubled for each in g))
    return sorted(chosen, key=lambda group: _worst(group).headroom or 0)


def hints(group: Group) -> Iterator[str]:
    """What is left to say where no remedy was found."""
    if any(each.verdict is Verdict.UNDECIDED for each in group):
        yield "simulate more samples with --samples, or leave a little more margin"
    elif any(
        each.estimate.defects.undefined.value or each.worst_case.undefined_at for each in group
    ):
        yield "move the nominals away from where it is undefined, or tighten the tolerances"


def _worst(group: Group) -> Finding:
    return min(group, key=lambda each: each.headroom or 0)


@dataclass(frozen=True)
class Adviser:
    design: Design
    given: Assembly  # before any allocation
    allocations: Mapping[str, Allocation[Details]]
    adopted: Allocation[Details] | None
    findings: Mapping[str, Finding]
    executor: Executor
    known: Lowered = field(default_factory=dict)

    def remedies(self, group: Group) -> tuple[Remedy, ...]:
        """Those that break another requirement are left out, if a change to a part breaks none."""
        found = list(filter(None, self._proposals(group)))
        harmless = tuple(remedy for remedy in found if not remedy.breaks)
        if any(edit.path[0] != "requirements" for remedy in harmless for edit in remedy.edits):
            return harmless
        return tuple(sorted(found, key=lambda remedy: len(remedy.breaks)))

    def _proposals(self, group: Group) -> Iterator[Remedy | None]:
        if (worst := _worst(group)).stack.fitting:
            yield from self._for_fitted(worst, group)
            return
        goal = self._goal(group)
        allocation = self.adopted if worst.stack.form.itemised.variable_terms else None
        if allocation and (worst.verdict.passed or not allocation.feasible):
            yield from self._for_allocation(goal, allocation)
            return
        if allocation and not worst.requirement.risk.is_statistical:
            yield from self._by_worst_case(goal)  # more margin would only be shared out again
        else:
            yield from self._for_failure(goal)
        yield _accepted_risk(goal, group)

    def _for_fitted(self, worst: Finding, group: Group) -> Iterator[Remedy | None]:
        """A shim may be chosen for another requirement, so each trial lowers them all."""
        from tolspec.pipeline.advice import refitting

        name, every = worst.requirement.stem, self.design.requirements

        def own_stacks(design: Design) -> tuple[Stack, ...]:
            whole = lower(
                replace(design, requirements={**every, **design.requirements}), self.known
            )
            return tuple(s for s in whole.stacks.values() if s.requirement.stem == name)

        goal = Goal(
            design=replace(self.design, requirements={name: every[name]}),
            lower=own_stacks,
            holds=lambda trial: passes(trial, self.executor),
            confirm=lambda remedy: self._confirm(name, remedy),
        )
        allocated = self.adopted.assembly if self.adopted else self.given
        yield from refitting.proposals(goal, worst, allocated)
        yield _accepted_risk(goal, group)

    def _for_allocation(
        self, goal: Goal, allocation: Allocation[Details]
    ) -> Iterator[Remedy | None]:
        details = allocation.details
        if not isinstance(details, SigmaDetails):
            yield from self._for_failure(goal)
            return
        is_at_risk, name = goal.stack.requirement.risk.is_statistical, goal.stated.name.value

        def producible(z: float) -> Goal:
            def holds(trial: Stack) -> bool:
                is_short = details.budgeting(trial, z).shortfall
                return not is_short and (not is_at_risk or goal.holds(trial))

            return replace(goal, holds=holds)

        sigma = self.given.allocation.sigma
        makeable, ideal = producible(min(sigma, _MAKEABLE_Z)), producible(sigma)
        centring = None if makeable.is_met else remedies.centring(makeable, self.given.judged_by)
        if centring and makeable.after(centring).is_met and not ideal.after(centring).is_met:
            words = f"{centring.text}, which gives parts that can be made, though not to {sigma:g}σ"
            yield goal.confirmed([replace(centring, text=words)])
        ideal = replace(ideal, confirm=lambda remedy: self._confirm(name, remedy, to_the_goal=True))
        yield from self._of_each_kind(ideal, remedies.finer_processes)

    def _by_worst_case(self, goal: Goal) -> Iterator[Remedy | None]:
        edits = [Edit(("allocation",), "worst-case")]
        if (sigma := self.given.allocation.sigma) != AllocationOptions.sigma:
            edits.append(Edit(("allocation", "sigma"), number(sigma, 12)))
        switch = Remedy('set "allocation: worst-case"', tuple(edits))
        worst_case = self.allocations.get("worst-case")
        if worst_case and worst_case.feasible:
            yield goal.confirmed([switch])
        elif worst_case:
            yield from self._for_allocation(goal.after(switch), worst_case)

    def _for_failure(self, goal: Goal) -> Iterator[Remedy | None]:
        """The variable dimensions keep the tolerances that they have been given."""

        def as_allocated(design: Design) -> tuple[Stack, ...]:
            stacks = goal.lower(design)
            variables = {term.name: term.dimension for s in stacks for term in s.variable_terms}
            allocated = list(map(self._allocated, variables.values()))
            return tuple(stack.with_dimensions(allocated) for stack in stacks)

        yield from self._of_each_kind(replace(goal, lower=as_allocated), remedies.tighter_parts)

    def _allocated(self, edited: Dimension) -> Dimension:
        """An allocated limit moves with the margin, so no remedy may count on where it cuts."""
        assert self.adopted is not None
        allocated = self.adopted.assembly.dimensions[edited.name]
        given = self.given.dimensions[edited.name]
        is_finer = edited.process.sigma != given.process.sigma
        sigma = (edited if is_finer else allocated).process.sigma
        moved = allocated.with_limits(nominal=edited.nominal)
        return moved.with_process(sigma=sigma, mean=edited.process.mean, screened=False)

    def _of_each_kind(self, goal: Goal, refine: Refinements) -> Iterator[Remedy | None]:
        sharers = self.given.judged_by
        if goal.stack.requirement.screen is not None:  # it moves with a nominal, and hides parts
            yield remedies.narrower_screen(goal)
        elif moves := remedies.moved_nominals(goal, sharers):
            yield from (*moves, *refine(goal))
        else:
            centring = remedies.centring(goal, sharers)
            centred = list(filter(None, refine(goal.after(centring)))) if centring else []
            yield from centred or refine(goal)
        yield remedies.wider_limits(goal)

    def _goal(self, group: Group) -> Goal:
        name = group[0].requirement.stem
        return Goal(
            design=self._cut_down(name, group),
            lower=lambda design: tuple(lower(design, self.known).stacks.values()),
            holds=meets_its_risk(self.findings),
            confirm=lambda remedy: self._confirm(name, remedy),
        )

    def _cut_down(self, name: str, group: Group) -> Design:
        """With this requirement alone, and the dimensions that it may draw on."""
        design, stated = self.design, self.design.requirements[name]
        if design.structure:  # its parts may draw on any dimension
            return replace(design, requirements={name: stated}, fitting=None)
        used = {term.name for finding in group for term in finding.stack.terms}
        is_plain = stated.loop and all(a.value is not None for _, a in stated.loop.value)
        if not is_plain:
            used |= self._named_in_formulas & self.given.dimensions.keys()
        used |= self._features_of(used)
        # A float tells which of its features is the hole.
        used.update(d.name for d in self._floats if used.intersection(d.origin.marking.features))
        used |= self._features_of(used)
        correlations = design.correlations
        if correlations:
            among = (c for c in correlations.value if {c.value[0].value, c.value[1].value} <= used)
            correlations = correlations.holding(tuple(among))
        return replace(
            design,
            dimensions={key: each for key, each in design.dimensions.items() if key in used},
            requirements={name: stated},
            correlations=correlations,
            fitting=None,
            definitions=Definitions() if is_plain else design.definitions,
        )

    def _features_of(self, names: Collection[str]) -> set[str]:
        """The holes and pins that these take their bonus or their float from."""
        markings = (self.given.dimensions[name].origin.marking for name in names)
        return {feature for marking in markings for feature in marking.features}

    @cached_property
    def _named_in_formulas(self) -> set[str]:
        return set(re.findall(r"\w+", " ".join(self.given.definitions)))

    @cached_property
    def _floats(self) -> list[Dimension]:
        return [d for d in self.given.dimensions.values() if d.origin.marking.is_float]

    def _confirm(self, name: str, remedy: Remedy, *, to_the_goal: bool = False) -> Remedy | None:
        """The remedy with what it breaks, if the edited spec passes this requirement."""
        try:
            assembly = lower(with_edits(self.design, remedy.edits), self.known)
            blocked: set[str] = set()
            if assembly.variables:
                method, _ = adopt(assembly)
                allocation = allocate(method, assembly, self.executor)
                blocked = {obstacle.requirement for obstacle in allocation.obstacles}
                own = (n for n, each in assembly.requirements.items() if each.stem == name)
                blocked.update(allocation.shortfalls.keys() & own if to_the_goal else ())
                assembly = allocation.assembly

            def fails(stack: Stack) -> bool:
                return stack.name in blocked or not passes(stack, self.executor)

            if any(fails(s) for s in assembly.stacks.values() if s.requirement.stem == name):
                return None
            others = (s for s in assembly.stacks.values() if s.requirement.stem != name)
            at_stake = (s for s in others if self.findings[s.name].verdict is Verdict.PASS)
            changed = (s for s in at_stake if s.name in blocked or self._may_have_changed(s))
            breaks = tuple(stack.name for stack in changed if fails(stack))
        except (SpecError, NotConvergedError):
            return None
        if not breaks:
            return remedy
        verb = "fails" if len(breaks) == 1 else "fail"
        return Remedy(f"{remedy.text}; but then {listing(breaks, 4)} {verb}", remedy.edits, breaks)

    def _may_have_changed(self, stack: Stack) -> bool:
        """Shims, classes and the geometry of parts do not show in its terms."""
        is_plain = not (stack.fitting or stack.requirement.measure)
        return not is_plain or stack.terms != self.findings[stack.name].stack.terms


def _accepted_risk(goal: Goal, group: Group) -> Remedy | None:
    weakest = min(group, key=lambda each: each.equivalent_z or 0.0)
    z, rate = weakest.equivalent_z, weakest.defect_rate
    if weakest.requirement.risk.kind != "zero" or z is None or rate is None:
        return None

    def accepting(cpk: float) -> Remedy:
        words = f"accept a statistical risk of Cpk {cpk:g}, if the processes are controlled"
        edit = Edit(("requirements", goal.stated.name.value, "risk"), f"{{cpk: {cpk:g}}}")
        return Remedy(f"{words} (it has Cpk {z / 3:.2f}, {ppm(rate)})", (edit,))

    return goal.confirmed(accepting(cpk) for cpk in _USUAL_CPK if 3 * cpk <= z)
