"""Thirty bores, among the limits, summaries and other features that sheets put around them."""

import random
import statistics

import pytest

import tolspec
from tests.tables.test_measurements import read
from tolspec.spec.diagnostics import InputError, SpecError

_RANDOM = random.Random(4)
BORES = tuple(round(_RANDOM.gauss(12.01, 0.0035), 3) for _ in range(30))
OTHERS = tuple(round(_RANDOM.gauss(12.04, 0.0035), 3) for _ in range(30))


def rows(row):
    """`row` makes the text of a row from its number and its bore."""
    make = row if callable(row) else lambda n, x: row.format(n=n, x=x)
    return "".join(f"{make(n, bore)}\n" for n, bore in enumerate(BORES, 1))


def changed(usual, **special):
    return rows(lambda n, x: special.get(f"at{n}", usual).format(n=n, x=x))


NUMBERED, SERIALS = rows("{n},{x}"), rows("SN-{n:03},{x}")
HEAD = "Part,Bore\n"
BY_NAME = rows(lambda n, x: f"{'Ann' if n % 2 else 'Max'},{x}")
SAME_BORES = {
    "limits above": HEAD + "Nominal,12\nUpper limit,12.05\nLower limit,11.95\n" + NUMBERED,
    "french above": HEAD + "Cote nominale,12\nLimite sup.,12.05\n" + NUMBERED,
    "tolerances above": HEAD + "Soll,12\n+Tol,0.05\n-Tol,-0.05\nGauge,Air plug\n" + NUMBERED,
    "any word below": HEAD + NUMBERED + "Moyenne,12.01\nÉcart type,0.0035\n平均,12.01\n",
    "labels with digits": HEAD + NUMBERED + "+3 sigma,12.02\n3s,0.01\nQ1,12.008\nP99.865,12.02\n",
    "serial numbers": HEAD + "Drawing,12\n" + SERIALS + "Mean + 3s,12.02\n95th percentile,12.02\n",
    "dates": "Day,Bore\n" + rows("2024-05-{n:02},{x}") + "Month,12.01\n",
    "means among": HEAD + changed("{n},{x}", at10="{n},{x}\nMean,12.01", at20="{n},{x}\nØ,12.01"),
    "numbered means among": HEAD + changed("{n},{x}", at10="{n},{x}\nMean lot 1,12.01"),
    "summary table below": HEAD + NUMBERED + "\nStatistic,Value\nSpread,0.014\nCpk,#DIV/0!\n",
    "label in another column": "Lot,Part,Bore\n" + rows("A,{n},{x}") + "Moyenne,,12.01\n",
    "label under the numbers": "Lot,Part,Bore\n" + rows("7,{n},{x}") + "7,Moyenne,12.01\n",
    "labels on the right": "Bore,Part\n12,Drawing\n" + rows("{x},{n}") + "12.01,Moyenne\n",
    "numbered limits": "Row,Kind,Bore\n98,USL,12.05\n99,LSL,11.95\n" + rows("{n},part,{x}"),
    "no labels": ",Bore\nConsigne,12\n" + rows(",{x}") + "Moyenne,12.01\n",
    "inspectors": "By,Bore\nConsigne,12\n" + BY_NAME + "Moyenne,12.01\n",
    "labels a column away": "Part,,Bore\nDrawing,,12\n" + rows("{n},,{x}"),
    "numbered by subgroup": "Sample,Bore\nDrawing,12\n"
    + rows(lambda n, x: f"{n // 5 + 1 if n % 5 == 1 else ''},{x}")
    + "Moyenne,12.01\n",
    "measured again": HEAD + changed("{n},{x}", at9="9 (again),{x}", at30="29a,{x}"),
    "a number forgotten": HEAD + changed("{n},{x}", at9=",{x}"),
    "remarks": "Part,Bore,Remark\n" + changed("{n},{x},", at1="1,{x},setup", at30="30,{x},max"),
    "remarks alone": "Bore,Remark\n" + changed("{x},", at1="{x},setup", at30="{x},last one"),
    "one stand-in": "Part,By,Bore\n" + changed("{n},Ann,{x}", at30="30,Carl,{x}"),
    "lots written once": "Lot,Bore\n" + changed(",{x}", at1="early,{x}", at16="late,{x}"),
    "another measurement fails": "Part,Depth,Bore\n" + changed("{n},5.1,{x}", at30="30,bad,{x}"),
    "unlike serial numbers": HEAD + rows(lambda n, x: f"{n * 7919:X}7,{x}"),
    "two ways of numbering": HEAD + rows(lambda n, x: f"{'A-' if n > 22 else ''}{n},{x}"),
    "summaries numbered like parts": HEAD + rows("Part {n},{x}") + "Avg 30,12.01\n",
    "decimal times": "t,Bore\nSetpoint,12\n" + rows("{n}.5,{x}"),
    "a counter beside": "Sample,Shot,Bore\nDrawing,1,12\n" + rows(lambda n, x: f"{n // 5},{n},{x}"),
    "kinds of row": "Type,Bore\nEdge,12.05\nEdge,11.95\n"
    + changed("Reading,{x}", at9="Reading,{x}\nMaster,12"),
    "inspectors on the right": "Bore,By\n12,Consigne\n" + rows("{x},Ann"),
    "a summary in one column": "Bore,,Notes\n" + changed("{x}", at1="{x},,Mean", at2="{x},,12.01"),
    "deviations beside": "Bore,Deviation from nominal\n" + rows(lambda n, x: f"{x},{x - 12:.3f}"),
    "another dimension": "Dimension A,Bore\n" + rows(lambda n, x: f"{40 + n % 3},{x}"),
    "a few rejects": "Bore,Comment\n" + changed("{x},good", at9="{x},bad", at30="{x},scrap"),
    "a last reject": "Status,Bore\n" + changed("good,{x}", at30="bad,{x}"),
    "pivot on the right": "Part,Bore,,Line,Average\n"
    + changed("{n},{x}", at1="1,{x},,A,12.01", at2="2,{x},,Grand Total,12.01"),
    "pivot on the left": "Line,Average,,Part,Bore\n"
    + changed(",,,{n},{x}", at1="A,12.01,,1,{x}", at2="Total,12.01,,2,{x}"),
    "pivot with the same header": "Part,Bore,,,Bore\n" + changed("{n},{x}", at1="1,{x},,Mean,12"),
    "summary touching": "Bore,Statistic,Value\n"
    + changed("{x}", at1="{x},Mean,12.01", at2="{x},Count,30", at9="{x},Max,12.02"),
    "summary touching on the left": "Statistic,Value,Part,Bore\n"
    + changed(",,{n},{x}", at1="Mean,12.01,1,{x}", at2="Sigma,0.0035,2,{x}"),
    "long table beside": "Part,Bore,,Feature,Depth\n"
    + changed("{n},{x},,D{n},5.1", at25="25,{x},,Mean,5.1"),
    "operators": "Part,Operator,Bore\n" + rows(lambda n, x: f"{n},{'AB'[n % 2]},{x}"),
    "serial numbers as id": "id,Bore\n" + SERIALS,
    "one feature": "Feature,Nominal,Bore\n" + rows("Bore_A,12,{x}") + ",,\nMean,,12.01\n",
    "units under test": "Unit,Bore\n" + rows(lambda n, x: f"{'ABC'[n % 3]},{x}"),
    "verdicts": "Bore,Check\n" + rows(lambda n, x: f"{x},{'high' if x > 12.012 else 'good'}"),
}


@pytest.mark.parametrize("text", SAME_BORES.values(), ids=SAME_BORES)
def test_only_the_readings_are_read(text):
    found = read(text, "Bore")
    assert (found.values, found.unit) == (BORES, None)


def test_a_row_left_out_by_contrast_alone_is_named():
    assert read(HEAD + "USL,12.05\n" + NUMBERED + "Mean,12\n", "Bore").left_out == ""
    assert 'row 32 "Moyenne"' in read(HEAD + NUMBERED + "Moyenne,12\n", "Bore").left_out


def test_a_summary_beside_a_lone_column_is_no_rival():
    assert read("Bore,,,Value\n" + changed("{x}", at1="{x},,Mean,12.01")).values == BORES


def two_features(header, first="Bore_A", second="Bore_B", others=OTHERS):
    lines = rows(lambda n, x: f"{n},{first},{x}\n{n},{second},{others[n - 1]}")
    return f"Part,{header},Bore\n{lines}"


def in_blocks(first, second):
    return "Where,Bore\n" + first + "".join(f"{second}{x}\n" for x in OTHERS)


MIXED = {
    "by header": (two_features("Characteristic", others=BORES), "Characteristic", "Bore_A"),
    "by id": (two_features("id", others=BORES), "id", "Bore_A"),
    "by number": (two_features("Merkmal Nr.", 10, 20), "Merkmal Nr.", "10"),
    "by nominal": (two_features("Nominal", "12.00", "12.05", BORES), "Nominal", "12"),
    "by the readings": (two_features("Místo", "levý", "pravý"), "Místo", "levý"),
    "without a header": (two_features(""), "2", "Bore_A"),
    "merged cells": (
        in_blocks(changed(",{x}", at1="Bore_A,{x}") + "Bore_B", ","),
        "Where",
        "bore_a",
    ),
    "headings": (in_blocks("Bore_A,\n" + rows(",{x}") + "Bore_B,\n", ","), "Where", "Bore_A"),
}


@pytest.mark.parametrize(("text", "header", "label"), MIXED.values(), ids=MIXED)
def test_mixed_features_stop_the_run_until_one_is_chosen(text, header, label):
    with pytest.raises(InputError, match="several features") as caught:
        read(text, "Bore")
    assert header in caught.value.fix
    assert read(text, "Bore", where={header: (label,)}).values == BORES


@pytest.mark.parametrize(
    "text",
    [
        HEAD + rows("P{n} bore,{x}\nP{n} hub,13.0{n}"),
        HEAD + "Left,\n" + NUMBERED + "Right,\n" + rows("{n},13.0{n}"),
        HEAD + NUMBERED + "\nPart,Hub\n" + rows("{n},13.0{n}"),
        "Feature,Bore\n" + rows("Bore,{x}\nFinish,good"),
        "Feature,Bore,Unit\n" + rows("Bore,{x},mm\nTaper,30.{n},deg"),
    ],
)
def test_features_are_noticed_wherever_they_are_named(text):
    with pytest.raises(InputError, match="several features"):
        read(text, "Bore")


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ("Bore A\n", "Bore B\n", ("Bore A", "Bore B")),
        ("Report\n", "Report\n", ("Report", "from row 35")),
        ("", "", ("from row 1", "from row 33")),
    ],
)
def test_blocks_under_a_repeated_header_go_by_their_titles(first, second, names):
    text = f"{first}Part,Bore\n{NUMBERED}\n{second}Part,Bore\n" + rows("{n},13.0{n}")
    with pytest.raises(InputError, match='features: "{}".* "{}"$'.format(*names)):
        read(text, "Bore")


def test_features_listed_together_are_pooled():
    text = "Nominal," + two_features("id").replace("\n", "\n12,").removesuffix("12,")
    assert len(read(text, "Bore", where={"id": ("Bore_A", "Bore_B")}).values) == 60


def test_cavities_are_one_feature_however_they_differ():
    assert len(read(two_features("Cavity"), "Bore").values) == 60


def test_a_label_that_no_row_has_is_refused():
    with pytest.raises(InputError, match='no measurement has "Bore_C"'):
        read(two_features("id"), "Bore", where={"id": ("Bore_C",)})


def test_where_does_not_fill_the_gaps_in_a_column_of_verdicts():
    text = "Bore,Status\n" + changed("{x},OK", at3="{x},OK\n99,")
    assert read(text, "Bore", where={"status": ("ok",)}).values == BORES


def in_inches(row, every=1):
    def text(n, x):
        return row.format(n=n, x=x, u="mm") if n % every else row.format(n=n, x=x / 25.4, u="in")

    return rows(text)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Part,Bore,Unit\n" + in_inches("{n},{x},{u}"), {}),
        ("Part,Bore,Unit\n" + in_inches("{n},{x},{u}", every=3), {}),
        ("UoM,Part,Bore\n" + in_inches("{u},{n},{x}", every=2), {}),
        ("Bore,Jednotka\n" + in_inches("{x},{u}"), {}),
        ("Bore,Nominal,Einheit\n" + in_inches("{x},0.47,Zoll"), {}),
        ("Bore,Unit,Air,Unit\n" + in_inches("{x},{u},20.5,°C"), {}),
        ("Bore [in],Air,Unit\n" + in_inches("{x},20.5,°C"), {}),
        ("Bore,Unit\n" + in_inches("{x},").replace(",", ",inch", 1), {}),
        ("System,Part,Bore\n" + in_inches("{u},{n},{x}", every=2), {"unit": "System"}),
        (HEAD + in_inches("{n},{x}"), {"unit": "inch"}),
        (HEAD + "Nominal,0.47\nUnit,in\n" + in_inches("{n},{x}"), {}),
        ("Units: inch\n" + HEAD + in_inches("{n},{x}"), {}),
    ],
)
def test_units_wherever_they_are_stated(text, keys):
    found = read(text, "Bore", **keys)
    factor = {"mm": 1, "in": 25.4}[found.unit]
    assert [factor * value for value in found.values] == pytest.approx(BORES)


def test_units_that_contradict_each_other_are_refused():
    with pytest.raises(SpecError, match="deg"):
        read("Bore,Unit\n" + changed("{x},mm", at9="{x},deg"), "Bore")
    with pytest.raises(SpecError, match="also in"):
        read("Part,Bore [mm]\n" + NUMBERED, "Bore", unit="in")


IN_ROWS = "Sample,x1,x2,x3,x4,x5,Mean\n" + "".join(
    f"{n + 1},{','.join(map(str, BORES[5 * n : 5 * n + 5]))},12.01\n" for n in range(6)
)
FIVE = ["x1", "x2", "x3", "x4", "x5"]


@pytest.mark.parametrize("columns", [FIVE, [2, 3, 4, 5, 6]])
def test_each_row_is_a_subgroup(columns):
    found = read(IN_ROWS + "Moyenne,12,12,12,12,12,12\n", columns)
    assert (found.values, found.subgroups) == (BORES, tuple(sorted("123456" * 5)))


def test_a_column_cannot_be_counted_twice():
    with pytest.raises(InputError, match="twice"):
        read(IN_ROWS, ["x1", "x2", 2])


def run(folder, text, keys):
    (folder / "bores.csv").write_text(text, encoding="utf-8")
    (folder / "spec.yaml").write_text(
        "tolspec: 1\nname: Bores\nunits: mm\nrequirements: {size: {loop: {bore: 1}}}\n"
        f"dimensions: {{bore: {{nominal: 12, tolerance: 0.05, data: {{file: bores.csv, {keys}}}}}}}"
    )
    return tolspec.run(folder / "spec.yaml").to_dict()


def test_subgroups_in_rows_feed_the_control_chart(tmp_path):
    bore = run(tmp_path, IN_ROWS, f"column: {FIVE}")["dimensions"]["bore"]
    ranges = [max(BORES[n : n + 5]) - min(BORES[n : n + 5]) for n in range(0, 30, 5)]
    assert bore["capability"]["sigma_within"] == pytest.approx(statistics.mean(ranges) / 2.326)
    assert bore["sigma"] == pytest.approx(statistics.stdev(BORES))


def test_a_spec_chooses_its_rows_and_hears_what_was_left_out(tmp_path):
    text = two_features("Merkmal", "010", "020") + "Moyenne,010,12\n"
    result = run(tmp_path, text, "column: Bore, where: {Merkmal: 010}")
    assert result["dimensions"]["bore"]["mean"] == pytest.approx(statistics.mean(BORES))
    assert "not-a-reading" in [warning["code"] for warning in result["warnings"]]
