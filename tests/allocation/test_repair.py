import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, ndtri

from tests.allocation.cost_specs import allocated, compiled, gap, refusal, risk_used
from tolspec.allocation import repair
from tolspec.spec.diagnostics import SpecError

SHAPES = ["uniform", "parabolic", "normal"]
THREE_SIGMA = {"sigma": 3}


def reworked(beta, alpha, cost, shape="uniform", **more):
    model = {"model": "repair", "alpha": alpha, "repair": cost, "repaired": shape}
    return {"cost": model | ({"beta": beta} if beta else {})} | more


def solved(dimensions, requirements, tails="normal", **more):
    return allocated(repair, compiled("repair", dimensions, requirements, tails=tails, **more))


def kept(u, shape):
    """Yamakawa, eqs. 21 and 23."""
    q, phi = ndtr(-u), np.exp(-u * u / 2) / np.sqrt(2 * np.pi)
    if shape == "normal":
        return 1 - 2 * u * phi / (1 - 2 * q)
    return 1 - 2 * u * phi + q * ({"uniform": 2 / 3, "parabolic": 1.2}[shape] * u * u - 2)


def example(shape):
    return {
        "a": reworked(2e-4, 1, 1.8, shape),
        "b": reworked(0.01, 0.5, 1.5, shape),
        "c": reworked(1e-4, 1, 0.8, shape),
    }


EXAMPLE_GAP = gap("abc", 0.1, {"ppm": 2700}, loop={"a": 1, "b": -1, "c": -0.5})


@pytest.mark.parametrize(
    ("shape", "cost"), [("uniform", 1.006614), ("parabolic", 1.013396), ("normal", 0.996406)]
)
def test_three_shapes_of_repaired_parts(shape, cost):
    found = solved(example(shape), EXAMPLE_GAP)
    assert found.details.cost == pytest.approx(cost, abs=2e-6)
    for part in found.assembly.variables:
        u = part.half_width / part.process.sigma
        assert part.sigma**2 == pytest.approx(part.process.sigma**2 * kept(u, shape))
    assert found.assembly.stacks["gap"].sigma <= 0.1 / -ndtri(0.00135)


@pytest.mark.parametrize("seed", range(12))
def test_no_start_of_a_general_solver_does_better(seed):
    rng = np.random.default_rng(seed)
    shape, highest = SHAPES[seed % 3], [0.2, 0.6, 0.9, 0.8][seed % 4]
    beta, alpha, price = rng.uniform(0.5, 2, 3), rng.uniform(0.1, 1, 3), rng.uniform(0.5, 6, 3)
    a = rng.uniform(0.2, 1, (1 + seed % 2, 3))
    parts = {f"x{i}": reworked(beta[i], alpha[i], price[i], shape) for i in range(3)}
    requirements = {
        f"r{j}": gap(parts, 3, THREE_SIGMA, loop=dict(zip(parts, row, strict=True)))["gap"]
        for j, row in enumerate(a)
    }
    lowest = -ndtri(highest / 2)

    def cost(x):  # the logarithms of the accepted variances, then each u
        return beta @ (kept(x[3:], shape) / np.exp(x[:3])) ** alpha + 2 * price @ ndtr(-x[3:])

    runs = [
        minimize(
            cost,
            [-1, -1, -1, *start],
            bounds=[(-9, 5)] * 3 + [(lowest, 6)] * 3,
            constraints={"type": "ineq", "fun": lambda x: 1 - a**2 @ np.exp(x[:3])},
            options={"ftol": 1e-12, "maxiter": 200},
        )
        for start in itertools.product([lowest, 2.5], repeat=3)
    ]
    found = solved(parts, requirements, options={"max_repair_rate": highest})
    assert found.details.cost == pytest.approx(min(r.fun for r in runs if r.success), rel=1e-6)
    assert all(risk_used(found.assembly, name) <= 1 + 1e-7 for name in requirements)


@pytest.mark.parametrize("price", [0.7, 0.85, 0.89, 0.9, 0.91, 0.95, 1.2])
def test_one_part_against_a_fine_grid_across_the_jump_between_optima(price):
    u = np.linspace(-ndtri(0.45), 6, 200_001)
    parts = {"a": reworked(1, 0.3, price)}
    costs = kept(u, "uniform") ** 0.3 + price * 2 * ndtr(-u)
    found = solved(parts, gap(parts, 3, THREE_SIGMA), options={"max_repair_rate": 0.9})
    assert found.details.cost == pytest.approx(costs.min(), rel=1e-8)


def test_a_part_with_one_process_is_inspected_just_enough():
    parts = {"a": reworked(None, 1, 2, sigma=0.1, count=4)}
    found = solved(parts, gap(parts, 0.54, THREE_SIGMA))
    u = found.tolerances["a"] / 0.1
    assert kept(u, "uniform") == pytest.approx(0.81)
    assert found.details.cost == pytest.approx(4 * 2 * 2 * ndtr(-u))
    assert found.assembly.dimensions["a"].process.sigma == 0.1


def test_says_which_bounds_bind_and_rounds_within_them():
    parts = {
        "cheap": reworked(2e-4, 1, 0.05),
        "single": reworked(None, 1, 0.01, sigma=0.02),
        "idle": reworked(None, 1, 1, sigma=0.0101),
    }
    found = solved(parts, gap(["cheap", "single"], 0.1, THREE_SIGMA))
    at_most = "max_repair_rate"
    assert found.details.bounds == {"cheap": at_most, "single": at_most, "idle": "six_sigma"}
    assert found.details.reject_rates["cheap"] == pytest.approx(0.2)
    assert [notice.code for notice in found.notices] == ["bound-binds"] * 3
    assert all(
        -ndtri(0.1) - 1e-9 <= d.half_width / d.process.sigma <= 6 for d in found.assembly.variables
    )
    assert found.assembly.stacks["gap"].sigma <= 0.1 / 3


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("risk", [{"ppm": 2700}, {"sigma": 5}])
def test_exact_tails_spend_the_risk(shape, risk):
    requirement = {"gap": EXAMPLE_GAP["gap"] | {"risk": risk}}
    assert (
        0.995 <= risk_used(solved(example(shape), requirement, "exact", decimals=8).assembly) <= 1
    )


def test_a_price_is_what_wider_limits_save():
    def details(limit):
        return solved(example("uniform"), gap("abc", limit, THREE_SIGMA)).details

    saved = (details(0.09999).cost - details(0.10001).cost) / 2e-5
    assert details(0.1).prices["gap"] == pytest.approx(saved, rel=1e-5)


def test_one_process_may_be_too_coarse():
    parts = {"a": reworked(None, 1, 2, sigma=0.1)}
    (obstacle,) = solved(parts, gap(parts, 0.1, THREE_SIGMA), "exact").obstacles
    assert "the most repair allowed" in obstacle.message


@pytest.mark.parametrize(
    ("part", "risk", "words"),
    [
        (reworked(1, 1, 1), "zero", "takes a statistical risk"),
        (reworked(1, 1, 1, distribution="uniform"), THREE_SIGMA, "normal process"),
        (reworked(1, 1, 1, mean=0.1), THREE_SIGMA, "centred process"),
        (reworked(1, 1, 1), "any", "nothing limits"),
    ],
)
def test_refusals(part, risk, words):
    assert words in refusal(repair, compiled("repair", {"a": part}, gap("a", 1, risk)))


@pytest.mark.parametrize("highest", [1e-8, 0.2, 0.99])
def test_nearly_free_repairs_go_as_far_as_allowed(highest):
    parts, u = {"a": reworked(1e-4, 1, 1e-9)}, -ndtri(highest / 2)
    found = solved(parts, gap(parts, 0.1, THREE_SIGMA), options={"max_repair_rate": highest})
    assert found.details.limits["a"] == pytest.approx(u)
    assert found.details.cost == pytest.approx(0.09 * kept(u, "uniform") + 1e-9 * highest)


def test_exact_tails_against_a_general_solver_on_a_numerical_convolution():
    beta, alpha, price = np.array([[2e-4, 0.01], [1, 0.5], [1.8, 0.3]])
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def rate(sigma, u):
        """Twice P(a + b > 0.1): the density of b, times the tail of a."""
        t, q = sigma * u, ndtr(-u)
        low = min(0.1 - t[0], t[1] * (1 - 1e-6))
        b = low + (t[1] - low) * (nodes + 1) / 2
        density = np.exp(-((b / sigma[1]) ** 2) / 2) / sigma[1] / np.sqrt(2 * np.pi) + q[1] / t[1]
        beyond = ndtr((b - 0.1) / sigma[0]) - q[0] + q[0] * (t[0] + b - 0.1) / t[0]
        return (t[1] - low) * weights @ (density * beyond)

    def cost(x):  # both u, and the ratio of the tolerances
        unit = np.array([1, x[2]]) / (1 + x[2]) / x[:2]
        sigma = unit * brentq(lambda size: rate(unit * size, x[:2]) - 1e-4, 0.1 + 1e-6, 0.125)
        return beta @ sigma ** (-2 * alpha) + 2 * price @ ndtr(-x[:2])

    reference = minimize(cost, [2, 2, 1], bounds=[(-ndtri(0.1), 3)] * 2 + [(0.4, 2)])
    parts = {name: reworked(beta[i], alpha[i], price[i]) for i, name in enumerate("ab")}
    found = solved(parts, gap(parts, 0.1, {"ppm": 100}), "exact", decimals=7)
    assert found.details.cost == pytest.approx(reference.fun, rel=1e-4)
    assert 0.98 <= risk_used(found.assembly) <= 1


def test_a_design_that_only_rounding_spoils_asks_for_more_decimals():
    """At 20 % rework the one process needs ±0.01525, and ±0.016 varies too much."""
    parts = {"a": reworked(None, 1, 2, sigma=0.0119)}
    requirement = gap(parts, 0.0245, THREE_SIGMA)
    with pytest.raises(SpecError, match="raise `decimals`"):
        solved(parts, requirement)
    drawn = solved(parts, requirement, decimals=4).drawing["a"]
    assert drawn >= 0.01525
    assert 3 * 0.0119 * np.sqrt(kept(drawn / 0.0119, "uniform")) <= 0.0245
