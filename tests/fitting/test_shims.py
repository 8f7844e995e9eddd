"""Shims and adjusters against closed forms, and with the other features."""

import json
import subprocess
import sys

import jsonschema
import mpmath
import numpy as np
import pytest

import tolspec
from tests.specs import ROOT, refusal, result, warnings
from tolspec.spec.schema import schema_text

SPEC = {
    "tolspec": 2,
    "name": "Preload",
    "units": "mm",
    "dimensions": {
        "cavity": {"nominal": 1.8, "tolerance": 0.3},
        "shim": {"choose": {"from": 1.6, "to": 2.2, "step": 0.05}, "tolerance": 0.005},
    },
    "requirements": {"gap": {"loop": {"shim": 1, "cavity": -1}, "min": 0.06, "max": 0.14}},
}
AUTO = "dimensions.shim.choose=auto"
CURVE = "requirements.gap={response: shim - cavity**2 / (1.8 mm), min: 0.06, max: 0.14}"


def worst(outcome, name="gap"):
    found = outcome["requirements"][name]["analyses"]["worst-case"]
    return found["low"], found["high"]


@pytest.mark.parametrize(
    ("changes", "low", "high"),
    [
        ([], 0.07, 0.13),
        (["dimensions.shim.gauge=0.005"], 0.065, 0.135),
        (["dimensions.shim.choose=[1.7, 1.9, 2.1]"], -0.005, 0.205),
        (["dimensions.shim.choose=[1.7, 1.75, 2.2]", "dimensions.shim.gauge=0.01"], -0.14, 0.34),
        (["dimensions.shim={adjust: [1.7, 2.3], tolerance: 0.01}"], 0.09, 0.21),
        (["dimensions.shim.tolerance=+0.01/0"], 0.07, 0.13),
        (["requirements.gap.target=0.09", "requirements.gap.max=null"], 0.06, 0.12),
        (["requirements.gap={response: shim - cavity, target: 0.1, tolerance: 0.05}"], 0.07, 0.13),
        (["dimensions.shim={choose: {step: 0.002 in}, tolerance: 0.0002}"], 0.06952, 0.13048),
        (["dimensions.cavity.fixed=true"], 0.07, 0.13),
    ],
)
def test_the_worst_case_by_hand(changes, low, high):
    assert worst(result(SPEC, *changes)) == pytest.approx((low, high), abs=1e-12)


def test_a_bare_gauge_is_in_the_shims_unit():
    limits = "requirements.gap={loop: {shim: 1, cavity: -1}, unit: um, min: 60, max: 140}"
    for gauge in ("0.005", "5 um"):
        assert worst(result(SPEC, limits, f"dimensions.shim.gauge={gauge}")) == pytest.approx(
            (65, 135)
        )


def test_a_deep_tail_agrees_with_mpmath():
    found = result(SPEC, "dimensions.cavity.sigma=0.03", "dimensions.shim.gauge=0.003")
    sizes, expected = found["fitting"]["shim"]["sizes"], 0
    for size in sizes:
        low, high = size - 0.125, size - 0.075  # the cavities that it suits

        def density(cavity, size=size, low=low, high=high):
            is_picked = mpmath.ncdf(high, cavity, 0.001) - mpmath.ncdf(low, cavity, 0.001)
            is_thin = mpmath.ncdf(0.06, size - cavity, 0.005 / 3)
            return mpmath.npdf(cavity, 1.8, 0.03) * is_picked * is_thin

        if size < sizes[-1]:
            with mpmath.workdps(30):
                expected += mpmath.quad(density, np.linspace(high - 0.01, high + 0.02, 7).tolist())
    expected += mpmath.ncdf(0.06, 2.2 - 1.8, mpmath.hypot(0.03, 0.005 / 3))
    assert 1e-18 < expected < 1e-14
    assert found["requirements"]["gap"]["below"] == pytest.approx(float(expected), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("step", "first", "count"), [(0.05, 1.6, 13), (0.04, 1.6, 16), (0.4, 1.6, 2)]
)
def test_a_step_finds_the_multiples_that_are_called_for(step, first, count):
    sizes = result(SPEC, f"dimensions.shim.choose={{step: {step}}}")["fitting"]["shim"]["sizes"]
    assert sizes == pytest.approx(first + step * np.arange(count))


@pytest.mark.parametrize("seed", range(12))
def test_auto_finds_the_fewest_sizes(seed):
    """n sizes cover n − 1 steps, and beyond the outer ones the limits less their own tolerance."""
    rng = np.random.default_rng(seed)
    spread, own, gauge, target = rng.uniform([0.01, 0, 0, 0.085], [0.6, 0.01, 0.01, 0.115]).round(4)
    found = result(
        SPEC,
        f"dimensions.shim={{choose: auto, tolerance: {own}, gauge: {gauge}}}",
        f"dimensions.cavity.tolerance={spread}",
        f"requirements.gap.target={target}",
    )
    step = 2 * (0.04 - abs(target - 0.1) - own - gauge)
    steps = np.ceil((2 * spread - (0.08 - 2 * own)) / step - 1e-9)
    assert found["passed"]
    assert found["fitting"]["shim"]["count"] == max(steps, 0) + 1


def test_auto_meets_a_statistical_risk_and_one_size_fewer_cannot():
    risk = "requirements.gap.risk={ppm: 1000}"
    found = result(SPEC, AUTO, risk)
    assert found["passed"]
    fewer = found["fitting"]["shim"]["count"] - 1
    for step in np.linspace(0.06, 0.08, 21):
        sizes = (1.9 + step * (np.arange(fewer) - (fewer - 1) / 2)).round(9).tolist()
        trial = result(SPEC, f"dimensions.shim.choose={sizes}", "requirements.gap.risk=any")
        assert trial["requirements"]["gap"]["defect_rate"] > 1e-3


def test_auto_allows_for_temperatures_and_other_requirements():
    warm = "requirements.gap.temperatures=[-40, 150]", "dimensions.cavity.cte=60e-6"
    other = "requirements.tight={loop: {shim: 1, cavity: -1}, max: 0.12}", "dimensions.shim.for=gap"
    for changes in (warm, other):
        found = result(SPEC, AUTO, *changes)
        assert found["passed"]
        assert found["fitting"]["shim"]["count"] > 9


def test_auto_says_so_when_nothing_can_pass():
    found = result(SPEC, AUTO, "dimensions.shim.tolerance=0.05")
    assert not found["passed"]
    assert "no-fit" in warnings(found)


def test_a_curved_rest_is_read_as_a_whole(tmp_path):
    stiffness = "requirements.k={response: area / shim, unit: none, max: 1.3, risk: any}"
    changes = CURVE, stiffness, "dimensions.shim.for=gap", "dimensions.area={nominal: 2.2 ±0.1}"
    run = tolspec.run(SPEC, overrides=changes)
    run.write(tmp_path, formats=["md", "xlsx"])
    found, rng, count = run.to_dict(), np.random.default_rng(5), 200_000
    ends = 2.195 - 2.1**2 / 1.8, 1.605 - 1.5**2 / 1.8
    assert worst(found) == pytest.approx(ends)
    assert worst(found, "k") == pytest.approx((2.1 / 2.205, 2.3 / 1.595))
    rest, sizes = rng.normal(1.8, 0.1, count) ** 2 / 1.8, np.linspace(1.6, 2.2, 13)
    picks = abs(sizes - rest[:, None] - 0.1).argmin(axis=1)
    shims = sizes[picks] + rng.normal(0, 0.005 / 3, count)
    assert found["fitting"]["shim"]["usage"] == pytest.approx(np.bincount(picks) / count, abs=0.004)
    assert found["requirements"]["gap"]["sigma"] == pytest.approx(np.std(shims - rest), rel=0.02)
    above = np.mean(rng.normal(2.2, 0.1 / 3, count) / shims > 1.3)
    assert found["requirements"]["k"]["above"] == pytest.approx(above, abs=0.004)
    assert result(SPEC, CURVE, AUTO)["fitting"]["shim"]["count"] == np.ceil(1.2 / 0.07)


def test_methods_for_random_parts_are_left_out():
    found = result(SPEC)
    jsonschema.validate(found, json.loads(schema_text("result")))
    analyses = found["requirements"]["gap"]["analyses"]
    assert [name for name, each in analyses.items() if each] == ["worst-case"]
    assert analyses["worst-case"]["resize"] is None
    assert found["requirements"]["gap"]["contributions"]["cavity"]["variance"] == 0


def test_a_variable_dimension_is_made_to_the_goal_and_then_shimmed():
    found = result(
        SPEC,
        "dimensions.shim.choose={step: 0.05}",
        "dimensions.cavity={nominal: 1.8, sigma: 0.025}",
    )
    assert found["allocations"]["worst-case"]["drawing"] == {"cavity": 0.15}
    assert found["fitting"]["shim"]["sizes"] == pytest.approx(np.arange(1.75, 2.06, 0.05))
    assert worst(found) == pytest.approx((0.07, 0.13))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            ["dimensions.shim.choose=[1.7, 1.75, 1.8, 1.85, 1.9, 1.95, 2.0]"],
            "1.6 to 2.2 in steps of 0.05",
        ),
        (["dimensions.shim.choose={step: 0.1}"], "stock 9 sizes"),
        (["dimensions.shim={adjust: [1.7, 2.3], tolerance: 0.01}"], "adjust from 1.6 to 2.3"),
        (["dimensions.shim.gauge=0.02"], "measure for shim to ±0.010"),
        (["dimensions.shim.tolerance=0.02"], "tighten shim to ±0.015"),
        (
            ["requirements.b={loop: {shim: 1}, max: 2.1}", "dimensions.shim.for=gap"],
            "raise the max",
        ),
        (["requirements.b={loop: {cavity: 1}, max: 2.09}"], "shorten cavity"),
    ],
)
def test_every_remedy_mends(changes, words):
    failing = [
        each for each in result(SPEC, *changes)["requirements"].values() if not each["passed"]
    ]
    remedies = [remedy for each in failing for remedy in each["remedies"]]
    assert any(words in remedy["text"] for remedy in remedies)
    for remedy in remedies:
        assert result(SPEC, *changes, *remedy["set"])["passed"] or "but then" in remedy["text"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["requirements.gap.max=null"], '"target"'),
        (["requirements.gap.target=0.2"], "outside its limits"),
        (["requirements.gap={loop: {shim: 1, cavity: -1}, tolerance: 0.1}"], '"target"'),
        (["requirements.b={loop: {shim: 1}}"], '"for: gap"'),
        (["requirements.b={loop: {cavity: 1}, target: 1}"], '"target" needs'),
        (["requirements.b={loop: {cavity: 1}}", "dimensions.shim.for=b"], "does not use"),
        (["dimensions.shim.for=gapp"], 'did you mean "gap"'),
        (["dimensions.cavity.gauge=0.1"], '"gauge" needs'),
        (["dimensions.shim.adjust=[1, 2]"], "cannot both"),
        (["dimensions.shim.choose={from: 1, step: 0.1}"], "go together"),
        (["dimensions.shim.choose={from: 1, to: 2, step: 0.3}"], "end at 1.9 or 2.2"),
        (["dimensions.shim.choose={from: 2, to: 1, step: 0.5}"], "reversed"),
        (["dimensions.shim.choose={step: 1e-6}"], "larger step"),
        (["dimensions.shim.choose=[1, 1.0]"], "twice"),
        (["dimensions.shim.choose=[1 mm, 2 kg]"], "cannot stand here"),
        (["dimensions.shim.tolerance=1%"], "one ± amount"),
        (["dimensions.shim.count=2"], "whole pack"),
        (["dimensions.shim={choose: auto, sigma: 0.001}"], "cannot be allocated"),
        ([AUTO, "requirements.gap.risk=any"], "not judged"),
        (["requirements.gap.series=3"], '"series"'),
        (["correlations=[{between: [shim, cavity], rho: 0.5}]"], "cannot be correlated"),
        (["dimensions.cavity={nominal: 1.8, cost: {model: power, b: 1}}"], "cost method"),
        (["requirements.gap={response: shim / cavity, min: 1, max: 1.1}"], "no one reading"),
        (["requirements.b={response: shim * cavity}", "dimensions.shim.for=gap"], "shares cavity"),
        ([CURVE, "requirements.gap.temperatures=[80]"], '"temperatures"'),
        (["dimensions.cavity.cte=±9 ppm/K", "requirements.gap.temperatures=[80]"], '"cte"'),
        (["dimensions.b={choose: [1], tolerance: 0}", "requirements.gap.loop.b=1"], "both chosen"),
        (
            [
                "dimensions.b={choose: [1], tolerance: 0, for: b}",
                "dimensions.shim.for=gap",
                "requirements.gap.loop.b=1",
                "requirements.b={loop: {b: 1, shim: 1}, min: 0, max: 9}",
            ],
            "wait for another",
        ),
        (["parts={plate: {exact: true, features: {top: {point: [0, 0, shim]}}}}"], 'in "parts"'),
    ],
)
def test_what_does_not_combine_is_refused_with_the_reason(changes, words):
    assert words in str(refusal(SPEC, *changes))


def test_warnings():
    assert not warnings(result(SPEC))
    assert "runs-out" in warnings(result(SPEC, "dimensions.cavity.nominal=1.9"))
    assert "exact-shim" in warnings(result(SPEC, "dimensions.shim.tolerance=null"))


def test_the_shop_floor_table(tmp_path):
    (path,) = [p for p in tolspec.run(SPEC).write(tmp_path, formats=["md"]) if p.suffix == ".md"]
    text = path.read_text(encoding="utf-8")
    assert "measure cavity." in text
    assert "| 1.775 | 1.825 | **1.90** | 197.4 |" in text
    assert "| any | 1.525 | **1.60** | 3.0 |" in text


def test_diff_tells_of_each_change(tolspec):
    spec = ROOT / "specs" / "shimmed-gearbox.yaml"

    def changes(*sets, of=spec):
        done = tolspec("diff", of, "--json", *(word for each in sets for word in ("--set", each)))
        found = json.loads(done.out)
        return {
            (c["name"], c["aspect"]): c["reaches"]
            for c in found.get("specs", [found])[0]["changes"]
        }

    assert {*changes("dimensions.shim.gauge=0.01")} == {("shim", "gauge")}
    assert {*changes("dimensions.shim.choose.step=0.04")} == {("shim", "choice")}
    assert {*changes("requirements.end_play.target=0.101")} == {("shim", "aim")}
    assert "seal" in changes("dimensions.shaft.tolerance=0.051")["shaft", "tolerance"]
    piston = ROOT / "specs" / "graded-piston.yaml"
    assert {*changes("matching.graded.classes=4", of=piston)} == {("graded", "classes")}


def test_centring_a_measured_part_breaks_nothing(tolspec):
    spec = ROOT / "specs" / "shimmed-gearbox.yaml"
    assert tolspec("centre", spec, "--move", "housing").status == 0
    assert "picked at assembly" in tolspec("centre", spec, "--move", "shim").err


def test_other_specs_load_none_of_it():
    code = (
        "import sys, tolspec; tolspec.run('specs/gearbox.yaml').to_dict();"
        "print([m for m in sys.modules if 'fitt' in m or 'simulation' in m or 'line' == m[-4:]"
        " and m.startswith('tolspec.analysis')])"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


FORCE = "requirements.gap={loop: {shim: 1000 N/mm, cavity: -1000 N/mm}, unit: N, min: 68, max: 132}"


@pytest.mark.parametrize(
    ("own", "unit", "gauge"),
    [("kohm", "ohm", 50), ("ohm", "kohm", 5e-5), ("deg", "arcmin", 3), ("kN", "lbf", 11.240447)],
)
def test_a_bare_gauge_is_in_the_shims_unit_of_any_kind(own, unit, gauge):
    found = result(
        SPEC,
        f"dimensions.cavity.unit={own}",
        f"dimensions.shim={{adjust: [1, 3], unit: {own}, tolerance: 0, gauge: 0.05}}",
        f"requirements.gap={{loop: {{shim: 1, cavity: -1}}, unit: {unit}, target: 0}}",
    )
    assert worst(found) == pytest.approx((-gauge, gauge))


@pytest.mark.parametrize("gauge", ["0.005 mm", "5 um", "5 N", "0.005 kN"])
def test_a_gauge_for_a_force_is_a_length_or_a_force(gauge):
    assert worst(result(SPEC, FORCE, f"dimensions.shim.gauge={gauge}")) == pytest.approx((65, 135))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([FORCE, "dimensions.shim.gauge=0.005"], "could be in the unit of the shim (mm)"),
        ([FORCE, "dimensions.shim.gauge=1 V"], "cannot stand here"),
        (["dimensions.shim.gauge=1%"], "from one reading to the next"),
        (["dimensions.ro={runout: 0.2}", "requirements.gap.loop.ro=1"], "runout ro can turn"),
    ],
)
def test_what_one_reading_cannot_tell(changes, words):
    assert words in str(refusal(SPEC, *changes))


def test_a_concentricity_may_turn():
    found = result(SPEC, "dimensions.off={concentricity: 0.02}", "requirements.gap.loop.off=1")
    assert "does not turn" in warnings(found)["turning-part"]


def remedy_with(words, *changes):
    *_, last = result(SPEC, *changes)["requirements"].values()
    found = last["remedies"]
    (remedy,) = (each for each in found if words in each["text"])
    assert result(SPEC, *changes, *remedy["set"])["passed"]
    return remedy["set"]


@pytest.mark.parametrize("choose", ["auto", "{from: 1.6, to: 2.2, step: 0.02}"])
def test_a_target_off_the_middle_makes_room_for_heat(choose):
    """The cavity grows by 0.05 ± 0.008, so the cold gap should be 0.029 above the middle."""
    hot = ["dimensions.cavity.cte=2.8e-4", "dimensions.shim.cte=0", "requirements.gap.max=0.16"]
    hot += ["requirements.gap.temperatures=[20, 120]", "dimensions.shim.tolerance=0.01"]
    edits = remedy_with("target", *hot, f"dimensions.shim.choose={choose}")
    assert float(edits[0].removeprefix("requirements.gap.target=")) == pytest.approx(0.139)


def test_one_limit_is_cleared_by_aim_or_by_a_range_of_sizes():
    changes = "requirements.gap.max=null", "requirements.gap.target=0.07"
    assert remedy_with("target", *changes)[0] == "requirements.gap.target=0.09"
    assert "step:" in remedy_with("stock 60 sizes", *changes)[0]


def test_allocated_tolerances_are_narrowed_to_what_the_shims_cover():
    """They take up ±0.335, and the cavity is given 6σ."""
    edits = remedy_with("narrow the allocated", "dimensions.cavity={nominal: 1.8, sigma: 0.1}")
    assert edits == ["dimensions.cavity.tolerance=0.33"]
