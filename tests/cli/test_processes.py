import pytest
import typer
from typer.testing import CliRunner

from tolspec.cli.reference import processes
from tolspec.spec.diagnostics import InputError
from tolspec.standards.processes import search

app = typer.Typer()
app.command()(processes)


def listed(*words):
    output = CliRunner().invoke(app, words, catch_exceptions=False).stdout
    return [line.split() for line in output.splitlines()[1:-1]]


def test_a_pipe_gets_the_whole_library_one_process_to_a_line():
    assert [row[0] for row in listed()] == [process.key for process in search()]


def test_a_word_narrows_the_list_and_sigma_is_in_both_units():
    assert [row[:3] for row in listed("Turning")] == [
        ["turning-id", "0.000127", "0.00323"],
        ["turning-od", "0.000132", "0.00335"],
        ["turning-length", "0.000357", "0.00907"],
    ]


def test_every_word_must_match_the_key_or_the_label():
    assert [row[0] for row in listed("jig", "ream", "location")] == ["jb-reaming-location"]


def test_no_match_suggests_a_word():
    with pytest.raises(InputError, match='matches "grindng"') as refusal:
        listed("grindng")
    assert 'did you mean "grinding"?' in refusal.value.fix
