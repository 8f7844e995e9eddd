import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.specs import ROOT, gap, result, spec, warnings
from tolspec.pipeline.advice import adviser, remedies

PARTS = {
    "housing": {"nominal": 50, "tolerance": 0.2},
    "bearing": {"nominal": 20, "tolerance": 0.05, "fixed": True},
    "spacer": {"nominal": 29.8, "tolerance": 0.05, "distribution": "uniform"},
}
LOOP = {"housing": 1, "bearing": -1, "spacer": -1}


def remedies_that_work(source):
    """How many remedies there are for the first failure. Each must mend it, when given to --set."""
    outcome = result(source)
    assert "no-advice" not in warnings(outcome)
    failing = [(name, each) for name, each in outcome["requirements"].items() if not each["passed"]]
    for name, finding in failing:
        assert [each["text"] for each in finding["remedies"]] in (finding["advice"], [])
        for remedy in finding["remedies"]:
            mended = result(source, *remedy["set"])["requirements"]
            assert mended[name]["passed"], remedy
            was_sound = (key for key, each in outcome["requirements"].items() if each["passed"])
            assert ("but then" in remedy["text"]) == any(not mended[k]["passed"] for k in was_sound)
    remedies = failing[0][1]["remedies"] if failing else []
    return sum("accept" not in each["text"] for each in remedies)


def edits(source, name="gap"):
    return [each["set"] for each in result(source)["requirements"][name]["remedies"]]


@pytest.mark.parametrize("risk", ["zero", {"cpk": 1.33}, {"ppm": 10, "shift": 1.5}])
def test_each_remedy_mends_the_failure(risk):
    assert remedies_that_work(spec(PARTS, {"loop": LOOP, "min": 0, "risk": risk})) == 4


def test_the_remedies_are_the_least_that_will_do():
    assert gap(PARTS, {"loop": LOOP, "min": 0})["advice"] == [
        "lengthen housing by 0.1 mm (to 50.1 mm)",
        "tighten housing to ±0.10 mm",
        "tighten by 40% each: housing to ±0.12 mm and spacer to ±0.03 mm",
        "lower the minimum by 0.1 mm (to −0.1 mm), if the function allows",
    ]


def test_a_range_wider_than_its_limits_is_centred_first():
    advice = gap(PARTS, {"loop": LOOP, "min": 0, "max": 0.48})["advice"]
    assert advice[0] == "lengthen housing by 0.04 mm (to 50.04 mm), and tighten housing to ±0.14 mm"
    assert advice[-1].startswith(
        "lower the minimum by 0.1 mm (to −0.1 mm) and raise the maximum by"
    )


PART = st.one_of(
    st.builds(lambda t: {"tolerance": t / 100}, st.integers(1, 20)),
    st.builds(lambda t: {"tolerance": t / 100, "fixed": True}, st.integers(1, 10)),
    st.builds(lambda s, cut: {"sigma": s / 500, "screened": cut}, st.integers(1, 9), st.booleans()),
)


@given(
    st.lists(PART, min_size=2, max_size=4),
    st.integers(-20, 10),
    st.sampled_from([0.2, 0.5, 9]),
    st.sampled_from(["zero", {"sigma": 6}, {"ppm": 100}]),
    st.sampled_from([{}, {"allocation": {"method": "rss", "sigma": 3}}]),
)
@settings(max_examples=40)
def test_every_remedy_works_also_once_tolerances_are_allocated_again(parts, at, width, risk, more):
    dimensions = {f"d{n}": {"nominal": 10} | part for n, part in enumerate(parts)}
    least = 10 * len(parts) + at / 100
    source = spec(dimensions, {"min": least, "max": least + width, "risk": risk}, **more)
    assert remedies_that_work(source) or result(source)["passed"]


def test_the_temperatures_of_a_requirement_share_remedies_that_suit_them_all():
    parts = {
        "housing": {"nominal": 200.3, "tolerance": 0.1, "cte": 23e-6},
        "shaft": {"nominal": 200, "tolerance": 0.08, "cte": 12e-6},
    }
    limits = {"min": 0.05, "max": 0.55, "temperatures": [-40, 20, 120]}
    assert remedies_that_work(spec(parts, {"loop": {"housing": 1, "shaft": -1}} | limits)) == 2


@pytest.mark.parametrize(
    "requirement",
    [{"response": "r * cos(t)", "min": 79.7}, {"response": "hypot(t, u)", "max": 0.1}],
)
def test_remedies_for_a_non_linear_response_hold_on_its_real_distribution(requirement):
    parts = {"r": {"nominal": 80, "tolerance": 0.1}}
    parts |= {name: {"nominal": 0, "tolerance": 0.1} for name in "tu"}
    source = spec(parts, requirement | {"risk": {"ppm": 100}}, simulation={"samples": 100_000})
    assert remedies_that_work(source) >= 2


def test_a_finer_process_mends_a_shortfall():
    motor, method = ROOT / "specs" / "motor.yaml", "allocation=worst-case"
    advice = result(motor, method)["requirements"]["clearance"]["advice"]
    assert advice[1] == "make K by a process with σ ≤ 0.0011 in, such as nc-side-milling"
    assert "producibility" not in warnings(result(motor, method, "dimensions.K.sigma=0.0011"))
    assert "producibility" in warnings(result(motor, method, "dimensions.K.sigma=0.0012"))


def test_a_statistical_allocation_for_a_zero_risk_is_told_to_change_method():
    parts = {name: {"nominal": 1, "sigma": 0.001} for name in "ab"}
    assert gap(parts, {"min": 1.9}, allocation="rss")["advice"][0] == 'set "allocation: worst-case"'


def test_a_screened_series_is_told_how_far_to_narrow_its_screen():
    series = {"series": 10, "screen": 0.2, "tolerance": 0.5, "risk": {"ppm": 100}}
    advice = gap({"a": PARTS["housing"]}, series)["advice"]
    screen = float(re.fullmatch(r"narrow the screen to (\S+) mm", advice[0])[1])
    verdicts = [gap({"a": PARTS["housing"]}, series | {"screen": screen + d}) for d in (0, 0.01)]
    assert [each["passed"] for each in verdicts] == [True, False]


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize(
    "part",
    [
        {"nominal": "1 in", "tolerance": 0.004},
        {"nominal": "1 ±0.004 in"},
        {"nominal": "Ø25.4 h11"},
        {"nominal": "2X Ø25.4 +0.1/-0.1"},
        {"nominal": 25.4, "tolerance": "0.4%"},
        {"nominal": 25.4, "tolerance": "0.2% + 50 µm"},
        {"nominal": 25.4},
        {"nominal": 12.7, "tolerance": 0.05, "count": 2},
        {"limits": ["0.996 in", "1.004 in"]},
        {"nominal": 25.4, "limits": [25.3, 25.5], "distribution": "triangular", "mode": 25.45},
        {"nominal": 25.4, "tolerance": 0.1, "mean": 25.39, "sigma": 0.03, "screened": True},
        {"nominal": 25.4, "position": "Ø0.2"},
        {"nominal": 25.4, "tolerance": 0.1, "cte": "20 ±10 ppm/K"},
    ],
)
def test_remedies_mend_a_dimension_however_it_is_written(part, format):
    limits = {"min": "0.999 in", "temperatures": [0]} if "cte" in part else {"min": 25.37}
    source = spec({"a": part}, limits, tolspec=format, general_tolerance="ISO 2768-m")
    assert remedies_that_work(source) >= 2
    assert edits(source, "gap@0" if "cte" in part else "gap")[0][0].startswith("dimensions.a.")


def test_a_title_block_nominal_keeps_its_decimals_and_so_its_tolerance():
    block = {".X": 0.1, ".XX": 0.02}
    source = spec({"a": {"nominal": "9.00"}}, {"min": 9.08}, general_tolerance=block)
    assert edits(source)[0] == ["dimensions.a.nominal=9.10"]
    assert remedies_that_work(source) == 2


def test_remedies_are_written_in_the_units_of_the_spec():
    parts = {"top": {"nominal": "4.7 kΩ ±1%"}, "bottom": {"nominal": "470 Ω", "tolerance": "1%"}}
    source = spec(parts, {"response": "top + bottom", "min": "5.2 kΩ"}, tolspec=2)
    assert edits(source)[0] == ["dimensions.top.nominal=4.783 kΩ"]  # (5.2 − 0.4653) / 0.99
    assert remedies_that_work(source) == 2


def test_a_hole_is_not_enlarged_where_its_float_would_grow_as_much():
    parts = {
        "hole": {"nominal": 6.6, "tolerance": "+0.2/0"},
        "bolt": {"limits": [5.82, 6], "fixed": True},
        "float": {"shift": {"hole": "hole", "fastener": "bolt"}},
    }
    source = spec(parts, {"loop": {"hole": 0.5, "float": -1}, "min": 2.87})
    assert remedies_that_work(source) == 2
    assert not any("nominal" in edit for each in edits(source) for edit in each)


def test_a_remedy_that_keeps_the_other_requirements_is_preferred():
    parts = {name: {"nominal": 10, "tolerance": 0.1} for name in "ab"}
    needs = {
        "sum": {"loop": {"a": 1, "b": 1}, "min": 20},
        "first": {"loop": {"a": 1}, "max": 10.1},
        "second": {"loop": {"b": 1}, "max": 11},
    }
    source = spec(parts) | {"requirements": needs}
    assert edits(source, "sum") == [["dimensions.b.nominal=10.2"], ["requirements.sum.min=19.8"]]
    needs["second"]["max"] = 10.1
    assert remedies_that_work(source) == 3
    assert result(source)["requirements"]["sum"]["advice"][1].endswith("; but then first fails")


def test_a_size_with_an_iso_class_moves_to_a_round_size():
    parts = {
        "cord": {"nominal": "3.53 ±0.10", "fixed": True},
        "bore": {"nominal": "Ø31.2 H8", "fixed": True},
        "groove": {"nominal": "Ø25.6 h9"},
    }
    squeeze = {"response": "(cord - (bore - groove) / 2) / cord", "min": "18%", "max": "28%"}
    assert edits(spec(parts, squeeze, tolspec=2))[0] == ["dimensions.groove.nominal=25.7"]


@pytest.mark.parametrize("limits", [{"tolerance": 0.2}, {"target": 0.25, "tolerance": "+0.1/-0.2"}])
def test_limits_about_a_target_are_widened_as_a_tolerance(limits):
    source = spec(PARTS, {"loop": LOOP} | limits)
    assert remedies_that_work(source)
    assert any(each[0].startswith("requirements.gap.tolerance=") for each in edits(source))


def test_a_statistical_risk_is_offered_at_a_usual_level():
    parts = {f"d{n}": {"nominal": 1, "tolerance": 0.03} for n in range(9)}
    assert edits(spec(parts, {"min": 8.87}))[-1] == ["requirements.gap.risk={cpk: 1.33}"]


@pytest.mark.parametrize("cost", [{"model": "power", "b": 1, "min": 0.02}, None])
def test_remedies_under_an_allocation_by_cost(cost):
    grades = [{"name": "fine", "tolerance": 0.02, "cost": 2}]
    parts = {"a": {"nominal": 10} | ({"cost": cost} if cost else {"grades": grades})}
    assert remedies_that_work(spec(parts | {"b": PARTS["housing"]}, {"min": 59.9})) >= 2


def test_a_fault_in_the_search_costs_only_the_advice(monkeypatch):
    monkeypatch.delenv("TOLSPEC_DEBUG", raising=False)
    monkeypatch.setattr(remedies, "wider_limits", lambda goal: 1 / 0)
    outcome = result(spec(PARTS, {"loop": LOOP, "min": 0}))
    assert outcome["requirements"]["gap"]["margin"] == pytest.approx(-0.1)
    assert "ZeroDivisionError" in warnings(outcome)["no-advice"]


def test_only_the_worst_requirements_are_advised_on(monkeypatch):
    monkeypatch.setattr(adviser, "MOST_ADVISED", 1)
    needs = {name: {"loop": LOOP, "min": least} for name, least in (("near", 0), ("far", 0.1))}
    found = result(spec(PARTS) | {"requirements": needs})["requirements"]
    assert found["far"]["remedies"]
    assert found["near"]["advice"] == ["mend the 1 worst requirements, and run again"]
