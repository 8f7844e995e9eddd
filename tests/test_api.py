import html
import pickle
import re
from pathlib import Path

import pytest
import xlsxwriter

from tests.batch.workshop import FAILS, HOLDS, contents, lay_out
from tests.specs import spec
from tolspec import Result, run

pytestmark = pytest.mark.usefixtures("tolspec")  # for its scratch folder

PART = {"a": {"nominal": 10, "tolerance": 0.2}}


def test_a_result_writes_what_the_command_writes(tolspec):
    lay_out({"a.v2.yaml": HOLDS})
    result = run("a.v2.yaml")
    assert result.write("ours") == [Path("ours/a.v2.md"), Path("ours/a.v2.html")]
    assert result.write("ours", "json,junit") == [Path("ours/a.v2.json"), Path("ours/a.v2.xml")]
    assert result.write(Path("ours"), formats=["xlsx"]) == [Path("ours/a.v2.xlsx")]
    tolspec("run", "a.v2.yaml", "-f", "md,html,json,junit,xlsx")
    assert contents("ours") == contents("reports")
    with pytest.raises(ValueError, match='did you mean "xlsx"'):
        result.write("ours", ["excel"])


@pytest.mark.parametrize(
    ("title", "name"), [("../Pump: rev 2?", "pump-rev-2"), ("AUX", "aux-report"), ("?", "assembly")]
)
def test_a_mapping_gets_a_file_name_that_any_system_allows(title, name):
    result = run(spec(PART, name=title))
    assert result.write("out", "html") == [Path("out", f"{name}.html")]
    assert result.write("out", "html", name="what-if") == [Path("out/what-if.html")]


def test_it_never_replaces_its_measurements():
    with xlsxwriter.Workbook("test.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["a", *(10 + n % 7 / 100 for n in range(40))])
    before = contents(".")
    result = run(spec({"a": PART["a"] | {"data": {"file": "test.xlsx"}}}))
    with pytest.raises(ValueError, match="is an input"):
        result.write(".", "md,xlsx")
    assert contents(".") == before


def test_a_result_shows_as_a_line_and_survives_pickling():
    lay_out({"a.yaml": FAILS})
    result = pickle.loads(pickle.dumps(run("a.yaml")))
    assert isinstance(result, Result)
    assert repr(result) == "<Result 'Stack': FAIL. gap does not hold.>"


def test_a_notebook_gets_the_report_in_a_frame_of_its_own():
    shown = run(spec(PART, name='"><script>'))._repr_html_()
    frame = re.fullmatch(r'<iframe [^<>]* sandbox [^<>]*srcdoc="([^<>"]*)"></iframe>', shown)
    page = html.unescape(frame[1])
    assert "<h1>&#34;&gt;&lt;script&gt;</h1>" in page
    assert "<svg" in page
