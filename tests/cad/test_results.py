import statistics

import pytest

from tests.cad.models import UNITS, characteristics, deviations, qif, results, unit
from tests.specs import refusal, result, spec, warnings
from tolspec.cad.files import read_model
from tolspec.spec.diagnostics import InputError

VALUES = [6.61, 6.58, 6.63, 6.6, 6.57, 6.62]
BORE = characteristics([("Bore", "Diameter", deviations(-0.1, 0.1), 6.6)])
KEYS = "K0100 2\nK1001 P1\nK2001/1 1\nK2002/1 Other\nK2001/2 2\nK2002/2 Bore\nK2142/0 mm\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def measuring(tmp_path, text, name="r.qif", **data):
    (tmp_path / name).write_text(text, encoding="utf-8")
    bore = {"nominal": 6.6, "tolerance": 0.1, "data": {"file": name, "column": "Bore"} | data}
    return spec({"bore": bore}, tolspec=2)


def assert_reads(outcome, values):
    bore = outcome["dimensions"]["bore"]
    assert bore["mean"] == pytest.approx(statistics.mean(values), rel=1e-12)
    assert bore["sigma"] == pytest.approx(statistics.stdev(values), rel=1e-9)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("each", [1, 3])
def test_qif_results(tmp_path, version, each):
    parts = [VALUES[n : n + each] for n in range(0, 6, each)]
    text = qif(UNITS, BORE, results("Diameter", parts, version), version=version)
    outcome = result(measuring(tmp_path, text))
    assert_reads(outcome, VALUES)
    assert "mixed-data" not in warnings(outcome)


def test_each_qif_value_has_its_unit(tmp_path):
    parts = [[6.61], ['<Value linearUnit="inch">0.26</Value>'], [6.58]]
    text = qif(UNITS, BORE, results("Diameter", parts))
    assert_reads(result(measuring(tmp_path, text)), [6.61, 6.604, 6.58])
    inches = text.replace(
        "<PrimaryUnits>", f"<PrimaryUnits>{unit('PMILinearUnit', 'inch', 0.0254)}"
    )
    assert_reads(result(measuring(tmp_path, inches)), [6.61 * 25.4, 6.604, 6.58 * 25.4])


def test_a_failed_measurement_is_left_out_with_a_warning(tmp_path):
    failed = "<Status><CharacteristicStatusEnum>SYSERROR</CharacteristicStatusEnum></Status>"
    parts = [*([each] for each in VALUES), [f"{failed}<Value>0</Value>"], [""]]
    outcome = result(measuring(tmp_path, qif(UNITS, BORE, results("Diameter", parts))))
    assert_reads(outcome, VALUES)
    assert "part 7 and 8" in warnings(outcome)["not-a-reading"]


@pytest.mark.parametrize("other", [4.4, -6.6])
def test_two_features_in_one_characteristic(tmp_path, other):
    text = qif(UNITS, BORE, results("Diameter", [[each, each + other] for each in VALUES]))
    assert "different sizes" in warnings(result(measuring(tmp_path, text)))["mixed-data"]
    outcome = result(measuring(tmp_path, text, where={"value": 1}))
    assert_reads(outcome, VALUES)
    assert "mixed-data" not in warnings(outcome)


def test_one_bad_part_is_no_second_size(tmp_path):
    text = qif(UNITS, BORE, results("Diameter", [[each] for each in (*VALUES, 7.5)]))
    assert "mixed-data" not in warnings(result(measuring(tmp_path, text)))


def test_a_second_value_that_is_always_zero(tmp_path):
    profile = characteristics(
        [("Bore", "PointProfile", "<ToleranceValue>1</ToleranceValue>", None)]
    )
    text = qif(UNITS, profile, results("PointProfile", [[each - 6.5, 0] for each in VALUES]))
    assert "value 2 is always 0" in warnings(result(measuring(tmp_path, text)))["mixed-data"]


@pytest.mark.parametrize("uri", [r".\plan.qif", "file:///C:/CMM/plan.qif", "plan%2Eqif"])
def test_results_that_refer_to_a_plan(tmp_path, uri):
    entry = f'<ExternalQIFDocument id="1"><QPId>a-b</QPId><URI>{uri}</URI></ExternalQIFDocument>'
    link = '<CharacteristicItemId xId="300">1</CharacteristicItemId>'
    measured = results("Diameter", [[each] for each in VALUES], link=link)
    source = measuring(
        tmp_path, qif(f"<ExternalQIFReferences>{entry}</ExternalQIFReferences>", UNITS, measured)
    )
    assert 'another file, "plan.qif"' in str(refusal(source))
    (tmp_path / "plan.qif").write_text(qif(UNITS, BORE, identity="other"))
    assert "QPIds differ" in str(refusal(source))
    (tmp_path / "plan.qif").write_text(plan := qif(UNITS, BORE, identity="A-B"))
    assert_reads(before := result(source), VALUES)
    (tmp_path / "plan.qif").write_text(plan + "\n")
    assert result(source) != before  # by its hash


def test_qif_tolerances(tmp_path):
    datums = (
        '<DatumDefinitions><DatumDefinition id="1"><DatumLabel>A</DatumLabel></DatumDefinition>'
        '<DatumDefinition id="2"><DatumLabel>B</DatumLabel></DatumDefinition></DatumDefinitions>'
        '<DatumReferenceFrames><DatumReferenceFrame id="3"><Datums>'
        + "".join(
            f"<Datum><SimpleDatum><DatumDefinitionId>{n}</DatumDefinitionId>"
            f"<MaterialModifier>{mark}</MaterialModifier></SimpleDatum>"
            f"<Precedence><PrecedenceEnum>{rank}</PrecedenceEnum></Precedence></Datum>"
            for n, mark, rank in ((2, "MAXIMUM", "SECONDARY"), (1, "NONE", "PRIMARY"))
        )
        + "</Datums></DatumReferenceFrame></DatumReferenceFrames>"
    )
    position = (
        "<ToleranceValue>0.5</ToleranceValue><DatumReferenceFrameId>3</DatumReferenceFrameId>"
        "<MaterialCondition>LEAST</MaterialCondition><ZoneShape><DiametricalZone/></ZoneShape>"
        "<SecondCompositeSegmentPositionDefinition><ToleranceValue>0.1</ToleranceValue>"
        "</SecondCompositeSegmentPositionDefinition>"
    )
    rows = [
        ("a", "Position", position, None),
        ("b", "Angularity", "<ToleranceValue>-0.13</ToleranceValue>", None),
        ("c", "Width", deviations(9.6, 10.4, "true"), None),
        ("d", "Angle", deviations(-1, 1), 30),
        ("e", "Length", "<DimensionType>BASIC_OR_TED</DimensionType>", 5),
        ("f", "Thread", "", None),
    ]
    (tmp_path / "m.qif").write_text(qif(UNITS, datums, characteristics(rows)))
    model = read_model(tmp_path / "m.qif")
    assert [(each.name, *each.words, each.unit) for each in model.callouts] == [
        ("c", "10", "±0.4", "mm"),
        ("d", "30", "±1", "deg"),
        ("e", "5", "basic", "mm"),
        ("a", "", "Ø0.5 (L) A B(M)", "mm"),
        ("a", "", "0.1", "mm"),
        ("b", "", "0.13", "mm"),
    ]
    assert "negative" in model.find("b").remarks[0]
    assert [each.name for each in model.unread] == ["f"]


@pytest.mark.parametrize("entity", ['"6.6"', 'SYSTEM "value.txt"'])
def test_xml_entities_are_refused(tmp_path, entity):
    (tmp_path / "value.txt").write_text("6.6")
    text = qif(UNITS, BORE.replace("6.6", "&e;")).replace(
        "?>", f"?><!DOCTYPE q [<!ENTITY e {entity}>]>"
    )
    (tmp_path / "m.qif").write_text(text)
    with pytest.raises(InputError, match="DOCTYPE"):
        read_model(tmp_path / "m.qif")


@pytest.mark.parametrize(
    "text",
    [
        KEYS + "".join(f"K0001/1 1\nK0001/2 {each}\nK0004/0 01.01.2020\n" for each in VALUES),
        KEYS + "".join(f"1\x140\x14date\x0f{each:E}\x140\x14date\x0f\r\n" for each in VALUES),
        KEYS + "".join(f"1☼{each}¶0\n".replace(".", ",") for each in VALUES),
        KEYS + "".join(f"K0001 1\x0f{each}\n" for each in VALUES) + "1\x0f0\x14255\n",
        KEYS + "".join(f"K0001/2\t{each}\n" for each in VALUES) + "K0001/2 0\nK0002/2 256\n",
        "K2002 Other\x0fBore\nK2142 mm\x0f[cm]\n" + "".join(f"\x0f{v / 10}\n" for v in VALUES),
        "K1001/1 P1\nK2002/1 Other\n1\n2\nK1001/2 P2\nK2002/2 Bore\n" + "\n".join(map(str, VALUES)),
    ],
)
def test_the_layouts_of_a_dfq_file(tmp_path, text):
    outcome = result(measuring(tmp_path, text, "r.dfq"))
    assert_reads(outcome, VALUES)
    assert "not-a-reading" not in warnings(outcome)


@pytest.mark.parametrize("end", ["", "\n"])
def test_a_last_dfq_value_may_lack_its_zeros(tmp_path, end):
    text = KEYS + "".join(f"K0001/2 {each:.3f}\n" for each in VALUES) + f"K0001/2 6.6{end}"
    outcome = result(measuring(tmp_path, text, "r.dfq"))
    assert_reads(outcome, [*VALUES, 6.6])
    assert ("cut-short" in warnings(outcome)) == (not end)


def test_a_dfq_value_that_is_marked_is_left_out_with_a_warning(tmp_path):
    text = KEYS + "".join(f"1\x0f{each}\n" for each in VALUES) + "K0002/2/1 280\n"
    outcome = result(measuring(tmp_path, text, "r.dfq"))
    assert_reads(outcome, VALUES[1:])
    assert "part 1" in warnings(outcome)["not-a-reading"]


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        (KEYS + "1\x0f6.6\n1\x0f6.x\n", {}, 'line 9 has "6.x"'),
        (KEYS + "1\x0f6.6\x0f7\n", {}, "no characteristic 3"),
        (KEYS + "1\x0f6.61\n1\x0f6.58\n1\x0f6.", {}, "cut short"),
        (KEYS + "1\x0f6.61\n1\x0f6.58\n1\x0f6", {}, "cut short"),
        (KEYS + "1\x0f6.61E-1\n1\x0f6.58E-1\n1\x0f6.6", {}, "cut short"),
        (KEYS + "K0001/2/0/1/1/1 6.6\n", {}, "gauge study"),
        (KEYS.replace("K0100 2", "K0100 3"), {}, "cut short"),
        (KEYS + "K2004/2 1\n1\x0f1000\x141\n", {}, "counted or graded"),
        (KEYS + "1\x0f6.6\n", {"column": "Bor"}, '"Bore" and "Other"'),
        (KEYS + "1\x0f6.6\n", {"unit": "in"}, "in mm, not in in"),
        (KEYS + "1\x0f6.6\n", {"where": {"cavity": 1}}, 'no "cavity"'),
        (KEYS + "1\x0f6.6\n", {"sheet": "A"}, "not a table"),
        (KEYS, {}, "no measurements"),
    ],
)
def test_refusals(tmp_path, text, data, message):
    assert message in str(refusal(measuring(tmp_path, text, "r.dfq", **data)))
