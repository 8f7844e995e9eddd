"""Sheets that invite a wrong reading. The gap is 50 ±0.1, less 20 ±0.06, less 29.5 ±0.05."""

import io
from pathlib import Path

import pytest
import xlsxwriter
import yaml

from tests.tables.test_measurements import read as read_measurements
from tests.tables.test_reading import ods
from tests.tables.test_stack import read, refusal, spec, worst_case
from tolspec.spec.diagnostics import SpecError
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.spec_text import spec_text

GAP = (0.29, 0.71)
INCHES = tuple(25.4 * end for end in GAP)


def table(header="Tol", tolerances=(0.1, 0.06, 0.05), nominal="Nominal"):
    rows = "Housing,50,{},+\nBearing,20,{},-\nSpacer,29.5,{},-\n".format(*tolerances)
    return f"Part,{nominal},{header},Dir\n{rows}"


def fine(header, **more):
    return table(header, (100, 60, 50), **more)


PLAIN = table()
SIGNED = "Part,Nominal,Tol\nHousing,50,0.1\nBearing,-20,0.06\nSpacer,-29.5,0.05\n"
TWO_COLUMNS = "Part,{},Tol\nHousing,50,,±0.1\nBearing,,20,0.06\nSpacer,0,29.5,0.05\n"
COUNTED = "Part,{},Nominal,Tol,Dir\nHousing,1,50,0.1,+\nBearing,2,10,0.03,-\nSpacer,1,29.5,0.05,-\n"
MICROMETRES = ("Tol (micrometres)", "Toleranz [mü]", "Tol (1/1000 mm)", "Tol in 0.001 mm", "Tol µ")
HARMLESS = ("Tol (±3σ)", "Milling tol", "Tol MIL spec", "Tol [±]", "Tol (rev.1)", "Tol (99.73%)")
SAME_STACK = [
    *map(fine, (*MICROMETRES, "µm tolerance", "Toleranz Mikrometer")),
    *map(table, HARMLESS),
    *(table(h, (0.2, 0.3, 5 / 29.5)) for h in ("Tol %", "± %", "Toleranz in %", "Tol (percent)")),
    *(TWO_COLUMNS.format(h) for h in ("+ Dim,- Dim", "+,-", "Positive,Negative", "Nom +,Nom -")),
    *(COUNTED.format(h) for h in ("No. off", "No off", "No. req'd", "Number of parts", "Anz.")),
    TWO_COLUMNS.format("+ Dim,- Dim") + "Totals,50,49.5,0.21\nGap,0.5,,0.21\n",
    "Part,+ Dim,- Dim,+Tol,-Tol\nH,50,,0.1,0.1\nB,,20.06,0,0.12\nS,,29.45,0.1,0\n",
    "Maß;N;es;ei;Richtung\nH;50;0,1;-0,1;+1\nB;20,06;0;-0,12;-1\nS;29,5;0,05;-0,05;-1\n",
    "Part,Nominal,Tol,Dir,Mean (μ)\nH,50,0.1,+,50\nB,20,0.06,-,20\nS,29.5,0.05,-,29.5\n",
    fine("Tol") + "\nDimensions in mm; tolerances in µm\n",
    "Units in mm\n" + PLAIN,
    PLAIN + "\nMeasured with the test unit in place\n",
    PLAIN.replace("Dir", "Vector (right is positive)"),
    SIGNED + "\nAllowed,0.6,0.3\n",
    PLAIN + "M0,0.5,0.21,-\n",
    PLAIN.replace("Housing", "M0,0.5,0.127,-\nHousing"),
]


@pytest.mark.parametrize("text", SAME_STACK)
def test_the_same_stack_gives_the_same_gap(text):
    assert worst_case(spec(text)) == GAP


@pytest.mark.parametrize(
    "text",
    [
        *(fine(h, nominal="Nominal (in)") for h in ('Tol (.001")', "Tol (0.001 in)", "Tol thou")),
        PLAIN + "\nAll dimensions in inches\n",
        PLAIN + "\n,,,,,Note: units: inch\n",
    ],
)
def test_inches_wherever_they_are_stated(text):
    assert worst_case(spec(text)) == INCHES


@pytest.mark.parametrize(
    "header", ["Tol x0.001", "Tol (1/100 mm)", "Tol (µin)", "Tol (tenths)", "Tol [hmm]", "Tol ‰"]
)
def test_a_scale_that_is_not_understood_is_refused(header):
    assert "unit or a factor" in refusal(table(header))
    account = read(table(header), columns={"C": Role.TOLERANCE}).account
    assert "was not applied" in account.columns[2][2]


VARIANT = PLAIN + "\nHousing,51,0.1,+\nBearing,20,0.06,-\n"
DOUBTS = {
    "target": (SIGNED + "Axialspiel (Soll),0.6,0.3\n", [5]),
    "target on top": (PLAIN.replace("Housing", "Target gap,0.6,0.3,+\nHousing"), [2]),
    "set apart": (SIGNED + "\nBudget,0.6,0.3\n", [6]),
    "gap with a place": (SIGNED + "Gap at the cover,0.6,0.3\n", [5]),
    "link zero with its own tolerance": (PLAIN + "M0,0.5,0.3,-\n", [5]),
    "closing link with any name": (PLAIN + "X,0.5,0.21,-\n", [5]),
    "same names again": (VARIANT, [6, 7]),
    "variant": (PLAIN + "Variante 2\nCase,51,0.1,+\nBush,20,0.06,-\n", [6, 7]),
    "note among the parts": (PLAIN.replace("Spacer", "Sizes in inches\nSpacer"), [4]),
    "note on something else": (PLAIN + "Catalogue sizes in inches were converted\n", [5]),
}


@pytest.mark.parametrize(("text", "rows"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubtful_row_stops_the_import_until_it_is_skipped(text, rows):
    assert f"--skip {'-'.join(map(str, rows))}" in refusal(text)
    assert worst_case(spec(text, skip=frozenset(rows))) == GAP


def test_parts_that_resemble_results_stay_parts():
    assert len(read(VARIANT, keep=frozenset({6})).parts) == 5
    assert len(read(PLAIN + "M0,0.5,0.21,-\n", keep=frozenset({5})).parts) == 4
    assert len(read(PLAIN + "Shim,0.5,0.02,-\n").parts) == 4
    assert len(read(PLAIN + "\nOther side\nSpacer,1,0.05,-\nBearing,2,0.06,-\n").parts) == 5


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (table("Tol (in)"), "mm"),
        (fine("Tol (thou)"), "mm"),
        (fine("Tol (µm)"), "in"),
        (table(tolerances=("0.1 in",) * 3), "mm"),
    ],
)
def test_a_bare_nominal_beside_tolerances_of_the_other_system_is_refused(text, unit):
    assert "Nominal [mm]" in refusal(text, units=unit)
    assert read(text, units={"mm": "in", "in": "mm"}[unit]).parts[0].size.nominal == 50


def test_each_table_takes_the_unit_of_its_own_title():
    text = f"Units: mm\n{PLAIN}\nUnits: inch\n{PLAIN}"
    assert [worst_case(spec(text, table=number)) for number in (1, 2)] == [GAP, INCHES]


def test_a_row_cannot_be_both_added_and_subtracted():
    assert "both added and" in refusal(TWO_COLUMNS.format("+,-").replace("50,,", "50,2,"))


def formatted(unit="µm"):
    """The workbook that LibreOffice saved as formatted.xls."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Stack")
        sheet.write_row("A1", ["Part", "Nominal", "Tol", "Dir"])
        sheet.write_column("A2", ["Housing", "Bearing", "Spacer"])
        sheet.write_column("B2", [50, 20])
        sheet.write("B4", 29.5, book.add_format({"font_strikeout": True}))
        sheet.write_column("C2", [100, 60, 50], book.add_format({"num_format": f'0 "{unit}"'}))
        sheet.write("D2", "+")
        sheet.merge_range("D3:D4", "-")
        sheet.set_row(2, options={"hidden": True})
    return content.getvalue()


def formatted_ods():
    def row(*cells, more=""):
        return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"

    def cell(text, more=""):
        kind = f'"float" office:value="{text.split()[0]}"' if text[0].isdigit() else '"string"'
        inside = f"<text:p>{text}</text:p>"
        return f"<table:table-cell office:value-type={kind} {more}>{inside}</table:table-cell>"

    merged, hidden = cell("-", 'table:number-rows-spanned="2"'), 'table:visibility="collapse"'
    return ods(
        '<style name="old"><text-properties text-line-through-style="solid"/></style>'
        + row(*map(cell, ("Part", "Nominal", "Tol", "Dir")))
        + row(*map(cell, ("Housing", "50", "100 µm", "+")))
        + row(*map(cell, ("Bearing", "20", "60 µm")), merged, more=hidden)
        + row(cell("Spacer"), cell("29.5", 'table:style-name="old"'), cell("50 µm"))
    )


@pytest.mark.parametrize(
    "make",
    [formatted, formatted_ods, Path(__file__).with_name("formatted.xls").read_bytes],
    ids=["xlsx", "ods", "xls"],
)
def test_formats_give_units_directions_and_warnings(make):
    stack = import_stack(make(), "stack", Options(units="mm"))
    assert worst_case(yaml.safe_load(spec_text(stack))) == GAP
    assert [note.partition(".")[0] for note in stack.account.notes] == [
        'The cell formats in column C "Tol" state the unit "um"',
        "Hidden on the sheet, but imported: row 3",
        "Struck through on the sheet, but imported: row 4",
    ]


def test_measurements_take_the_unit_of_their_format():
    assert read_measurements(formatted(), "Tol", where={"Part": ("Spacer",)}).unit == "um"


def test_a_format_with_a_factor_is_refused():
    with pytest.raises(SpecError, match="1/100 mm"):
        import_stack(formatted("1/100 mm"), "stack", Options(units="mm"))


@pytest.mark.parametrize(
    ("header", "zero", "keep"),
    [
        ("Qty", "0 pcs", ()),
        ("Qty", "x0", ()),
        ("Qty", "0", (5,)),
        ("Sensitivity", "0.00E+00", ()),
        ("Sensitivity", "0", (5,)),
    ],
)
def test_a_count_or_sensitivity_of_zero_never_becomes_one(header, zero, keep):
    text = f"Part,Nominal,Tol,Dir,{header}\nH,50,0.1,+,1\nB,20,0.06,-,1\nS,29.5,0.05,-,1\n"
    text += f"Shim,0.2,0.01,-,{zero}\n"
    assert "is 0" in refusal(text, keep=frozenset(keep))
    assert worst_case(spec(text, skip=frozenset({5}))) == GAP


@pytest.mark.parametrize(
    ("header", "cells", "imported"),
    [
        ("Nominal,Upper,Lower", "25 H7,0.021,0", "H7"),
        ("Nominal,Upper,Lower", "25 H7,0.1,0", None),
        ("Nominal,Max,Min", "25 H7,25.021,25", "H7"),
        ("Nominal,Max,Min", "25 g6,25.021,25", None),
        ("Nominal,Fit,Upper,Lower", "25,g6,-0.007,-0.020", "-0.007/-0.02"),
        ("Nominal,Fit,Upper,Lower", "25,g6,0.02,-0.02", None),
        ("Nominal,Fit,Tol", "25,H7,0.0105", "H7"),
        ("Nominal,Fit,Tol", "25,H7,0.1", None),
        ("Nominal,Tol,Fit", "25,0.0105,H7", None),
        ("Nominal,Fit", "25 H7,H8", None),
        ("Nominal,Toleranzklasse,Tol", "25,ISO 2768-m,0.2", "ISO 2768-m"),
        ("Nominal,Toleranzklasse,Tol", "25,ISO 2768-m,0.02", None),
        ("Nominal,Tol,Toleranzklasse", "25,0.02,ISO 2768-m", 0.02),
    ],
)
def test_a_class_must_agree_with_the_figures_beside_it(header, cells, imported):
    text = f"Part,{header}\nBore,{cells}\n"
    if imported:
        assert spec(text)["dimensions"]["Bore"]["tolerance"] == imported
    else:
        assert "give different tolerances" in refusal(text)
