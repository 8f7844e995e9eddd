import math
from itertools import product

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq
from scipy.signal import fftconvolve
from scipy.special import ndtr

from tests.allocation.cost_specs import allocated, risk_used
from tests.specs import assemble
from tolspec.allocation import screening
from tolspec.analysis import exact
from tolspec.analysis.best_estimate import best_defects
from tolspec.analysis.worst_case import true_range
from tolspec.numerics.executor import Serial
from tolspec.spec.loader import load_text

RISKS = [
    {"ppm": 100},
    {"sigma": 3},
    {"cpk": 1.33},
    {"ppm": 500, "shift": 1.5},
    {"ppm": 50, "inflate": 1.33},
    "zero",
]


def graded(*grades, **more):
    rows = [{"name": f"g{i}", "sigma": s, "cost": c} for i, (s, c) in enumerate(grades)]
    return {"nominal": 0, "grades": rows} | more


def spec_of(dimensions, requirement, **options):
    loop = dict.fromkeys(dimensions, 1)
    return {
        "tolspec": 1,
        "name": "Units",
        "units": "mm",
        "dimensions": dimensions,
        "requirements": {
            "sum": ({} if "response" in requirement else {"loop": loop}) | requirement
        },
        "allocation": {"method": "screening"} | options,
    }


def compiled(spec):
    return assemble(load_text(yaml.safe_dump(spec, sort_keys=False), "units.yaml"))


def allocate(spec):
    return allocated(screening, compiled(spec))


def two_parts(**requirement):
    dimensions = {"A": graded((0.4, 9), (1, 3), (3, 1)), "B": graded((0.3, 4), (2, 1))}
    return dimensions, {"series": 10, "tolerance": 6, "risk": {"ppm": 100}} | requirement


def random_spec(seed):
    rng = np.random.default_rng(seed)
    dimensions = {}
    for name in "ABCD"[: rng.integers(2, 5)]:
        sigmas = np.sort(rng.uniform(0.1, 2, 3))
        costs = rng.uniform(0.5, 1.5, 3) / sigmas**0.7
        dimensions[name] = graded(*np.c_[sigmas, costs].tolist(), count=int(rng.integers(1, 3)))
        for grade in dimensions[name]["grades"] * (seed % 2):
            grade["salvage"] = float(rng.uniform(-0.5, 1))
    if rng.random() < 0.5:
        dimensions["S"] = {"nominal": 0, "tolerance": 1, "mean": float(rng.uniform(-1, 1))}
    if rng.random() < 0.5:
        dimensions["F"] = {"nominal": 0, "tolerance": float(rng.uniform(0.05, 0.8)), "fixed": True}
    limits = {"min": -float(rng.uniform(4, 20)), "max": float(rng.uniform(4, 20))}
    limits.pop(str(rng.choice(["min", "max", "neither"])), None)
    requirement = limits | {
        "loop": {name: float(rng.choice([-1, 0.5, 1])) for name in dimensions},
        "series": int(rng.integers(1, 25)),
        "risk": RISKS[seed // 2 % len(RISKS)],
    }
    fixed_cost, test_cost, salvage = rng.uniform([0, 0, -0.3], [5, 1, 0.9]).tolist()
    options = {"fixed_cost": fixed_cost, "test_cost": test_cost, "salvage": salvage}
    return spec_of(dimensions, requirement, tails="normal", **options)


def cut_normal(mean, sigma, b):
    low, high = (-b - mean) / sigma, (b - mean) / sigma
    share = ndtr(high) - ndtr(low) if mean > 0 else ndtr(-low) - ndtr(-high)
    at_low, at_high = (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) / share for z in (low, high))
    variance = 1 + low * at_low - high * at_high - (at_low - at_high) ** 2
    return share, mean + sigma * (at_low - at_high), sigma * np.sqrt(variance)


def widest_limit(requirement, mean, sigma, fixed):
    n, risk = requirement["series"], requirement["risk"]
    sides = [(s, requirement[key]) for s, key in ((-1, "min"), (1, "max")) if key in requirement]
    if risk == "zero":
        return min(abs(limit) for _, limit in sides) / n

    def excess(b):
        tails = []
        for side, limit in sides:
            _, centre, spread = cut_normal(mean + side * fixed, sigma, b)
            z = side * (limit - n * centre) / (math.sqrt(n) * spread * risk.get("inflate", 1))
            tails.append((ndtr(-z - risk.get("shift", 0)) + ndtr(-z + risk.get("shift", 0))) / 2)
        if "ppm" in risk:
            return sum(tails) - risk["ppm"] * 1e-6
        return np.max(tails, axis=0) - ndtr(-risk.get("sigma", 3 * risk.get("cpk", 0)))

    grid = np.geomspace(0.02, 100, 200)
    last = np.flatnonzero(excess(grid) <= 0)[-1]
    return math.inf if last == 199 else brentq(excess, grid[last], grid[last + 1], xtol=1e-13)


def brute_force(spec):
    """The real cost of every combination of grades, straight from the formula."""
    dimensions, requirement, options = (
        spec["dimensions"],
        spec["requirements"]["sum"],
        spec["allocation"],
    )
    a, names = requirement["loop"], [name for name in dimensions if "grades" in dimensions[name]]
    mean = a["S"] * dimensions["S"]["mean"] if "S" in a else 0
    fixed = abs(a["F"]) * dimensions["F"]["tolerance"] if "F" in a else 0
    costs = {}
    for grades in product(*(dimensions[name]["grades"] for name in names)):
        variance, parts, salvage = (a.get("S", 0) / 3) ** 2, 0, 0
        for name, grade in zip(names, grades, strict=True):
            count = dimensions[name].get("count", 1)
            variance += count * (a[name] * grade["sigma"]) ** 2
            parts += count * grade["cost"]
            salvage += count * grade["cost"] * grade.get("salvage", options["salvage"])
        b = widest_limit(requirement, mean, math.sqrt(variance), fixed)
        cost = options["fixed_cost"] + parts
        if math.isfinite(b):
            share = min(cut_normal(mean + s * fixed, math.sqrt(variance), b)[0] for s in (-1, 1))
            cost = (cost + options["test_cost"] - salvage) / share + salvage
        costs[tuple(grade["name"] for grade in grades)] = cost
    return costs


@pytest.mark.parametrize("seed", range(48))
def test_finds_the_cheapest_of_all_combinations(seed):
    spec = random_spec(seed)
    costs, details = brute_force(spec), allocate(spec).details
    assert details.best.cost == pytest.approx(min(costs.values()), rel=1e-7)
    for point in details.frontier:
        assert point.real_cost == pytest.approx(costs[tuple(point.grades.values())], rel=1e-7)
    spec["requirements"]["sum"]["risk"] = "zero"
    assert details.zero_risk.cost == pytest.approx(min(brute_force(spec).values()), rel=1e-7)


def test_a_dearer_and_coarser_grade_can_win_by_its_salvage():
    part = graded((2, 10), (2.1, 11))
    part["grades"][1]["salvage"] = 0.9
    details = allocate(spec_of({"A": part}, two_parts()[1])).details
    assert [point.grades for point in details.frontier] == [{"A": "g0"}]
    assert details.best.grades == {"A": "g1"}


@pytest.mark.parametrize("seed", range(12))
def test_exact_tails_pass_the_verdict_and_spend_the_risk(seed):
    spec = random_spec(seed)
    spec["allocation"]["tails"] = "exact"
    spec["requirements"]["sum"]["series"] += 5
    allocation = allocate(spec)
    stack, best = allocation.assembly.stacks["sum"], allocation.details.best
    risk = stack.requirement.risk
    assert best.reject_rate == pytest.approx(exact.estimate(stack).unit_reject_rate or 0, abs=1e-3)
    if not risk.is_statistical:
        assert true_range(stack).fits(stack)
        return
    assert best_defects(stack, Serial()).verdict(risk).passed
    if best.reject_limit is not None:
        spec["requirements"]["sum"]["screen"] = best.reject_limit
        unrounded = allocation.assembly.with_requirement(compiled(spec).requirements["sum"])
        rate = best_defects(unrounded.stacks["sum"], Serial()).judged(risk).value
        assert 0.995 * risk.allowed <= rate <= risk.allowed


def gridded_cost(first, second, n, limit, allowed):
    """Two parts' real cost at no salvage and a fixed cost of 1, by plain convolution."""
    step = 0.002
    edges = step * (np.arange(-4000, 4002) - 0.5)
    masses = [
        np.diff(
            np.clip(edges / (g["sigma"] * math.sqrt(12)) + 0.5, 0, 1)
            if g.get("distribution") == "uniform"
            else ndtr(edges / g["sigma"])
        )
        for g in (first, second)
    ]
    unit = fftconvolve(*masses, mode="same")

    def kept(b):
        cells = np.abs(np.arange(-4000, 4001))
        return (unit * np.clip(b / step - cells + 0.5, 0, 1))[cells <= b / step + 1]

    def excess(b):
        size = n * (kept(b).size - 1) + 1
        total = np.fft.irfft(np.fft.rfft(kept(b) / kept(b).sum(), 2**16) ** n)[:size]
        beyond = np.clip(np.abs(np.arange(size) - size // 2) - limit / step + 0.5, 0, 1)
        return total @ beyond - allowed

    return (1 + first["cost"] + second["cost"]) / kept(brentq(excess, 0.3, 3, xtol=1e-6)).sum()


def test_exact_tails_rank_by_the_real_distribution():
    """The uniform grade has the lower sigma and cost, but fewer of its units pass."""
    a, b = graded((1.5, 4), (1.55, 4.1), (0.9, 8)), graded((0.3, 1), (0.8, 0.5))
    a["grades"][0]["distribution"] = "uniform"
    requirement = {"series": 6, "tolerance": 3.5, "risk": {"ppm": 200}}
    costs = {
        (first["name"], second["name"]): gridded_cost(first, second, 6, 3.5, 200e-6)
        for first, second in product(a["grades"], b["grades"])
    }
    normal, real = (
        allocate(spec_of({"A": a, "B": b}, requirement, fixed_cost=1, tails=tails)).details.best
        for tails in ("normal", "exact")
    )
    assert normal.grades["A"] == "g0"
    assert tuple(real.grades.values()) == min(costs, key=costs.get) == ("g1", "g0")
    assert real.cost == pytest.approx(min(costs.values()), rel=2e-4)


@pytest.mark.parametrize(("series", "tolerance", "digits"), [(2, 2, 6), (10, 13, 4)])
def test_the_reject_limit_keeps_the_digits_that_spend_the_risk(series, tolerance, digits):
    allocation = allocate(spec_of(*two_parts(series=series, tolerance=tolerance)))
    limit = allocation.assembly.requirements["sum"].screen
    assert 0.989 <= risk_used(allocation.assembly, "sum") <= 1
    assert limit == float(f"{limit:.{digits}g}") <= allocation.details.best.reject_limit
    assert f"±{limit} mm" in allocation.notes[0]


def test_a_sum_that_drifts_after_the_test_needs_more_than_the_zero_risk_limit():
    dimensions, requirement = two_parts(series=4, tolerance=4, risk={"ppm": 100, "shift": 1.5})
    allocation = allocate(spec_of(dimensions, requirement))

    def real_cost(grades):
        parts = {
            name: graded((g["sigma"], g["cost"])) for name, g in zip("AB", grades, strict=True)
        }

        def excess(b):
            design = compiled(spec_of(parts, requirement | {"screen": b})).with_dimensions(
                part.with_grade(part.cost.grades[0])
                for part in compiled(spec_of(parts, requirement)).variables
            )
            return risk_used(design, "sum") - 1

        z = brentq(excess, 0.3, 1.5, xtol=1e-5) / math.hypot(*(g["sigma"] for g in grades))
        return sum(g["cost"] for g in grades) / (2 * ndtr(z) - 1)

    cheapest = min(map(real_cost, product(*(each["grades"] for each in dimensions.values()))))
    assert allocation.details.best.cost == pytest.approx(cheapest, rel=1e-3)
    assert allocation.details.zero_risk.cost < cheapest
    (notice,) = allocation.notices
    assert notice.code == "drift"
    assert "tails" not in notice.message


@pytest.mark.parametrize("risk", [{"ppm": 100}, "zero"])
def test_one_screen_holds_at_every_temperature(risk):
    def at(*temperatures):
        dimensions, requirement = two_parts(risk=risk, temperatures=list(temperatures))
        dimensions["A"] |= {"nominal": 100, "cte": 2e-5}
        return allocate(spec_of(dimensions, requirement))

    both, hot = at(-10, 100), at(100)
    assert both.details.best.cost == pytest.approx(hot.details.best.cost)
    assert both.details.best.cost > at(-10).details.best.cost
    for name, stack in both.assembly.stacks.items():
        assert stack.requirement.screen == hot.assembly.requirements["sum@100"].screen
        assert (
            true_range(stack).fits(stack) if risk == "zero" else risk_used(both.assembly, name) <= 1
        )
    assert '"sum"' in both.notes[0]


def test_the_temperature_with_most_margin_can_be_the_one_that_binds():
    dimensions, requirement = two_parts(temperatures=[-80, 120], tolerance="+6.01/-6")
    dimensions["A"] |= {"cte": 2e-3}
    allocation = allocate(spec_of(dimensions, requirement, test_cost=1))
    assert allocation.details.requirement == "sum@120"
    assert (
        risk_used(allocation.assembly, "sum@-80") < risk_used(allocation.assembly, "sum@120") <= 1
    )


def test_a_single_unit_is_screened_at_its_own_limits():
    real, normal = (
        allocate(spec_of(*two_parts(series=1, tolerance=1.5), tails=tails))
        for tails in ("exact", "normal")
    )
    assert real.details.best.reject_limit == pytest.approx(1.5, rel=1e-3)
    assert not real.notices
    assert [notice.code for notice in normal.notices] == ["few-dimensions"]


@pytest.mark.parametrize("tails", ["normal", "exact"])
def test_a_dear_test_makes_the_untested_design_win(tails):
    allocation = allocate(spec_of(*two_parts(tolerance=7), test_cost=20, fixed_cost=2, tails=tails))
    result = allocation.details.to_dict()
    assert (result["cost"], result["reject_limit"], result["reject_rate"]) == (15, None, 0)
    assert result["no_test"]["grades"] == result["grades"] == {"A": "g0", "B": "g0"}
    assert allocation.assembly.requirements["sum"].screen is None
    assert not allocation.notes


def test_bounded_grades_need_no_test_where_normal_ones_would():
    part = graded(*((sigma, 1 / sigma) for sigma in np.linspace(0.5, 1.5, 21).tolist()))
    for grade in part["grades"]:
        grade["distribution"] = "uniform"
    requirement = {"series": 2, "tolerance": 2 * math.sqrt(3) * 1.01, "risk": {"sigma": 5}}
    assert allocate(spec_of({"A": part}, requirement)).details.no_test.sigma == pytest.approx(1)


@pytest.mark.parametrize("tails", ["normal", "exact"])
@pytest.mark.parametrize("risk", [{"ppm": 100}, "zero"])
def test_limits_that_leave_out_the_nominal_are_an_obstacle(risk, tails):
    dimensions, _ = two_parts()
    allocation = allocate(spec_of(dimensions, {"series": 4, "min": 1, "risk": risk}, tails=tails))
    (obstacle,) = allocation.obstacles
    assert obstacle.requirement == "sum"
    assert "not inside its limits" in obstacle.message
    assert allocation.details.to_dict()["cost"] is None
    assert [part.cost.chosen for part in allocation.assembly.variables] == ["g0", "g0"]


def test_says_when_the_frontier_may_miss_the_optimum():
    dimensions = {f"P{i}": graded((0.02, 3 + i / 9), (0.1, 2), (0.9, 1)) for i in range(9)}
    dimensions["F"] = {"nominal": 0, "tolerance": 1, "fixed": True}
    allocation = allocate(spec_of(dimensions, two_parts()[1], tails="normal"))
    assert [notice.code for notice in allocation.notices] == ["unproven"]


def test_the_mean_shift_counts_correlation():
    dimensions = {"A": graded((0.1, 1))} | {n: {"nominal": 1, "tolerance": 0.6} for n in "XY"}
    requirement = two_parts(response="A + X * Y")[1]
    spec = spec_of(dimensions, requirement, tails="normal")
    spec["correlations"] = [{"between": ["X", "Y"], "rho": 0.5}]
    assert allocate(spec).details.linearisation.mean_shift == pytest.approx(10 * 0.5 * 0.2**2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s["requirements"]["sum"].update(risk="any"), "nothing to set a reject limit"),
        (lambda s: s["requirements"]["sum"].update(screen=1), 'already has a "screen"'),
        (lambda s: s["requirements"].update(two={"loop": {"A": 1}, "max": 9}), '"two" as well as'),
        (lambda s: s["dimensions"].update(B={"nominal": 0, "sigma": 1}), "no cost of the kind"),
        (lambda s: s["dimensions"]["A"]["grades"][0].update(tolerance="+2/0"), "off the nominal"),
        (lambda s: s.update(correlations=[{"between": ["A", "B"], "rho": 0.5}]), "correlated"),
    ],
)
def test_refusals(change, words):
    spec = spec_of(*two_parts())
    change(spec)
    found = list(screening.METHOD.lacks(compiled(spec)))
    assert words in found[0].message
    assert all(each.fix and each.place.line for each in found)


def test_a_requirement_that_is_only_reported_changes_nothing():
    spec = spec_of(*two_parts(), tails="normal")
    alone = allocate(spec).details
    spec["requirements"]["other"] = {"loop": {"A": 1}, "max": 0.1, "risk": "any"}
    assert allocate(spec).details == alone
