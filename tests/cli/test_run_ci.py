import json
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from tests.batch.workshop import (
    BAD,
    FAILS,
    GAP_LINE,
    HOLDS,
    PARTS,
    WARNS,
    lay_out,
    spec,
)
from tolspec.cli.console import guarded_output
from tolspec.report.github import SUMMARY_LIMIT


@pytest.fixture
def summary(tolspec, tmp_path, monkeypatch):
    """Puts the command under GitHub Actions."""
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(tmp_path / "summary"))
    return tmp_path / "summary"


def commands(log):
    """As GitHub's runner reads them."""
    found = []
    for line in re.split("[\r\n]", log):
        if match := re.match(r"\s*::(\S+?)(?: (.*?))?::(.*)", line):
            pairs = (pair.split("=", 1) for pair in (match[2] or "").split(",") if pair)
            found.append({k: unquote(v) for k, v in pairs} | {match[1]: unquote(match[3])})
        elif "##[" in line:
            found.append({"old style": line})
    return found


def cases(path):
    suite = ElementTree.parse(path).find("testsuite")
    found = {case.get("name"): case[0] for case in suite.iter("testcase")}
    tags = [element.tag for element in found.values()]
    counts = [len(tags), *map(tags.count, ("failure", "error", "skipped"))]
    assert [int(suite.get(key)) for key in ("tests", "failures", "errors", "skipped")] == counts
    return found


def test_junit_has_a_case_for_each_requirement_and_an_error_for_a_bad_spec(tolspec):
    more = '  "<a> & ]]>": {loop: {A: 1}, max: 11}\n  seen: {loop: {B: 1}}\n'
    lay_out({"s/a.yaml": spec(0.8, more=more), "s/b.yaml": HOLDS + '"\\x01\\uFFFE": 1\n'})
    assert tolspec("run", "s", "-f", "junit").status == 2
    found = cases("reports/a.xml")
    tags = {name: element.tag for name, element in found.items()}
    assert tags == {"gap": "failure", "<a> & ]]>": "system-out", "seen": "skipped"}
    assert "≥ 0.8 mm" in found["gap"].get("message")
    assert "To meet it" in found["gap"].text
    [error] = cases("reports/b.xml").values()
    assert (error.tag, error.text.startswith("b.yaml:11:1: unknown key")) == ("error", True)


def test_junit_fails_when_strict_does(tolspec):
    lay_out({"a.yaml": WARNS})
    tolspec("run", "a.yaml", "-f", "junit", "--strict")
    assert [case.tag for case in cases("reports/a.xml").values()] == ["system-out", "failure"]


def test_annotations_point_into_the_workspace(tolspec, summary, monkeypatch):
    lay_out(
        {"s/a,%2C.yaml": FAILS, "s/b.yaml": HOLDS + "include: [../p.yaml]\n", "s/c.yaml": WARNS}
    )
    lay_out({"p.yaml": PARTS.replace("tolerance", "tolerence")})
    monkeypatch.chdir("s")
    found = commands(tolspec("run", ".").out)
    places = [(each["file"], int(each["line"]), "error" in each) for each in found]
    assert places == [("s/a,%2C.yaml", GAP_LINE, True), ("p.yaml", 3, True), ("s/c.yaml", 7, False)]
    assert "% short" in found[0]["error"]
    assert 'did you mean "tolerance"' in found[1]["error"].split("\n")[1]
    assert "3 specs: 1 passes, 1 fails, 1 cannot" in summary.read_text(encoding="utf-8")


def test_a_mistake_in_an_option_is_pinned_to_the_spec(tolspec, summary):
    lay_out({"a.yaml": HOLDS})
    [found] = commands(tolspec("run", "a.yaml", "--set", "unit=mm").out)
    assert (found["file"], "line" in found) == ("a.yaml", False)


def test_stale_reports_are_annotated(tolspec, summary):
    lay_out({"a.yaml": HOLDS})
    [found] = commands(tolspec("run", "a.yaml", "--check").out)
    assert found["error"].endswith("out of date. Refresh with: tolspec run a.yaml")
    assert "out of date" in summary.read_text(encoding="utf-8")


def test_json_output_stays_json(tolspec, summary):
    lay_out({"a.yaml": spec(0.8, name='"##[group]"')})
    done = tolspec("run", "a.yaml", "--json")
    assert (json.loads(done.out)["name"], commands(done.out)) == ("##[group]", [])
    assert [each["line"] for each in commands(done.err)] == [str(GAP_LINE)]
    assert not summary.exists()


@pytest.mark.parametrize("words", ["::notice::hi", "x ##[group]hi", ":::notice::hi"])
@pytest.mark.parametrize(
    "arguments",
    [
        *(f"{command} {target}" for command in ("run", "validate") for target in ("a.yaml", ".")),
        *(f"diff b.yaml a.yaml -f {each}" for each in ("terminal", "md", "json")),
        "diff a.yaml bad.yaml",
        "plan a.yaml",
        "plan bad.yaml",
        "import stack.csv",
        "fit {}",
        "processes {}",
        "run a.yaml -f {}",
    ],
)
def test_users_text_is_no_workflow_command(tolspec, summary, words, arguments):
    named = WARNS.replace("Stack", f'"{words}"').replace("idle", f'"{words}"')
    lay_out({"a.yaml": named, "b.yaml": HOLDS, "bad.yaml": f"{BAD}meta: 1 # {words}"})
    lay_out({"stack.csv": f"Name,Nominal (mm),Tolerance,{words}\nA,10,0.1,x\nB,-9,0.1,y\n"})
    done = tolspec(*(word.format(f"\n{words}") for word in arguments.split()))
    log = f"{done.out}\n{done.err}"
    assert "hi" in log
    titles = {each.get("title") for each in commands(log)}
    assert titles <= {"Bad input", "Warning: unused-dimension"}


def test_a_command_that_is_printed_in_pieces_is_defused_too(summary, capsys):
    with guarded_output():
        for piece in (" :", ":error::x\n", "#", "#", "[group]\n", "a", "::b"):
            print(piece, end="")
    assert capsys.readouterr().out == " : :error::x\n## [group]\na::b"


def test_the_step_summary_is_appended_and_stays_within_its_limit(tolspec, summary):
    lay_out({f"s/{n}.yaml": HOLDS for n in range(20)} | {"s/z.yaml": FAILS})
    summary.write_text("x" * (SUMMARY_LIMIT - 1500))
    tolspec("run", "s", "-f", "junit")
    assert SUMMARY_LIMIT - 1500 < summary.stat().st_size <= SUMMARY_LIMIT
    added = summary.read_text(encoding="utf-8").lstrip("x")
    assert "**z**" in added
    assert "more are not shown" in added


def test_nothing_is_annotated_elsewhere(tolspec):
    lay_out({"a.yaml": FAILS})
    assert commands(tolspec("run", "a.yaml").out) == []
