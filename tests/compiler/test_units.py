import itertools
import math

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.specs import refusal, result, spec, warnings
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError

PARTS = {
    "a": {"nominal": 30, "tolerance": 0.1},
    "b": {"nominal": "2 in", "tolerance": 0.01},
    "bend": {"nominal": "30°", "tolerance": 1},
    "top": {"nominal": "4.7 kΩ", "tolerance": "1%"},
    "bottom": {"nominal": "470 Ω", "tolerance": "1%"},
    "current": {"nominal": "2 mA", "tolerance": "5%"},
    "mu": {"nominal": 0.1, "tolerance": 0.02, "unit": "none"},
    "error": {"nominal": 2, "tolerance": 1, "unit": "%"},
    "speed": {"nominal": "3000 rpm", "tolerance": "1%"},
    "T": {"nominal": "70 °C", "tolerance": "9 °F"},
    "gain": {"nominal": 20, "tolerance": 1, "unit": "dB"},
}
CONSTANTS = {"E": "210 GPa", "alpha": "23 ppm/K", "n": 3}


def built(requirement, format=2, **more):
    return spec(PARTS, requirement, tolspec=format, constants=CONSTANTS, **more)


def found(requirement, format=2, **more):
    return result(built(requirement, format, **more))["requirements"]["gap"]


def doubt(requirement, format=1, **more):
    return warnings(result(built(requirement, format, **more))).get("units")


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [  # NIST Special Publication 811, appendix B
        ("psi", "kPa", 6.894757),
        ("ksi", "N/mm2", 6.894757),
        ("lbf-in", "Nm", 0.1129848),
        ("ozf·in", "mN·m", 7.061552),
        ("lb/in³", "kg/m3", 27679.90),
        ("mil", "µm", 25.4),
        ("kOhm", "Ω", 1000),
        ("uF", "nF", 1000),
        ("rpm", "rad/s", 0.1047198),
        ("µin/in/°F", "ppm/K", 1.8),
        ("W/(m·K)", "mW/mm/K", 1),
        ("%", "ppm", 1e4),
    ],
)
def test_factors(source, target, factor):
    assert units.factor(source, target) == pytest.approx(factor, rel=1e-6)


def test_the_built_in_si_units_agree_with_pint():
    registry = pint.UnitRegistry()
    for prefix, name in itertools.product(
        ["", *"pnµmkMG"], ["s", "Hz", "N", "Pa", "J", "W", "A", "V", "Ω", "F", "H"]
    ):
        theirs, ours = (
            registry.Quantity(1, prefix + name).to_base_units(),
            units.Unit.read(prefix + name),
        )
        assert (ours.size, ours.kinds) == (
            pytest.approx(theirs.magnitude, rel=1e-12, abs=0),
            dict(theirs.dimensionality),
        )


@pytest.mark.parametrize(
    ("source", "target"), [("dB", "%"), ("V", "A"), ("°C", "K"), ("a", "s"), ("rpm", "Hz")]
)
def test_what_does_not_convert(source, target):
    with pytest.raises(InputError):
        units.factor(source, target)


@pytest.mark.parametrize(
    ("response", "unit", "nominal"),
    [
        ("top + bottom", "Ω", 5170),
        ("current * top", "V", 9.4),
        ("max(top, bottom, 5 kohm)", "Ω", 5000),
        ("2.5 V * bottom / (top + bottom)", "mV", 2500 * 470 / 5170),
        ("a * b", "in2", 60 / 25.4),
        ("a^n", "cm³", 27),
        ("a + 0.5 in", "mm", 42.7),
        ("a * 100 mm/b", "mm", 3000 / 50.8),
        ("E * a / b", "MPa", 210e3 * 30 / 50.8),
        ("a / b", "%", 3000 / 50.8),
        ("a * (1 + error)", "mm", 30.6),
        ("max(a - b, 0) + a", "mm", 30),
        ("90° - bend", "deg", 60),
        ("pi / 2 - bend", "deg", 60),
        ("a * bend", "mm", 5 * math.pi),
        ("a * sin(bend)", "mm", 15),
        ("tan(bend) - bend", "rad", math.tan(math.pi / 6) - math.pi / 6),
        ("bend + a / b", "rad", math.pi / 6 + 30 / 50.8),
        ("a * bend / 360°", "mm", 2.5),
        ("degrees(bend)", "deg", 30),
        ("exp(mu * bend)", "none", math.exp(math.pi / 60)),
        ("speed / 360°", "Hz", 50),
        ("speed * a / 1 rad", "m/s", 3 * math.pi),
        ("speed * 2 mm/rev", "mm/s", 100),
        ("a * alpha * (T - 20°C)", "um", 34.5),
        ("T + 2 W * 5 K/W", "°C", 80),
        ("10 mV/°C * T", "V", 0.7),
        ("10^(gain / 20)", "none", 10),
        ("gain + 20 * log10(bottom / top) - 3 dB", "dB", -3),
    ],
)
def test_a_response_converts(response, unit, nominal):
    assert found({"response": response, "unit": unit})["nominal"] == pytest.approx(nominal)


@pytest.mark.parametrize(
    ("response", "unit", "at", "says"),
    [
        ("a + top", "mm", "top", '"top" is in kΩ, but "a" is in mm'),
        ("a * (b - 1)", "mm2", "1", "as in 1 mm"),
        ("90 - bend", "deg", "90", "as in 90°"),
        ("bend + mu", "deg", "mu", "a pure number"),
        ("a * sin(bend * pi / 180)", "mm", "bend *", "by hand"),
        ("a * tan(bend / 2 / 180 * pi)", "mm", "bend /", "by hand"),
        ("a * bend / 360", "mm", "a *", "360°"),
        ("atan(a / b) * 57.3", "deg", "atan", "by hand"),
        ("a / b * 180 / pi", "deg", "a /", "by hand"),
        ("pi * a * speed", "m/s", "pi", "by hand"),
        ("speed", "Hz", "speed", "360° for turns"),
        ("1 mm * sin(a)", "mm", "a)", "sin takes an angle"),
        ("2^a", "none", "a", "an exponent"),
        ("current * top", "A", "current", "the requirement is in A"),
        ("a / b", "mm", "a /", "a pure number"),
        ("T - 300 K", "K", "300", "one scale"),
        ("a * alpha * T", "mm", "T", "one scale"),
        ("a * cos(30)", "mm", "30", "write 30° or 30 rad"),
        ("T / 20°C", "none", "20", "absolute zero"),
        ("speed * 10 cm3", "L/min", "speed", "360° for turns"),
        ("a - 1/4 in", "mm", "4", "as a decimal"),
        ("a * 2 lb", "N·m", "a *", "write lbf"),
        ("a + 2 T", "mm", "T", "the name or the unit"),
    ],
)
def test_a_mismatch_points_into_the_expression(response, unit, at, says):
    (mistake,) = refusal(built({"response": response, "unit": unit})).diagnostics
    assert says in f"{mistake.message} {mistake.fix}"
    assert mistake.place.source[mistake.place.column - 1 :].lstrip('"').startswith(at)


@pytest.mark.parametrize(
    ("requirement", "unit", "most"),
    [
        ({"response": "b / a", "max": "85%"}, "%", 85),
        ({"response": "b / a", "max": 0.85}, "", 0.85),
        ({"response": "b / a", "max": "85%", "unit": "none"}, "", 0.85),
        ({"response": "T - 20°C", "max": "60 K"}, "K", 60),
        ({"response": "2 * speed", "max": 7000}, "rpm", 7000),
        ({"loop": {"bend": "100 mm"}, "max": 60}, "mm", 60),
        ({"response": "bend", "max": "31°"}, "deg", 31),
        ({"loop": {"bend": 1}, "max": 31}, "deg", 31),
        ({"response": "a * b", "max": "1 in2"}, "mm²", 645.16),
        ({"response": "current * top", "max": "9 V"}, "V", 9),
        ({"loop": {"top": 1}, "max": "5000 Ω"}, "kΩ", 5),
        ({"loop": {"bottom": 1}, "unit": "ohm", "max": "4k7"}, "ohm", 4700),
        ({"loop": {"top": 1, "bottom": 1}, "max": "5200 Ω"}, "Ω", 5200),
        ({"loop": {"top": 1}, "tolerance": "1% + 3 Ω"}, "kΩ", 4.75),
    ],
)
def test_the_unit_of_a_requirement_and_its_limits(requirement, unit, most):
    outcome = found(requirement)
    assert (outcome["unit"], outcome["max"]) == (unit, pytest.approx(most))


@pytest.mark.parametrize(
    "requirement",
    [
        {"response": "atan(a / b)", "max": 40},
        {"response": "bend", "tolerance": 2},
        {"response": "top + bottom", "max": 5200},
        {"loop": {"top": 1, "bottom": 1}, "max": 5200},
        {"response": "current * top", "max": 9},
        {"response": "b / a", "min": 0.1, "max": "85%"},
    ],
)
def test_a_bare_limit_is_refused_where_its_unit_is_in_doubt(requirement):
    assert "has no unit" in str(refusal(built(requirement)))


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize(
    ("loop", "slope"),
    [
        ({"bend": "1.745 mm/deg"}, 1745),
        ({"bend": "100 mm"}, 1e5 * math.pi / 180),
        ({"current": "-0.1 in/A"}, -2.54),
        ({"b": "120/80"}, 1500),
        ({"b": "cos(60°) * n"}, 1500),
    ],
)
def test_a_sensitivity_may_have_a_unit_or_be_worked_out(loop, slope, format):
    slopes = found({"loop": {"a": 1} | loop, "unit": "um"}, format)["sensitivities"]
    assert list(slopes.values()) == pytest.approx([1000, slope])


@pytest.mark.parametrize(
    ("loop", "says"),
    [
        ({"a": 1, "bend": 1.745}, "as in bend: 1.745 mm/deg"),
        ({"a": 1, "top": 1}, "is in kΩ, but the loop is in mm"),
        ({"a": "b / 2"}, "a sensitivity cannot vary"),
        ({"a": "1/0"}, "has no value"),
        ({"a": 1, "n": 1}, "is not a dimension"),
    ],
)
def test_a_bad_loop(loop, says):
    assert says in str(refusal(built({"loop": loop})))


def test_temperatures_cancel_only_with_their_counts():
    parts = {
        "hot": {"nominal": 30, "tolerance": 1, "unit": "°C", "count": 2},
        "cold": {"nominal": 20, "tolerance": 1, "unit": "°C"},
    }
    rise = spec(parts, {"loop": {"hot": 0.5, "cold": -1}, "unit": "°F"}, tolspec=2)
    assert result(rise)["requirements"]["gap"]["nominal"] == pytest.approx(18)
    assert "a temperature or a difference" in str(refusal(rise, "requirements.gap.loop.hot=1"))


def test_equations_convert_and_an_unknown_angle_needs_its_unit():
    def source(unknown):
        mechanism = {"unknowns": {"phi": unknown}, "equations": ["1 in * sin(phi) = a / 2"]}
        return built({"response": "phi", "unit": "deg"}, **mechanism)

    nominal = result(source({"guess": "30°"}))["requirements"]["gap"]["nominal"]
    assert nominal == pytest.approx(math.degrees(math.asin(15 / 25.4)))
    assert 'phi is a length unless it has a "unit"' in str(refusal(source({"guess": 30})))


@pytest.mark.parametrize(
    ("requirement", "format"),
    [
        ({"response": "100 * a / b", "unit": "%"}, 2),
        ({"response": "1000 * top + bottom", "unit": "Ω"}, 2),
        ({"loop": {"top": 1000, "bottom": 1}, "unit": "Ω"}, 2),
        ({"response": "1000 * a", "unit": "um"}, 1),
        ({"response": "1000 * a", "min": "900 µm"}, 2),
    ],
)
def test_a_conversion_by_hand_beside_ours_is_warned_of(requirement, format):
    assert "converted twice" in doubt(requirement, format)


@pytest.mark.parametrize(
    ("requirement", "as_labels", "converted"),
    [
        ({"response": "bottom + top", "unit": "Ω"}, "474.7 Ω", "5170 Ω"),
        ({"response": "bottom + 2 * top", "unit": "Ω"}, "479.4 Ω", "9870 Ω"),
        ({"response": "bottom + 100 * top", "unit": "Ω"}, "940 Ω", "470470 Ω"),
        ({"loop": {"bottom": 1, "top": 1}, "unit": "Ω"}, "474.7 Ω", "5170 Ω"),
        ({"response": "a / b", "unit": "%"}, "0.590551 %", "59.0551 %"),
        ({"response": "a * cos(60)"}, "−28.5724 mm", "15 mm"),
        ({"response": "90 - bend", "unit": "deg"}, "5126.62°", "60°"),
        ({"response": "a * sin(bend * pi / 180)"}, "0.274152 mm", "15 mm"),
        ({"response": "asin(0.5 * a / a) * 180 / pi", "unit": "deg"}, "1718.87°", "30°"),
        ({"response": "1.25 * (1 + top / bottom)", "unit": "V"}, "1.2625 V", "13.75 V"),
        ({"loop": {"a": 1, "bend": 2}, "unit": "um"}, "30060 µm", "90000 µm"),
    ],
)
def test_format_1_keeps_its_number_and_warns_with_both_readings(requirement, as_labels, converted):
    assert f"its nominal is {as_labels}, and with real units it would be {converted}" in doubt(
        requirement
    )


@pytest.mark.parametrize(
    "requirement",
    [
        {"response": "bottom + 1000 * top", "unit": "Ω"},
        {"response": "top + bottom / 1000", "unit": "kΩ"},
        {"loop": {"bottom": 1, "top": 1000}},
        {"loop": {"a": 1, "bend": 1.745}},
        {"response": "current * top", "unit": "V"},
        {"response": "current * 1e-3 * bottom - 0.7", "unit": "V"},
        {"response": "100 * (b - a) / b", "unit": "%"},
        {"response": "a * (1 + error / 100)"},
        {"response": "10 * bottom / (bottom + 470)", "unit": "V"},
        {"response": "pi / 2 - bend", "unit": "deg"},
        {"response": "bend - radians(10) - 0.5236", "unit": "deg"},
        {"response": "20 * log10(a / b)", "unit": "dB"},
    ],
)
def test_format_1_is_quiet_where_a_number_accounts_for_the_units(requirement):
    assert doubt(requirement) is None


def test_format_1_warns_of_unlike_kinds_and_looks_behind_derived_names():
    assert '"top" is in kΩ, but "a" is in mm' in doubt({"response": "a + top"})
    assert "5170" in doubt({"response": "sum", "unit": "Ω"}, derived={"sum": "bottom + top"})


def test_a_limit_may_be_written_as_its_resistors_are():
    part = {"r": {"nominal": "10k", "unit": "ohm", "tolerance": "1%"}}
    outcome = result(spec(part, {"min": "9k8", "max": "10.8k"}, tolspec=2))["requirements"]["gap"]
    assert (outcome["min"], outcome["max"]) == (9800, 10800)


def test_what_may_be_a_slip_is_warned_of():
    assert "a radius times a speed" in doubt({"response": "speed * a", "unit": "m/s"}, 2)
    assert "0.5 radians" in doubt({"response": "a * tan(0.5)"}, 2)
    assert "limits in radians" in doubt({"response": "atan(a / b)", "max": 40})


@pytest.mark.parametrize(
    ("part", "says"),
    [
        ({"nominal": "10 Mpa ±1%"}, "did you mean mPa or MPa"),
        ({"nominal": "10 kΩ", "unit": "Ω", "tolerance": 100}, "ambiguous"),
        ({"nominal": "10 kΩ", "process": "p"}, "this sigma has no unit"),
    ],
)
def test_a_dimension_whose_unit_is_in_doubt(part, says):
    assert says in str(refusal(spec({"a": part}, tolspec=2, processes={"p": {"sigma": 0.01}})))


LENGTHS = {"mm": 1, "in": 25.4, "µm": 1e-3, "mil": 0.0254, "m": 1e3, "dm": 100}
FORCES = {"N": 1, "kN": 1e3, "lbf": 4.4482216152605}
ANGLES = {"deg": 1, "rad": 180 / math.pi, "arcmin": 1 / 60}


def restated(lengths, length, force, angle):
    def size(value, table, unit):
        return f"{value / table[unit]!r} {unit}"

    def mm(value):
        return size(value, LENGTHS, length)

    dimensions = {
        "arm": {"nominal": mm(80), "tolerance": mm(0.2), "cte": "23 ppm/K", "sigma": mm(0.05)},
        "shim": {"limits": [mm(0.9), mm(1.1)], "count": 3, "cte": "6.5 µin/in/°F"},
        "hole": {"nominal": mm(6.6), "tolerance": "2%", "fixed": True, "cte": 0},
        "pin": {"nominal": mm(6), "tolerance": mm(0.01), "cte": 12e-6},
        "play": {"shift": {"hole": "hole", "fastener": "pin"}},
        "at": {"position": mm(0.1), "mmc": "hole"},
        "load": {"nominal": size(50, FORCES, force), "tolerance": size(2, FORCES, force)},
        "tilt": {"nominal": size(20, ANGLES, angle), "tolerance": size(0.5, ANGLES, angle)},
    }
    loop = {"arm": 1, "shim": -1, "hole": 0.5, "at": 1, "play": 1, "tilt": "0.1 mm/deg"}
    requirements = {
        "reach": {"loop": loop, "unit": "mm", "min": mm(81), "temperatures": ["212°F"]},
        "torque": {"response": "load * (arm - shim) * cos(tilt)", "unit": "N·m", "max": 4},
    }
    source = spec(dimensions, tolspec=2, units=lengths, simulation={"samples": 100})
    return result(source | {"requirements": requirements})["requirements"]


@settings(max_examples=15)
@given(*(st.sampled_from([*each]) for each in (("mm", "in", "um"), LENGTHS, FORCES, ANGLES)))
def test_restating_a_spec_in_other_units_changes_nothing(lengths, length, force, angle):
    def figures(outcome):
        worst, spread = (outcome["analyses"][method] for method in ("worst-case", "rss"))
        return outcome["nominal"], outcome["margin"], worst["low"], worst["high"], spread["high"]

    plain, other = restated("mm", "mm", "N", "deg"), restated(lengths, length, force, angle)
    for name in ("reach@100", "torque"):
        assert figures(other[name]) == pytest.approx(figures(plain[name]), rel=1e-7)
