import math

import mpmath
import numpy as np
import pytest
import yaml
from scipy.optimize import minimize
from scipy.special import ndtr

from tests.allocation.cost_specs import allocated, risk_used
from tests.specs import assemble
from tolspec.allocation import rate
from tolspec.allocation.rate.model import PriceSearch, Setting
from tolspec.allocation.rate.problem import line_of
from tolspec.analysis.best_estimate import best_defects
from tolspec.numerics.errors import NotConvergedError
from tolspec.numerics.executor import Serial
from tolspec.spec.loader import load_text

RISKS = ["any", {"ppm": 2000, "inflate": 1.2}, {"sigma": 3}, {"ppm": 9000, "shift": 1}]
INSPECTIONS = ["none", 2.5, "optimal"]


def machined(a=1, b=3, e=0.01, f=0.0005, scrap=0, **more):
    return {
        "nominal": 0,
        "cost": {"model": "rate", "a": a, "b": b, "e": e, "f": f, "scrap": scrap},
    } | more


def spec_of(dimensions=None, limits=None, risk="any", **options):
    dimensions = dimensions or {"A": machined(), "B": machined(b=1, f=0.001)}
    gap = {"loop": dict.fromkeys(dimensions, 1), "risk": risk} | (
        limits or {"min": -0.2, "max": 0.2}
    )
    return {
        "tolspec": 1,
        "name": "Line",
        "units": "mm",
        "dimensions": dimensions,
        "requirements": {"gap": gap},
        "allocation": {"method": "rate"} | options,
    }


def compiled(spec):
    return assemble(load_text(yaml.safe_dump(spec, sort_keys=False), "line.yaml"))


def allocate(spec):
    return allocated(rate, compiled(spec))


def random_spec(seed):
    rng = np.random.default_rng(seed)
    dimensions = {
        name: machined(
            *rng.uniform([0, 0.5, 0, 1e-4, 0], [2, 6, 0.015, 1e-3, 0.5]).tolist(),
            count=int(rng.integers(1, 3)),
        )
        for name in "ABC"[: rng.integers(1, 4)]
    }
    dimensions["S"] = {"nominal": 0, "tolerance": 0.06, "mean": float(rng.uniform(-0.03, 0.03))}
    dimensions["F"] = {"nominal": 0, "tolerance": float(rng.uniform(0.001, 0.03)), "fixed": True}
    limits = {"min": -float(rng.uniform(0.25, 0.5)), "max": float(rng.uniform(0.25, 0.5))}
    risk, inspect = RISKS[seed % 4], INSPECTIONS[seed % 3]
    if risk != "any":
        limits.pop(str(rng.choice(["min", "max", "neither"])), None)
    limits["loop"] = {name: float(rng.choice([-1, 0.5, 1])) for name in dimensions}
    scrap = float(rng.uniform(0, 3))
    return spec_of(dimensions, limits, risk, inspect=inspect, scrap=scrap, tails="normal")


def formula(spec, rates, cuts, maths=math):
    """U and the tails, written straight from the model."""
    dimensions, gap = spec["dimensions"], spec["requirements"]["gap"]
    a, drift = gap["loop"], {} if gap["risk"] == "any" else gap["risk"]
    parts, variance = 0, (a["S"] * 0.02) ** 2
    for name, r, u in zip(dimensions, rates, cuts, strict=False):
        c, count = dimensions[name]["cost"], dimensions[name]["count"]
        gamma = maths.erf(u / maths.sqrt(2))
        kept = 1 - 2 * u * maths.exp(-u * u / 2) / maths.sqrt(2 * maths.pi) / gamma
        parts += count * ((c["a"] + c["b"] / r) / gamma + c["scrap"] * (1 / gamma - 1))
        variance += count * (a[name] * (c["e"] + c["f"] * r * r)) ** 2 * kept
    mean, fixed = a["S"] * dimensions["S"]["mean"], abs(a["F"]) * dimensions["F"]["tolerance"]
    margins = [s * (gap[key] - mean) - fixed for s, key in ((-1, "min"), (1, "max")) if key in gap]
    scores = [margin / maths.sqrt(variance) / drift.get("inflate", 1) for margin in margins]
    tails = [
        sum(maths.erfc((z + way * drift.get("shift", 0)) / maths.sqrt(2)) for way in (-1, 1)) / 4
        for z in scores
    ]
    beta = max(1 - sum(tails), 1e-12)
    return parts / beta + spec["allocation"]["scrap"] * (1 / beta - 1), tails


def general_optimum(spec, size):
    inspect, risk = spec["allocation"]["inspect"], spec["requirements"]["gap"]["risk"]

    def at(x):
        cuts = x[size:] if inspect == "optimal" else [30 if inspect == "none" else inspect] * size
        return formula(spec, np.exp(x[:size]), cuts)

    def spare(x):
        if risk == "any":
            return 1
        tails = at(x)[1]
        used = sum(tails) / (risk["ppm"] * 1e-6) if "ppm" in risk else max(tails) / ndtr(-3)
        return -math.log(used + 1e-300)

    bounds = [(-2, 5)] * size + [(0.3, 7)] * size * (inspect == "optimal")
    starts = np.random.default_rng(0).uniform(0.5, 3, (5, len(bounds)))
    how = {"bounds": bounds, "constraints": {"type": "ineq", "fun": spare}, "tol": 1e-13}
    runs = [minimize(lambda x: at(x)[0], start, method="SLSQP", **how) for start in starts]
    return min(run.fun for run in runs if spare(run.x) > -1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_matches_a_general_solver_from_many_starts(seed):
    spec = random_spec(seed)
    details = allocate(spec).details
    cost, tails = formula(
        spec, [p.rate for p in details.parts], [p.cut or 30 for p in details.parts]
    )
    assert details.cost == pytest.approx(cost, rel=1e-12)
    assert details.assembly_yield == pytest.approx(1 - sum(tails), rel=1e-12)
    assert details.cost == pytest.approx(general_optimum(spec, len(details.parts)), rel=2e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_gradient_is_exact(seed):
    spec = random_spec(seed)
    assembly = compiled(spec)
    size = len(assembly.variables)
    point = np.random.default_rng(seed).uniform([[8], [1]], [[16], [3]], (2, size))
    with mpmath.workdps(30):
        expected = [
            float(
                mpmath.diff(
                    lambda *x: formula(spec, x[:size], x[size:], mpmath)[0],
                    point.ravel().tolist(),
                    order,
                )
            )
            for order in np.eye(2 * size, dtype=int).tolist()
        ]
    found = line_of(assembly, assembly.stacks["gap"]).gradient(Setting(*point))
    assert found.ravel() == pytest.approx(expected, rel=1e-10)


def test_a_price_off_the_optimum_is_not_accepted():
    assembly = compiled(spec_of())
    search = PriceSearch(line_of(assembly, assembly.stacks["gap"]))
    (best,) = search.minima
    search.verify(best + 0.1, risk_binds=True)
    for price, risk_binds in (best + 0.1, False), (best - 0.1, True):
        with pytest.raises(NotConvergedError):
            search.verify(price, risk_binds=risk_binds)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7, 10, 11])
def test_exact_tails_pass_the_verdict_and_spend_a_risk_that_binds(seed):
    spec = random_spec(seed)
    spec["allocation"]["tails"] = "exact"
    allocation = allocate(spec)
    risk = allocation.assembly.requirements["gap"].risk
    assert best_defects(allocation.assembly.stacks["gap"], Serial()).verdict(risk).passed
    unrounded = allocation.assembly.with_tolerances(allocation.tolerances)
    defects = best_defects(unrounded.stacks["gap"], Serial())
    assert allocation.details.assembly_yield == pytest.approx(1 - defects.total.value, abs=1e-12)
    assert allocation.details.risk_binds == (defects.judged(risk).value > 0.995 * risk.allowed)


def test_exact_tails_find_room_that_a_normal_assembly_lacks():
    """Cut at ±2σ, the one part cannot fail; a normal of its sigma would at any rate."""
    parts, risk = {"A": machined(e=0.07)}, {"sigma": 5}
    assert not allocate(spec_of(parts, risk=risk, inspect=2, tails="normal")).feasible
    assert allocate(spec_of(parts, risk=risk, inspect=2)).tolerances["A"] == pytest.approx(
        0.2, rel=1e-3
    )


def test_the_design_carries_the_process_and_its_inspection():
    parts = {"A": machined(), "tiny": machined(a=5, b=0.01, e=0, f=1e-5)}
    allocation = allocate(spec_of(parts, inspect="optimal", scrap=5))
    (inspected, free), design = allocation.details.parts, allocation.assembly.dimensions
    assert (design["A"].process.screened, design["tiny"].process.screened, free.cut) == (
        True,
        False,
        None,
    )
    assert design["A"].process.sigma == inspected.sigma
    assert allocation.tolerances == {"A": inspected.cut * inspected.sigma, "tiny": 3 * free.sigma}
    assert 0 <= allocation.tolerances["A"] - design["A"].half_width < 0.001
    assert ["inspect" in text for text in allocation.instructions.values()] == [True, False]


def test_inspected_tolerances_are_rounded_up_where_a_binding_risk_has_room():
    parts = {name: machined(b=b) for name, b in zip("ABCD", (1, 2, 3, 5), strict=True)}
    allocation = allocate(spec_of(parts, risk={"ppm": 100}, inspect=2))
    lowered = {name: math.floor(t * 1000) / 1000 for name, t in allocation.tolerances.items()}
    rounded_down = allocation.assembly.with_tolerances(lowered)
    assert risk_used(rounded_down) < 0.95 < risk_used(allocation.assembly) <= 1


def with_second(tolerance, risk, **options):
    spec = spec_of(**options)
    spec["requirements"]["two"] = {"loop": {"A": 1}, "tolerance": tolerance, "risk": risk}
    return allocate(spec)


def test_a_second_risk_with_room_changes_nothing():
    allocation = with_second(0.5, {"ppm": 100})
    assert allocation.details.parts == allocate(spec_of()).details.parts
    assert not allocation.notices


@pytest.mark.parametrize("tails", ["normal", "exact"])
def test_a_second_risk_holds_the_rates_down(tails):
    allocation = with_second(0.1, {"sigma": 4}, tails=tails)
    assert allocation.details.parts[0].sigma == pytest.approx(0.1 / 4, rel=1e-4)
    assert risk_used(allocation.assembly, "two") <= 1
    assert (allocation.details.requirement, allocation.details.risk_binds) == ("gap", True)
    assert [notice.code for notice in allocation.notices] == ["unproven"]


def test_a_second_risk_out_of_reach_is_the_obstacle():
    (obstacle,) = with_second(0.03, {"sigma": 4}).obstacles
    assert obstacle.requirement == "two"


@pytest.mark.parametrize("tails", ["normal", "exact"])
def test_says_what_the_yield_leaves_out(tails):
    allocation = with_second(0.1, "any", tails=tails)
    lost = 2 * ndtr(-0.1 / allocation.details.parts[0].sigma)
    assert allocation.details.other_losses == {"two": pytest.approx(lost)}
    assert [notice.code for notice in allocation.notices] == ["yield"]


@pytest.mark.parametrize("risk", ["any", {"ppm": 100}])
def test_the_temperature_that_loses_most_sets_the_rates(risk):
    def at(*temperatures):
        parts = {"A": machined(nominal=40, cte=2e-5), "B": machined(b=1)}
        limits = {"tolerance": 0.2, "temperatures": list(temperatures)}
        return allocate(spec_of(parts, limits, risk)).details

    assert at(0, 100).requirement == "gap@100"
    assert at(0, 100).cost == at(100).cost > at(0).cost


def test_each_curve_is_lowest_at_the_chosen_rate():
    details = allocate(spec_of(inspect=3)).details
    for part in details.parts:
        rates, costs = np.transpose(part.cost_curve)
        _, yields = np.transpose(part.yield_curve)
        lowest = int(np.argmin(costs))
        assert rates[lowest] == pytest.approx(part.rate)
        assert costs[lowest] == pytest.approx(details.normal_cost)
        assert yields[lowest] == pytest.approx(100 * details.normal_yield)
        assert (np.diff(yields) < 0).all()


@pytest.mark.parametrize("tails", ["normal", "exact"])
def test_a_risk_out_of_reach_names_the_best_there_is(tails):
    allocation = allocate(spec_of({"A": machined(e=0.1)}, risk={"ppm": 10}, tails=tails))
    (obstacle,) = allocation.obstacles
    assert (obstacle.requirement, allocation.details.cost) == ("gap", None)
    assert "45,500 ppm" in obstacle.message
    assert allocation.assembly.dimensions["A"].sigma == pytest.approx(0.1)


def test_fixed_dimensions_that_overrun_both_limits_leave_no_yield():
    parts = {"A": machined(), "F": {"nominal": 0, "tolerance": 0.3, "fixed": True}}
    assert "no yield" in allocate(spec_of(parts)).obstacles[0].message


@pytest.mark.parametrize(("a", "codes"), [(3, []), (0.2, ["unbounded"])])
def test_one_limit_warns_when_endless_speed_would_be_cheaper(a, codes):
    allocation = allocate(spec_of({"A": machined(a=a, f=0.001)}, {"max": 0.2}))
    assert [notice.code for notice in allocation.notices] == codes


def test_one_limit_with_no_finite_optimum_is_refused():
    with pytest.raises(NotConvergedError, match="always cheaper"):
        allocate(spec_of({"A": machined(a=0)}, {"max": 0.02}))


def test_warns_when_rounding_scraps_many_more_parts():
    allocation = allocate(spec_of(inspect=2) | {"decimals": 1})
    assert [notice.code for notice in allocation.notices] == ["rounding"]


def test_warns_when_first_order_misjudges_the_cost():
    spec = spec_of({"A": machined()})
    spec["requirements"]["gap"] = {"response": "A + 30 * A^2", "tolerance": 0.2, "risk": "any"}
    assert [notice.code for notice in allocate(spec).notices] == ["nonlinear"]


def test_warns_of_a_lambda_without_inspection():
    assert [notice.code for notice in allocate(spec_of(**{"lambda": 0.9})).notices] == ["lambda"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s["requirements"]["gap"].update(risk="zero"), "zero risk"),
        (lambda s: s["requirements"]["gap"].update(series=2, screen=1), "screens its units"),
        (lambda s: s["requirements"].update(gap={"loop": {"A": 1, "B": 1}}), "no yield"),
        (lambda s: s["requirements"].update(two={"loop": {"A": 1}, "max": 1}), "zero risk"),
        (lambda s: s["requirements"]["gap"]["loop"].update(B=0), "no first-order effect"),
        (lambda s: s["dimensions"]["A"].update(distribution="uniform"), "only normal"),
        (lambda s: s["dimensions"]["A"]["cost"].update(scrap=-2), "bring in more"),
        (lambda s: s["dimensions"]["A"].update(mean=0.01), "off its nominal"),
        (lambda s: s.update(correlations=[{"between": ["A", "B"], "rho": 0.5}]), "correlated"),
    ],
)
def test_refusals(change, words):
    spec = spec_of(inspect=3)
    change(spec)
    found = list(rate.METHOD.lacks(compiled(spec)))
    assert words in found[0].message
    assert all(each.fix and each.place.line for each in found)
