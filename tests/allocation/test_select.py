import itertools
import subprocess
import sys

import numpy as np
import pytest

from tests.allocation.cost_specs import allocated, compiled, gap, refusal, risk_used
from tolspec.allocation import select
from tolspec.allocation.select import search as grade_search
from tolspec.analysis.worst_case import true_range
from tolspec.pipeline.callouts import callout_text


def graded(*offers, **more):
    grades = [{"name": f"g{i}", "tolerance": t, "cost": cost} for i, (t, cost) in enumerate(offers)]
    return {"grades": grades} | more


def solved(dimensions, requirements, **more):
    return allocated(select, compiled("select", dimensions, requirements, **more))


def by_brute_force(assembly):
    def passes(choice):
        design = assembly.with_dimensions(d.with_grade(grade) for d, grade in choice)
        return all(
            risk_used(design, stack.name) <= 1
            if stack.requirement.risk.is_statistical
            else true_range(stack).fits(stack)
            for stack in design.stacks.values()
        )

    def cost(choice):
        return sum(d.count * grade.cost for d, grade in choice)

    choices = itertools.product(*([(d, g) for g in d.cost.grades] for d in assembly.variables))
    return next((cost(choice) for choice in sorted(choices, key=cost) if passes(choice)), None)


def random_assembly(seed, size, shapes):
    rng = np.random.default_rng(seed)
    parts = {"set": {"tolerance": 0.02, "distribution": rng.choice(shapes)}}
    for i in range(size):
        offers = zip(
            sorted(rng.uniform(0.01, 0.1, 3)), sorted(rng.uniform(1, 9, 3))[::-1], strict=True
        )
        parts[f"x{i}"] = graded(*offers, count=int(rng.integers(1, 3)))
        for grade in parts[f"x{i}"]["grades"]:
            grade["distribution"] = rng.choice(shapes)
    loop = dict(zip(parts, rng.uniform(0.5, 1.5, size + 1), strict=True))
    requirements = gap(parts, rng.uniform(0.1, 0.14) * size**0.5, {"ppm": 300}, loop=loop)
    return compiled("select", parts, requirements | {"fit": gap(["x0", "x1"], 0.2)["gap"]})


THREE = {
    "a": graded((0.02, 9), (0.04, 5), (0.08, 3)),
    "b": graded((0.01, 7), (0.03, 4), (0.06, 2)),
    "c": graded((0.02, 6), (0.05, 3)),
}


def test_a_choice_may_use_the_budget_exactly_but_not_a_hair_more():
    found = solved(THREE, gap(THREE, 0.12))
    assert found.drawing == {"a": 0.04, "b": 0.03, "c": 0.05}
    assert (found.details.cost, found.details.proven) == (12, True)
    assert solved(THREE, gap(THREE, 0.12 - 1e-9)).details.cost == 15


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("size", "shapes"), [(5, ["normal"]), (3, ["normal", "uniform"])])
def test_matches_brute_force(seed, size, shapes):
    assembly = random_assembly(seed, size, shapes)
    details = allocated(select, assembly).details
    assert details.cost == pytest.approx(by_brute_force(assembly))
    assert details.proven


@pytest.mark.parametrize("seed", range(3))
def test_the_integer_program_alone_finds_the_same_choice(seed, monkeypatch):
    monkeypatch.setattr(grade_search, "_FEW_CHOICES", 0)
    assembly = random_assembly(seed, 3, ["normal", "uniform"])
    assert allocated(select, assembly).details.cost == pytest.approx(by_brute_force(assembly))


def test_says_so_when_it_runs_out_of_trials(monkeypatch):
    monkeypatch.setattr(grade_search, "_TRIALS", 1)
    found = allocated(select, random_assembly(0, 6, ["uniform"]))
    assert risk_used(found.assembly) <= 1
    assert not found.details.proven
    assert [notice.code for notice in found.notices] == ["unproven"]


def test_bounded_grades_pass_where_normal_tails_would_not():
    parts = {name: each | {"distribution": "uniform"} for name, each in THREE.items()}
    requirement = gap(parts, 0.12, {"sigma": 6})
    assert solved(parts, requirement).details.cost == 12
    assert solved(parts, requirement, tails="normal").details.cost == 22


def test_a_curved_response_is_held_to_its_true_range():
    parts = {name: graded((0.1, 5), (0.2, 2), (0.3, 1), nominal=1) for name in "xy"}
    assembly = compiled("select", parts, {"q": {"response": "x / y", "max": 1.45}})
    assert allocated(select, assembly).details.cost == by_brute_force(assembly) == 6


def test_only_an_implied_tolerance_is_rounded():
    parts = {"a": graded((0.0125, 1)), "b": {"grades": [{"name": "g", "sigma": 0.0041, "cost": 1}]}}
    assert solved(parts, gap(parts, 0.1)).drawing == {"a": 0.0125, "b": 0.013}
    assert solved(parts, gap(parts, 0.025)).drawing == {"a": 0.0125, "b": 0.012}


def test_an_infeasible_problem_names_the_best_reachable():
    (obstacle,) = solved(THREE, gap(THREE, 0.04)).obstacles
    assert "−0.05 to 0.05 mm, which is 0.01 mm beyond" in obstacle.message


FIT = {
    "hole": graded(("H7", 5), ("H9", 2), nominal=25),
    "shaft": graded(("g6", 5), ("f7", 2), ("h6", 4), nominal=25),
}


def clearance(least, most):
    return {"gap": {"loop": {"hole": 1, "shaft": -1}, "min": least, "max": most}}


def test_chooses_between_iso_classes():
    """At 25 mm, H7 is +21/0 µm and f7 is −20/−41 µm."""
    found = solved(FIT, clearance(0.005, 0.07))
    assert (found.details.cost, found.details.proven) == (7, True)
    assert found.tolerances == pytest.approx({"hole": 0.0105, "shaft": 0.0105})
    texts = [callout_text(d, statistical=False, arithmetic=None) for d in found.assembly.variables]
    assert texts == ["25 H7 (+0.021/0)", "25 f7 (−0.020/−0.041)"]


def test_a_fit_may_touch_both_limits():
    assert solved(FIT, clearance(0, 0.034)).details.grades == {"hole": "g0", "shaft": "g2"}


def test_takes_a_general_tolerance_as_a_grade():
    parts = {"a": graded(("ISO 2768-f", 3), ("ISO 2768-m", 2), ("ISO 2768-c", 1), nominal=25)}
    (part,) = solved(parts, gap(parts, 0.3)).assembly.variables
    assert callout_text(part, statistical=False, arithmetic=None) == "25 ±0.2 (ISO 2768-m)"


def test_the_nearest_miss_need_not_be_the_finest():
    (obstacle,) = solved(FIT, clearance(0.022, 0.07)).obstacles
    assert "0.02 to 0.062 mm, which is 0.002 mm beyond" in obstacle.message


def uneven_assembly(seed, risk, size=4, shape="normal", response=None):
    rng = np.random.default_rng(seed)
    parts = {"set": {"nominal": 1, "tolerance": "+0.03/-0.01"}}
    for i in range(size):
        widths = np.sort(rng.uniform(0.01, 0.08, 3))
        zones = zip(widths * rng.choice([-1.5, -1, 0, 1, 1.5], 3), widths, strict=True)
        tolerances = [f"{middle + half:+.4f}/{middle - half:+.4f}" for middle, half in zones]
        offers = zip(tolerances, sorted(rng.uniform(1, 9, 3))[::-1], strict=True)
        count = 1 if response else int(rng.integers(1, 3))
        parts[f"x{i}"] = graded(*offers, nominal=1, count=count, distribution=shape)
    loop = dict(zip(parts, rng.choice([-1, 0.5, 1], size + 1), strict=True))
    measure = {"response": response} if response else {"loop": loop}
    width = rng.uniform(0.1, 0.2) * (1.7 if risk == "zero" else 1)
    return compiled("select", parts, {"gap": measure | {"tolerance": width, "risk": risk}})


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "how",
    [
        {"risk": "zero"},
        {"risk": {"sigma": 3}},
        {"risk": {"ppm": 500}},
        {"risk": {"ppm": 9000, "shift": 1.5}},
        {"risk": {"ppm": 500}, "size": 3, "shape": "uniform"},
        {"risk": "zero", "size": 3, "response": "set * x0^2 * x1 / x2"},
    ],
)
def test_unequal_grades_match_brute_force(seed, how):
    assembly = uneven_assembly(seed, **how)
    details = allocated(select, assembly).details
    assert details.cost == pytest.approx(by_brute_force(assembly))
    assert details.proven


@pytest.mark.parametrize("seed", range(4))
def test_unequal_grades_need_no_list_of_choices(seed, monkeypatch):
    monkeypatch.setattr(grade_search, "_FEW_CHOICES", 0)
    assembly = uneven_assembly(seed, {"ppm": 500})
    details = allocated(select, assembly).details
    assert (details.cost, details.proven) == (pytest.approx(by_brute_force(assembly)), True)


def test_a_curved_response_is_linearised_where_the_grades_put_it():
    parts = {"x": graded(("+0.6/+0.4", 1), nominal=1)}
    stack = solved(parts, {"q": {"response": "x^2", "max": 2.57}}).assembly.stacks["q"]
    assert (stack.middle, stack.terms[0].sensitivity) == pytest.approx((2.25, 3))
    assert not solved(parts, {"q": {"response": "x^2", "max": 2.55}}).feasible


def test_refuses_a_dimension_without_grades():
    assembly = compiled("select", THREE | {"d": {"sigma": 0.01}}, gap("abcd", 1))
    assert '"d" has no tolerance' in refusal(select, assembly)


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library by its POSIX name")
def test_what_the_solver_prints_from_c_never_reaches_standard_output():
    script = (
        "import ctypes\nfrom tolspec.numerics.solvers.choice import _silenced\n"
        "with _silenced(): ctypes.CDLL(None).puts(b'noise')\nprint('result')"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "result\n"
