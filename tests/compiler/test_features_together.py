"""Notation as people type it, and the places where two features meet."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.specs import gap, refusal, result, spec, warnings


def ends(finding):
    return finding["analyses"]["worst-case"]["low"], finding["analyses"]["worst-case"]["high"]


def limits(keys, *overrides, **more):
    found = result(spec({"a": keys}, **more), *overrides)["dimensions"]["a"]
    return found["lower"], found["upper"]


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"nominal": "4X Ø6.6 +0.2/0"}, (6.6, 6.8)),
        ({"nominal": "4k7", "unit": "ohm", "tolerance": "1%"}, (4653, 4747)),
        ({"nominal": "4k7"}, (4.001, 4.013)),
        ({"nominal": "R47", "unit": "Ω", "tolerance": "10%"}, (0.423, 0.517)),
        ({"nominal": "10 KΩ", "tolerance": "100 Ω"}, (9.9, 10.1)),
        ({"nominal": "4R7Ω ±10%"}, (4.23, 5.17)),
        ({"limits": ["9k9", "10.1k"], "unit": "ohm"}, (9900, 10100)),
        ({"nominal": "25 MHz", "tolerance": "20 ppm"}, (24.9995, 25.0005)),
        ({"nominal": "25 MHz ±20 ppm"}, (24.9995, 25.0005)),
        ({"nominal": "2 V", "tolerance": "0.5% + 2 mV"}, (1.988, 2.012)),
        ({"nominal": "2 V ±(2 mV + 0.5%)"}, (1.988, 2.012)),
        ({"nominal": "10", "tolerance": "0.1", "cp": "1.33", "count": "1"}, (9.9, 10.1)),
        ({"angularity": 0.1}, (-0.05, 0.05)),
        ({"concentricity": "Ø0.1"}, (-0.05, 0.05)),
    ],
)
def test_as_typed(keys, expected, format):
    assert limits(keys, tolspec=format) == pytest.approx(expected, abs=1e-12)


def test_the_number_of_places_shows_on_the_drawing_and_a_count_of_diameters_is_refused():
    callouts = result(spec({"a": {"nominal": "4X Ø6.6 ±0.1"}}))["drawing"]["dimensions"]
    assert callouts["a"]["callout"] == "4X Ø6.6 ±0.1"
    counted = {"a": {"nominal": "Ø6.6 ±0.1", "count": 4}}
    assert '"4X Ø' in str(refusal(spec(counted, tolspec=2)))
    assert "counted-diameter" in warnings(result(spec(counted)))


@pytest.mark.parametrize(
    "keys", [{"shift": {"hole": "bore", "fastener": "pin"}}, {"position": 0.2, "mmc": "bore"}]
)
def test_a_radius_is_not_taken_for_a_diameter_in_silence(keys):
    parts = {"bore": {"nominal": "R5.1 ±0.01"}, "pin": {"nominal": "R5 ±0.01"}, "a": keys}
    assert "bore is a radius" in str(refusal(spec(parts, tolspec=2)))
    assert "is a radius" in warnings(result(spec(parts)))["radius"]


BLOCK = {"X": 0.1, ".XX": 0.01, "X.XXX": 0.005, "fractions": "1/64", "angles": 0.5}


@pytest.mark.parametrize(
    ("nominal", "tolerance"),
    [
        ("2", 0.1),
        ("0.15", 0.01),
        ("0.150", 0.005),
        ("Ø.150", 0.005),
        ("1 1/4", 1 / 64),
        ("30°", 0.5),
    ],
)
def test_a_title_block_goes_by_the_decimals_as_typed(nominal, tolerance):
    low, high = limits({"nominal": nominal}, units="in", general_tolerance=BLOCK)
    assert (high - low) / 2 == pytest.approx(tolerance)


@pytest.mark.parametrize(
    ("nominal", "block", "says"),
    [
        ("0.1", BLOCK, "no tolerance for 1 decimal"),
        ("5.00 mm", BLOCK, "the title block is in in"),
        ("25e-2", BLOCK, "with an exponent"),
        (2.5e-5, BLOCK, "with an exponent"),
        ("1", {"two": 1}, "no row of a title block"),
    ],
)
def test_what_a_title_block_does_not_cover(nominal, block, says):
    source = spec({"a": {"nominal": nominal}}, units="in", general_tolerance=block)
    (found,) = refusal(source).diagnostics
    assert says in found.message


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize(
    ("nominal", "changes", "expected"),
    [
        ("86 ±0.15", ["nominal=87"], (86.85, 87.15)),
        ("86 ±0.15", ["tolerance=0.1"], (85.9, 86.1)),
        ("86 ±0.15", ["tolerance=+0.1/0", "nominal=87"], (87, 87.1)),
        ("86 ±0.15", ["nominal=87 ±1", "nominal=88"], (87, 89)),
        ("Ø25 h9", ["nominal=35"], (34.938, 35)),
        ("Ø25 h9", ["tolerance=h7"], (24.979, 25)),
        ("1 ±0.01 in", ["nominal=2"], (50.546, 51.054)),
        ("1 ±0.01 in", ["nominal=30 mm"], (29.746, 30.254)),
        ("1 ±0.01 in", ["tolerance=0.1"], (22.86, 27.94)),
        ("4.7 kΩ ±1%", ["nominal=5"], (4.95, 5.05)),
    ],
)
def test_a_what_if_keeps_the_other_half_of_a_callout(nominal, changes, expected, format):
    overrides = (f"dimensions.a.{change}" for change in changes)
    assert limits({"nominal": nominal}, *overrides, tolspec=format) == pytest.approx(expected)


def test_a_what_if_does_not_leave_the_limits_behind_in_silence():
    part, change = {"a": {"limits": [9.9, 10.1]}}, "dimensions.a.nominal=11"
    assert "would not move" in str(refusal(spec(part, tolspec=2), change))
    assert "keeps its limits" in warnings(result(spec(part), change))["ignored-key"]


def test_a_bare_what_if_keeps_the_unit_of_a_length_only_in_format_2():
    part, change = {"nominal": "1 in", "tolerance": 0.1}, "dimensions.a.nominal=2"
    assert limits(part, change, tolspec=2) == pytest.approx((48.26, 53.34))
    assert limits(part, change, tolspec=1) == pytest.approx((1.9, 2.1))


@pytest.mark.parametrize("source", [{"loop": {"a": 1}}, {"response": "twice / 2"}])
@pytest.mark.parametrize("more", [{}, {"fixed": True}, {"count": 3}])
def test_a_temperature_coefficient_may_go_either_way(source, more):
    part = {"nominal": "1 kΩ ±1%", "cte": "50 ±100 ppm/K"} | more
    needs = source | {"temperatures": ["-40°C", "68 °F", "393.15 K"]}
    found = result(spec({"a": part}, needs, tolspec=2, derived={"twice": "2 * a"}))["requirements"]
    n = more.get("count", 1)
    assert ends(found["gap@20"]) == pytest.approx((n * 0.99, n * 1.01))
    assert ends(found["gap@-40"]) == pytest.approx((n * 0.99 * 0.991, n * 1.01 * 1.003))
    assert ends(found["gap@120"]) == pytest.approx((n * 0.99 * 0.995, n * 1.01 * 1.015))


def test_coefficients_vary_part_by_part_unless_they_are_correlated():
    parts = {name: {"nominal": "1 kΩ", "tolerance": 0, "cte": "±90 ppm/K"} for name in "ab"}
    needs = {"loop": {"a": 1, "b": -1}, "temperatures": [120]}

    def sigma(**more):
        return result(spec(parts, needs, **more))["requirements"]["gap@120"]["sigma"]

    assert sigma() == pytest.approx(0.003 * 2**0.5, rel=0.01)
    tracking = [{"between": ["a.cte", "b.cte"], "rho": 0.5}]
    assert sigma(correlations=tracking) == pytest.approx(0.003, rel=0.01)
    assert list(result(spec(parts))["dimensions"]) == ["a", "b"]


def test_a_mechanism_feels_a_coefficient_that_varies():
    parts = {"a": {"nominal": 9, "tolerance": 0, "cte": "±100 ppm/K"}}
    mechanism = {"unknowns": {"x": {"guess": 4}}, "equations": ["x * x = a * 1 mm"]}
    source = spec(parts, {"response": "x", "temperatures": [120]}, tolspec=2, **mechanism)
    found = result(source)["requirements"]["gap@120"]
    assert ends(found) == pytest.approx((3 * 0.99**0.5, 3 * 1.01**0.5))


@pytest.mark.parametrize("source", [{"loop": {"play": 1}}, {"response": "play + 0 * play^2"}])
@pytest.mark.parametrize("bore", [100.0, 100.03])
def test_float_follows_the_growth_of_its_hole_and_its_fastener(source, bore):
    parts = {
        "bore": {"nominal": bore, "tolerance": 0, "cte": 23e-6},
        "spigot": {"nominal": 100, "tolerance": 0, "cte": 12e-6},
        "play": {"nominal": 5, "shift": {"hole": "bore", "fastener": "spigot"}, "cte": 0},
    }
    found = result(spec(parts, source | {"temperatures": [-40, 120]}))["requirements"]
    half = (bore * 1.0023 - 100.12) / 2
    assert ends(found["gap@120"]) == pytest.approx((5 - half, 5 + half))
    assert ends(found["gap@-40"]) == pytest.approx((5, 5))  # gripped


@pytest.mark.parametrize("format", [1, 2])
def test_float_has_the_most_play_that_varying_coefficients_leave(format):
    parts = {
        "bore": {"nominal": 50.1, "tolerance": 0.01, "cte": "100 ±50 ppm/K"},
        "spigot": {"nominal": 50, "tolerance": 0.01, "cte": "100 ±20 ppm/K"},
        "play": {"shift": {"hole": "bore", "fastener": "spigot"}},
    }
    requirement = {"loop": {"play": 1}, "temperatures": [-30, 20, 120]}
    found = result(spec(parts, requirement, tolspec=format))["requirements"]
    for degrees in requirement["temperatures"]:
        half = max(
            (50.11 * (1 + bore * (degrees - 20)) - 49.99 * (1 + spigot * (degrees - 20))) / 2
            for bore, spigot in itertools.product((50e-6, 150e-6), (80e-6, 120e-6))
        )
        assert ends(found[f"gap@{degrees}"]) == pytest.approx((-half, half))


@given(
    st.sampled_from(["hole", "pin"]),
    st.lists(
        st.tuples(st.sampled_from(["mmc", "lmc"]), st.integers(-4, 4)), min_size=1, max_size=3
    ),
    st.integers(-4, 4),
    st.booleans(),
)
def test_a_size_and_its_bonus_are_at_their_worst_together(feature, zones, slope, is_fixed):
    parts = {"size": {"limits": [6, 6.4], "feature": feature, "fixed": is_fixed}}
    parts |= {f"z{n}": {"position": 0.2, modifier: "size"} for n, (modifier, _) in enumerate(zones)}
    loop = {"size": slope / 2} | {f"z{n}": a / 2 for n, (_, a) in enumerate(zones)}
    results = []
    for size, ways in itertools.product(
        (6, 6.1, 6.4), itertools.product((-1, 1), repeat=len(zones))
    ):
        most_material = 6 if feature == "hole" else 6.4
        bonus = {"mmc": abs(size - most_material), "lmc": 0.4 - abs(size - most_material)}
        moves = (
            way * a / 2 * (0.2 + bonus[m]) / 2 for way, (m, a) in zip(ways, zones, strict=True)
        )
        results.append(slope / 2 * size + sum(moves))
    assert ends(gap(parts, {"loop": loop})) == pytest.approx(
        (min(results), max(results)), abs=1e-12
    )


@pytest.mark.parametrize(
    ("hole", "more", "least"),
    [
        ({"nominal": "Ø6 +0.075/0", "feature": "hole"}, {}, 2.9),
        ({"nominal": "Ø6 H11"}, {}, 2.9),
        ({"nominal": "Ø6 +0.075/0"}, {"play": {"shift": {"hole": "hole", "fastener": "pin"}}}, 2.9),
        ({"nominal": "Ø6 +0.075/0"}, {}, 2.8625),
    ],
)
def test_what_tells_a_hole_from_a_pin(hole, more, least):
    parts = {"hole": hole, "at": {"position": 0.2, "mmc": "hole"}, "pin": {"nominal": "5 ±0.1"}}
    outcome = result(spec(parts | more, {"loop": {"hole": 0.5, "at": 1}}))
    assert ends(outcome["requirements"]["gap"])[0] == pytest.approx(least)
    assert ("hole-or-pin" in warnings(outcome)) == (least != 2.9)


@pytest.mark.parametrize("part", [{"sigma": 0.001}, {"cost": {"model": "power", "b": 1}}])
def test_an_allocation_may_spend_what_the_bonus_cannot_take(part):
    parts = {"hole": {"nominal": "Ø6 H11"}, "at": {"position": 0.2, "mmc": "hole"}}
    needs = {"loop": {"hole": 0.5, "at": 1, "rest": 1}, "min": 3.88}
    found = result(spec(parts | {"rest": {"nominal": 1} | part}, needs))
    assert found["dimensions"]["rest"]["upper"] == pytest.approx(1.02)


def test_a_feature_that_contradicts_its_class_is_refused():
    source = spec({"a": {"nominal": "Ø6 H7", "feature": "pin"}})
    assert "H7 is the class of a hole" in str(refusal(source))


def test_a_loop_of_runouts_says_that_an_indicator_reads_twice_as_much():
    parts = {"a": {"runout": 0.02}, "b": {"runout": 0.04}}
    outcome = result(spec(parts))
    assert ends(outcome["requirements"]["gap"]) == pytest.approx((-0.03, 0.03))
    assert "half of what an indicator reads" in warnings(outcome)["runout"]
    assert not warnings(result(spec(parts, {"loop": {"a": 2, "b": 2}})))
