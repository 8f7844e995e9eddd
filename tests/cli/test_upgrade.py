from pathlib import Path

import pytest

from tests.specs import result

OLD = """\
# A gland, by Jörg.
tolspec: 1   # the format
name: Gland
units: mm
dimensions:
  cord: {nominal: 3.5 ±0.1}  # bought in
  gland: {nominal: 2.8, tolerance: 0.03}
  tilt: {nominal: 0, unit: deg, tolerance: 0.1}
requirements:
  gap: {%s}
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("loop: {cord: 1, gland: -1}", "loop: {cord: 1, gland: -1}"),
        ("loop: {cord: 1, tilt: 1.745}", "loop: {cord: 1, tilt: 1.745 mm/deg}"),
        ("response: 100 * gland / cord, unit: '%'", "response: gland / cord, unit: '%'"),
        ('response: "max(cord - 3, gland)"', 'response: "max(cord - 3 mm, gland)"'),
    ],
)
def test_only_the_format_and_the_conversions_change(tolspec, old, new):
    path = Path("gland.yaml")
    path.write_text(OLD % old, encoding="utf-8")
    before = result(path)["requirements"]["gap"]
    assert tolspec("upgrade", path).status == 0
    assert path.read_text(encoding="utf-8") == (OLD % new).replace("tolspec: 1", "tolspec: 2")
    assert result(path)["requirements"]["gap"]["nominal"] == pytest.approx(before["nominal"])
    assert "already" in tolspec("upgrade", path).out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_as_windows_saves_it_stays_so(tolspec, encoding):
    text = (OLD % "loop: {cord: 1}").replace("\n", "\r\n")
    Path("gland.yaml").write_bytes(text.encode(encoding))
    assert tolspec("upgrade", "gland.yaml").status == 0
    assert Path("gland.yaml").read_bytes() == text.replace("c: 1", "c: 2").encode(encoding)


@pytest.mark.parametrize(
    ("old", "says"),
    [
        ("response: gland / cord, unit: '%', max: 85", "is 0.8 %, and would be 80 %"),
        ("response: 90 - tilt, unit: deg", "as in 90°"),
        ("response: atan(gland / cord), max: 1", "has no unit"),
        ("loop: {cord: 1, tilt: 1.745}, unit: um", "1.745 mm/deg"),
    ],
)
def test_a_spec_whose_results_would_move_is_left_alone(tolspec, old, says):
    Path("gland.yaml").write_text(OLD % old, encoding="utf-8")
    done = tolspec("upgrade", "gland.yaml")
    assert done.status == 2
    assert "gland.yaml:10:" in done.err
    assert says in done.err
    assert Path("gland.yaml").read_text(encoding="utf-8") == OLD % old
