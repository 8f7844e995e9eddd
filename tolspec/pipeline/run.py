"""Compiles a loaded spec and runs its plan."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from tolspec.allocation.method import Allocation, Details
from tolspec.allocation.registry import allocate
from tolspec.analysis.estimate import Verdict
from tolspec.compiler.assemble import lower
from tolspec.compiler.plan import Plan, make_plan
from tolspec.design import Design
from tolspec.model.assembly import Assembly, Notice
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.pipeline import notices
from tolspec.pipeline.drawing import draw
from tolspec.pipeline.judge import judge
from tolspec.pipeline.result import Finding, Remedy, Result
from tolspec.pipeline.together import overall_yield
from tolspec.progress import step
from tolspec.reading.reader import read_design
from tolspec.spec.diagnostics import Diagnostic, Place, SpecError
from tolspec.spec.loader import Spec


class Program(NamedTuple):
    """A compiled spec. It refers to no file, so it can run on any machine."""

    design: Design
    assembly: Assembly
    plan: Plan


def compile_spec(spec: Spec) -> Program:
    return compile_design(read_design(spec))


def compile_design(design: Design) -> Program:
    assembly = lower(design)
    return Program(design, assembly, make_plan(assembly))


def execute(program: Program, executor: Executor, *, advise: bool = True) -> Result:
    assembly, plan = program.assembly, program.plan
    allocations = {}
    for name in plan.allocations:
        with (
            step(f"Allocating by {name}"),
            _refusing(f"allocate by {name}", assembly.allocation.place),
        ):
            allocations[name] = allocate(name, assembly, executor)
    adopted = allocations[plan.adopted] if plan.adopted else None
    allocated = adopted.assembly if adopted else assembly

    findings = {}
    blocked = {obstacle.requirement for obstacle in adopted.obstacles} if adopted else set()
    for name, methods in plan.analyses.items():
        with (
            step(f"Analysing {name}"),
            _refusing(f'analyse "{name}"', allocated.requirements[name].place),
        ):
            finding = judge(allocated.stacks[name], methods, executor)
        findings[name] = replace(finding, verdict=Verdict.FAIL) if name in blocked else finding

    on_advice = _advise(program, allocations, findings, executor) if advise else []
    drawing, on_drawing = draw(assembly, findings, adopted)
    warnings = list(assembly.notices)
    if adopted:
        warnings += notices.on_ignored_keys(assembly, adopted)
        warnings += notices.on_allocation(adopted, findings)
    for finding in findings.values():
        warnings += notices.on_finding(finding)
    warnings += [*notices.on_parts(allocated), *on_drawing, *on_advice]
    result = Result(allocated, plan.adopted, allocations, findings, drawing, tuple(warnings))
    with _refusing("count the yield", program.design.name.place):
        if result.feasible:
            result = replace(result, overall=overall_yield(allocated, findings, executor))
        if allocated.fitting:
            from tolspec.pipeline.fitting import with_fitting

            result = with_fitting(result, executor)
    return result


def _advise(
    program: Program,
    allocations: Mapping[str, Allocation[Details]],
    findings: dict[str, Finding],
    executor: Executor,
) -> list[Notice]:
    """Adds remedies to the findings. Trouble in that never costs the result, nor is it hidden."""
    adopted = allocations[program.plan.adopted] if program.plan.adopted else None
    troubled = {name for name, finding in findings.items() if not finding.verdict.passed}
    troubled.update(adopted.shortfalls if adopted else ())
    if not troubled:
        return []
    from tolspec.pipeline.advice import adviser  # a sound design's run does without it

    search = adviser.Adviser(
        program.design, program.assembly, allocations, adopted, dict(findings), executor
    )
    faults = []
    for rank, group in enumerate(adviser.troubled_groups(findings, troubled)):
        requirement, hints = group[0].requirement, tuple(adviser.hints(group))
        remedies: tuple[Remedy, ...] = ()
        try:
            with step(f"Looking for remedies for {requirement.stem}"):
                if rank < adviser.MOST_ADVISED:
                    remedies = search.remedies(group)
                else:
                    hints = (f"mend the {adviser.MOST_ADVISED} worst requirements, and run again",)
        except NotConvergedError:
            pass
        except Exception as error:
            if os.environ.get("TOLSPEC_DEBUG"):
                raise
            message = (
                f"the search for remedies for {requirement.stem} met a fault in tolspec "
                f"({error!r}); the result stands, and we would like to see this spec"
            )
            faults.append(Notice("no-advice", message, requirement.place))
        for name in troubled.intersection(each.stack.name for each in group):
            findings[name] = replace(findings[name], remedies=remedies, hints=hints)
    return faults


@contextmanager
def _refusing(task: str, place: Place) -> Iterator[None]:
    """A figure that cannot be computed to its stated accuracy is refused. Other errors are bugs."""
    try:
        yield
    except NotConvergedError as error:
        raise SpecError(Diagnostic(place, f"cannot {task}: {error}")) from None
