import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tolspec.spec.diagnostics import InputError
from tolspec.spec.notation import (
    Callout,
    Deviations,
    FitClass,
    GeneralClass,
    Quantity,
    parse_callout,
    parse_number,
    parse_quantity,
    parse_tolerance,
)

PARSERS = (parse_number, parse_quantity, parse_tolerance, parse_callout)


def between(upper, lower, unit=None):
    return Deviations(Quantity(upper, unit), Quantity(lower, unit))


NUMBERS = {
    "10": 10, "010": 10, "10.": 10, "-.002": -0.002, "+3": 3, "3e-3": 0.003, "1E3": 1000,
    "8,5": 8.5, "0,250": 0.25, "1,25": 1.25, "1234,567": 1234.567, "1.250": 1.25, "1,2500": 1.25,
    "−0,1": -0.1, "– 2": -2, "\u00a05\u2009": 5, "1/4": 0.25, "-1 1/2": -1.5, "2,5e−3": 0.0025,
}  # fmt: skip
QUANTITIES = {
    "0.25 in": (0.25, "in"), "1/4 in": (0.25, "in"), '1 1/4"': (1.25, "in"), "1½″": (1.5, "in"),
    "1-1/4 in.": (1.25, "in"), "2''": (2, "in"), "20 µm": (20, "um"), "20μm": (20, "um"),
    "5 MM": (5, "mm"), "10\u202fmm": (10, "mm"), "2 m": (2, "m"), "30°": (30, "deg"),
    "30º": (30, "deg"), "30°15'": (30.25, "deg"), "-0° 30′": (-0.5, "deg"), "5 %": (5, "%"),
    "10°7'30\"": (10.125, "deg"), "470 pF": (470, "pF"), "4.7 kΩ": (4.7, "kΩ"), "7": (7, None),
    "20 °C": (20, "°C"), "3 N/mm²": (3, "N/mm²"), "1e3 ohm": (1000, "ohm"), "2 eV": (2, "eV"),
}  # fmt: skip
TOLERANCES = {
    **dict.fromkeys(
        ["0.1", "±0.1", "± 0,1", "+/-0.1", "+-0.1", "+/− .1", "-/+0.1", "+0.1/-0.1"],
        between(0.1, -0.1),
    ),
    **dict.fromkeys(
        ["+0.2/-0.1", "+0.2 -0.1", "-0.1/+0.2", "+0,2 / −0,1", "+0.2-0.1", "+0.2, -0.1"],
        between(0.2, -0.1),
    ),
    "0": between(0, 0),
    "+0/-0": between(0, 0),
    "+0/-.031": between(0, -0.031),
    "0/-0.12": between(0, -0.12),
    "-0.12/0": between(0, -0.12),
    "0/+0.1": between(0.1, 0),
    "+5/0 µm": between(5, 0, "um"),
    "+0.035/+0.022": between(0.035, 0.022),
    "-0.02/-0.05": between(-0.02, -0.05),
    "+20/-10 µm": between(20, -10, "um"),
    "+20µm/-10µm": between(20, -10, "um"),
    "+1 mm/+20 µm": Deviations(Quantity(1, "mm"), Quantity(20, "um")),
    "5%": between(5, -5, "%"),
    "+80/-20%": between(80, -20, "%"),
    '±1/64"': between(1 / 64, -1 / 64, "in"),
    "+0-1/32": between(0, -1 / 32),
    "±30'": between(0.5, -0.5, "deg"),
    "1e-3": between(0.001, -0.001),
    **{name: FitClass(name) for name in ["H7", "js6", "ZC9", "M8", "R7", "e8", "h01", "cd10"]},
    "Js9": FitClass("JS9"),
    **dict.fromkeys(
        ["ISO 2768-m", "ISO 2768-mK", "DIN ISO 2768 m", "iso2768–MK", "ISO 2768-1 m"],
        GeneralClass("m"),
    ),
    "DIN EN ISO 2768-fH-E": GeneralClass("f"),
}
CALLOUTS = {
    "Ø25 H7": Callout(Quantity(25), FitClass("H7"), "Ø"),
    "25H7": Callout(Quantity(25), FitClass("H7")),
    "⌀25h6": Callout(Quantity(25), FitClass("h6"), "Ø"),
    "25m6": Callout(Quantity(25), FitClass("m6")),
    "25 e8": Callout(Quantity(25), FitClass("e8")),
    "ø25e8": Callout(Quantity(25), FitClass("e8"), "Ø"),
    "∅ 1 in js6": Callout(Quantity(1, "in"), FitClass("js6"), "Ø"),
    "R5": Callout(Quantity(5), None, "R"),
    "1e3": Callout(Quantity(1000)),
    "25e+8": Callout(Quantity(25e8)),
    "1e6 ±5%": Callout(Quantity(1e6), between(5, -5, "%")),
    "100 pF 5%": Callout(Quantity(100, "pF"), between(5, -5, "%")),
    "-10+-0.1": Callout(Quantity(-10), between(0.1, -0.1)),
    "10 ±0.1 mm": Callout(Quantity(10), between(0.1, -0.1, "mm")),
    "10 mm ±20 µm": Callout(Quantity(10, "mm"), between(20, -20, "um")),
    "8,5\u00a0+0,25/−0,1": Callout(Quantity(8.5), between(0.25, -0.1)),
    "100 0/-0.12": Callout(Quantity(100), between(0, -0.12)),
    "10 0 -0.1": Callout(Quantity(10), between(0, -0.1)),
    "30° ±0.5°": Callout(Quantity(30, "deg"), between(0.5, -0.5, "deg")),
    "30°±15'": Callout(Quantity(30, "deg"), between(0.25, -0.25, "deg")),
    "1 1/4 ±1/64": Callout(Quantity(1.25), between(1 / 64, -1 / 64)),
    "35 ISO 2768-c": Callout(Quantity(35), GeneralClass("c")),
    "35 DIN ISO 2768-c": Callout(Quantity(35), GeneralClass("c")),
}
REFUSALS = {
    parse_number: {
        "1,250": "decimals or thousands", "-25,400": "decimals or thousands", "": "a number",
        "1.250,5": "more than one", "1,250,000": "more than one", "1.2.3": "more than one",
        "1 250": "grouped", "1'250": "grouped", "nan": "finite", "-.inf": "finite", "∞": "finite",
        "1e999": "too large", "1e-999": "too small", "5 mm": "plain number", "10²": "a number",
        "0x10": "", "--1": "a number", "1/0": "a number", "9" * 201: "too long",
    },
    parse_quantity: {
        "6'": "a value", "30°75'": "a value", "10 ±0.1": "a value", "10 max": '"max"',
        "24/25": "fraction or two values", "1/2 µm": "fraction or two values",
    },
    parse_tolerance: {
        "+0.1": "only one deviation", "-0.1": "negative", "±-0.1": "negative ±",
        "0.1/0.2": "without a sign", "+0.2/0.1": "without a sign", "0/10": "two values",
        "+0.022/+0.035": "not above", "-0.05/-0.02": "not above", "+0.1/+0.1": "not above",
        "+20 µm/+1 mm": "not above", "+5%/-0.1 mm": "two kinds", "±0.1/0.2": "a tolerance",
        "H7/g6": "two parts", "H19": "ISO 286", "Q7": "ISO 286", "Zc9": "ISO 286",
        "ISO 2768": "no class", "ISO 2768-K": "no class", "±inf": "finite", "±": "a tolerance",
    },
    parse_callout: {
        "M8": "thread", "M8x1.25-6g": "thread", "1/4-20 UNC": "thread", "Ø25 H7/g6": "two parts",
        "25e8": "power of ten", "10 0.1": "no sign", "10 -0.1": "only one", "1 250": "grouped",
        "9.9/10.1": "", "9.9-10.1": "two limits", "100/-0.1": "a dimension", "H7": "ISO 286",
        "25 H77": "ISO 286", "25mm6": "ISO 286", "Ø25 H": "diameter", "Ø-5": "diameter",
        "4 x 5": "number of parts", "10 REF": '"REF"', "±0.1": "a dimension",
        "1,250 ±0,1": "thousands", "25 H7 +0.021/0": "a dimension",
    },
}  # fmt: skip


@pytest.mark.parametrize("text", NUMBERS)
def test_numbers(text):
    assert parse_number(text) == NUMBERS[text]


@pytest.mark.parametrize("text", QUANTITIES)
def test_quantities(text):
    value, unit = QUANTITIES[text]
    assert parse_quantity(text) == Quantity(pytest.approx(value, rel=1e-15), unit)


@pytest.mark.parametrize("text", TOLERANCES)
def test_tolerances(text):
    assert parse_tolerance(text) == TOLERANCES[text]


@pytest.mark.parametrize("text", CALLOUTS)
def test_callouts(text):
    assert parse_callout(text) == CALLOUTS[text]


@pytest.mark.parametrize(
    ("parse", "text"), [(parse, text) for parse, texts in REFUSALS.items() for text in texts]
)
def test_a_refusal_quotes_the_text_and_names_the_cause(parse, text):
    with pytest.raises(InputError) as refusal:
        parse(text)
    assert refusal.value.message.startswith(f'"{text[:30]}')
    assert REFUSALS[parse][text] in refusal.value.message
    assert refusal.value.fix


def test_a_zero_deviation_has_no_minus_sign():
    assert math.copysign(1, parse_tolerance("+0.1/-0").lower.value) == 1


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_printed_float_reads_back(value):
    assert parse_number(repr(value)) == value


@given(
    st.integers(0, 10**6),
    st.lists(st.integers(-9999, 9999), min_size=2, max_size=2, unique=True).map(sorted),
    st.sampled_from(".,"),
    st.sampled_from("-−–"),
    st.sampled_from(["/", " ", " / ", "\u2009"]),
)
def test_a_callout_reads_back_in_any_typography(size, deviations, point, minus, between_them):
    nominal, lower, upper = (n / 1e4 for n in (size, *deviations))
    text = f"{nominal:.4f} {upper:+.4f}{between_them}{lower:+.4f}"
    text = text.replace(".", point).replace("-", minus)
    assert parse_callout(text) == Callout(Quantity(nominal), between(upper, lower))


PIECES = [*"0123456789+-±/., eE°'\"%ØRHhMµ½²−", "mm", "in", "1/4", "e308", "js", "ISO 2768-", "nan"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text())
def test_any_text_gives_finite_numbers_or_a_refusal_with_a_fix(text):
    for parse in PARSERS:
        try:
            result = parse(text)
        except InputError as error:
            result = error
        if isinstance(result, InputError):
            assert result.fix
        else:
            assert not {"value=inf", "value=-inf", "value=nan"} & set(
                repr(result).replace("(", " ").replace(",", " ").split()
            )
        if isinstance(result, float):
            assert math.isfinite(result)
        if isinstance(result, Deviations) and result.upper.unit == result.lower.unit:
            assert result.upper.value >= result.lower.value
