"""A method that is written in this one file is accepted, planned, run, serialised and reported."""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass

import jsonschema
import pytest

import tolspec
from tests.specs import ROOT
from tolspec.allocation.method import Allocation, AllocationMethod
from tolspec.allocation.registry import ALLOCATIONS, allocation_schema
from tolspec.analysis.method import AnalysisMethod, Answer
from tolspec.analysis.registry import ANALYSES
from tolspec.document.blocks import Heading, Paragraph, Working
from tolspec.model.assembly import AllocationOptions, option
from tolspec.numerics.errors import NotConvergedError
from tolspec.pipeline.comparison.changes import find_changes
from tolspec.pipeline.run import compile_spec
from tolspec.report.formats import render
from tolspec.spec.diagnostics import Diagnostic
from tolspec.spec.loader import load_text


@dataclass(frozen=True)
class EqualOptions(AllocationOptions):
    reserve: float = option(0.0, "The share of the margin to keep.", type="number", maximum=0.9)


@dataclass(frozen=True)
class Equal:
    share: float

    def to_dict(self):
        return asdict(self)


def share_equally(assembly, executor):
    (stack,) = assembly.stacks.values()
    share = stack.margin * (1 - EqualOptions.of(assembly).reserve) / len(assembly.variables)
    tolerances = {part.name: share for part in assembly.variables}
    drawn = assembly.with_tolerances(tolerances)
    return Allocation("equal", drawn, Equal(share), tolerances, tolerances)


def needs_one_requirement(assembly):
    if len(assembly.requirements) > 1:
        yield Diagnostic(assembly.allocation.place, "equal takes one requirement")


EQUAL = AllocationMethod(
    "equal",
    "every part gets the same",
    share_equally,
    options=EqualOptions,
    lacks=needs_one_requirement,
    section=lambda found: [Heading(3, "Equal shares"), Paragraph(f"Each is {found.details.share}")],
    workings=lambda found, stack: [Working("Share", "P / n", f"{stack.margin} / 2")],
)


@dataclass(frozen=True)
class Widest:
    name: str


WIDEST = AnalysisMethod(
    "widest",
    "the dimension with the widest tolerance",
    lambda stack: Widest(max(stack.terms, key=lambda term: term.reach).name),
    lacks=lambda stack: ["it has one dimension"] if len(stack.terms) == 1 else [],
    answers=lambda found, stack, ruler: [Answer("Widest part", found.name)],
    workings=lambda found, stack: [Working("Widest", "largest a·t", found.name)],
)

SPEC = """\
tolspec: 1
name: Toy
units: mm
dimensions: {a: {nominal: 8, sigma: 0.01}, b: {nominal: 4, sigma: 0.02}}
requirements:
  gap: {loop: {a: 1, b: -2}, tolerance: 0.5, risk: any}
allocation: {method: equal, reserve: 0.5}
"""
SECOND = "requirements.other={loop: {a: 1}}"


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ALLOCATIONS, EQUAL.name, EQUAL)
    monkeypatch.setitem(ANALYSES, WIDEST.name, WIDEST)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "toy.yaml").write_text(SPEC, encoding="utf-8")
    return tmp_path / "toy.yaml"


def compiled(*overrides):
    return compile_spec(load_text(SPEC, "toy.yaml", overrides))


def steps(*overrides):
    planned = (step for step in compiled(*overrides).plan.steps if step.stage != "round")
    return {(step.method, step.requirement): (step.runs, step.reason) for step in planned}


def test_its_options_are_typed_and_checked():
    assert compiled().assembly.allocation == EqualOptions("equal", reserve=0.5)
    assert compiled("allocation=equal").assembly.allocation == EqualOptions("equal")
    jsonschema.validate({"method": "equal", "reserve": 0.5}, allocation_schema())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reserve: 0.5", "reserve: 2", '7:38: "reserve" must be at most 0.9'),
        ("reserve: 0.5", "tails: exact", '7:29: unknown key "tails" for the equal method'),
        ("method: equal", "method: rss", '7:27: unknown key "reserve" for the rss method'),
        ("method: equal", "method: equl", 'did you mean "equal"'),
    ],
)
def test_a_bad_option_is_refused_at_its_place(old, new, message):
    with pytest.raises(tolspec.SpecError, match=message):
        compile_spec(load_text(SPEC.replace(old, new), "toy.yaml"))


def test_it_is_planned():
    adopted = "adopted, because the spec asks for it: every part gets the same"
    assert steps()["equal", ""] == (True, adopted)
    assert steps()["widest", "gap"] == (True, WIDEST.summary)
    assert steps("allocation=rss")["equal", ""] == (False, 'runs only with "allocation: equal"')
    assert steps("allocation=rss", SECOND)["widest", "other"] == (False, "it has one dimension")
    with pytest.raises(tolspec.SpecError, match="equal takes one requirement"):
        compiled(SECOND)


def test_it_is_kept_from_a_shimmed_requirement_unless_it_knows_of_shims():
    shimmed = "dimensions.a={choose: [7.9, 8, 8.1]}", "requirements.gap.target=0", "allocation=rss"
    runs, reason = steps(*shimmed)["widest", "gap"]
    assert not runs
    assert "shimmed or matched" in reason


def test_it_is_run_serialised_and_reported(path):
    result = tolspec.run(path)
    plain = json.loads(json.dumps(result.to_dict()))
    assert plain["adopted"] == "equal"
    assert plain["allocations"]["equal"]["share"] == 0.125
    assert plain["dimensions"]["a"]["upper"] == 8.125
    assert plain["requirements"]["gap"]["analyses"]["widest"] == {"name": "b"}
    report = render(result, "toy", ["md"])["toy.md"].decode()
    for words in ("Equal shares", "Each is 0.125", "P / n", "| Widest part | b |", "largest a·t"):
        assert words in report
    assert "From process sigma, side by side" in report


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("allocation.reserve=0.25", [("reserve", "0.5", "0.25")]),
        ("allocation=rss", [("method", "equal", "rss"), ("reserve", "0.5", "0")]),
    ],
)
def test_the_diff_names_its_options(override, expected):
    changes = find_changes(compiled().assembly, compiled(override).assembly)
    assert [(change.aspect, change.old, change.new) for change in changes] == expected


@pytest.mark.parametrize(
    ("error", "seen"),
    [
        (NotConvergedError("no answer"), tolspec.SpecError),
        (ValueError("a bug"), ValueError),
        (ZeroDivisionError("a bug"), ZeroDivisionError),
    ],
)
def test_only_an_error_raised_for_the_purpose_is_a_refusal(monkeypatch, path, error, seen):
    def fail(assembly, executor):
        raise error

    monkeypatch.setitem(ALLOCATIONS, "equal", AllocationMethod("equal", "", fail, EqualOptions))
    with pytest.raises(seen, match=str(error)):
        tolspec.run(path)


def test_a_method_is_loaded_only_when_it_is_used():
    script = "import sys, tolspec; tolspec.run(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, ROOT / "specs" / "pump-least-cost.yaml"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    methods = {
        name.split(".")[2]
        for name in loaded
        if name.startswith("tolspec.allocation.") and name.endswith(".method")
    }
    assert methods == {"method", "min_cost"}
