import math

import pytest
from scipy.stats import beta, lognorm, norm, rayleigh, triang, truncnorm, uniform

from tests.specs import gap, refusal, spec

THREE_FOUR = {"a": {"nominal": 10, "tolerance": 0.3}, "b": {"nominal": 5, "tolerance": 0.4}}


def test_the_classical_sums():
    analyses = gap(THREE_FOUR, {"tolerance": 1})["analyses"]
    assert analyses["worst-case"]["tolerance"] == pytest.approx(0.7)
    assert analyses["worst-case"]["resize"] == pytest.approx(1 / 0.7)
    assert analyses["rss"] == pytest.approx(
        {"low": 14.5, "high": 15.5, "tolerance": 0.5, "resize": 2}
    )
    assert analyses["mrss"]["factor"] == pytest.approx(1 + 0.2 / (math.sqrt(2) - 1))
    assert analyses["mrss"]["bender"] == pytest.approx(0.75)


def test_a_fixed_dimension_stands_at_the_limit_that_hurts_each_side():
    parts = THREE_FOUR | {"b": THREE_FOUR["b"] | {"fixed": True}}
    found = gap(parts, {"min": 14.3, "max": 15.8, "risk": "any"})
    assert (found["mean"], found["sigma"], found["z"]) == pytest.approx((15, 0.1, 3))
    assert (found["below"], found["above"]) == pytest.approx((norm.sf(3), norm.sf(4)))
    assert found["intervals"]["95"] == pytest.approx([14.6 - 0.196, 15.4 + 0.196], abs=1e-4)
    assert found["analyses"]["worst-case"]["resize"] == pytest.approx(1)
    assert found["analyses"]["rss"]["resize"] == pytest.approx(math.sqrt(0.49 - 0.16) / 0.3)
    assert found["contributions"]["b"]["variance"] == 0


def test_a_count_adds_variances_and_a_sensitivity_adds_sigmas():
    one = {"nominal": 1, "tolerance": 0.3}
    counted = gap({"a": one | {"count": 4}})
    listed = gap(dict.fromkeys("abcd", one))
    assert counted["sigma"] == pytest.approx(0.2)
    assert counted["analyses"]["mrss"] == pytest.approx(listed["analyses"]["mrss"])
    assert gap({"a": one}, {"loop": {"a": 4}})["sigma"] == pytest.approx(0.4)
    assert gap({"a": one}, {"series": 4})["sigma"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("keys", "oracle"),
    [
        ({"cpk": 2}, norm(11, 1 / 6)),
        ({"mean": 11.3, "sigma": 0.2}, norm(11.3, 0.2)),
        ({"sigma": 1, "screened": True}, truncnorm(-1, 1, 11)),
        ({"distribution": "uniform"}, uniform(10, 2)),
        ({"distribution": "uniform", "sigma": 1}, uniform(11 - 3**0.5, 12**0.5)),
        ({"distribution": "triangular", "mode": 10.5}, triang(0.25, 10, 2)),
        ({"distribution": {"beta": [2, 5]}}, beta(2, 5, 10, 2)),
        ({"distribution": "rayleigh"}, rayleigh(10, 2 / rayleigh.ppf(0.9973))),
        (
            {"distribution": "lognormal", "sigma": 1},
            lognorm(math.log1p(1 / 121) ** 0.5, scale=11 / (1 + 1 / 121) ** 0.5),
        ),
    ],
)
def test_each_distribution_against_scipy(keys, oracle):
    found = gap({"a": {"limits": [10, 12]} | keys}, {"max": 11.7, "risk": "any"})
    assert found["estimate"] == "exact"
    expected = oracle.mean(), oracle.std(), oracle.sf(11.7)
    assert (found["mean"], found["sigma"], found["above"]) == pytest.approx(expected, rel=1e-6)


def test_a_deep_tail_with_parts_a_thousandfold_apart():
    parts = {
        name: {"nominal": 0, "tolerance": t, "distribution": "uniform"}
        for name, t in {"wide": 1, "thin": 1e-3, "thinner": 5e-4}.items()
    }
    depth = 1e-6  # a corner of the box, whose volume is depth³ / 6
    found = gap(parts, {"max": 1.0015 - depth, "risk": "any"})
    assert found["above"] == pytest.approx(depth**3 / 6 / (2 * 2e-3 * 1e-3), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("drift", "rate"),
    [({"shift": 1.5}, norm.sf(4.5) + norm.sf(7.5)), ({"inflate": 1.5}, 2 * norm.sf(4))],
)
def test_drift_named_in_the_risk_enters_the_defect_rate(drift, rate):
    found = gap({"a": THREE_FOUR["a"]}, {"tolerance": 0.6, "risk": {"ppm": 3.4} | drift})
    assert found["defect_rate"] == pytest.approx(rate)
    assert found["passed"] == (rate <= 3.4e-6)


def test_correlated_normals_stay_exact():
    found = gap(THREE_FOUR, correlations=[{"between": ["a", "b"], "rho": -0.5}])
    assert found["estimate"] == "exact"
    assert found["sigma"] == pytest.approx(math.sqrt(0.09 + 0.16 - 0.12) / 3)
    assert sum(each["variance"] for each in found["contributions"].values()) == pytest.approx(1)


def test_a_screened_series_is_cut_before_it_is_summed():
    found = gap({"a": THREE_FOUR["a"]}, {"series": 9, "screen": 0.1, "tolerance": 0.9})
    assert found["sigma"] == pytest.approx(3 * truncnorm.std(-1, 1, scale=0.1))
    assert found["analyses"]["worst-case"]["high"] == pytest.approx(90.9)
    assert (found["passed"], found["defect_rate"]) == (True, 0)


@pytest.mark.parametrize("risk", ["zero", {"sigma": 3}, {"cpk": 1}])
def test_a_value_on_its_limit_passes_and_one_just_past_it_fails(risk):
    part = {"a": {"nominal": 1000.1, "tolerance": 0.3}}
    assert gap(part, {"min": 999.8, "max": 1000.4, "risk": risk})["passed"]
    assert not gap(part, {"min": 999.800001, "risk": risk})["passed"]


def test_a_sigma_risk_is_judged_on_the_real_tail():
    flat = {"a": {"nominal": 0, "tolerance": 1, "distribution": "uniform"}}
    found = gap(flat, {"max": 1, "risk": {"sigma": 6}})
    assert found["z"] == pytest.approx(math.sqrt(3))
    assert found["passed"]


def test_what_does_not_apply_is_null():
    found = gap(THREE_FOUR)
    for key in ("z", "cpk", "below", "above", "defect_rate", "confidence", "margin"):
        assert found[key] is None
    assert (found["passed"], found["verdict"]) == (True, "reported")
    assert found["analyses"]["monte-carlo"] is None


def test_a_fixed_part_that_its_screen_can_reject_counts_at_the_screens_edge():
    part = {"a": {"nominal": 40, "tolerance": 0.25, "fixed": True}}
    found = gap(part, {"series": 4, "screen": 0.1, "min": 159.6, "risk": {"ppm": 1}})
    assert found["intervals"]["99"] == pytest.approx([159.6, 160.4])
    assert found["passed"]


def test_a_screen_that_passes_nothing_is_refused():
    pin = {"a": {"nominal": "25 p6"}}
    assert "rejects practically every unit" in str(
        refusal(spec(pin, {"series": 2, "screen": 0.005}))
    )


@pytest.mark.parametrize(("least", "most"), [(-0.72, 0.72), (-0.72, 3), (-3, 0.72), (-6, 6)])
def test_static_rss_drifts_one_way_at_a_time(least, most):
    parts = {name: {"nominal": 0, "tolerance": 1.5} for name in "abcd"}  # σ is 1, the drift 3
    static = gap(parts, {"min": least, "max": most, "risk": "any"})["analyses"]["static-rss"]
    ways = [norm.cdf(least, mean) + norm.sf(most, mean) for mean in (-3, 3)]
    assert static["z"] == pytest.approx(min(-least, most) - 3)
    assert static["defect_rate"] == pytest.approx(max(ways), rel=1e-9)
