import json
from dataclasses import fields, replace

import numpy as np
import pytest

from tolspec.allocation.registry import ALLOCATIONS
from tolspec.model.assembly import DrawingOptions, Image, ReportOptions
from tolspec.model.costs import Grade, RateCost, RepairCost, ToleranceCost
from tolspec.model.dimension import Cost, Exported, Frame, Kind, Marking, Origin, Process
from tolspec.model.distributions import Histogram
from tolspec.model.requirement import Risk
from tolspec.model.shape import Shape
from tolspec.model.stack import Simulation
from tolspec.numerics.executor import Serial
from tolspec.numerics.quality import study
from tolspec.pipeline.comparison import compare as module
from tolspec.pipeline.comparison.changes import find_changes
from tolspec.pipeline.comparison.compare import Version, compare
from tolspec.pipeline.run import compile_spec
from tolspec.report.diff import LONGEST_COMMENT, as_dict, as_markdown
from tolspec.spec.loader import load_text

PLAIN = """
tolspec: 1
name: Plain
units: mm
dimensions:
  A: {nominal: 10, tolerance: 0.1, cte: 12e-6}
  B: {nominal: 9, tolerance: 0.2}
  hole: {nominal: 6.6, tolerance: +0.2/0}
  bolt: {limits: [5.8, 6], fixed: true}
  where: {position: 0.2, mmc: hole}
  play: {shift: {hole: hole, fastener: bolt}}
requirements:
  gap: {loop: {A: 1, B: -1}, min: 0.6, max: 1.5}
  warm: {loop: {A: 1}, temperatures: [80]}
  edge: {loop: {B: 1, where: 1}, min: 8, risk: {sigma: 4}}
  slip: {loop: {B: 1, play: 1}}
"""
ALLOCATED = """
tolspec: 1
name: Allocated
units: mm
dimensions:
  A: {nominal: 10, cost: {model: power, b: 0.01}}
  B: {nominal: 9, cost: {model: power, b: 0.04}}
  C: {nominal: 8, cost: {model: power, b: 0.01}}
  D: {nominal: 5, cost: {model: power, b: 0.01}}
  F: {nominal: 0, tolerance: 0, fixed: true}
requirements:
  first: {loop: {A: 1, B: -1, F: 1}, min: 0.7}
  second: {loop: {B: 1, C: -1}, min: 0.7}
  apart: {loop: {D: 1}, min: 4.9}
"""
MECHANISM = """
tolspec: 1
name: Mechanism
units: mm
dimensions:
  a: {nominal: 3, tolerance: 0.01}
  c: {nominal: 5, tolerance: 0.01}
derived: {square: c^2, twice: 2 * a}
unknowns: {b: {guess: 4}}
equations: [a^2 + b^2 = square]
requirements:
  side: {response: b}
  other: {response: twice + c}
"""


def compiled(text, *overrides):
    return compile_spec(load_text(text, "t.yaml", overrides))


def changes(text, *overrides, before=()):
    return find_changes(compiled(text, *before).assembly, compiled(text, *overrides).assembly)


def compared(text, *overrides, before=()):
    old, new = (Version("t.yaml", compiled(text, *each)) for each in (before, overrides))
    return compare(old, new, Serial())


def brief(found):
    return [(each.name, each.aspect, each.old, each.new, each.reaches) for each in found]


def test_notation_and_order_are_no_change(monkeypatch):
    reworded = """
        # a comment
        units: mm
        name: Plain
        tolspec: 1
        requirements:
          slip: {loop: {play: 1.0, B: +1}}
          edge: {min: 8000 um, risk: {sigma: 4.0}, loop: {where: 1, B: 1}}
          warm: {loop: {A: 1}, temperatures: [80.0]}
          gap: {response: -B + A, min: 0.6, max: 1.5, risk: zero}
        dimensions:
          play: {shift: {fastener: bolt, hole: hole}}
          where: {position: 0.2, mmc: hole}
          bolt: {nominal: 5.9 ±0.1, fixed: true}
          hole: {nominal: 6.6, limits: [6.6, 6.8]}
          B: {limits: [8.8, 9.2], distribution: normal, count: 1}
          A: {nominal: 1 cm, tolerance: 1%, cte: 0.000012}
    """
    monkeypatch.delattr(module, "execute")
    old, new = (Version("t.yaml", compiled(text)) for text in (PLAIN, reworded))
    assert compare(old, new, Serial()).status == "unchanged"
    assert not changes(MECHANISM, "derived.square=(c ** 2.0)", "unknowns.b.guess=4.5")


@pytest.mark.parametrize("feature", ["hole", "bolt"])
def test_an_expansion_reaches_the_float_that_it_opens_when_warm(feature):
    before = ["dimensions.hole.cte=23e-6", "dimensions.bolt.cte=11e-6"]
    before += ["requirements.slip.temperatures=[20, 150]"]
    [found] = changes(PLAIN, *before, f"dimensions.{feature}.cte=40e-6", before=before)
    assert (found.name, found.aspect, found.reaches) == (feature, "expansion", ("slip@150",))


def test_a_correlation_reaches_a_requirement_through_the_shim_that_it_decides():
    shimmed = """
        tolspec: 2
        name: Shimmed
        units: mm
        dimensions:
          cavity: {nominal: 11.8, tolerance: 0.2}
          ring: {nominal: 10, tolerance: 0.1}
          cap: {nominal: 5, tolerance: 0.1}
          shim: {choose: {from: 1.5, to: 2.3, step: 0.05}, for: preload, tolerance: 0.005}
        requirements:
          preload: {loop: {shim: 1, ring: 1, cavity: -1}, min: 0.06, max: 0.14}
          height: {loop: {shim: 1, cap: 1}}
          lid: {loop: {cap: 1}}
    """
    found = compared(shimmed, "correlations=[{between: [cavity, ring], rho: 0.7}]")
    moved = [o.name for o in found.outcomes if o.new.estimate.sigma < 0.9 * o.old.estimate.sigma]
    assert moved == ["height"]
    assert [change.reaches for change in found.changes] == [("preload", "height")]


GRADE = Grade("fine", 1.0, 0.1, None, Shape())
OTHER_VALUES = {
    "kind": Kind.FIXED,
    "shape": Shape("uniform"),
    "repaired": "parabolic",
    "model": RateCost(1.0, 1.0, 1.0, 1.0),
    "grades": (GRADE,),
    "study": study([1.0, 2.0, 4.0, 3.0, 2.5], None),
    "marking": Marking(prefix="R"),
    "features": ("B",),
    "frame": Frame("top", ("A",)),
    "datums": ("A",),
    "report": ReportOptions(image=Image("a.png", "png", b"")),
    "exported": Exported("Size.1", "diameter", "Ø5", "±0.1", "mm"),
    "sensitivities": {"A": 1.0, "B": -1.0000001},
    "formula": "A - 2 * B",
    "risk": Risk("any"),
    "method": "rss",
    "points": ((1.0, 2.0), (2.0, 1.0)),
    "beta": (2.0, 3.0),
    "sorted_out": (-0.01, 0.01),
    "measured": Histogram.through(np.array([1.0, 2.0, 4.0])),
}


def each_field_changed(item, *, but=(), **others):
    """A field of a type that this does not know fails here, until someone has thought about it."""
    is_tuple = isinstance(item, tuple)
    for name in item._fields if is_tuple else [each.name for each in fields(item)]:
        if name in ("place", *but):
            continue
        value = getattr(item, name)
        if name in OTHER_VALUES | others:
            other = (OTHER_VALUES | others)[name]
        elif isinstance(value, bool):
            other = not value
        elif isinstance(value, str):
            other = value + "x"
        else:
            other = 0.5 if value in (None, float("inf")) else value + 1
        yield name, item._replace(**{name: other}) if is_tuple else replace(item, **{name: other})


def test_no_field_changes_unnoticed():
    base = compiled(PLAIN).assembly
    part, gap = base.dimensions["A"], base.requirements["gap"]

    def check(old, place, **options):
        for name, new in each_field_changed(old, **options):
            assert find_changes(place(old), place(new)), f"{type(old).__name__}.{name}"

    def with_part(**values):
        return base.with_dimensions([replace(part, **values)])

    # The name is the key, and the file that holds a dimension is no part of it.
    groups = ("limits", "process", "cost", "origin")
    check(part, lambda d: base.with_dimensions([d]), but=("name", *groups))
    check(part.limits, lambda each: with_part(limits=each), but=("decimals",))
    check(
        part.limits, lambda each: with_part(kind=Kind.VARIABLE, limits=each), but=("plus", "minus")
    )
    check(part.process, lambda each: with_part(process=each))
    check(part.cost, lambda each: with_part(cost=each))
    check(
        part.origin,
        lambda each: with_part(origin=each),
        but=("included", "keys", "typed", "members"),
    )
    check(Marking(), lambda each: with_part(origin=Origin(each)))
    check(Shape("triangular"), lambda each: with_part(process=Process(shape=each)), but=("beta",))
    check(Shape("beta"), lambda each: with_part(process=Process(shape=each)), but=("peak",))
    check(GRADE, lambda grade: with_part(cost=Cost(grades=(grade,))), cost=2.0)
    for cost in (ToleranceCost("power", 1, 1, 1), RepairCost(1, 1, 1), OTHER_VALUES["model"]):
        check(cost, lambda each: with_part(cost=Cost(each)), beta=2.0)

    # A formula and its compiled response change only together, with the sensitivities.
    check(gap, base.with_requirement, but=("name", "formula", "response", "floats", "measure"))
    curved = compiled(PLAIN, "requirements.gap={response: A * B}").assembly.requirements["gap"]
    check(curved, base.with_requirement, but=("name", "response", "floats", "measure"))
    check(Risk("ppm", 1), lambda risk: base.with_requirement(replace(gap, risk=risk)), kind="cpk")

    for method in ALLOCATIONS.values():
        check(method.options(), lambda options: replace(base, allocation=options))
    check(Simulation(), lambda options: replace(base, simulation=options))
    check(DrawingOptions(), lambda options: replace(base, drawing=options))
    walked = ("dimensions", "requirements", "allocation", "simulation", "drawing")
    check(
        base,
        lambda assembly: assembly,
        but=(*walked, "overrides", "digest", "notices", "fitting"),
        correlations={("A", "B"): 0.5},
        meta={"revision": "B"},
        definitions=("x = A",),
    )


def test_a_change_too_small_to_show_gets_more_digits():
    found = changes(
        PLAIN, "dimensions.B.sigma=0.012345679", before=["dimensions.B.sigma=0.012345678"]
    )
    assert (found[0].old, found[0].new) == ("0.012345678 mm", "0.012345679 mm")


def test_a_hole_reaches_through_bonus_and_float():
    assert brief(changes(PLAIN, "dimensions.hole.tolerance=+0.3/0")) == [
        ("hole", "tolerance", "+0.2/0 mm", "+0.3/0 mm", ("edge", "slip")),
        ("where", "tolerance with bonus", "±0.2 mm", "±0.25 mm", ("edge",)),
        ("play", "float", "±0.5 mm", "±0.55 mm", ("slip",)),
    ]
    assert changes(PLAIN, "dimensions.hole.nominal=7")[0].reaches == ("slip",)


def test_what_a_change_reaches():
    assert brief(changes(PLAIN, "dimensions.A.cte=23e-6")) == [
        ("A", "expansion", "12 ppm/K", "23 ppm/K", ("warm@80",))
    ]
    assert brief(changes(PLAIN, "dimensions.A.label=Shaft")) == [("A", "label", "", "Shaft", ())]
    assert brief(changes(PLAIN, "correlations=[{between: [B, A], rho: 0.5}]")) == [
        ("A and B", "correlation", "0", "0.5", ("gap",))
    ]
    assert brief(changes(MECHANISM, "derived.square=c^2 + 1")) == [
        ("square", "formula", "square = c^2", "square = c^2 + 1", ("side",))
    ]


def test_another_branch_of_a_mechanism_is_a_change():
    assert brief(changes(MECHANISM, "unknowns.b.guess=-4")) == [
        ("side", "nominal value", "4", "−4", ("side",))
    ]


def test_an_allocation_carries_a_change_further():
    found = compared(ALLOCATED, "dimensions.F.tolerance=0.2")
    (change,) = found.changes
    assert (change.reaches, change.reaches_by_allocation) == (("first",), ("second",))
    assert [move.name for move in found.moves] == ["A", "B", "C"]
    # With b/t, a chain of width w costs (Σ√b)²/w; at first A and C are alike and act as one.
    assert found.costs[0] == pytest.approx((0.02**0.5 + 0.2) ** 2 / 0.3 + 0.1, rel=1e-4)
    assert found.costs[1] > found.costs[0]
    assert not found.has_new_failure


@pytest.mark.parametrize(
    ("key", "old", "new", "loosens"),
    [
        ("min", 0.6, 0.5, True),
        ("min", 0.6, 0.7, False),
        ("max", 1.5, 1.6, True),
        ("max", 1.5, 1.4, False),
        ("risk", "zero", "{sigma: 6}", True),
        ("risk", "{sigma: 6}", "zero", False),
        ("risk", "{ppm: 5}", "any", True),
        ("risk", "any", "{ppm: 5}", False),
        ("risk", "{sigma: 4}", "{cpk: 1.33}", True),
        ("risk", "{sigma: 3}", "{cpk: 1}", False),
        ("risk", "{ppm: 2000}", "{sigma: 3}", True),  # 1,350 on each side
        ("risk", "{ppm: 3000}", "{sigma: 3}", False),
        ("risk", "{ppm: 5, shift: 1.5}", "{ppm: 5}", True),
    ],
)
def test_asking_less_is_pointed_out(key, old, new, loosens):
    path = f"requirements.gap.{key}"
    (change,) = changes(PLAIN, f"{path}={new}", before=[f"{path}={old}"])
    assert change.loosens is loosens


def test_only_a_new_failure_counts():
    tight, tighter = "requirements.gap.min=0.8", "requirements.gap.min=0.9"
    assert compared(PLAIN, tight).new_failures == ["gap"]
    assert compared(PLAIN, "requirements.more={loop: {A: 1}, max: 10}").new_failures == ["more"]
    still = compared(PLAIN, tighter, before=[tight])
    assert not still.has_new_failure
    assert "✗ FAIL, as before** | gap | −0.100 → −0.200 mm" in as_markdown([still])
    hidden = compared(PLAIN, before=[tight])
    assert not hidden.has_new_failure
    assert "gap: min 0.8 → 0.6 mm; it failed before" in as_markdown([hidden])
    dropped = compared(PLAIN, before=["requirements.more={loop: {A: 1}, max: 10}"])
    assert "more: removed; it failed before" in as_markdown([dropped])


def test_an_allocation_that_is_newly_infeasible():
    found = compared(ALLOCATED, "dimensions.F.tolerance=0.4")
    assert found.is_newly_infeasible
    assert json.loads(json.dumps(as_dict(found), allow_nan=False))["new"]["cost"] is None
    again = compared(ALLOCATED, "dimensions.F.tolerance=0.5", before=["dimensions.F.tolerance=0.4"])
    assert not again.has_new_failure


def test_a_comment_is_bounded_and_starts_with_the_failures():
    wordy = compared(PLAIN, f"dimensions.A.label='@team <b>| {'ü' * 5000}'")
    failing = replace(compared(PLAIN, "requirements.gap.min=0.8"), name="last.yaml")
    text = as_markdown([wordy] * 500 + [failing])
    assert len(text.encode()) <= LONGEST_COMMENT
    assert text.index("## last.yaml") < text.index("## t.yaml")
    assert "more did not fit" in text
    assert "@team" not in text
    assert "<b>" not in text
