"""The import's two rules. The gap is 40 ±0.1, less 12 +0/-0.1, less 27.5 ±0.05.

So its nominal is 0.5 and its middle 0.55. At worst it is ±0.2, from 0.35 to 0.75; by RSS ±0.12247.
"""

import io
import random

import pytest
import xlsxwriter
import yaml

from tests.tables.test_stack import read, refusal, spec, worst_case
from tolspec.spec.diagnostics import SpecError
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.spec_text import spec_text

GAP = (0.35, 0.75)
PLAIN = "Part,Nominal,Tol,Dir\nCase,40,0.1,+\nRing,12,0/-0.1,-\nSleeve,27.5,0.05,-\n"
SIGNED = "Part,Nominal,Tol\nCase,40,0.1\nRing,-12,0/-0.1\nSleeve,-27.5,0.05\n"
UNSIGNED = SIGNED.replace(",-", ",")
PAIRED = "Part,Nominal,Upper,Lower,Dir\nCase,40,.1,-.1,+\nRing,12,0,-.1,-\nSleeve,27.5,.05,-.05,-\n"
LIMITS = "Part,Min,Max,Dir\nCase,39.9,40.1,+\nRing,11.9,12,-\nSleeve,27.45,27.55,-\n"
FINE = "Part,Nominal,Tol [µm],Dir\nCase,40,100,+\nRing,12,0/-100,-\nSleeve,27.5,50,-\n"


def with_column(text, *cells):
    """The cells are appended to the first lines. All lines are padded, as a spreadsheet does."""
    lines = [f"{a},{b}" for a, b in zip(text.splitlines(), [*cells, *[""] * 9], strict=False)]
    width = max(line.count(",") for line in lines)
    return "".join(f"{line}{',' * (width - line.count(','))}\n" for line in lines)


def inserted(text, line, row):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[: line - 1], f"{row}\n", *lines[line - 1 :]])


# Each sheet has one figure that is right, and another that it would have if we had misread it.
TOTALS = {
    "nominals": (PLAIN + "Total,{},,\n", 0.5, 0.2),
    "mid-limits": (PLAIN + "Total,{},0.2,\n", 0.55, 0.85),
    "worst case": (PLAIN + "Total,0.5,{},\n", 0.2, 0.4),
    "rss": (PLAIN + "Total,0.55,{},\n", 0.12247, 0.29),
    "rounded rss": (PLAIN + "Worst case,,0.2,\nRSS,,{},\n", 0.12, 0.14),
    "rss with an allowance": (PLAIN + "RSS,,{},\n", 0.184, 0.25),
    "deviations": (PLAIN + "Total,0.5,{},\n", "+0.25/-0.15", "+0.25/-0.35"),
    "callout": (PLAIN + "Total,{},,\n", "0.55 ±0.2", "0.55 ±0.45"),
    "in one cell": (PLAIN + "Total = {}\n", "0.55 ±0.2", "0.55 ±0.45"),
    "in a sentence": (PLAIN + "Result: gap = 0.5 ±{}\n", 0.2, 0.6),
    "without a colon": (PLAIN + "Total gap is {} mm\n", 0.5, 0.8),
    "with words after it": (PLAIN + "Total 0.55 mm +/- {} mm (RSS)\n", 0.122, 0.3),
    "before its caption": (PLAIN + "0.55 ±{} worst case\n", 0.2, 0.6),
    "two in one cell": (PLAIN + "Worst case: min {}; max 0.75\n", 0.35, -0.05),
    "after its sum": (PLAIN + "Total = 40 - 12 - 27.5 = 0.5 +0.25/-{}\n", 0.15, 0.45),
    "in the title": ("Gearbox 4711 rev. B: total gap 0.55 ±{}\n" + PLAIN, 0.2, 0.6),
    "pair of deviations": (PAIRED + "Sum,0.5,0.25,{},\n", -0.15, -0.45),
    "columns summed": (PAIRED + "Sum,{},0.15,-0.25,\n", 79.5, 79.8),
    "limits": (LIMITS + "Gap,{},0.75,\n", 0.35, -0.05),
    "limits by row": (PLAIN + "Worst case max,0.75\nWorst case min,{}\n", 0.35, -0.05),
    "limits in one row": (PLAIN + "Result,Min,{},Max,0.75\n", 0.35, -0.05),
    "tolerance by row": (PLAIN + "Nominal gap,0.5\nTotal tolerance,{}\n", 0.2, 0.55),
    "whole range": (PLAIN + "Total tolerance,{}\n", 0.4, 1.1),
    "micrometres": (FINE + "Total,0.5,{},\n", 200, 550),
    "millimetres under micrometres": (FINE + "Total,0.5,{},\n", "0.2 mm", "0.55 mm"),
    "each side": (PLAIN + "Sum positive,40,0.1\nSum negative,{},0.1\n", 39.5, 39.2),
    "gap": (SIGNED + "Gap,{},0.2\n", 0.55, 0.85),
    "wrong way round": (PLAIN + "Gap,{},,\n", 0.5, -0.5),
    "a range": (PLAIN + "Worst case: {} to 0.75\n", 0.35, -0.05),
    "sign in its own cell": (PLAIN + "\nGap:,0.55,±,{}\n", 0.2, 0.55),
    "right of the table": (PLAIN + "Total,,,,,0.5,{}\n", 0.2, 0.45),
    "first of two": ("Total,{},0.2\n" + PLAIN, 0.5, 0.12),
    "headed like a column": (with_column(PLAIN, "Total,Total tol", "0.5,{}"), 0.2, 0.55),
    "first row, with signed nominals": (inserted(SIGNED, 2, "Total,{},0.2"), 0.5, 0.8),
    "first row": (inserted(PLAIN, 2, "Total,{},0.2,"), 0.5, 0.8),
    "above": ("Gearbox\nTotal,{},±,0.2\n\n" + PLAIN, 0.55, 0.25),
    "above, under its caption": ("Result,Worst case\n0.5,{}\n\n" + PLAIN, 0.2, 0.45),
    "beside": (with_column(PLAIN, "", ",Total,0.5", ",Worst case ±,{}"), 0.2, 0.55),
    "beside the header": (with_column(PLAIN, ",Total,{}"), 0.5, 0.8),
    "beside, under its caption": (with_column(PLAIN, ",Total", ",{}"), 0.5, 0.8),
    "beside, with headers": (with_column(PLAIN, ",,Min,Max", ",Worst case,{},0.75"), 0.35, 0.1),
    "far below": (PLAIN + "\n\nResults\n,,,,,Worst case tolerance,{}\n", 0.2, 0.55),
    "caption in the margin": ("," + PLAIN.replace("\n", "\n,")[:-1] + "Total,,{}\n", 0.5, 0.8),
    "with the product's name": (SIGNED + "Total gearbox,{},0.2\n", 0.5, 5),
    "german": (PLAIN.replace(",", ";").replace(".", ",") + "Schließmaß;0,5;{};\n", "0,2", "0,5"),
    **{
        word: (SIGNED + word + ",{},0.2\n", 0.5, 7)
        for word in ("Toplam", "合计", "Итого", "Jeu", "Σ", "End float")
    },
}


@pytest.mark.parametrize(("text", "right", "wrong"), TOTALS.values(), ids=TOTALS)
def test_a_total_agrees_or_stops_the_import(text, right, wrong):
    assert worst_case(spec(text.format(right))) == GAP
    checks = read(text.format(right)).account.checks
    assert all("agrees" in check for check in checks)

    message = refusal(text.format(wrong))
    assert "the sheet's total in" in message
    places = message.rpartition("--skip ")[2].strip().split(",")
    overruled = {
        "skip": frozenset(int(place) for place in places if place.isdigit()),
        "skip_cells": frozenset(places),
    }
    assert worst_case(spec(text.format(wrong), **overruled)) == GAP


def test_a_refusal_gives_both_figures_and_the_unread_columns():
    text = with_column(PLAIN, "Float", 0.25, 0.1) + "Total,0.5,0.55\n"
    expected = (
        'C5 is 0.55, but the rows give 0.2 as the worst-case tolerance. Not read: column E "F'
    )
    assert expected in refusal(text)


FLOAT = with_column(PLAIN, "Float", 0.25, 0.1)
SUSPECT = {
    "limits and an unread column": FLOAT + "Min gap,-0.05\nMax gap,1.1\n",
    "a gap in the title": "Stack-up A: gap 0.5 ±0.55\n" + FLOAT,
    "a total of zero": PLAIN + "Total,0,,\n",
    "a gap of zero": PLAIN + "Gap,0,,\n",
    "never calculated, and an unread column": FLOAT + "Total,0,0\n",
    "limits by that name": FLOAT + "Upper limit,1.1\nLower limit,-0.05\n",
    "only the nominal agrees": FLOAT + "Nominal,0.5\nTolerance,0.55\n",
    "a statistical result": FLOAT + "Statistical tolerance (3 sigma),,0.3\n",
    "a total under a computed column": with_column(FLOAT, "Effective tol", 0.35, 0.2, 0.05)
    + "Total,0.5,,,,0.6\n",
    "a formula without a value": FLOAT + "Total,0.5,#REF!\n",
    "rounding that could hide it": with_column(PLAIN, "Use", "y", "y", "n") + "Total,0.6,0.2\n",
    "a gap above, and nothing subtracted": "Gap,0.5\n\n" + UNSIGNED,
    "limits, and nothing subtracted": UNSIGNED + "\nMinimum,0.35\nMaximum,0.75\n",
    "a total that is like the tolerance": UNSIGNED + "Total,0.2,0.2\n",
    "a gap on top": inserted(UNSIGNED, 2, "Gap,0.5,0.2"),
    "a gap with a direction, and a row too many": PLAIN + "Shim,0.3,0.02,-\nGap,0.5,0.2,+\n",
    "no name": UNSIGNED + ",0.5,0.2\n",
    "an unknown name": UNSIGNED + "Jumlah,0.5,0.2\n",
    "an unknown name, and a row too many": SIGNED + "Shim,-0.3,0.02\nJumlah,0.5,0.2\n",
    "an unknown caption": UNSIGNED + "\nJumlah:,0.5\n",
    "a gap with a place": UNSIGNED + "Gap at the cover,0.55,0.3\n",
}


@pytest.mark.parametrize("text", SUSPECT.values(), ids=SUSPECT)
def test_what_may_be_a_total_stops_a_doubtful_reading(text):
    assert "total" in refusal(text)


HONEST = {
    "requirements above": "Min gap,0.1\nMax gap,0.9\nGap,0.5 ±0.4\n\n" + PLAIN,
    "requirements below": PLAIN + "Required gap,0.1\nTarget,0.6\nUSL,0.9\nMargin,0.15\nCpk,1.4\n",
    "requirements and an unread column": with_column(PLAIN, "Drawing", 4711, 4712, 4713)
    + "Total,0.5,0.2\nMin gap,0.1\n",
    "other sums": with_column(PLAIN, "Cost,Tol²,Share", "3,.01,50%", "4,.0025,25%", "1,.0025,25%")
    + "Total,0.5,0.2,,8,0.015,100%\n",
    "other totals": PLAIN + "\nTotal cost,8\nTotal weight,120\nTotal parts,3\n",
    "title block": "Worst case analysis,2024-05-01\nAssembly,4711\nStack no.,3\n\n" + PLAIN,
    "own formula": PLAIN + "Modified RSS,,0.171\nSigma,,0.0408\n",
    "rss by Cpk": with_column(PLAIN, "Cpk", 2, 2, 1) + "RSS,,0.075\n",
    "subtotal": inserted(PLAIN, 4, "Subtotal,28,0.15") + "Total,0.5,0.2\n",
    "never calculated": PLAIN + "Total,0,0,\n",
    "a least gap of zero": PLAIN + "Min gap,0,,\n",
    "numbers in titles": "Gap 2 of stack 3.1 (2024-05-01)\nResult: 3 shims at 20 °C\n" + FLOAT,
    "requirements in words": "Required: gap 0.5 ±0.4\n" + FLOAT + "Total gap > 0.1\n"
    "Gap 0.5 ±0.4 (target)\nGeneral tolerance ±0.3\n",
    "no value": PLAIN + "Total,#REF!\n",
    "a part that closes": SIGNED.replace("Sleeve", "Closing ring"),
}


@pytest.mark.parametrize("text", HONEST.values(), ids=HONEST)
def test_other_figures_do_not_stop_an_honest_sheet(text):
    assert worst_case(spec(text)) == GAP


def test_a_stack_that_is_line_to_line_agrees_with_a_total_of_zero():
    (check,) = read(PLAIN.replace("27.5", "28") + "Total,0,,\n").account.checks
    assert "B5 agrees: 0 is the sum of the nominals" in check


@pytest.mark.parametrize("cells", [(0.2,), (0.1, 0.1)])
def test_a_total_under_an_unread_column_confirms_nothing(cells):
    text = with_column(PLAIN, "Float", *cells) + "Total,0.5,,,0.2\n"
    nominal, floating = read(text).account.checks
    assert "B5 agrees" in nominal
    assert 'E5 confirms nothing, since column E "Float" was not read' in floating
    assert "B6 is -0.05" in refusal(text + "Min gap,-0.05\n")


def test_a_total_counts_sensitivities_counts_classes_and_units():
    text = (
        "Part,Nominal,Tol,Sensitivity,Qty,Unit\n"
        "Bore,25,H7,0.5,1,mm\nShim,0.1,0.001,-1,2,in\nLid,5,,-1,1,mm\nTilt,1,0.5,0.2,1,mm\n"
        "Total,2.62,{}\n"
    )
    half = 0.5 * 0.0105 + 2 * 0.0254 + 0.1 + 0.1
    assert len(read(text.format(half), general_tolerance="ISO 2768-m").account.checks) == 2
    assert "0.25605" in refusal(text.format(half + 0.01), general_tolerance="ISO 2768-m")


def test_a_sheet_in_inches_is_compared_in_inches():
    text = PLAIN.replace("Nominal", "Nominal [in]") + "Total,0.5,{}\n"
    assert len(read(text.format(0.2)).account.checks) == 2
    assert "is 0.3, but the rows give 0.2 as" in refusal(text.format(0.3))


def test_a_total_may_count_the_rows_that_were_skipped_or_not():
    shim = PLAIN + "Shim,0.3,0.02,-\nTotal,{}\n"
    for total in ("0.5,0.2", "0.2,0.22"):
        assert worst_case(spec(shim.format(total), skip=frozenset({5}))) == GAP
    assert "total" in refusal(shim.format("0.9,0.2"), skip=frozenset({5}))


def test_each_stack_on_a_sheet_has_its_own_total():
    text = f"{PLAIN}Total,0.5,0.2\n\n{PLAIN.replace('40', '41')}Total,1.5,0.2\n"
    assert [len(read(text, table=n).account.checks) for n in (1, 2)] == [2, 2]


def test_random_stacks_agree_with_their_totals_and_with_no_others():
    rng = random.Random(9)
    for _ in range(40):
        rows = [
            (rng.randint(100, 9000) / 100, rng.randint(1, 30) / 100, rng.choice([1, -1]))
            for _ in range(rng.randint(2, 8))
        ]
        text = "Part,Nominal,Tol,Dir\n" + "".join(f"P,{n},{t},{d}\n" for n, t, d in rows)
        nominal, worst = sum(n * d for n, _, d in rows), sum(t for _, t, _ in rows)
        assert len(read(f"{text}Total,{nominal:.2f},{worst:.2f}\n").account.checks) == 2
        assert "total" in refusal(f"{text}Total,{nominal + 0.17:.2f},{worst:.2f}\n")
        assert "total" in refusal(f"{text}Total,{nominal:.2f},{worst + 0.11:.2f}\n")


UNREAD = {
    "switch": (with_column(UNSIGNED, "Subtract?", "FALSE", "TRUE", "TRUE"), "Subtract?"),
    "crosses": (with_column(UNSIGNED, "Abzug", "", "x", "x"), "Abzug"),
    "type": (with_column(UNSIGNED, "Type", "outer", "inner", "inner"), "Type"),
    "a column away": (with_column(UNSIGNED, ",Side", ",A", ",B", ",B"), "Side"),
    "no header": (with_column(UNSIGNED, "", "A", "B", "B"), "column D"),
    "signed copy": (with_column(UNSIGNED, "Contribution", 40, -12, -27.5), "Contribution"),
    "beside factors": (
        with_column(UNSIGNED, "Factor,Neg", "1,0", "1,1", "1,1").replace("Neg", "Inv"),
        "Inv",
    ),
    "with a blind sum": (with_column(UNSIGNED, "Inner", 0, 1, 1) + "Sum,79.5,0.2\n", "Inner"),
    "like a name": (with_column(UNSIGNED, "Subtract part?", "no", "yes", "yes"), "Subtract part"),
    "comment": (with_column(UNSIGNED, "Comment", "", "subtract", "subtract"), "subtract"),
    "any comment": (with_column(UNSIGNED, "Comment", "outside", "inside", "inside"), "Comment"),
    "directions that all add": (with_column(UNSIGNED, "Sign,Side", "+,L", "+,R", "+,R"), "Side"),
    "description": (with_column(UNSIGNED, "Description", "", "closes gap", "closes gap"), "closes"),
    "signed positions": (with_column(UNSIGNED, "Pos", "+A", "-B", "-C"), "-B"),
    "footnote": (UNSIGNED + "\nGap = Case - Ring - Sleeve\n", "Gap = Case"),
    "heading": (inserted(UNSIGNED, 3, "Pièces intérieures"), "Pièces intérieures"),
}


@pytest.mark.parametrize(("text", "named"), UNREAD.values(), ids=UNREAD)
def test_nothing_subtracted_and_something_unread_is_a_question(text, named):
    message = refusal(text)
    assert named in message
    assert "--subtract" in message
    rows = frozenset(n for n, row in enumerate(text.splitlines(), 1) if row[:4] in ("Ring", "Slee"))
    assert worst_case(spec(text, subtract=rows)) == GAP
    assert worst_case(spec(text, subtract=frozenset())) == (79.25, 79.65)


@pytest.mark.parametrize("form", ["- {}", "−{}", "(-) {}", "{} -", "← {}", "Less {}", "abzgl. {}"])
def test_a_sign_in_a_name_is_a_question(form):
    text = UNSIGNED.replace("Ring", form.format("Ring")).replace("Sleeve", form.format("Sleeve"))
    assert f'row 3 "{form.format("Ring")}"' in refusal(text)
    assert worst_case(spec(text, subtract=frozenset({3, 4}))) == GAP


@pytest.mark.parametrize(
    "text",
    [
        UNSIGNED,
        UNSIGNED.replace("\n", "\n- ", 3),
        UNSIGNED.replace("Ring", "O-ring - left").replace("Sleeve", "Stainless sleeve"),
        "Plus adds and minus subtracts\n" + with_column(UNSIGNED, "Dir", "+", "+", "+"),
        "Height of the pack\nMax height,80\n\n" + UNSIGNED + "Checked by A.B.\n",
        inserted(UNSIGNED, 2, ",mm,mm"),
        with_column(UNSIGNED, "Tol²,Note", ".01,new", ".0025,new", ".0025,new"),
        with_column(UNSIGNED, "Note", "cast", "bought") + "Total,79.5,0.2\n",
        with_column(UNSIGNED, "Material", "steel", "brass", "steel") + "Total,79.5,0.2\n",
        with_column(UNSIGNED, "Dir,Material", "+,steel", "+,brass", "+,steel"),
        inserted(UNSIGNED, 3, "Inner parts") + "Total,79.5,0.2\n",
        with_column(UNSIGNED, "", ",Total,79.5", ",Worst case,0.2"),
    ],
)
def test_a_plain_sum_imports_unasked(text):
    assert worst_case(spec(text)) == (79.25, 79.65)


FRENCH = (
    "Pièce;Cote nominale;Écart sup.;Écart inf.;Sens\n" + PAIRED.replace(",", ";").split("\n", 1)[1]
)


@pytest.mark.parametrize("options", [{}, {"general_tolerance": "0.1"}])
def test_a_refusal_names_the_unread_headers_before_any_row(options):
    assert (
        'column C "Écart sup.", column D "Écart inf."' in refusal(FRENCH, **options).split("\n")[0]
    )
    assert worst_case(spec(FRENCH, columns={"C": Role.UPPER, "D": Role.LOWER})) == GAP


def test_without_any_known_header_the_refusal_names_them_all():
    assert '"Wymiar", column C "Odchyłka"' in refusal("Łańcuch\nCzęść,Wymiar,Odchyłka\nA,4,0.1\n")


def test_a_total_beside_a_formula_is_compared_by_its_value():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        rows = [("Part", "Nominal", "Tol"), ("A", 40, 0.1), ("B", 11.95, 0.05), ("C", 27.5, 0.05)]
        for n, row in enumerate(rows):
            sheet.write_row(n, 0, row)
        sheet.write("E2", "Gap")
        sheet.write_formula("F2", "=B2-B3-B4", None, 40 - 11.95 - 27.5)
    with pytest.raises(SpecError, match=r"F2 is 0\.55, but the rows give 79\.45"):
        import_stack(content.getvalue(), "s.xlsx", Options(units="mm"))
    stack = import_stack(content.getvalue(), "s", Options(units="mm", subtract=frozenset({3, 4})))
    assert worst_case(yaml.safe_load(spec_text(stack))) == GAP
