"""The page's what-if against the command, which is given the page's own `--set` line."""

import random
import shlex

import pytest

import tolspec
from tests.cad.models import guide
from tests.specs import ROOT, example, spec
from tolspec.analysis.rss import Rss
from tolspec.analysis.six_sigma import SixSigma

ODD = 'it\'s "$a" <b>'
SIZES = {
    "plain": {"nominal": 10, "tolerance": 0.1, "cte": 23e-6},
    "callout": {"nominal": "4.8 +0.2/0", "count": 3, "cte": 12e-6},
    "fit": {"nominal": "Ø30 k6"},
    "general": {"nominal": 6},
    "share": {"nominal": 20, "tolerance": "1%", "cp": 1.33},
    "limits": {"limits": [40, 40.0083]},
    "both": {"nominal": 5, "limits": [4.9, 5.3]},
    "inch": {"nominal": "0.25 in", "tolerance": "+.004/-.001"},
    "fine": {"nominal": 3, "tolerance": "20 µm"},
    "declared": {"nominal": 500, "tolerance": 30, "unit": "um"},
    "bought": {"nominal": "16 0/-0.12", "fixed": True},
    "process": {"nominal": 7, "tolerance": 0.1, "sigma": 0.02, "mean": 7.01},
    "peaked": {"nominal": 2, "tolerance": 0.1, "distribution": "triangular", "mode": 2.05},
    "rayleigh": {"nominal": "0 +0.1/0", "distribution": "rayleigh"},
    "constant": {"nominal": 1, "tolerance": 0},
    "hole": {"nominal": "Ø6.6 H13", "cte": 23e-6},
    "bolt": {"limits": [5.82, 6], "fixed": True, "cte": 12e-6},
    "zone": {"position": "Ø0.2", "mmc": "hole"},
    "basic": {"nominal": 80, "position": 0.05},
    "float": {"shift": {"hole": "hole", "fastener": "bolt"}},
    "a.b": {"nominal": 1, "tolerance": 0.05, "distribution": "uniform"},
    ODD: {"nominal": 1, "tolerance": 0.05},
}


def every_notation(version):
    loop = {name: (-1) ** n * (1 + n % 3) / 2 for n, name in enumerate(SIZES) if name != "bolt"}
    requirements = {
        "all": {"loop": loop, "min": -200, "max": 200, "temperatures": [-40, 120]},
        "about": {"loop": {"plain": 1, "fit": -1}, "tolerance": 0.5, "temperatures": [90]},
        "wall": {"loop": {"hole": -0.5, "zone": 1, "plain": 1}, "min": 6},
        "series": {
            "response": f"2*plain - general + {3 if version == 1 else '3 mm'}",
            "series": 4,
            "max": 75,
        },
        "curved": {"response": "plain^2/general", "max": 100},
    }
    return spec(
        SIZES,
        tolspec=version,
        requirements=requirements,
        general_tolerance="ISO 2768-m",
        correlations=[{"between": ["plain", "fit"], "rho": 0.6}],
        simulation={"samples": 1000},
    )


def opened(page, index=0):
    panel = page.locator(".what-if").nth(index)
    panel.locator("summary").click()
    panel.locator("textarea").wait_for()
    return panel


def overrides(panel):
    words = shlex.split(panel.locator("textarea").input_value())
    assert set(words[::2]) <= {"--set"}
    return words[1::2]


def figures(panel):
    """Of each stack: the worst case, its margin, RSS and Z, as they are printed."""
    found = {}
    for stack in panel.locator("[data-stack]").all():
        row = stack.locator("tbody tr").first.inner_text().replace("outside by ", "−")
        words = row.replace("−", "-").split()[2:]
        found[stack.get_attribute("data-stack")] = [word for word in words if word != "to"]
    return found


def check_against_the_command(panel, source, *more):
    run = tolspec.run(source, overrides=[*overrides(panel), *more])
    for name, texts in figures(panel).items():
        finding = run.requirements[name]
        worst, rss = finding.worst_case, finding.analysis(Rss)
        exact = worst.low, worst.high, worst.margin(finding.stack), rss.low, rss.high
        for text, value in zip(texts, (*exact, finding.analysis(SixSigma).z), strict=True):
            last_digit = 10.0 ** -len(text.partition(".")[2])
            assert float(text) == pytest.approx(value, abs=0.51 * last_digit), (name, texts)


@pytest.mark.parametrize(("version", "seed"), [(1, 0), (2, 1), (2, 2), (2, 3)])
def test_random_edits_of_every_notation_give_the_commands_numbers(shown, version, seed):
    source, chance = every_notation(version), random.Random(seed)
    panel = opened(shown(tolspec.run(source)))
    check_against_the_command(panel, source)
    for box in panel.locator("input").all():
        field, old = box.get_attribute("aria-label").split()[0], float(box.input_value())
        if chance.random() < 0.6:
            change = chance.uniform(0.01, 0.02) * (-1 if field == "lower" else 1)
            box.fill(f"{old + change:.4f}")
    assert len(overrides(panel)) > 15
    assert len(figures(panel)) >= 4
    check_against_the_command(panel, source)


def test_sizes_from_cad_and_from_a_file_in_other_units(shown, tmp_path):
    guide().save(tmp_path / "m.stp")
    (tmp_path / "parts.yaml").write_text(
        "units: in\ndimensions: {inch: {nominal: .5 ±.002}}", "utf-8"
    )
    names = {"slot": "Slot width", "dowel": "Dowel hole", "zone": "Slot position"}
    sizes = {k: {"cad": {"file": str(tmp_path / "m.stp"), "name": v}} for k, v in names.items()}
    gap = {"loop": dict.fromkeys([*sizes, "inch"], 1), "min": 34}
    source = spec(sizes, gap, tolspec=2, include=[str(tmp_path / "parts.yaml")])
    panel = opened(shown(tolspec.run(source)))
    for box in panel.locator("input").all():
        box.press("ArrowUp")
    assert len(overrides(panel)) == 7
    check_against_the_command(panel, source)


def test_a_change_shows_in_every_requirement_that_shares_it_and_never_in_the_verdict(shown):
    page = shown(example("gearbox"))
    before = page.locator("section, .banner").all_inner_texts()
    panel = opened(page, 5)
    chart = panel.locator("svg").inner_html()
    panel.get_by_label("nominal of gear").fill("39")
    assert list(figures(panel)) == ["side_gap", "end_play@-20", "end_play@90"]
    assert panel.locator("svg").first.inner_html() != chart
    assert overrides(panel) == ["dimensions.gear.nominal=39"]
    assert "allocates these afresh" in panel.inner_text()
    assert "not the verdict" in panel.inner_text()
    assert "PASS" not in panel.inner_text()
    held = (
        f"dimensions.{n}.tolerance={t}" for n, t in example("gearbox").allocation.drawing.items()
    )
    check_against_the_command(panel, ROOT / "specs/gearbox.yaml", *held)
    assert opened(page, 0).get_by_label("nominal of gear").input_value() == "39"
    assert page.locator("section, .banner").all_inner_texts() == before
    page.emulate_media(media="print")
    assert not panel.is_visible()


def test_the_motor_with_every_allocated_tolerance_typed_over(shown):
    panel = opened(shown(example("motor")))
    for name in "CEGIJK":
        panel.get_by_label(f"tolerance of {name}").fill("0.004")
    assert "allocates" not in panel.inner_text()
    check_against_the_command(panel, ROOT / "specs/motor.yaml")


def test_the_line_keeps_the_runs_own_settings_and_names_what_it_cannot_follow(shown):
    source, first = every_notation(2), "dimensions.general.nominal=6.5 ±0.2"
    panel = opened(shown(tolspec.run(source, overrides=[first])))
    panel.get_by_label("nominal of general").fill("7")
    assert overrides(panel)[0] == first
    assert "only the run can tell how: curved" in panel.inner_text()
    check_against_the_command(panel, source)


def test_the_keyboard_alone_edits_copies_and_resets(shown):
    page = shown(tolspec.run(spec({"a": {"nominal": 1, "tolerance": 0.1}}, {"min": 0.5})))
    panel = page.locator(".what-if")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    panel.locator("textarea").wait_for()
    before = figures(panel)
    for key in ("Tab", "ArrowUp", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    assert overrides(panel) == ["dimensions.a.nominal=1.01", "dimensions.a.tolerance=0.09"]
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert panel.get_by_role("status").inner_text() == "Copied."
    panel.get_by_role("button", name="Copy").focus()
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert (overrides(panel), figures(panel)) == ([], before)
    assert panel.get_by_label("nominal of a").input_value() == "1"


@pytest.mark.parametrize("text", ["", "-0.1"])
def test_a_tolerance_that_is_none_gives_no_figures(shown, text):
    panel = opened(shown(tolspec.run(spec({"a": {"nominal": 1, "tolerance": 0.1}}, {"min": 0.5}))))
    panel.get_by_label("tolerance of a").fill(text)
    assert (overrides(panel), figures(panel)) == ([], {})
    assert "a needs a number" in panel.get_by_role("status").inner_text()


def test_the_page_is_complete_without_script(shown):
    with_script = shown(example("motor")).locator("main").inner_text()
    without = shown(example("motor"), java_script_enabled=False).locator("main").inner_text()
    assert with_script.replace("What if: try other sizes", "").split() == without.split()


def test_a_report_without_a_plain_sum_allows_no_script(saved):
    assert "script" not in saved(example("clutch")).read_text(encoding="utf-8")
