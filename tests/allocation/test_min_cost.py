import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import norm

from tests.allocation.cost_specs import allocated, compiled, gap, refusal, risk_used
from tolspec.allocation import min_cost
from tolspec.analysis.best_estimate import best_defects
from tolspec.analysis.worst_case import true_range
from tolspec.numerics.executor import Serial
from tolspec.spec.diagnostics import SpecError

THREE_SIGMA = {"sigma": 3}


def power(b=1, **more):
    return {"cost": {"model": "power", "b": b} | more}


def exponential(b, k, **more):
    return {"cost": {"model": "exponential", "b": b, "k": k} | more}


def solved(dimensions, requirements, **more):
    return allocated(min_cost, compiled("min-cost", dimensions, requirements, **more))


FOUR = {"A": power(2), "B": power(), "C": power(), "D": power()}


@pytest.mark.parametrize(("risk", "p"), [("zero", 1), (THREE_SIGMA, 2)])
def test_reciprocal_costs_have_a_closed_form(risk, p):
    found = solved(FOUR, gap(FOUR, 0.15, risk))
    shares = np.array([2, 1, 1, 1]) ** (1 / (p + 1))
    expected = 0.15 * shares / np.linalg.norm(shares, p)
    details = found.details
    assert list(found.tolerances.values()) == pytest.approx(expected, rel=1e-9)
    assert details.cost == pytest.approx(np.sum([2, 1, 1, 1] / expected), rel=1e-9)
    assert details.prices["gap"] == pytest.approx(details.cost / 0.15, rel=1e-8)
    assert details.equal_tolerance == pytest.approx(0.15 / 4 ** (1 / p))
    assert details.saving == pytest.approx(5 / details.equal_tolerance - details.cost)
    assert np.linalg.norm(list(found.drawing.values()), p) <= 0.15 + 1e-12


def test_worst_case_and_statistical_requirements_share_a_dimension():
    parts = {
        "a": power(2, max=0.08),
        "b": power(1),
        "c": power(1, k=0.5),
        "d": power(0.5, k=2),
        "e": power(3),
    }
    requirements = {
        "fit": {"loop": {"a": 1, "b": -1, "c": -1}, "tolerance": 0.2},
        "flush": {"loop": {"b": 1, "d": -1, "e": 0.5}, "tolerance": 0.15, "risk": THREE_SIGMA},
    }
    found = solved(parts, requirements)
    assert found.details.cost == pytest.approx(102.76735, abs=1e-4)
    assert found.tolerances["b"] == pytest.approx(0.057425, abs=1e-5)
    assert found.details.bounds == {"a": "max"}


@pytest.mark.parametrize("seed", range(12))
def test_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    b, k, counts = rng.uniform(1, 5, 5), rng.uniform(0.5, 2, 5), rng.integers(1, 4, 5)
    is_power, most = rng.random(5) < 0.6, rng.uniform(0.3, 2, 5)
    a, limits = rng.uniform(-2, 2, (3, 5)), rng.uniform(2, 5, 3)
    laws = np.where(is_power, "power", "exponential")
    parts = {
        f"x{i}": {
            "count": int(counts[i]),
            "cost": {"model": laws[i], "a": 1, "b": b[i], "k": k[i], "min": 0.05, "max": most[i]},
        }
        for i in range(5)
    }
    requirements = {
        f"r{j}": {"loop": dict(zip(parts, a[j], strict=True)), "max": limits[j], "risk": risk}
        for j, risk in enumerate(["zero", {"sigma": 6}, {"cpk": 1.5}])
    }

    def room(t):
        sigmas = np.sqrt(a**2 @ (counts * t**2)) / 3
        return limits - [abs(a[0]) @ (counts * t), 6 * sigmas[1], 4.5 * sigmas[2]]

    reference = minimize(
        lambda t: np.log(counts @ (1 + b * np.where(is_power, t**-k, np.exp(-k * t)))),
        np.full(5, 0.1),
        bounds=[(0.05, high) for high in most],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    found = solved(parts, requirements)
    drawing = np.array(list(found.drawing.values()))
    assert found.details.cost == pytest.approx(math.exp(reference.fun), rel=1e-7)
    assert room(drawing).min() >= -1e-9
    assert ((drawing >= 0.05) & (drawing <= most)).all()


def test_fixed_and_set_dimensions_series_drift_and_unequal_limits():
    parts = {
        "v": power() | {"cp": 2, "mean": 0.01},
        "f": {"tolerance": 0.02, "fixed": True},
        "s": {"tolerance": 0.03},
    }
    risk = {"ppm": 500, "shift": 1.5}
    limits = {"loop": dict.fromkeys(parts, 1), "min": -0.3, "max": 0.35, "risk": risk, "series": 2}
    margins = np.array([0.32, 0.33]) - 0.04

    def rate(t):
        z = margins / math.sqrt(2 * ((t / 6) ** 2 + 0.01**2))
        return (norm.sf(z - 1.5) + norm.sf(z + 1.5)).sum() / 2

    expected = brentq(lambda t: rate(t) - 500e-6, 0.01, 1)
    assert solved(parts, {"gap": limits}).tolerances["v"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("shape", ["normal", "uniform"])
def test_a_price_is_what_wider_limits_save(shape):
    parts = FOUR | {"S": {"tolerance": 0.12, "distribution": shape}}

    def details(more):
        limits = {"min": -0.15 - more, "max": 0.17 + more, "risk": {"ppm": 1000}}
        return solved(parts, {"gap": {"loop": dict.fromkeys(parts, 1)} | limits}).details

    saved = (details(-0.001).cost - details(0.001).cost) / 0.002
    assert details(0).prices["gap"] == pytest.approx(saved, rel=0.01)


def test_repeated_and_slack_requirements_change_nothing():
    one = gap(FOUR, 0.2)
    alone = solved(FOUR, one).details
    found = solved(FOUR, one | {"twin": one["gap"], "slack": gap(FOUR, 0.2001)["gap"]}).details
    assert found.cost == pytest.approx(alone.cost, rel=1e-10)
    assert found.prices["slack"] == 0
    assert sum(found.prices.values()) == pytest.approx(alone.prices["gap"])


@pytest.mark.parametrize("risk", [THREE_SIGMA, {"ppm": 3}, {"sigma": 6}])
@pytest.mark.parametrize(
    "made", [{"distribution": "uniform"}, {"distribution": "triangular"}, {"screened": True}]
)
def test_exact_tails_spend_the_risk_of_the_real_distribution(made, risk):
    parts = {name: each | made for name, each in FOUR.items()}
    assembly = compiled("min-cost", parts, gap(parts, 0.15, risk))
    found = allocated(min_cost, assembly)
    assert 0.995 <= risk_used(assembly.with_tolerances(found.tolerances)) <= 1
    assert risk_used(found.assembly) <= 1


def test_one_uniform_part_may_overhang_by_the_allowed_share():
    parts = {"u": power() | {"distribution": "uniform"}}
    requirement = gap(parts, 0.1, {"ppm": 10_000})
    assert solved(parts, requirement).tolerances["u"] == pytest.approx(0.1 / 0.99, rel=1e-5)
    as_normal = solved(parts, requirement, tails="normal").tolerances["u"]
    assert as_normal == pytest.approx(0.1 * math.sqrt(3) / norm.isf(0.005))


def test_bounded_parts_leave_room_that_the_normal_budget_denies():
    parts = {"v": power(), "u": {"tolerance": 0.09, "distribution": "uniform"}}
    requirement = gap(parts, 0.1, {"sigma": 4})
    assert not solved(parts, requirement, tails="normal").feasible
    assert 0.995 <= risk_used(solved(parts, requirement, decimals=8).assembly) <= 1


def test_coupled_requirements_are_corrected_together():
    uniform = {"distribution": "uniform"}
    parts = {"a": power(9, max=0.08) | uniform, "b": power(), "c": power(2) | uniform}
    requirements = gap("ab", 0.1, {"sigma": 5}) | {"other": gap("bc", 0.06, {"ppm": 50})["gap"]}
    design = solved(parts, requirements, decimals=9).assembly
    assert all(0.995 <= risk_used(design, name) <= 1 for name in requirements)


@pytest.mark.parametrize("tails", ["exact", "normal"])
def test_a_curved_response_fits_at_its_true_worst_case(tails):
    parts = {"x": power() | {"nominal": 2}, "y": power() | {"nominal": 1}}
    assembly = compiled("min-cost", parts, {"q": {"response": "x / y", "max": 3}}, tails=tails)
    found = allocated(min_cost, assembly)
    x, y = found.tolerances.values()
    assert (2 + x) / (1 - y) == pytest.approx(3, rel=1e-6)
    assert true_range(found.assembly.stacks["q"]).fits(found.assembly.stacks["q"])


def test_a_simulated_design_passes_its_verdict_with_little_to_spare():
    parts = {"x": power() | {"nominal": 2}, "y": power() | {"nominal": 1}}
    requirement = {"q": {"response": "x / y", "max": 3, "risk": {"ppm": 5000}}}
    found = solved(parts, requirement, decimals=6)
    stack = found.assembly.stacks["q"]
    x, y = found.drawing.values()
    assert 0.97 <= norm.sf(1 / math.hypot(x / 3, y)) / 5000e-6 <= 1.005  # x − 3y is normal
    assert best_defects(stack, Serial()).verdict(stack.requirement.risk).passed


def test_a_limit_that_the_response_cannot_reach_limits_nothing():
    assembly = compiled("min-cost", {"x": power()}, {"q": {"response": "atan(x)", "max": 2}})
    with pytest.raises(SpecError, match="however wide") as refused:
        allocated(min_cost, assembly)
    assert str(assembly.requirements["q"].place) in str(refused.value)


def test_normal_tails_cannot_size_a_dimension_without_a_slope():
    ring = {"q": {"response": "hypot(x, y)", "max": 0.1, "risk": THREE_SIGMA}}
    assembly = compiled("min-cost", {"x": power(), "y": power()}, ring, tails="normal")
    assert "no first-order effect" in refusal(min_cost, assembly)


def test_rounding_hands_several_steps_to_one_part_past_a_group_that_does_not_fit():
    found = solved(FOUR, gap(FOUR, 0.15, {"ppm": 1}))
    room, steps = (3 * 0.15 / norm.isf(5e-7)) ** 2, np.arange(30, 80) / 1000
    _, a, b = min((2 / a + 3 / b, a, b) for a in steps for b in steps if a * a + 3 * b * b <= room)
    assert list(found.drawing.values()) == [a, b, b, b]
    assert not found.notices


@pytest.mark.parametrize(("decimals", "codes"), [(2, ["rounding"]), (3, [])])
def test_warns_only_of_rounding_that_costs_much(decimals, codes):
    parts = {"a": power(), "b": power()}
    found = solved(parts, gap(parts, 0.0785), decimals=decimals)
    assert [notice.code for notice in found.notices] == codes


def test_rounding_stays_within_bounds_that_lie_between_drawing_values():
    parts = {"a": power(1e-3, min=0.0125), "b": power(50, max=0.0309), "c": power()}
    assert solved(parts, gap(parts, 0.0995)).drawing == {"a": 0.0125, "b": 0.03, "c": 0.057}


def test_bounds_that_fill_the_limits_exactly_are_feasible():
    parts = {"a": power(min=0.1), "b": power(min=0.2)}
    found = solved(parts, gap(parts, 0.3))
    assert found.drawing == {"a": 0.1, "b": 0.2}
    assert found.details.equal_cost is None


@pytest.mark.parametrize(
    ("other", "risk", "words"),
    [
        (power(min=0.3), "zero", "0.1 mm beyond a limit"),
        (power(min=0.3), THREE_SIGMA, "22,750 ppm in one tail"),
        ({"tolerance": 0.2}, "zero", "leaves no room"),
        ({"tolerance": 0.2}, THREE_SIGMA, "1,350 ppm is allowed, which leaves no room"),
        ({"tolerance": 0.2, "fixed": True}, THREE_SIGMA, "leaves no room"),
    ],
)
def test_an_infeasible_problem_names_the_best_reachable(other, risk, words):
    found = solved({"a": power(), "b": other}, gap("ab", 0.2, risk))
    (obstacle,) = found.obstacles
    assert obstacle.requirement == "gap"
    assert words in obstacle.message
    assert found.details.to_dict()["cost"] is None


def test_an_exponential_cost_that_vanishes_asks_for_a_min():
    with pytest.raises(SpecError, match=r'"a" a tolerance of zero(.|\n)*`min`'):
        solved({"a": exponential(1, 1), "b": power()}, gap("ab", 0.1))


def test_warns_of_a_tolerance_outside_the_quoted_points():
    parts = {"a": {"cost": {"model": "points", "points": [[0.01, 8], [0.04, 2]]}}}
    assert not solved(parts, gap(parts, 0.02)).notices
    assert [n.code for n in solved(parts, gap(parts, 0.2)).notices] == ["cost-extrapolated"]


@pytest.mark.parametrize(
    ("b", "requirements", "top", "words"),
    [
        ({"sigma": 0.01}, gap("ab", 1), {}, "no cost of the kind"),
        (power(), gap("a", 1), {}, "feeds no requirement"),
        (power(), {"q": {"response": "a - b^2", "max": 1}}, {}, "no first-order effect"),
        (power(), gap("ab", 1, THREE_SIGMA, series=2, screen=0.6), {}, "allocation: screening"),
        (power(), gap("ab", 1, {"ppm": 600_000}), {}, "half of all"),
        (
            {"tolerance": 0.1},
            gap("ab", 1, THREE_SIGMA),
            {"correlations": [{"between": ["a", "b"], "rho": 0.5}]},
            '"a" is correlated',
        ),
    ],
)
def test_refusals(b, requirements, top, words):
    assembly = compiled("min-cost", {"a": power(), "b": b}, requirements, **top)
    assert words in refusal(min_cost, assembly)


def test_a_price_at_the_edge_of_a_bounded_part():
    parts = {"u": power() | {"distribution": "uniform"}}
    assert solved(parts, gap(parts, 0.1, {"sigma": 6})).details.prices["gap"] == pytest.approx(
        100, rel=1e-3
    )


def test_without_any_limit_a_dimension_takes_its_max():
    found = solved({"a": power(max=0.2)}, gap("a", 0.1, "any"))
    assert (found.drawing, found.details.prices) == ({"a": 0.2}, {})
