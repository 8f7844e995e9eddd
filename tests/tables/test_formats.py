"""Number formats that add units or signs, in xlsx and as an ods file shows them."""

import io

import pytest
import xlsxwriter
import yaml

from tests.tables.test_reading import ods, xlsx
from tests.tables.test_stack import worst_case
from tolspec.spec.diagnostics import SpecError
from tolspec.tables.reading import read_sheets
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import Formats, Options
from tolspec.tables.stack.spec_text import spec_text

BY_SIZE = '[<1]0.000 "mm";0 "µm"'
IN_THOUSANDS = '[>=1000]0.0,"mm";0"µm"'
# A format, a value and its text; then the value, the unit and the signed text to be read.
SHOWN = [
    (BY_SIZE, 0.05, "0.050 mm", 0.05, "mm", None),
    (BY_SIZE, 60, "60 µm", 60, "um", None),
    ('[<1]0.000;0 "µm"', 0.05, "0,050", 0.05, None, None),
    ('[Red][>=1]0\\ \\µ\\m;[<0]\\-0" µm";0.00" mm"', 0.5, "0.50 mm", 0.5, "mm", None),
    (IN_THOUSANDS, 1500, "1.5mm", 1.5, "mm", None),
    (IN_THOUSANDS, 900, "900µm", 900, "um", None),
    ('0 "µm";-0 "µm"', -120, "-120 µm", -120, "um", None),
    ('#,##0.00" in";;', 1250.5, "1,250.50 in", 1250.5, "in", None),
    ("0.000_);[Red]\\(0.000\\)", -2, "(2.000)", -2, None, None),
    ("0.00E+00", 0.002, "2.00E-03", 0.002, None, None),
    ("[$-407]General", 2.5, "2,5", 2.5, None, None),
    ('"+"0.00"/-0"', 0.125, "+0.13/-0", 0.125, None, "+0.125/-0"),
    ('"+0/-"0.00', 0.1, "+0/-0.10", 0.1, None, "+0/-0.1"),
    ("\\-0.00", 0.1, "-0.10", 0.1, None, "-0.1"),
    ('"±"0" µm"', 60, "±60 µm", 60, "um", "±60 µm"),
    ('0" H7"', 25, "25 H7", 25, None, "25 H7"),
]


def ods_cell(value, text, style=""):
    return (
        f'<table:table-cell office:value-type="float" office:value="{value}" {style}>'
        f"<text:p>{text.replace(' ', '<text:s/>')}</text:p></table:table-cell>"
    )


@pytest.mark.parametrize(("code", "value", "text", "number", "unit", "signed"), SHOWN)
def test_xlsx_and_ods_read_a_format_alike(code, value, text, number, unit, signed):
    factor = '<number display-factor="1000"/>' if code == IN_THOUSANDS else ""
    for content in (
        xlsx(lambda book, sheet: sheet.write(0, 0, value, book.add_format({"num_format": code}))),
        ods(f"{factor}<table:table-row>{ods_cell(value, text)}</table:table-row>"),
    ):
        (sheet,) = read_sheets(content, "table")
        assert sheet.rows == {1: {1: number}}
        assert (sheet.marks.units.get((1, 1)), sheet.marks.signed.get((1, 1))) == (unit, signed)


def test_a_unit_shown_only_on_positive_numbers_holds_for_the_others():
    def fill(book, sheet):
        sheet.write_row(0, 0, [100, -120], book.add_format({"num_format": '0 "µm";-0'}))

    style = 'table:style-name="fine"'
    cells = ods_cell(100, "100 µm", style) + ods_cell(-120, "-120", style)
    for content in (xlsx(fill), ods(f"<table:table-row>{cells}</table:table-row>")):
        assert read_sheets(content, "table")[0].marks.units == {(1, 1): "um", (1, 2): "um"}


def workbook(headers, rows, formats, finish=lambda book, sheet: None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, headers.split(","))
        for line, row in enumerate(rows, 2):
            for letter, value in zip("ABCDE", row, strict=False):
                code = formats.get(f"{letter}{line}", formats.get(letter, "General"))
                sheet.write(f"{letter}{line}", value, book.add_format({"num_format": code}))
        finish(book, sheet)
    return content.getvalue()


def gap(content, **options):
    stack = import_stack(content, "stack.xlsx", Options(units="mm", **options))
    return worst_case(yaml.safe_load(spec_text(stack)))


PLAIN = "Part,Nominal,Tol,Dir", [("A", 40, 0.1, "+"), ("B", 39, 0.2, "-")]
UNSIGNED = "Part,Nominal,Tol", [("A", 40, 0.1), ("B", 39, 0.2)]
PAIRED = [("A", 40, 0.1, 0.05, "+"), ("B", 39, 0.2, 0.1, "-")]


@pytest.mark.parametrize(
    ("table", "formats", "as_shown"),
    [
        (PLAIN, {"C2": '"±"0.00', "C3": '"+"0.00"/-0"'}, (0.7, 1.1)),
        (PLAIN, {"C3": '"+0/-"0.00'}, (0.9, 1.3)),
        (UNSIGNED, {"B3": '"-"0.00'}, (0.7, 1.3)),
        (("Part,Nominal,es,ei,Dir", PAIRED), {"C": "+0.00", "D": "-0.00"}, (0.75, 1.2)),
        (("Part,Nominal,Upper,Lower,Dir", PAIRED), {"D": "-0.00"}, (0.75, 1.2)),
    ],
)
def test_signs_from_a_format_are_a_question(table, formats, as_shown):
    content = workbook(*table, formats)
    with pytest.raises(SpecError, match="--formats shown"):
        gap(content)
    assert gap(content, formats=Formats.SHOWN) == as_shown


def test_the_stored_numbers_can_be_chosen():
    assert gap(workbook(*PLAIN, {"C": '"+"0.00"/-0"'}), formats=Formats.STORED) == (0.7, 1.3)


@pytest.mark.parametrize(
    ("table", "formats", "expected"),
    [
        (PLAIN, {"C": '"±"0.00', "B": "+0.0;-0.0"}, (0.7, 1.3)),
        (PLAIN, {"C": '"+/- "0.00" mm"'}, (0.7, 1.3)),
        (("Part,Nominal,Plus,Minus,Dir", PAIRED), {"C": "+0.00", "D": "-0.00"}, (0.75, 1.2)),
    ],
)
def test_signs_that_change_nothing_are_no_question(table, formats, expected):
    assert gap(workbook(*table, formats)) == expected


def test_a_unit_from_conditional_formatting_is_refused():
    def finish(book, sheet):
        fine = book.add_format({"num_format": '0 "µm"'})
        sheet.conditional_format("C2:C9", {"type": "formula", "criteria": "=C2>1", "format": fine})

    with pytest.raises(SpecError, match="conditional formatting"):
        gap(workbook(*PLAIN, {}, finish))
