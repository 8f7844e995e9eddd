"""Optima whose proportions differ from those of the tangent and the normal model."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.stats import norm

from tests.allocation.cost_specs import allocated, compiled, gap, risk_used
from tolspec.allocation import min_cost

UNIFORM = {"distribution": "uniform"}


def power(b=1, **more):
    return {"cost": {"model": "power", "b": b}} | more


def solved(dimensions, requirements, **more):
    return allocated(min_cost, compiled("min-cost", dimensions, requirements, **more))


def least(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-10}).fun


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize(
    ("response", "nominals", "limits", "y_for", "widest"),
    [
        ("x / y", (1, 2), {"max": 1}, lambda x, _: 1 - x, 1),
        ("x * y", (1, 1), {"max": 3}, lambda x, m: m / (1 + x) - 1, 2),
        ("x * y", (0, 0), {"max": 0.01}, None, None),
        (
            "(exp(5*x) - 1)/5 + y",
            (0, 0),
            {"max": 0.5},
            lambda x, m: m - math.expm1(5 * x) / 5,
            0.25,
        ),
        ("hypot(x, y)", (0, 0), {"max": 0.06}, lambda x, m: math.sqrt(m * m - x * x), 0.06),
        ("y + x^2", (0, 0), {"max": 1}, lambda x, m: m - x * x, 1),
        ("y * cos(x)", (0, 100), {"min": 99.8}, lambda x, m: 100 - m / math.cos(x), 0.063),
        ("sqrt(y - x)", (1, 2), {"max": 9}, lambda x, _: 1 - x, 1),
    ],
)
def test_a_curved_worst_case_against_a_search_along_its_boundary(
    response, nominals, limits, y_for, widest
):
    (limit,) = limits.values()
    parts = {"x": power(nominal=nominals[0]), "y": power(4, nominal=nominals[1])}
    found = solved(parts, {"q": {"response": response} | limits})
    expected = least(lambda x: 1 / x + 4 / y_for(x, limit), 0, widest) if y_for else 40
    assert found.details.cost == pytest.approx(expected, rel=2e-6)
    assert "unproven" not in codes(found)


def test_each_branch_of_a_max_gets_its_own_room():
    parts = {"x": power(), "y": power(3), "z": power(0.2)}
    found = solved(parts, {"q": {"response": "max(x, y - 0.002, 2 * z)", "max": 0.06}})
    assert found.drawing == {"x": 0.06, "y": 0.062, "z": 0.03}
    assert found.details.prices["q"] == pytest.approx(3 / 0.062**2 + 1.4 / 0.06**2, rel=1e-4)


def test_a_response_that_lets_one_tolerance_run_away_is_not_claimed_the_cheapest():
    found = solved({"x": power(), "y": power(3)}, {"q": {"response": "min(x, y)", "max": 0.1}})
    assert min(found.tolerances.values()) == pytest.approx(0.1, rel=1e-6)
    assert codes(found) == ["unproven"]


def test_a_price_on_a_curved_worst_case():
    parts = {"x": power(nominal=1), "y": power(4, nominal=2)}
    found = solved(parts, {"q": {"response": "x / y", "max": 1}})
    assert found.details.prices["q"] == pytest.approx(12, rel=1e-5)  # of (1 + 2√m)² / (2m − 1)


@pytest.mark.parametrize("seed", range(6))
def test_coupled_curved_requirements_against_a_general_solver_on_the_corners(seed):
    rng = np.random.default_rng(seed)
    b, nominals = rng.uniform(0.2, 5, 4), rng.uniform(1, 2, 4)
    responses = {
        "a * b / c": lambda a, b, c, _: a * b / c,
        "hypot(b, d) + c^2": lambda _, b, c, d: np.hypot(b, d) + c**2,
    }
    limits = [f(*nominals) * rng.uniform([0.6, 1.2], [0.8, 1.5]) for f in responses.values()]
    corners = np.array(list(itertools.product([-1, 1], repeat=4)))

    def room(log_t):
        values = [f(*(nominals + corners * np.exp(log_t)).T) for f in responses.values()]
        return np.ravel([(v - lo, hi - v) for v, (lo, hi) in zip(values, limits, strict=True)])

    reference = minimize(
        lambda log_t: np.log(b @ np.exp(-log_t)),
        np.full(4, -3.0),
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12},
    )
    parts = {name: power(b[i], nominal=nominals[i]) for i, name in enumerate("abcd")}
    requirements = {
        f"r{j}": {"response": text, "min": low, "max": high}
        for j, (text, (low, high)) in enumerate(zip(responses, limits, strict=True))
    }
    found = solved(parts, requirements)
    assert found.details.cost == pytest.approx(math.exp(reference.fun), rel=2e-6)


def test_a_simulated_ring_is_sized_and_not_claimed_the_cheapest():
    ring = {"q": {"response": "hypot(x, y)", "max": 0.06, "risk": {"ppm": 5000}}}
    found = solved({"x": power(), "y": power()}, ring, decimals=5)
    rayleigh = 3 * 0.06 / math.sqrt(-2 * math.log(5000e-6))
    assert list(found.tolerances.values()) == pytest.approx([rayleigh] * 2, rel=5e-3)
    assert codes(found) == ["unproven"]


@pytest.mark.parametrize("ppm", [0.001, 1, 2700])
def test_two_uniform_parts_against_the_corner_of_their_rectangle(ppm):
    parts = {"a": power(20) | UNIFORM, "b": power() | UNIFORM}
    found = solved(parts, gap(parts, 0.1, {"ppm": ppm}), decimals=9)

    def cost(ratio):  # the rate is (a + b − 0.1)² / 4ab
        a = 0.1 / (1 + ratio - 2 * math.sqrt(ppm * 1e-6 * ratio))
        return (20 + 1 / ratio) / a

    assert found.details.cost == pytest.approx(least(cost, 0.05, 1), rel=3e-5)
    assert found.details.cost < solved(parts, gap(parts, 0.1)).details.cost
    assert 0.98 <= risk_used(found.assembly) <= 1
    assert not found.notices


def test_a_uniform_and_a_normal_part_against_their_closed_form():
    def rate(a, b):
        z = (0.2 + np.array([-a, a])) / (b / 3)
        near, far = norm.pdf(z) - z * norm.sf(z)
        return (near - far) * b / 3 / a

    parts = {"a": power() | UNIFORM, "b": power()}
    expected = least(lambda a: 1 / a + 1 / brentq(lambda b: rate(a, b) - 1e-6, 1e-3, 1), 0.02, 0.18)
    found = solved(parts, gap(parts, 0.2, {"ppm": 1}))
    assert found.details.cost == pytest.approx(expected, rel=3e-5)
    assert found.details.saving > 0


def test_a_stack_too_large_to_refine_still_beats_its_worst_case_and_says_it_is_unproven():
    parts = {f"x{i}": power(1e-6) | UNIFORM for i in range(62)} | {"big": power(100) | UNIFORM}
    found = solved(parts, gap(parts, 1, {"ppm": 1}), decimals=7)
    assert found.details.cost <= (10 + 62e-3) ** 2
    assert risk_used(found.assembly) <= 1
    assert codes(found) == ["unproven"]


def test_a_simulated_design_of_bounded_parts_beats_the_simple_designs():
    parts = {"x": power(20, nominal=10) | UNIFORM, "y": power(nominal=10) | UNIFORM}

    def details(risk):
        return solved(parts, {"q": {"response": "x * y / 10", "max": 10.1, "risk": risk}}).details

    found = details({"ppm": 1000})
    assert found.cost <= min(details("zero").cost, found.equal_cost)
