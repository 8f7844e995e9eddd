import io
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.tables.measurements import Measurements, Selection, read_measurements

VALUES = (74.03, 74.002, 74.019, 73.992, 74.008)
ALONE = "".join(f"{value:.3f}\n" for value in VALUES)
ROWS = "".join(f"{n},{value:.3f}\n" for n, value in enumerate(VALUES, 1))
TABLE = "part,bore\n" + ROWS


def read(content, column=None, **keys):
    columns = () if column is None else tuple(column) if isinstance(column, list) else (column,)
    data = content.encode() if isinstance(content, str) else content
    return read_measurements(Path("bores.csv"), Selection(columns, **keys), lambda *_: data)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (TABLE, "bore"),
        (TABLE, "Bore"),
        (TABLE, 2),
        (ROWS, 2),
        (ALONE, None),
        ("bore\n" + ALONE, None),
        ("Bore\nLine 3\n\nbore\n" + ALONE.replace(".", ","), "bore"),
        (TABLE.replace(",", ";").replace(".", ","), "bore"),
        (TABLE.replace(",", ";"), "bore"),
        ("Gauge report\nFeature,bore\nNominal,74\n\n" + TABLE, "bore"),
        ("Machine,12\nShift,2\n\n" + TABLE, "bore"),
        ("Machine,12\nShift,2\n\n" + TABLE, 2),
        ("part,bore\nUSL,74.05\nLSL,73.95\n" + ROWS, "bore"),
        (TABLE + "Mean,74.010\nStd. dev.,0.01\nMax,74.03\nn,5\n", "bore"),
        (TABLE + "\nMittelwert:,74.010\n", "bore"),
        (TABLE + "Mean,74.010\nSkewness,0.2\n", "bore"),
        (TABLE.replace("\n3,", "\n\n9,\n3,"), "bore"),
        ("by,bore\n" + "".join(f"Max,{value}\n" for value in VALUES), None),
        ("by,bore\n" + "".join(f"{by},{v}\n" for by, v in zip("ABNRS", VALUES, strict=True)), None),
        ("date,bore\n" + "".join(f"2024-05-01,{value}\n" for value in VALUES), None),
    ],
)
def test_finds_the_measurements_and_nothing_else(text, column):
    assert read(text, column=column).values == VALUES


@pytest.mark.parametrize("header", ["bore [mm]", "bore (mm)", "bore_mm", "bore in mm", "bore\n,mm"])
def test_the_header_states_the_unit(header):
    found = read(f"part,{header}\n{ROWS}", column="bore")
    assert (found.values, found.unit) == (VALUES, "mm")


def test_cells_may_state_their_unit():
    assert read("bore\n1 in\n50.8 mm\n") == Measurements((1, pytest.approx(2)), None, "in")


def test_readings_that_take_the_unit_of_the_first_are_warned_of():
    text = "bore\n1 in\n25.4\n25.5\n"
    ((code, message),) = read(text).cautions
    assert code == "units"
    assert message.startswith("2 readings without a unit are taken to be in inches")
    told = read(text, unit="mm")
    assert (told.values[1], told.cautions) == (pytest.approx(1), ())


def test_subgroups_by_size_or_by_label():
    assert read(ALONE, subgroup=2).subgroups == ("1", "1", "2", "2", "3")
    assert read("lot,bore\n7,1.1\n,1.2\n8,1.3\n", subgroup="lot").subgroups == ("7", "7", "8")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TABLE.replace("74.019", "n/a"), 'bores.csv:4:2: "n/a" is not a measurement'),
        (TABLE.replace("74.030", "n/a"), 'bores.csv:2:2: "n/a" is not a measurement'),
        (TABLE.replace("74.019", "NaN"), "bores.csv:4:2"),
        (TABLE.replace("74.019", "74.0l9"), "bores.csv:4:2"),
        (TABLE.replace("74.019", "#DIV/0!"), "4:2: this cell holds the error"),
        (TABLE.replace("74.019", "01.05.2024"), "is a date"),
        (TABLE.replace("74.019", "74,019"), "3 cells"),
        (TABLE.replace(",", "\t").replace(".", ","), "is ambiguous"),
        (TABLE + ",74.010\n", "not numbered"),
        (TABLE.replace("bore\n", "bore\n,74\n"), "not numbered"),
    ],
)
def test_mistakes_in_the_table_have_a_place(text, expected):
    with pytest.raises(SpecError, match=expected):
        read(text, column="bore")


def test_a_word_among_bare_numbers_is_not_taken_for_their_header():
    with pytest.raises(SpecError, match="broken"):
        read("bore\n74.1\n74.2\nbroken\n" + ALONE)


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        ({"column": "boer"}, 'did you mean "bore"?'),
        ({"column": "bore", "subgroup": "prat"}, 'did you mean "part"?'),
        ({}, 'add `column`: "part", "bore"'),
        ({"column": "bore", "sheet": "A"}, "name no sheet"),
    ],
)
def test_mistakes_in_the_arguments_have_a_fix(arguments, fix):
    with pytest.raises(InputError) as caught:
        read(TABLE, **arguments)
    assert caught.value.fix == fix


def test_a_workbook_with_two_sheets_of_data_needs_one_named():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.add_worksheet("May").write_column("C4", ["bore", 1.5, 2.5])
        book.add_worksheet("June").write_column("C4", ["bore", *VALUES])
    with pytest.raises(InputError, match="several sheets"):
        read(content.getvalue(), column="bore")
    assert read(content.getvalue(), sheet="June").values == VALUES


_CELL = st.sampled_from(["bore", "lot", "1", "2.5", "1,250", "Mean", "mm", "", "1e999", "3 in"])


@settings(max_examples=300)
@given(
    st.lists(st.lists(_CELL | st.text(max_size=3), max_size=3), max_size=7),
    st.sampled_from([None, "bore", 0, 2]),
    st.sampled_from([None, "lot", 0, 2]),
)
def test_any_table_gives_measurements_or_a_refusal(rows, column, subgroup):
    try:
        found = read("\n".join(map(";".join, rows)), column=column, subgroup=subgroup)
    except (SpecError, InputError):
        return
    assert len(found.values) == len(found.subgroups or found.values) > 0
