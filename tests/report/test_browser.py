"""The HTML report in a real browser, on screen and at the width of a printed page."""

import json
import re

import pytest

import tolspec
from tests.specs import EXAMPLES, ROOT, example, spec

A4_WIDTH = 688  # pixels between the margins; Letter is wider
LETTER_HEIGHT = 953  # and A4 is taller
FAULTS = """() => {
  const faults = [], box = (element) => element.getBoundingClientRect();
  for (const table of document.querySelectorAll("table"))
    if (box(table).right > innerWidth + 1) faults.push("too wide: " + table.rows[0].innerText);
  for (const svg of [...document.querySelectorAll("svg")].filter((each) => box(each).width)) {
    const frame = box(svg), labels = [...svg.querySelectorAll("text")];
    labels.forEach((label, index) => {
      const a = box(label);
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.bottom > frame.bottom + 1)
        faults.push("cut off: " + label.textContent);
      for (const b of labels.slice(index + 1).map(box))
        if (a.left < b.right && b.left < a.right && Math.abs(a.top - b.top) < 0.7 * a.height)
          faults.push("overlaps: " + label.textContent);
    });
  }
  for (const link of document.querySelectorAll("a"))
    if (!document.querySelector(link.hash)) faults.push("dead link: " + link.hash);
  return faults;
}"""


def with_long_labels(count, **more):
    label = "Width of the outer ring of the locating bearing, measured over both shields"
    part = {"nominal": 1234.567, "sigma": 0.004, "label": label}
    parts = {f"a_rather_long_dimension_name_{n}": part for n in range(count)}
    loop = {name: (-1) ** n for n, name in enumerate(parts)}
    gap = {"loop": loop, "tolerance": 0.2, "risk": {"ppm": 10}, "label": label, **more}
    return tolspec.run(spec(parts, gap))


@pytest.mark.parametrize("subject", [2, 11, 60, *(path.stem for path in EXAMPLES)])
def test_the_page_is_whole_and_uses_no_network(browser, saved, subject):
    file = saved(example(subject) if isinstance(subject, str) else with_long_labels(subject))
    page, requests, complaints = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(file.as_uri())
    for summary in page.locator("summary").all():
        summary.click()

    assert (requests, complaints) == ([file.as_uri()], [])
    assert page.locator(".banner").bounding_box()["y"] < 400
    assert page.locator("svg").count() >= 2
    assert page.evaluate(FAULTS) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    assert page.evaluate(FAULTS) == []
    page.close()


def pages(page, paper):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_gearbox_prints_on_ten_pages_unless_every_detail_is_asked_for(shown, paper):
    page = shown(example("gearbox"))
    page.locator("summary").last.click()
    assert pages(page, paper) <= 10
    full = tolspec.run(ROOT / "specs/gearbox.yaml", overrides=["report.detail=full"])
    assert pages(shown(full), paper) > 14


@pytest.mark.parametrize("count", [2, 5, 8, 12, 20, 60])
@pytest.mark.parametrize(
    "more",
    [{}, {"tolerance": 0.001}, {"tolerance": 0.001, "temperatures": list(range(-40, 121, 20))}],
    ids=["holds", "fails", "temperatures"],
)
def test_a_requirement_takes_at_most_one_page(shown, count, more):
    page = shown(with_long_labels(count, **more))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    assert page.locator("section:has(#requirement-1)").bounding_box()["height"] < LETTER_HEIGHT


@pytest.mark.parametrize("has_picture", [False, True])
def test_so_does_a_failing_measure_between_parts(shown, has_picture):
    changes = ["max=0.03", "risk=zero", *(["image=../docs/report.png"] if has_picture else [])]
    overrides = [f"requirements.tip.{change}" for change in changes]
    page = shown(tolspec.run(ROOT / "specs/spindle.yaml", overrides=overrides))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    sheet = page.locator("section:has(#requirement-2)")
    assert sheet.bounding_box()["height"] < LETTER_HEIGHT
    assert ("The loop, to scale" in sheet.inner_text()) != has_picture


def test_paper_has_lines_to_sign_and_a_running_title_that_stays_text(shown):
    name = 'A "}</style> \\ é'
    page = shown(tolspec.run(spec({"a": {"nominal": 1, "tolerance": 0.1}}, name=name)))
    assert not page.locator(".signatures").is_visible()
    page.emulate_media(media="print")
    assert page.locator(".signatures").is_visible()
    rule = "[...document.styleSheets[0].cssRules].at(-1).cssRules[0].style.content"
    assert json.loads(page.evaluate(rule)) == name
