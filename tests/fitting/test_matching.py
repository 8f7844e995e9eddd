"""Selective assembly against closed forms, and with the other features."""

import json

import jsonschema
import numpy as np
import pytest
from scipy import stats

from tests.specs import refusal, result, warnings
from tolspec.spec.schema import schema_text

SPEC = {
    "tolspec": 2,
    "name": "Piston",
    "units": "mm",
    "dimensions": {
        "bore": {"nominal": 80.03, "tolerance": 0.015},
        "piston": {"nominal": 80, "tolerance": 0.015},
    },
    "matching": {"graded": {"between": ["bore", "piston"], "classes": 3}},
    "requirements": {"fit": {"loop": {"bore": 1, "piston": -1}, "min": 0.015, "max": 0.045}},
}
AUTO = "matching.graded.classes=auto"


def test_limits_shares_fits_and_surplus():
    found = result(SPEC, "dimensions.piston.sigma=0.003", "dimensions.piston.tolerance=0.012")
    jsonschema.validate(found, json.loads(schema_text("result")))
    bores = np.diff(stats.truncnorm(-3, 3).cdf([-3, -1, 1, 3]))
    pistons = np.diff(stats.truncnorm(-4, 4).cdf(np.linspace(-4, 4, 4)))
    graded = found["matching"]["graded"]
    assert [each["share"]["bore"] for each in graded["classes"]] == pytest.approx(bores)
    assert [each["share"]["piston"] for each in graded["classes"]] == pytest.approx(pistons)
    assert graded["surplus"] == pytest.approx(1 - np.minimum(bores, pistons).sum())
    assert graded["classes"][0]["limits"]["piston"] == pytest.approx([79.988, 79.996], abs=1e-12)
    assert graded["classes"][0]["fit"]["fit"] == pytest.approx([0.019, 0.037])
    assert found["dimensions"]["piston"]["scrap"] == pytest.approx(2 * stats.norm.sf(4))
    assert "surplus" in warnings(found)


def test_classes_of_equal_share_leave_nothing_over_and_are_wide_at_the_ends():
    found = result(SPEC, "matching.graded.by=share", "matching.graded.classes=4")
    inner = 0.005 * stats.truncnorm(-3, 3).ppf(0.75)
    assert found["matching"]["graded"]["surplus"] == pytest.approx(0, abs=1e-9)
    worst = found["requirements"]["fit"]["analyses"]["worst-case"]
    assert worst["high"] == pytest.approx(0.045 - inner)


@pytest.mark.parametrize(("most", "count"), [(0.06, 2), (0.04, 3), (0.0399, 4), (0.033, 10)])
def test_auto_finds_the_fewest_classes(most, count):
    found = result(SPEC, AUTO, f"requirements.fit.max={most}")
    assert found["passed"]
    assert found["matching"]["graded"]["count"] == count


def test_auto_meets_a_statistical_risk():
    changes = "requirements.fit.max=0.036", "requirements.fit.risk={ppm: 20000}"
    count = result(SPEC, AUTO, *changes)["matching"]["graded"]["count"]
    passes = [
        result(SPEC, f"matching.graded.classes={n}", *changes)["passed"] for n in (count - 1, count)
    ]
    assert passes == [False, True]


def test_auto_says_so_when_nothing_can_pass():
    found = result(SPEC, AUTO, "requirements.fit.max=0.029")
    assert not found["passed"]
    assert "no-fit" in warnings(found)


def test_a_curve_takes_its_extremes_within_a_class():
    curve = "requirements.fit={response: bore / piston, min: 1.0002, max: 1.0006, risk: {sigma: 6}}"
    found = result(SPEC, curve, "simulation.samples=100000")["requirements"]["fit"]
    worst = found["analyses"]["worst-case"]
    assert (worst["low"], worst["high"]) == pytest.approx(
        (80.035 / 80.015, 80.025 / 79.985), abs=1e-9
    )
    assert found["sigma"] == pytest.approx(
        result(SPEC)["requirements"]["fit"]["sigma"] / 80, rel=0.01
    )
    assert found["verdict"] == "pass"


def test_a_variable_part_is_classed_within_its_allocated_limits():
    found = result(SPEC, "dimensions.piston={nominal: 80, sigma: 0.002}")
    assert found["matching"]["graded"]["classes"][2]["limits"]["piston"] == pytest.approx(
        [80.004, 80.012]
    )


def test_every_remedy_mends():
    narrow = "requirements.fit.max=0.036"
    remedies = result(SPEC, narrow)["requirements"]["fit"]["remedies"]
    assert "into 5 classes" in remedies[0]["text"]
    assert all(result(SPEC, narrow, *remedy["set"])["passed"] for remedy in remedies)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["matching.graded.between=[bore, bore]"], "with itself"),
        (["matching.graded.between=[bore, pistn]"], 'did you mean "piston"'),
        (["matching.graded.classes=0"], "at least 1"),
        (["matching.graded.classes=many"], "use auto"),
        (["matching.graded={between: [bore, piston]}"], 'needs "classes"'),
        (["matching.again={between: [bore, piston], classes: 2}"], "matched already"),
        (["dimensions.piston.fixed=true"], "is fixed"),
        (["dimensions.piston.count=2"], "counts 2"),
        (["dimensions.piston.tolerance=0"], "no tolerance"),
        (["dimensions.piston.mean=90"], "practically every part"),
        (["dimensions.play={shift: {hole: bore, fastener: piston}}"], "takes its width"),
        (["correlations=[{between: [bore, piston], rho: 0.5}]"], "cannot be correlated"),
        (["requirements.fit.series=2"], '"series"'),
        ([AUTO, "requirements.fit.risk=any"], "nothing judges"),
        (
            [
                f"dimensions.{n}={{nominal: 80, tolerance: 0.015, mean: {m}, sigma: 1e-4}}"
                for n, m in (("bore", 79.99), ("piston", 80.01))
            ],
            "never fall in like classes",
        ),
    ],
)
def test_what_does_not_combine_is_refused_with_the_reason(changes, words):
    assert words in str(refusal(SPEC, *changes))


def test_parts_that_both_add_are_warned_of():
    assert "matched-sum" not in warnings(result(SPEC))
    found = result(SPEC, "requirements.sum={loop: {bore: 1, piston: 1}}")
    assert "same way in sum" in warnings(found)["matched-sum"]
    assert found["requirements"]["sum"]["sigma"] > 0.005 * 2**0.5


def test_a_float_of_matched_parts_is_not_supported():
    play = "dimensions.play={shift: {hole: bore, fastener: piston}}"
    assert "not supported" in str(refusal(SPEC, play, "requirements.f={loop: {play: 1}}"))


@pytest.mark.parametrize("ppm", [1, 20_000])
def test_the_fewest_classes_beside_a_shim(ppm):
    changes = (
        "dimensions.shim={choose: [0.99, 1], tolerance: 0}",
        "requirements.fit={loop: {bore: 1, piston: -1, shim: 1}, min: 1.0235, max: 1.0365}",
        f"requirements.fit.risk={{ppm: {ppm}}}",
    )
    found = result(SPEC, AUTO, *changes)
    fewer = f"matching.graded.classes={found['matching']['graded']['count'] - 1}"
    assert found["passed"]
    rate = result(SPEC, fewer, *changes, "requirements.fit.risk=any")["requirements"]["fit"]
    assert rate["defect_rate"] > ppm * 1e-6
