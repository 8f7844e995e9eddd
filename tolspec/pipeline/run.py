"""Compiles a loaded spec and runs its plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.analysis.estimate import Verdict
from tolspec.compiler.assemble import lower
from tolspec.compiler.plan import Plan, make_plan
from tolspec.design import Design
from tolspec.model.assembly import Assembly
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Executor
from tolspec.pipeline import notices
from tolspec.pipeline.drawing import draw
from tolspec.pipeline.judge import judge
from tolspec.pipeline.result import Result
from tolspec.progress import step
from tolspec.reading import read_design
from tolspec.spec.diagnostics import Diagnostic, Place, SpecError
from tolspec.spec.loader import Spec


@dataclass(frozen=True)
class Program:
    """A compiled spec. It refers to no file, so it can run on any machine."""

    design: Design
    assembly: Assembly
    plan: Plan


def compile_spec(spec: Spec) -> Program:
    return compile_design(read_design(spec))


def compile_design(design: Design) -> Program:
    assembly = lower(design)
    return Program(design, assembly, make_plan(assembly))


def execute(program: Program, executor: Executor) -> Result:
    assembly, plan = program.assembly, program.plan
    allocations = {}
    for name in plan.allocations:
        with (
            step(f"Allocating by {name}"),
            _refusing(f"allocate by {name}", assembly.allocation.place),
        ):
            allocations[name] = ALLOCATIONS[name].allocate(assembly, executor)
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

    troubled = {name for name, finding in findings.items() if not finding.verdict.passed}
    troubled.update(adopted.shortfalls if adopted else ())
    if troubled:
        from tolspec.pipeline.advice.adviser import Adviser  # a sound design's run does without it

        with (
            step("Looking for remedies"),
            _refusing("work out what to change", allocated.requirements[min(troubled)].place),
        ):
            advice = Adviser(assembly, allocations, adopted, findings).advice(troubled)
        findings |= {name: replace(findings[name], advice=each) for name, each in advice.items()}

    drawing, on_drawing = draw(assembly, findings, adopted)
    warnings = list(assembly.notices)
    if adopted:
        warnings += notices.on_ignored_keys(assembly, adopted)
        warnings += notices.on_allocation(adopted, findings)
    for finding in findings.values():
        warnings += notices.on_finding(finding)
    warnings += [*notices.on_parts(allocated), *on_drawing]
    return Result(allocated, plan.adopted, allocations, findings, drawing, tuple(warnings))


@contextmanager
def _refusing(task: str, place: Place) -> Iterator[None]:
    """A figure that cannot be computed to its stated accuracy is refused. Other errors are bugs."""
    try:
        yield
    except NotConvergedError as error:
        raise SpecError(Diagnostic(place, f"cannot {task}: {error}")) from None
