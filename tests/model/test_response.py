import math
import pickle
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest

from tolspec.model.expression import parse
from tolspec.model.response import LinearForm, build_response


def response(text, derived=None, scales=None, output_scale=1):
    derived = {name: parse(formula, "xyzuv") for name, formula in (derived or {}).items()}
    return build_response(
        parse(text, "xyzuv"),
        derived=derived,
        mechanism=None,
        scales=scales or {},
        output_scale=output_scale,
        nominal=defaultdict(float),
    )


@pytest.mark.parametrize(
    "text",
    [
        "x * y / (x - y)",
        "sin(x) * cos(y) + tan(x * y)",
        "asin(x) - acos(y) * atan(x / y)",
        "atan2(x, -y) + hypot(x, y)",
        "exp(x) * log(y) + log10(x) + sqrt(y)",
        "x**y + 2**x + y**-3 + (-x)**3",
        "abs(x - y) + min(x, y) * max(x, y, 0.5)",
        "degrees(x) * radians(y)",
    ],
)
def test_value_and_gradient_match_mpmath(text):
    def exact(x, y):
        return eval(text, {**vars(mpmath), "x": x, "y": y})

    value, gradient = response(text).linearise([0.3, 0.7])
    with mpmath.workdps(40):
        slopes = [float(mpmath.diff(exact, (0.3, 0.7), order)) for order in ((1, 0), (0, 1))]
        assert value == pytest.approx(float(exact(0.3, 0.7)), rel=1e-13)
    assert gradient == pytest.approx(slopes, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "point", "slopes"),
    [
        ("abs(x)", [0], (0,)),
        ("hypot(x, y)", [0, 0], (0, 0)),
        ("sqrt(x^2 + y^2) + x", [0, 0], (1, 0)),
        ("max(x, y)", [1, 1], (0.5, 0.5)),
        ("max(x, y, z)", [1, 1, 1], (0.5, 0.5, 0.5)),
        ("max(x + y, x + z, x + u)", [1, 0, 0, 0], (1, 0.5, 0.5, 0.5)),
        ("max(x, y, z) - min(x, y, z)", [1, 1, 1], (0, 0, 0)),
        ("max(x, y, z) - min(x, y, z)", [1, 2, 3], (-1, 0, 1)),
        ("sqrt(x) + y", [0, 1], (math.inf, 1)),
        ("acos(x)", [1], (-math.inf,)),
        ("x^0.3", [0], (math.inf,)),
        ("x^y", [0, 2], (0, 0)),
    ],
)
def test_slopes_at_kinks_and_edges(text, point, slopes):
    assert response(text).linearise(point)[1] == slopes


@pytest.mark.parametrize("fault", ["1 / x", "log(x)", "sqrt(x - 1)", "exp(1000 - 999 * x)", "x^-1"])
@pytest.mark.parametrize(
    "around",
    ["{}", "min(1, {})", "max({}, 1)", "hypot({}, 1)", "({})^0", "1^({})", "atan({})", "0 * ({})"],
)
def test_undefined_stays_undefined(fault, around):
    built = response(around.format(fault))
    assert np.isnan(built([np.array([0.0, 1.0])])).tolist() == [True, False]
    assert math.isnan(built.linearise([0])[0])


def test_columns_may_be_scalars_and_are_left_alone():
    x = np.array([1.0, 2.0])
    assert response("(x + y) * (x + y) - x")([x, 1.0]).tolist() == [3, 7]
    response("x")([x])[:] = 0
    assert x.tolist() == [1, 2]


def test_it_can_be_pickled_and_shared_between_threads():
    built = pickle.loads(pickle.dumps(response("sin(x) * x + sqrt(x)")))
    blocks = list(np.random.default_rng(1).random((16, 16_384)))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda x: built([x]), blocks))
    assert np.array_equal(results, np.sin(blocks) * blocks + np.sqrt(blocks))


def test_scales_apply_on_the_way_in_and_out():
    built = response("y * sin(x)", scales={"x": math.pi / 180}, output_scale=10)
    assert built.inputs == ("y", "x")
    value, slopes = built.linearise([2, 30])
    assert (value, *slopes) == pytest.approx((10, 5, 10 * math.sqrt(3) * math.pi / 180))


def test_linear_forms():
    assert response("x + x - y / 2 + 3").linear == LinearForm(3, (2, -0.5))
    assert response("-u * cos(0)", {"u": "2 * (x - 1)"}, {"x": 3}).linear == LinearForm(2, (-6,))
    assert response("degrees(x)").linear.coefficients == (180 / math.pi,)
    assert response("x - x").linear == LinearForm(0, (0,))


@pytest.mark.parametrize("text", ["x * y", "1 / x", "abs(x)", "x / 0", "x + sqrt(-1)", "x * x"])
def test_what_is_not_linear(text):
    assert response(text).linear is None
