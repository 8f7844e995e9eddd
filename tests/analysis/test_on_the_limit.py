"""A value on its limit passes, and nothing further out does."""

import pytest

import tolspec
from tests.specs import gap, refusal, spec


def uniform(nominal, tolerance=1):
    return {"nominal": nominal, "tolerance": tolerance, "distribution": "uniform"}


@pytest.mark.parametrize(("nominal", "slope"), [(0, 1e9), (100, 1e9), (100, 1e13)])
def test_a_steep_middle_does_not_widen_the_limits(nominal, slope):
    parts = {"a": uniform(nominal), "b": uniform(nominal)}
    steps = (f"5*({x} - {nominal}) + 5*max(-1, min(1, {slope}*({x} - {nominal})))" for x in "ab")
    steep = {"response": f"200 + {' + '.join(steps)}", "min": 185, "max": 215}
    assert not gap(parts, steep)["passed"]
    assert gap(parts, steep | {"min": 180, "max": 220})["passed"]
    sampled = {"simulation": {"samples": 50_000}}
    rate = gap(parts, steep | {"risk": "any"}, **sampled)["defect_rate"]
    assert rate == pytest.approx(0.25, rel=0.03)
    two = steep | {"series": 2, "screen": 15, "min": 370, "max": 430, "risk": "any"}
    estimate = tolspec.run(spec(parts, two, **sampled)).requirements["gap"].estimate
    assert estimate.unit_reject_rate == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize(
    ("response", "limits", "least"),
    [
        ("exp(40*a)", [0, 2], 1),
        ("1e15*1e5*(a - 0.123)^2", [-1, 1], 0),
        ("1e9*a", [0, 2], 0),
        ("sqrt(a - 1)", [1, 2], 0),
    ],
)
def test_one_huge_end_does_not_excuse_the_other(response, limits, least):
    parts = {"a": {"limits": limits, "distribution": "uniform"}}
    assert gap(parts, {"response": response, "min": least})["passed"]
    assert not gap(parts, {"response": response, "min": least + 0.01})["passed"]


@pytest.mark.parametrize(
    ("response", "least", "most"),
    [
        ("a*b - 10000", -29.98, 30.02),
        ("max(a - 100, 0)*3", 0, 0.3),
        ("(a - b)^2", 0, 0.09),
        ("sin(a)^2 + cos(a)^2", 1, 1),
        ("a - b + (100.1 - 100)", -0.2, 0.4),
    ],
)
def test_a_response_on_its_limits_passes(response, least, most):
    parts = {"a": uniform(100, 0.1), "b": uniform(100, 0.2)}
    on_them = {"response": response, "min": least, "max": most}
    assert gap(parts, on_them)["passed"]
    assert gap(parts, on_them | {"risk": {"ppm": 1}})["defect_rate"] == 0
    assert not gap(parts, on_them | {"min": least - 1, "max": most - 1e-8})["passed"]


def test_samples_that_lie_on_a_limit_are_not_defects():
    parts = {"x": uniform(0), "c": uniform(100.1, 0), "d": uniform(100, 0)}
    assert 100.1 - 100 < 0.1
    found = gap(parts, {"response": "max(c - d, x)", "min": 0.1, "risk": {"ppm": 1}})
    assert found["defect_rate"] == 0


def test_huge_terms_that_cancel_are_not_forgiven_their_rounding():
    parts, loop = {"a": uniform(1e11, 0.1), "b": uniform(1e11, 0.1)}, {"loop": {"a": 1, "b": -1}}
    assert gap(parts, loop | {"tolerance": 0.2})["passed"]
    assert not gap(parts, loop | {"tolerance": 0.199})["passed"]


@pytest.mark.parametrize("response", ["sqrt((a + 1e15) - 1e15)", "a + 1e15"])
def test_a_response_that_drowns_in_rounding_is_refused(response):
    error = refusal(spec({"a": uniform(1, 0.1)}, {"response": response, "min": 0.96}))
    assert "drown" in str(error)
