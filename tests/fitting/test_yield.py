"""Scrap, the yield over all requirements, and the two distributions that go with them."""

import numpy as np
import pytest
from scipy import stats

from tests.specs import refusal, result, spec, warnings

PART = {"nominal": 10, "tolerance": 0.1}
LIMITS = {"min": -0.1, "max": 0.1, "risk": "any"}
SPEC = {
    "tolspec": 2,
    "name": "Yield",
    "units": "mm",
    "dimensions": dict.fromkeys("abcd", PART),
    "requirements": {
        "p": {"loop": {"a": 1, "b": -1}} | LIMITS,
        "q": {"loop": {"c": 1, "d": -1}} | LIMITS,
    },
}
SHARED = "requirements.q.loop={a: 1, d: -1}"
Z = 3 / 2**0.5
RATE = 2 * stats.norm.sf(Z)


def test_independent_requirements_multiply():
    found = result(SPEC)
    assert found["yield"] == pytest.approx((1 - RATE) ** 2)
    assert found["yield_method"] == "exact"
    assert found["dimensions"]["a"]["scrap"] is None


def test_a_shared_fixed_dimension_ties_nothing_together():
    found = result(SPEC, SHARED, "dimensions.a={nominal: 10, tolerance: 0.02, fixed: true}")
    assert found["yield"] == pytest.approx((1 - stats.norm.sf([2.4, 3.6]).sum()) ** 2)


@pytest.mark.parametrize(
    ("link", "rho"), [(SHARED, 0.5), ("correlations=[{between: [a, c], rho: 0.9}]", 0.45)]
)
def test_shared_dimensions_give_bounds_until_a_simulation_is_asked_for(link, rho):
    found = result(SPEC, link)
    assert found["yield"] is None
    assert found["yield_bounds"] == pytest.approx([1 - 2 * RATE, 1 - RATE])
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([Z, Z], lower_limit=[-Z, -Z])
    found = result(SPEC, link, "simulation.samples=1000000")
    assert found["yield"] == pytest.approx(both, abs=1e-3)
    assert np.ptp(found["yield_bounds"]) < 1.1e-3


def test_one_requirement_written_twice_loses_no_more():
    curve = "requirements.q={response: (a - b) * a / (10 mm), min: -0.1, max: 0.1, risk: any}"
    found = result(SPEC, curve, "simulation.samples=200000")
    assert found["yield"] == pytest.approx(1 - RATE, abs=2e-3)


@pytest.mark.parametrize("change", ["series=2", "risk={ppm: 900000, shift: 1.5}"])
def test_a_series_or_a_drift_keeps_the_bounds(change):
    found = result(SPEC, SHARED, f"requirements.q.{change}", "simulation.samples=1000")
    assert found["yield_method"] == "bounds"


def test_no_limits_no_yield():
    assert result(spec({"a": PART}))["yield_bounds"] is None


def test_scrap():
    found = result(SPEC, "dimensions.a={nominal: 10, tolerance: 0.1, mean: 10.05, screened: true}")
    assert found["dimensions"]["a"]["scrap"] == pytest.approx(
        stats.norm.sf(1.5) + stats.norm.sf(4.5)
    )


def test_a_band_sorted_out_of_the_middle():
    resistor = {"nominal": "100 Ω", "tolerance": "5%", "sorted_out": "1%", "screened": True}
    found = result(spec({"r": resistor | {"count": 2}}, {"min": 195, "max": 201, "risk": "any"}))
    rng = np.random.default_rng(1)
    made = rng.normal(100, 5 / 3, 2_000_000)
    bought = made[abs(made - 100) > 1]
    used = bought[abs(bought - 100) < 5]
    sums = used[:400_000] + used[-400_000:]
    assert found["dimensions"]["r"]["scrap"] == pytest.approx(1 - used.size / bought.size, rel=0.05)
    gap = found["requirements"]["gap"]
    assert gap["sigma"] == pytest.approx(sums.std(), rel=0.005)
    assert (gap["below"], gap["above"]) == pytest.approx(
        (np.mean(sums < 195), np.mean(sums > 201)), abs=0.003
    )
    assert gap["analyses"]["bounds"]["justified"] == "chebyshev"
    run = result(spec({"r": resistor}, {"max": 100.9}), "simulation.samples=100000")
    assert run["requirements"]["gap"]["analyses"]["monte-carlo"]["defect_rate"] == pytest.approx(
        0.5, abs=0.01
    )


@pytest.fixture(params=[(60, 3), (500, 2), (500, 9), (20_000, 9)], ids=str)
def measured(request, tmp_path):
    """Parts from two cavities of a mould, read to so many decimals."""
    count, decimals = request.param
    rng = np.random.default_rng(2)
    values = (rng.choice([9.95, 10.06], count, p=[0.7, 0.3]) + rng.normal(0, 0.015, count)).round(
        decimals
    )
    path = tmp_path / "sizes.csv"
    path.write_text("size\n" + "\n".join(map(str, values.tolist())), encoding="utf-8")
    return PART | {"data": {"file": str(path)}, "distribution": "empirical"}, values


@pytest.mark.parametrize("count", [1, 2, 3])
def test_an_empirical_distribution_is_that_of_the_readings(measured, count):
    part, values = measured
    limit = 10 * count + 0.005
    found = result(spec({"a": part | {"count": count}}, {"max": limit, "risk": "any"}))
    sums = np.random.default_rng(3).choice(values, (200_000, count)).sum(axis=1)
    gap = found["requirements"]["gap"]
    assert gap["mean"] == pytest.approx(count * values.mean(), abs=1e-9)
    assert gap["sigma"] == pytest.approx(count**0.5 * values.std(ddof=1))
    assert gap["above"] == pytest.approx(np.mean(sums > limit), abs=0.02)
    assert "not-normal" not in warnings(found)


def test_readings_cannot_show_a_rare_tail(measured):
    found = result(spec({"a": measured[0]}, {"max": 10.2, "risk": {"ppm": 10}}))
    assert "empirical-tails" in warnings(found)
    shim = {"choose": {"step": 0.05}, "tolerance": 0.01, "for": "gap"}
    shimmed = spec({"a": measured[0], "shim": shim}, {"min": 11.9, "max": 12.1})
    shimmed["requirements"]["thickness"] = {"loop": {"shim": 1}, "max": 3, "risk": {"ppm": 10}}
    assert "thickness" in warnings(result(shimmed))["empirical-tails"]


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (PART | {"distribution": "empirical"}, 'add "data"'),
        (PART | {"sorted_out": 0.1}, "inside the limits"),
        (PART | {"sorted_out": "H7"}, "ISO class"),
        (PART | {"sorted_out": 0.05, "sigma": 0.001}, "no parts are left"),
        ({"nominal": 10, "sigma": 0.1, "sorted_out": 0.01}, 'add the "tolerance"'),
    ],
)
def test_refusals(part, words):
    assert words in str(refusal(spec({"a": part})))


FIXED = PART | {"fixed": True}


def test_a_fixed_part_has_one_size_at_a_time():
    found = result(spec({"a": FIXED, "b": PART}, {"loop": {"a": 1, "b": -1}} | LIMITS))
    assert found["requirements"]["gap"]["defect_rate"] == pytest.approx(1)
    assert found["yield"] == pytest.approx(0.5)
    assert found["yield_bounds"] == pytest.approx([0.5, 1 - 2 * stats.norm.sf(3)])


@pytest.mark.parametrize(
    "changes",
    [
        [],
        ["simulation.samples=20000"],
        ["requirements.p.max=null", "requirements.q=null"],
        ["dimensions.b.distribution=uniform", "requirements.q=null"],
        ["dimensions.b.sorted_out=0.05", "requirements.p.max=0.02", "requirements.q=null"],
        ["dimensions.b={choose: [9.95, 10.05], tolerance: 0.1}", "requirements.q=null"],
    ],
)
def test_the_bounds_hold_the_yield_at_every_size_of_a_fixed_part(changes):
    changes = ["requirements.q.loop={b: 1, d: -1}", *changes]
    low, high = result(SPEC, "dimensions.a.fixed=true", *changes)["yield_bounds"]
    for size in (9.9, 9.96, 10, 10.03, 10.1):
        real = result(SPEC, f"dimensions.a={{nominal: {size}, tolerance: 0}}", *changes)
        least, most = real["yield_bounds"]
        assert low - 1e-9 <= least <= most <= high + 1e-9
