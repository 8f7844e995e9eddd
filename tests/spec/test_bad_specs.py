"""Each file in bad/ says, in a comment on each wrong line, at which column what is reported."""

import re
from pathlib import Path

import pytest

from tests.specs import refusal, spec

BAD = sorted((Path(__file__).parent / "bad").glob("*.yaml"))


@pytest.mark.parametrize("path", BAD, ids=lambda path: path.stem)
def test_every_mistake_is_reported_once_at_its_place_in_one_pass(path):
    lines = enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    marks = {(n, int(m[1])): m[2] for n, line in lines if (m := re.search(r"# (\d+): (.*)", line))}
    found = refusal(path).diagnostics
    assert [(each.place.line, each.place.column) for each in found] == list(marks)
    for each, words in zip(found, marks.values(), strict=True):
        assert words in f"{each.message} {each.fix}"
        assert each.fix


def test_an_error_shows_its_place_its_line_and_a_fix():
    first = str(refusal(BAD[0].with_name("names.yaml"))).splitlines()[:3]
    assert first[0].endswith('names.yaml:5:33: unknown process "turning-lenght"')
    assert first[1].startswith("   5 |   shaft: {nominal: 10, process: turning-lenght}")
    assert first[2].startswith('     did you mean "turning-length"?')


def test_lengths_need_units():
    source = spec({"a": {"nominal": 1, "tolerance": 1}})
    del source["units"]
    assert 'needs "units"' in str(refusal(source))


def test_a_flood_of_mistakes_is_cut_short():
    error = refusal(spec({f"d{n}": {"nominal": 1} for n in range(1000)}))
    assert len(error.diagnostics) == 201
    assert "stopped after 200 mistakes" in str(error)


def test_a_misspelt_key_that_is_required_gives_one_message():
    part = {"nominal": 1, "cost": {"modl": "power", "b": 1, "k": 1}}
    [mistake] = refusal(spec({"a": part}, {"min": 0.5})).diagnostics
    assert mistake.message == '"cost" needs "model"'
