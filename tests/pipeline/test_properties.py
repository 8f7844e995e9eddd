import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.specs import refusal, result, spec

SENSITIVITIES = st.sampled_from([1, -1, 0.5, -2])
SIZES = st.integers(1, 400).map(lambda n: n / 1000)
SHAPES = st.sampled_from(
    [{"distribution": "uniform"}, {"distribution": "triangular"}, {"screened": True}]
)
ANY_PART = st.one_of(
    st.builds(lambda t, shape: {"tolerance": t} | shape, SIZES, SHAPES),
    st.builds(lambda t: {"tolerance": t, "fixed": True}, SIZES),
    st.builds(lambda t: {"tolerance": {"upper": t, "lower": 0}}, SIZES),
    st.builds(lambda s, k: {"sigma": s / 20, "inflation": k}, SIZES, st.sampled_from([1, 1.3])),
)


def stacks(parts):
    return st.lists(st.tuples(parts, SENSITIVITIES, st.integers(1, 3)), min_size=1, max_size=5)


def built(rows, room, **more):
    dimensions = {f"d{i}": {"nominal": 10 + i, "count": n} | p for i, (p, _, n) in enumerate(rows)}
    loop = {name: a for name, (_, a, _) in zip(dimensions, rows, strict=True)}
    return spec(dimensions, {"loop": loop, "tolerance": room, "risk": {"ppm": 1000}}, **more)


def figures(tree, path=""):
    if isinstance(tree, dict | list):
        branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
        return {k: v for key, each in branches for k, v in figures(each, f"{path}/{key}").items()}
    return {path: tree} if isinstance(tree, int | float) else {}


@given(stacks(st.builds(lambda t, shape: {"tolerance": t} | shape, SIZES, SHAPES)))
@settings(max_examples=30)
def test_the_exact_range_of_bounded_parts_lies_within_the_worst_case(rows):
    reach = sum(part["tolerance"] * abs(a) * count for part, a, count in rows)
    found = result(built(rows, reach))["requirements"]["gap"]
    worst = found["analyses"]["worst-case"]
    low, high = found["intervals"]["99.73"]
    assert worst["low"] <= low < found["mean"] < high <= worst["high"]
    assert found["defect_rate"] == 0


@given(stacks(SIZES.map(lambda size: {"sigma": size / 20})), SIZES, st.integers(1, 4))
def test_rounding_keeps_each_methods_promise(rows, room, decimals):
    allocations = result(built(rows, room, decimals=decimals))["allocations"]

    def terms(method):
        drawn = allocations[method]["drawing"].values()
        return [(p["sigma"], a, n, t) for (p, a, n), t in zip(rows, drawn, strict=True)]

    assert sum(n * abs(a) * t for _, a, n, t in terms("worst-case")) <= room * (1 + 1e-9)
    assert math.sqrt(sum(n * (a * t) ** 2 for _, a, n, t in terms("rss"))) <= room * (1 + 1e-9)
    assert all(t >= 6 * sigma * (1 - 1e-9) for sigma, _, _, t in terms("statistical"))
    for method in allocations:
        by_sigma = {(sigma, t) for sigma, _, _, t in terms(method)}
        assert len(by_sigma) == len(dict(by_sigma)), "equal dimensions get equal tolerances"
        assert all(t > 0 for _, t in by_sigma)


@given(stacks(ANY_PART), SIZES)
@settings(max_examples=25)
def test_order_changes_nothing(rows, room):
    forward = built(rows, 8 * room)
    gap = forward["requirements"]["gap"]
    backward = forward | {
        "dimensions": dict(reversed(forward["dimensions"].items())),
        "requirements": {"gap": gap | {"loop": dict(reversed(gap["loop"].items()))}},
    }
    assert figures(result(backward)) == pytest.approx(figures(result(forward)), rel=1e-5)


@given(stacks(ANY_PART), SIZES)
@settings(max_examples=25)
def test_the_unit_changes_nothing(rows, room):
    in_mm = built(rows, 8 * room, decimals=4)
    in_um = in_mm | {"units": "um", "decimals": 1}
    in_um["dimensions"] = {name: d | {"unit": "mm"} for name, d in in_mm["dimensions"].items()}
    in_um["requirements"] = {"gap": in_mm["requirements"]["gap"] | {"tolerance": 8000 * room}}
    first, second = (result(each)["requirements"]["gap"] for each in (in_mm, in_um))
    assert second["passed"] == first["passed"]
    assert second["defect_rate"] == pytest.approx(first["defect_rate"], rel=1e-4)
    for key in ("mean", "sigma", "margin"):
        assert second[key] == pytest.approx(1000 * first[key], abs=1e-7)
    worst = [each["analyses"]["worst-case"]["tolerance"] for each in (first, second)]
    assert worst[1] == pytest.approx(1000 * worst[0])


@pytest.mark.parametrize(
    ("parts", "why"),
    [
        (
            {
                "a": {"nominal": 1e30, "tolerance": 1},
                "b": {"limits": [1, 2], "distribution": "lognormal"},
            },
            "too extreme",
        ),
        ({"a": {"nominal": 20, "sigma": 0.001, "mean": 1, "screened": True}}, "every part"),
    ],
)
def test_numbers_that_give_no_result_are_refused_at_their_requirement(parts, why):
    (found,) = refusal(spec(parts, {"tolerance": 0.1})).diagnostics
    assert why in found.message
    assert '"gap"' in found.place.source
