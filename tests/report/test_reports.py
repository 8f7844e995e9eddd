import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import jsonschema
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

import tolspec
from tests.specs import EXAMPLES, ROOT, example, spec
from tolspec.report.equivalence import Comparer
from tolspec.report.files import changes, figure_folder
from tolspec.report.formats import render
from tolspec.report.terminal import summary
from tolspec.spec.schema import schema_text

NAMES = [path.stem for path in EXAMPLES]
HOSTILE = '<script>x</script> | *a* _b_ `c` [d](e) ![f](g) &amp; ~~h~~ "{{ 7*7 }}" [red] \\'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def files(result):
    return {name: each.decode() for name, each in render(result, "r", ["md", "html"]).items()}


def as_github_shows(markdown):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown)


def on_screen(result):
    console = Console(width=80, record=True, force_terminal=False)
    console.print(summary(result))
    return console.export_text()


def test_a_risk_without_limits_is_not_shown_as_a_goal():
    size = {"a": {"nominal": 20, "tolerance": 0.1}}
    plain, at_risk = (tolspec.run(spec(size, each)) for each in ({}, {"risk": {"sigma": 3}}))
    assert on_screen(at_risk) == on_screen(plain)


@pytest.mark.parametrize("name", NAMES)
def test_each_example_passes_and_its_committed_report_is_current(name):
    result = example(name)
    assert result.passed
    fresh = render(result, name, ["md", "html"])
    outdated = changes(ROOT / "reports", fresh, figure_folder(name), Comparer())
    assert not outdated, "refresh with: tolspec run specs"


@pytest.mark.parametrize("name", NAMES)
def test_each_result_is_strict_json_that_meets_its_schema(name):
    result = json.loads(json.dumps(example(name).to_dict(), allow_nan=False))
    schema = json.loads(schema_text("result"))
    jsonschema.validate(result, schema)
    described = schema["$defs"]["allocation"]["properties"].keys()
    assert all(each.keys() <= described for each in result["allocations"].values())


@pytest.fixture(scope="module")
def hostile():
    part = {"nominal": 1, "sigma": 0.01, "label": HOSTILE, "part": HOSTILE, "note": HOSTILE}
    parts = {HOSTILE: part, "# 2": part, "1. b": part}
    requirement = {"loop": dict.fromkeys(parts, 1), "tolerance": 0.1, "risk": {"cpk": 1}}
    more = {"description": "- " + HOSTILE, "meta": {HOSTILE: HOSTILE}, "drawing": {"note": HOSTILE}}
    requirements = {HOSTILE: requirement | {"label": HOSTILE}, "other": requirement}
    return tolspec.run(spec(parts, name=HOSTILE, requirements=requirements, **more))


def test_users_text_stays_text_in_html(hostile):
    page = Page(files(hostile)["r.html"])
    assert not page.tags & {"img", "link"}
    assert files(hostile)["r.html"].count("<script") == 1
    assert page.texts.count(HOSTILE) > 5


def test_users_text_stays_text_in_markdown(hostile):
    page = Page(as_github_shows(files(hostile)["r.md"]))
    plain = Page(as_github_shows(files(example("gearbox"))["r.md"]))
    assert page.tags <= plain.tags - {"script", "code", "s"}
    assert page.texts.count(HOSTILE) > 5
    assert "- " + HOSTILE in page.texts


def test_users_text_stays_text_in_the_figures_and_the_terminal(hostile):
    figures = [text for name, text in files(hostile).items() if name.endswith(".svg")]
    tags = {
        each.tag.split("}")[1] for svg in figures for each in ElementTree.fromstring(svg).iter()
    }
    assert tags == {"svg", "title", "style", "rect", "path", "text"}
    assert "[red]" in on_screen(hostile)


def test_markdown_shows_exactly_the_figures_beside_it():
    written = files(example("motor"))
    shown = re.findall(r"!\[.*\]\((.*)\)", written["r.md"])
    assert sorted(shown) == sorted(name for name in written if name.endswith(".svg"))
    assert len(shown) == 3


def test_a_failure_opens_with_its_verdict_in_words_and_what_to_change():
    failed = tolspec.run(spec({"a": {"nominal": 1, "tolerance": 0.1}}, {"min": 0.95}))
    first_screen = files(failed)["r.md"].split("\n## ")[0]
    assert "✗ FAIL" in first_screen
    assert "Lengthen a by 0.05 mm" in first_screen
    assert "Do not release" in files(failed)["r.md"]


def test_the_matrix_shows_which_dimension_drives_which_requirement():
    parts = {name: {"nominal": 1, "tolerance": t} for name, t in {"a": 0.1, "b": 0.3}.items()}
    requirements = {"x": {"loop": {"a": 1, "b": 1}, "min": 0}, "y": {"loop": {"a": 1}, "min": 0}}
    markdown = files(tolspec.run(spec(parts, requirements=requirements)))["r.md"]
    assert "| **a** | 25% | **100%** |\n| **b** | **75%** |  |" in markdown


def test_the_summary_fits_one_screen_however_much_fails():
    parts = {f"d{n}": {"nominal": 1, "tolerance": 0.1} for n in range(40)}
    requirements = {f"r{n}": {"loop": {f"d{n}": 1}, "min": 0.95} for n in range(30)}
    lines = on_screen(tolspec.run(spec(parts, requirements=requirements))).splitlines()
    assert len(lines) <= 22
    assert "and 26 more, 26 of them failing" in "".join(lines)


def test_temperatures_share_a_page_and_the_other_methods_are_folded_away():
    part = {"nominal": 100, "tolerance": 0.1, "cte": 23e-6}
    source = spec({"a": part}, {"max": 100.2, "temperatures": [80, -40, 20]})
    page, fold, *_ = files(tolspec.run(source))["r.md"].split("<details>")
    assert page.count("\n## ") == 1
    assert "gap · ✗ FAIL" in page
    assert re.findall(r"\| \*\*(\S+) °C", page) == ["80", "20", "−40"]
    assert ("Modified RSS" in page, "Modified RSS" in fold) == (False, True)
    assert "<details>" not in files(tolspec.run(source | {"report": {"detail": "full"}}))["r.md"]


@pytest.mark.parametrize(("width", "is_said"), [(0.1, True), (0.001, False)])
def test_a_rate_that_fixed_parts_drive_says_so(width, is_said):
    parts = {"a": {"nominal": 1, "tolerance": 0.1}, "b": {"nominal": 1, "tolerance": width}}
    parts["b"]["fixed"] = True
    first_screen = files(tolspec.run(spec(parts, {"min": 1.85})))["r.md"].split("\n## ")[0]
    assert ("ppm<br>b at worst" in first_screen) == is_said


@pytest.mark.parametrize(("least", "is_feasible"), [(9, True), (11, False)])
def test_capability_is_given_only_against_real_limits(tmp_path, least, is_feasible):
    readings = "".join(f"{10 + n % 7 / 100}\n" for n in range(40))
    (tmp_path / "a.csv").write_text(f"length\n{readings}", encoding="utf-8")
    (tmp_path / "s.yaml").write_text(
        "tolspec: 2\nname: S\nunits: mm\n"
        "dimensions: {a: {nominal: 10, data: {file: a.csv, column: length}}}\n"
        f"requirements: {{gap: {{loop: {{a: 1}}, min: {least}}}}}\n",
        encoding="utf-8",
    )
    result = tolspec.run(tmp_path / "s.yaml")
    page = files(result)["r.md"]
    assert result.feasible is is_feasible
    assert "40 measurements have a mean of 10.0" in page
    assert (result.to_dict()["dimensions"]["a"]["capability"] is not None) is is_feasible
    assert ("| Ppk |" in page, "so it has no limits" in page) == (is_feasible, not is_feasible)
