"""Chooses what each requirement's remedies must achieve, and which kinds to try."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from tolspec.allocation.by_sigma import SigmaDetails
from tolspec.allocation.method import Allocation, Details
from tolspec.analysis.estimate import Verdict
from tolspec.model.assembly import Assembly
from tolspec.model.dimension import Kind
from tolspec.model.figures import ppm
from tolspec.model.stack import Stack
from tolspec.pipeline.advice import nominals, remedies
from tolspec.pipeline.advice.goal import Goal, meeting_its_risk
from tolspec.pipeline.result import Finding

_MAKEABLE_Z = 3  # from here on a process holds its limits, and a statistical risk is worth a look


@dataclass(frozen=True)
class Adviser:
    given: Assembly  # before any allocation
    allocations: Mapping[str, Allocation[Details]]
    adopted: Allocation[Details] | None
    findings: Mapping[str, Finding]

    def advice(self, troubled: Collection[str]) -> dict[str, tuple[str, ...]]:
        """A requirement's temperatures share their remedies, which must suit them all."""
        groups: dict[str, list[Finding]] = defaultdict(list)
        for finding in self.findings.values():
            groups[finding.requirement.stem].append(finding)
        advice = {}
        for group in groups.values():
            if names := [each.stack.name for each in group if each.stack.name in troubled]:
                advice.update(dict.fromkeys(names, tuple(self._for_group(group))))
        return advice

    def _for_group(self, group: list[Finding]) -> Iterator[str]:
        worst = min(group, key=lambda each: each.headroom or 0)
        stack, is_failing = worst.stack, not worst.verdict.passed
        allocation = self.adopted if stack.variable_terms else None
        if worst.verdict is Verdict.UNDECIDED:
            yield "simulate more samples with --samples, or leave a little more margin"
        elif allocation and not (is_failing and allocation.feasible):
            yield from self._for_allocation(group, allocation)
        elif allocation and not stack.requirement.risk.is_statistical:
            yield from self._by_worst_case(group)  # more margin would only be shared out again
            yield from _accept_a_risk(worst)
        else:
            yield from self._for_failure(group)
            yield from _accept_a_risk(worst)

    def _for_allocation(
        self, group: list[Finding], allocation: Allocation[Details]
    ) -> Iterator[str]:
        details = allocation.details
        if not isinstance(details, SigmaDetails):
            # Mending a nearest miss made of perfect parts would leave nothing to allocate.
            if all(term.dimension.half_width for term in group[0].stack.variable_terms):
                yield from self._for_failure(group)
            return
        stacks = tuple(self.given.stacks[each.stack.name] for each in group)
        risk = meeting_its_risk(stacks, self.findings)
        is_at_risk = stacks[0].requirement.risk.is_statistical

        def producible(z: float) -> Goal:
            def holds(trial: Stack) -> bool:
                is_short = details.budgeting(trial, z).shortfall
                return not is_short and (not is_at_risk or risk.holds(trial))

            return replace(risk, holds=holds)

        goal = self.given.allocation.sigma
        makeable, ideal = producible(min(goal, _MAKEABLE_Z)), producible(goal)
        if not makeable.is_met and (centring := nominals.centring(makeable, self.given)):
            words, change = centring
            if makeable.after(change).is_met and not ideal.after(change).is_met:
                yield f"{words}, which gives parts that can be made, though not to {goal:g}σ"
        yield from self._remedies(ideal, remedies.finer_processes)

    def _by_worst_case(self, group: list[Finding]) -> Iterator[str]:
        switch, worst_case = 'set "allocation: worst-case"', self.allocations.get("worst-case")
        if worst_case and worst_case.feasible:
            yield switch
        elif worst_case:
            changes = self._for_allocation(group, worst_case)
            yield from (f"{switch}, and {change}" for change in changes)

    def _for_failure(self, group: list[Finding]) -> Iterator[str]:
        stacks = tuple(_as_if_unscreened(each.stack) for each in group)
        found = list(
            self._remedies(meeting_its_risk(stacks, self.findings), remedies.tighter_parts)
        )
        if not found and any(each.estimate.defects.undefined.value for each in group):
            found = ["move the nominals away from where it is undefined, or tighten the tolerances"]
        yield from found

    def _remedies(self, goal: Goal, refine: Callable[[Goal], Iterator[str]]) -> Iterator[str]:
        if goal.is_met:
            return
        if goal.stack.requirement.screen is not None:  # it moves with a nominal, and hides parts
            found = list(remedies.narrower_screen(goal))
        elif move := nominals.least_move(goal, self.given):
            found = [move, *refine(goal)]
        elif centring := nominals.centring(goal, self.given):
            words, change = centring
            found = [f"{words}, and {each}" for each in refine(goal.after(change))]
        else:
            found = list(refine(goal))
        for each in (*found, *remedies.wider_limits(goal)):
            yield each if goal.is_sure else f"{each}, approximately"


def _as_if_unscreened(stack: Stack) -> Stack:
    """An allocated limit moves with the margin, so no remedy may count on where it cuts."""
    parts = (term.dimension for term in stack.terms_of(Kind.VARIABLE))
    return stack.with_dimensions(
        part.with_process(screened=False) for part in parts if part.process.screened
    )


def _accept_a_risk(finding: Finding) -> Iterator[str]:
    z, rate = finding.equivalent_z, finding.defect_rate
    if finding.requirement.risk.kind == "zero" and z and z >= _MAKEABLE_Z and rate is not None:
        figures = f"Cpk {z / 3:.2f}, {ppm(rate)}"
        yield f'accept a statistical "risk", if the processes are controlled ({figures})'
