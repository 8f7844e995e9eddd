"""Shims, classes and the yield against a plain simulation of the assembly line."""

import numpy as np
import pytest

from tests.fitting import plain_line
from tests.specs import result

SIZES = [1.6, 1.65, 1.7, 1.75, 1.8, 1.85, 1.9, 1.95, 2.0, 2.05, 2.1, 2.15, 2.2]
CAVITY = {"nominal": 11.8, "tolerance": 0.25, "cte": 23e-6}
RING = {"nominal": 10, "tolerance": 0.1, "cte": 12e-6}
SHIM = {"choose": SIZES, "tolerance": 0.01, "gauge": 0.012, "for": "gap", "cte": 12e-6}
ADJUSTER = {"adjust": [1.75, 2.1], "tolerance": 0.02, "gauge": 0.02, "for": "gap", "cte": 0}
GAP = {"loop": {"shim": 1, "ring": 1, "cavity": -1}, "min": 0.075, "max": 0.125, "risk": "any"}
STAND = {"loop": {"shim": 1, "ring": 2, "cap": 1}, "min": 24.75, "max": 25.1, "risk": "any"}
UNIFORM = {"distribution": "uniform"}
PAIR = {"pair": {"between": ["cavity", "ring"], "classes": 3}}


def line(cavity=None, ring=None, shim=SHIM, gap=None, **more):
    dimensions = {
        "cavity": CAVITY | (cavity or {}),
        "ring": RING | (ring or {}),
        "cap": {"nominal": 3, "tolerance": 0.05},
        "shim": shim,
    }
    requirements = {"gap": GAP | (gap or {}), "stand": STAND}
    whole = {"tolspec": 2, "name": "Line", "units": "mm"}
    return whole | {"dimensions": dimensions, "requirements": requirements} | more


def two_shims():
    whole = line()
    second = {"choose": [0.6, 0.75, 0.9, 1.05, 1.2], "tolerance": 0.01, "for": "stand"}
    whole["dimensions"]["second"] = second
    loop = STAND["loop"] | {"second": 1}
    whole["requirements"]["stand"] = {"loop": loop, "min": 25.73, "max": 25.87, "risk": "any"}
    return whole


def unshimmed(**more):
    whole = line(shim={"nominal": 1.9, "tolerance": 0.01}, **more)
    whole["requirements"]["gap"] |= {"min": 0.03, "max": 0.18}
    return whole


LINES = {
    "normal": line(),
    "no gauge": line(shim=SHIM | {"gauge": 0}),
    "exact shims": line(shim=SHIM | {"gauge": 0, "tolerance": 0}),
    "uneven sizes, running out": line(shim=SHIM | {"choose": [2.0, 1.8, 1.86, 1.89]}),
    "target": line(gap={"target": 0.09}),
    "one limit": line(gap={"target": 0.1, "max": 9}),
    "uniform": line(UNIFORM),
    "both uniform": line(UNIFORM, UNIFORM),
    "screened, off centre": line({"sigma": 0.15, "mean": 11.85, "screened": True}),
    "sorted out": line(ring={"sorted_out": 0.02}),
    "count": line(ring={"nominal": 5, "count": 2}),
    "correlated": line(correlations=[{"between": ["cavity", "ring"], "rho": -0.6}]),
    "temperatures": line(gap={"temperatures": [-40, 120]}),
    "uniform when hot": line(UNIFORM, UNIFORM, gap={"temperatures": [120]}),
    "lever": line(gap={"loop": {"shim": -0.5, "cavity": 0.25, "ring": -0.19}}),
    "adjuster": line(shim=ADJUSTER),
    "adjuster, uniform": line(UNIFORM, shim=ADJUSTER),
    "adjuster when hot": line(shim=ADJUSTER, gap={"temperatures": [120]}),
    "two shims": two_shims(),
    "matched": unshimmed(matching=PAIR),
    "matched, unlike": unshimmed(ring={"mean": 10.02, "sigma": 0.025}, matching=PAIR),
    "matched by share": unshimmed(ring=UNIFORM, matching={"pair": PAIR["pair"] | {"by": "share"}}),
    "matched when hot": unshimmed(gap={"temperatures": [120]}, matching=PAIR),
    "matched and shimmed": line(matching=PAIR),
}


def close_share(share, count=400_000):
    """Within five standard errors of this simulation and of one by tolspec."""
    return pytest.approx(share, abs=5 * (1.4 * max(share * (1 - share), 1e-5) / count) ** 0.5)


@pytest.mark.parametrize("name", LINES)
def test_the_distribution_the_usage_and_the_yield(name):
    whole = LINES[name]
    found, (built, picked, surplus) = result(whole), plain_line.build(whole)
    is_good = True
    for key, values in built.items():
        own, sigma = found["requirements"][key], values.std()
        assert own["mean"] == pytest.approx(values.mean(), abs=0.01 * sigma)
        assert own["sigma"] == pytest.approx(sigma, rel=0.015)
        assert own["below"] == close_share(np.mean(values < own["min"] - 1e-12))
        assert own["above"] == close_share(np.mean(values > own["max"] + 1e-12))
        low, high = own["intervals"]["95"]
        assert np.mean(values < low) == pytest.approx(0.025, abs=0.002)
        assert np.mean(values > high) == pytest.approx(0.025, abs=0.002)
        is_good &= (own["min"] - 1e-12 <= values) & (values <= own["max"] + 1e-12)
    for shim, picks in picked.items():
        own = found["fitting"][shim]
        ends, shares = own["sizes"] or own["adjust"], own["usage"] or own["at_stops"]
        assert shares == [close_share(np.mean(picks == size)) for size in ends]
        assert found["dimensions"][shim]["mean"] == pytest.approx(picks.mean(), abs=0.002)
    for matching, left in surplus.items():
        assert found["matching"][matching]["surplus"] == pytest.approx(left, abs=0.004)
    low, high = found["yield_bounds"]
    assert low - 0.003 <= is_good.mean() <= high + 0.003
    assert result(whole, "simulation.samples=1000000")["yield"] == close_share(is_good.mean())


@pytest.mark.parametrize("name", [name for name in LINES if "share" not in name])
def test_the_worst_case_is_reached_and_never_passed(name):
    found = result(LINES[name])["requirements"]
    for key, (low, high) in plain_line.extremes(LINES[name]).items():
        worst = found[key]["analyses"]["worst-case"]
        near = 0.01 * (high - low)
        assert low - near <= worst["low"] <= low + 1e-12
        assert high - 1e-12 <= worst["high"] <= high + near


@pytest.mark.parametrize("cavity", [{"tolerance": 0.25}, {"tolerance": 0.02}, UNIFORM])
@pytest.mark.parametrize("shim", [SHIM, ADJUSTER])
def test_a_fixed_part_is_taken_wherever_it_hurts_most(cavity, shim):
    whole = line(cavity, {"fixed": True}, shim)
    found, count = result(whole)["requirements"], 60_000
    runs = [plain_line.build(whole, count, {"ring": x})[0] for x in np.linspace(-0.1, 0.1, 81)]
    for key, own in found.items():
        below = max(np.mean(run[key] < own["min"]) for run in runs)
        above = max(np.mean(run[key] > own["max"]) for run in runs)
        assert own["below"] == pytest.approx(below, rel=0.04, abs=0.004)
        assert own["above"] == pytest.approx(above, rel=0.04, abs=0.004)
