import math
from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tolspec.model.expression import FUNCTIONS, parse, parse_equation
from tolspec.model.expression_graph import derived_cycle
from tolspec.model.response import build_response
from tolspec.spec.diagnostics import InputError


def response(expression, derived=None):
    return build_response(
        expression,
        derived=derived or {},
        mechanism=None,
        scales={},
        output_scale=1,
        nominal=defaultdict(float),
    )


def value(text, read=parse, **values):
    built = response(read(text, values))
    return float(built([values[name] for name in built.inputs]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e6 + .5 + 010 + 2.", 1_000_012.5),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2**-1*3", 1.5),
        ("2^-1^2", 0.5),
        ("8/4/2 - 3 - 1", -3),
        ("2*-3 + +1 - -1", -4),
        ("5 − 2 × 1e−1", 4.8),
        ("degrees(pi) + sin(radians(30))", 180.5),
        ("hypot(2,3,6) + max(1, 5, 2) - min(4, 3, 9)", 9),
        ("atan2(1, -1)", 0.75 * math.pi),
        ("log(exp(2)) + log10(1000) + abs(-1) + sqrt(16)", 10),
        ("1 +\n 2", 3),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def test_keywords_and_other_alphabets_are_ordinary_names():
    values = {"lambda": 1, "in": 2, "if": 3, "φ_1": 4, "Länge": 5}
    assert value("lambda + in * if + φ_1 * Länge", **values) == 27


def test_a_dimension_wins_over_a_built_in_name():
    assert value("pi * max + max(pi, 1)", pi=3, max=2) == 9


def test_names_come_in_order_of_first_appearance():
    assert parse("c * (a + c) - pi * b", "abc").names == ("c", "a", "b")


def test_an_equation_is_left_minus_right():
    assert value("a + 1 = b - 2", parse_equation, a=10, b=4) == 9


@pytest.mark.parametrize(
    ("text", "offset", "says"),
    [
        ("2a", 1, "2 * a"),
        ("a.real", 1, "dot"),
        ("a + 'b'", 4, "quoted"),
        ("sin(a°)", 5, "follows a number"),
        ("2 pi", 2, "2 * a"),
        ("3 dB", 2, "only a known unit"),
        ("ln(a)", 0, '"log"'),
        ("Sin(a)", 0, '"sin"'),
        ("__import__(a)", 0, "unknown function"),
        ("a(b + 1)", 0, "a * (...)"),
        ("sqrt + 1", 0, "needs brackets"),
        ("sin(a, b)", 3, "takes one value, not 2"),
        ("atan2(a)", 5, "takes two values"),
        ("max(a)", 3, "two or more"),
        ("max()", 4, 'unexpected ")"'),
        ("(a + b", 0, "never closed"),
        ("a + b)", 5, "never opened"),
        ("1,5 * a", 1, "decimal point"),
        ("sqrt(1,5)", 6, "decimal point"),
        ("max(a, 1,5)", 8, "decimal point"),
        ("(a, b)", 2, "unexpected comma"),
        ("a +", 3, "ends too early"),
        (" ", 0, "empty"),
        ("a = b", 2, "only an equation"),
        ("a²", 0, "a^2"),
        ("1e999", 0, "too large"),
        ("a + A", 4, 'did you mean "a"'),
        ("(" * 201 + "a" + ")" * 201, 200, "too deep"),
        ("-" * 300 + "a", 201, "too deep"),
        pytest.param("a" + " " * 100_000, 0, "too long", id="long"),
    ],
)
def test_mistakes_are_placed_and_explained(text, offset, says):
    with pytest.raises(InputError) as caught:
        parse(text, ["a", "b"])
    assert caught.value.offset == offset
    assert says in f"{caught.value.message} {caught.value.fix}"


@pytest.mark.parametrize("text", ["a + b", "a = b = 1", "a == b", "(a = b)", "= a", "a ="])
def test_an_equation_needs_one_equals_sign_between_two_sides(text):
    with pytest.raises(InputError):
        parse_equation(text, ["a", "b"])


def test_all_unknown_names_are_reported_at_once():
    with pytest.raises(ExceptionGroup) as caught:
        parse("shft + bor - shft", ["shaft", "bore"])
    assert [(error.offset, error.fix) for error in caught.value.exceptions] == [
        (0, 'did you mean "shaft"?'),
        (7, 'did you mean "bore"?'),
    ]


def test_the_deepest_and_longest_formulas_work():
    assert value("-(" * 200 + "a" + ")" * 200, a=2) == 2
    assert response(parse("+".join("a" * 20_000), "a")).linear.coefficients == (20_000,)


def test_derived_names_are_never_expanded():
    names = {f"d{i}" for i in range(5001)}
    derived = {f"d{i + 1}": parse(f"(d{i} + d{i}) / 2 + 1", names) for i in range(5000)}
    assert derived_cycle(derived) is None
    assert response(parse("d5000", names), derived).linearise([1]) == (5001, (1,))


def test_a_cycle_is_named_in_order_of_use():
    derived = {name: parse(text, "abcx") for name, text in {"a": "b", "b": "c", "c": "a+x"}.items()}
    assert "".join(derived_cycle(derived)) in "abcabc"
    assert derived_cycle({"a": parse("a", "a")}) == ["a", "a"]


PIECES = [*"ab+-*/^(),= .10e°'", "**", "pi", *(f"{name}(" for name in FUNCTIONS)]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_formula_or_a_placed_error(text):
    for read in (parse, parse_equation):
        try:
            built = response(read(text, ["a", "b"]))
        except (InputError, ExceptionGroup) as caught:
            errors = getattr(caught, "exceptions", [caught])
            assert all(0 <= error.offset <= len(text) for error in errors)
        else:
            assert not math.isinf(built([0.5] * len(built.inputs)))


@given(
    st.recursive(
        st.sampled_from(["a", "b", "3"]),
        lambda inner: (
            st.tuples(inner, st.sampled_from(["+", "-", "*", "*-"]), inner).map("".join)
            | inner.map("({})".format)
            | inner.map("-({})**2".format)
        ),
        max_leaves=8,
    )
)
def test_precedence_is_that_of_python(text):
    assert value(text, a=1.5, b=-0.25) == pytest.approx(eval(text, {"a": 1.5, "b": -0.25}))
