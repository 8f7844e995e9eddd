"""One stack, typed many ways. Its gap is 50 +0.1/-0.05, less 20 +0/-0.12, less 29.5 ±0.05."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import DecimalMark, Negatives, Options, Role
from tolspec.tables.stack.spec_text import spec_text

GAP = (0.4, 0.77)
HEADER = "Part,Nominal,Tolerance,Direction\n"
ROWS = "Housing,50,+0.1/-0.05,+\nBearing,20,0/-0.12,-\nSpacer,29.5,0.05,-\n"
PLAIN = HEADER + ROWS
SIGNED = "Part,Nominal,Tol\nHousing,50.025,0.075\nBearing,-19.94,0.06\nSpacer,-29.5,0.05\n"


def read(text, **options):
    return import_stack(text.encode(), "stack.csv", Options(**{"units": "mm", **options}))


def spec(text, **options):
    return yaml.safe_load(spec_text(read(text, **options)))


def worst_case(written):
    """Worked out from the YAML alone, without the compiler."""
    low = high = 0
    for name, sensitivity in written["requirements"]["gap"]["loop"].items():
        part = written["dimensions"][name]
        if not (ends := part.get("limits")):
            zone = [float(piece) for piece in str(part["tolerance"]).split("/")]
            nominal = float(str(part["nominal"]).lstrip("Ø"))
            ends = [nominal + zone[0], nominal + (zone[1] if zone[1:] else -zone[0])]
        scale = sensitivity * part.get("count", 1) * {"in": 25.4}.get(part.get("unit"), 1)
        low, high = low + min(scale * e for e in ends), high + max(scale * e for e in ends)
    return pytest.approx((low, high), abs=1e-9)


def refusal(text, **options):
    with pytest.raises((SpecError, InputError)) as caught:
        read(text, **options)
    return f"{caught.value} {getattr(caught.value, 'fix', '')}"


def paired(header, cells=("0.1,-0.05", "0,-0.12", "0.05,-0.05")):
    return f"{header}\nHousing,50,{cells[0]},+\nBearing,20,{cells[1]},-\nSpacer,29.5,{cells[2]},-\n"


UNSIGNED = ("0.1,0.05", "0,0.12", "0.05,0.05")
LIMITS = ("50.1,49.95", "20,19.88", "29.55,29.45")
SAME_STACK = {
    "plain": PLAIN,
    "signed nominals": SIGNED,
    "signed nominals as drawn": "Part,Nom,Tol\nH,50,+0.1/-0.05\nB,-20,0/-0.12\nS,−29.5,±0.05",
    "sign written twice": PLAIN.replace(",20", ",-20").replace(",29", ",-29"),
    "signed lower": paired("Part,Nominal,Upper,Lower,Dir"),
    "unsigned lower": paired("Part,Nominal,Upper,Lower,Dir", UNSIGNED),
    "plus and minus": paired("Item,Nom.,+Tol,-Tol,+/-", UNSIGNED),
    "bare signs": paired("Item,Dim,+,-,Sign", UNSIGNED),
    "tol plus": paired("Feature,Size,Tol +,Tol −,Sense"),
    "tol in brackets": paired("Feature,Basic size,Tolerance (+),Tolerance (-),Direction (+/-)"),
    "camel case": paired("partName,nominalValue,plusTol,minusTol,dir", UNSIGNED),
    "hyphens": paired("part-name,nominal-size,upper-tol,lower-tol,dir"),
    "max tol": paired("Part,Nominal,Max tol,Min tol,Dir"),
    "german": paired("Benennung,Nennmaß [mm],oberes Abmaß,unteres Abmaß,Vorzeichen"),
    "bilingual": paired("Teil / Part,Maß / Size,Obere Tol. / Upper,Untere Tol. / Lower,方向Dir"),
    "upper as limit": paired("Part,Nominal,Upper,Lower,Dir", LIMITS),
    "usl": paired("Part,Target,USL,LSL,Dir", LIMITS),
    "german limits": paired("Teil,Sollmaß,Höchstmaß,Mindestmaß,Richtung", LIMITS),
    "max as deviation": paired("Part,Nominal,Max,Min,Dir"),
    "blank deviation": paired("Part,Nom,Upper,Lower,Dir", ("0.1,-0.05", ",-0.12", "0.05,-0.05")),
    "± under upper": paired("Part,Nom,Upper,Lower,Dir", ("0.1,-0.05", "-,-0.12", "±0.05,")),
    "micrometres": paired("Part,Nom [mm],ES [µm],EI [µm],Dir", ("100,-50", "0,-120", "50,-50")),
    "two rows": paired("Part,Nominal,Tolerance,,Direction\n,,+,-,", UNSIGNED),
    "group above": paired(",,Limits (mm),,\nPart,Nominal,Upper,Lower,Dir", LIMITS),
    "unit row": paired("Part,Nominal,Upper,Lower,Dir\n,mm,µm,µm,", ("100,-50", "0,-120", "50,-50")),
    "title above": paired("Worst case tolerance stack\nPart,Nominal,Upper,Lower,Dir"),
    "title block": "Project:,Gearbox,Rev,3\nMin gap,0\nTolerance analysis,,Part name\n\n" + PLAIN,
    "limits alone": "Dimension,Min,Max\nH,49.95,50.1\nB,-20,-19.88\nS,-29.45,-29.55\n",
    "callouts": "Name,Dimension,Dir\nH,50 +0.1/-0.05,+\nB,Ø20 0/-0.12,-\nS,29.5 ±0.05 mm,-\n",
    "dimension twice": "Dim,Value,±,Dir\nA,50.025,.075,1\nB,19.94,.06,-1\nC,29.5,.05,-1\n",
    "± in its own cell": "Part,Dim,Tol,,Dir\nA,50.025,±,.075,+\nB,19.94,±,.06,-\nC,29.5,±,.05,-\n",
    "whole band": "Part,Mean,Total tolerance\nA,50.025,0.15\nB,-19.94,0.12\nC,-29.5,0.1\n",
    "ones under ±": "Part,+/-,Nominal,Tol\nA,1,50.025,.075\nB,-1,19.94,.06\nC,-1,29.5,.05\n",
    "unknown headers": PLAIN.replace("Direction", "Vector").replace("Part", "Pièce"),
    "semicolons": "Stack, rev. 2\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted commas": HEADER + 'H,50,"+0,1/-0,05",+\nB,20,"0/-0,12",-\nS,"29,500","0,05",-\n',
    "sensitivity": "Part,Nominal,Tol,Sensitivity\nA,100.05,.15,0.5\nB,19.94,.06,-1\nC,59,.1,-0.5\n",
    "quantity": "Part,Qty,Nominal,Tol,Dir\nA,,50.025,.075,+\nB,2,9.97,.03,-\nC,5,5.9,.01,-\n",
    "percent": "Part,Nominal,Tol\nA,50.025,0.075\nB,-24.44,0.06\nC,-25,0.2%\n",
    "computed": "Part,Nominal,Tol,Dir,Min,Max,Tol²,% Contribution,Signed nominal\n"
    "A,50.025,.075,+,49.95,50.1,1,2,3\nB,19.94,.06,-,-20,-19.88,1,2,3\n"
    "C,29.5,.05,-,29.45,29.55,1,2,3",
    "side notes": "Part,Nominal,Tol,,Result,Min,Max\nH,50.025,0.075,,Worst case,0.4,0.77\n"
    "B,-19.94,0.06,,RSS,0.5,0.7\nS,-29.5,0.05\n",
    "side values": "Part,Nominal,Tol,,Min gap,0\nH,50.025,0.075,,Max gap,1\n"
    "B,-19.94,0.06\nS,-29.5,0.05",
    "blank rows": PLAIN.replace("Bearing", ",,,\n\nShaft side,,,\nBearing"),
    "placeholders": PLAIN + "(spare),-,-,-\n,0,0,+\n<name>,,,Select\n,,,+\n",
    "totals": PLAIN + "Total,0.5,0.185,\nRSS,,0.108,\n\nMin gap,0.4,,\nChecked by,A.B.,,\n",
    "unnamed total": SIGNED + ",0.585,0.185\n",
    "total with a name": SIGNED + "Total of gearbox,0.585,0.185\n",
    "subtotal": PLAIN.replace("Spacer", "Subtotal,30,,\nSpacer"),
    "closing dimension": PLAIN + "Schließmaß,0.5,+0.27/-0.1,-\n",
    "result words in parts": PLAIN.replace("Housing", "Total length").replace(
        "Spacer", "Gap spacer"
    ),
    "total length last": HEADER + "B,20,0/-0.12,-\nS,29.5,0.05,-\nTotal length,50,+0.1/-0.05,+\n",
    "header words in parts": PLAIN.replace("Bearing", "Length").replace("Spacer", "Max size"),
    "repeated names": PLAIN.replace("Bearing", "Spacer").replace("Housing", "Spacer_2"),
    "names for YAML": PLAIN.replace("Housing", "no")
    .replace("Bearing", "1e3")
    .replace("Spacer", "#: {"),
    "dashes under the header": HEADER + "-,-,-,-\n" + ROWS,
    "every column summed": PLAIN + "Total,99.5,0.185,-1\n",
    "three sigma": PLAIN.replace("Tolerance", "Tolerance (±3σ)").replace("Direction", "Pos/Neg"),
    "effect": PLAIN.replace("Tolerance", "Dim. tolerance").replace("Direction", "Effect"),
    "signed header": SIGNED.replace("Nominal", "Signed nominal"),
    "abbreviated": paired("Pos.,Maß,o. Abmaß,u. Abmaß,Up/Down"),
    "title on two rows": paired("Gearbox\nPart,Nominal,Tolerance,,Dir\n,,Upper,Lower,"),
    "three rows": paired("Part,Nom,Tol,,Dir\n,,+,-\n,mm,µm,µm", ("100,50", "0,120", "50,50")),
    "footer": PLAIN + "\nDate:,2024-05-01,,\nTemperature:,20,,\n",
    "settings below": PLAIN + "\nParameter,Value\nTemperature,20\n",
}


@pytest.mark.parametrize("text", SAME_STACK.values(), ids=SAME_STACK)
def test_the_same_stack_gives_the_same_gap(text):
    assert worst_case(spec(text)) == GAP


@pytest.mark.parametrize(
    "spellings",
    [
        "+1 -1",
        "1.0 −1",
        "pos NEG",
        "Plus Minus",
        "Add Subtract",
        "up down",
        "right left",
        "→ ←",
        "↑ ↓",
        "positiv negativ",
        "+ve -ve",
        "(+) (–)",
        "Positive(+) Negative(-)",
        "rechts links",
        "'+ '-",
        "+X -X",
        "正Positive 负Negative",
    ],
)
def test_directions_in_any_spelling(spellings):
    plus, minus = spellings.split()
    assert (
        worst_case(spec(PLAIN.replace(",+\n", f",{plus}\n").replace(",-\n", f",{minus}\n"))) == GAP
    )


REFUSED = {
    "no tolerance": (PLAIN.replace(",0.05,", ",,"), "--general-tolerance"),
    "no nominal": (PLAIN.replace(",20,", ",,"), "no nominal"),
    "no direction": (PLAIN.replace("0.12,-", "0.12,"), "no direction"),
    "last without direction": (PLAIN.replace(",0.05,-", ",0.05,"), "no direction"),
    "odd direction": (PLAIN.replace("0.12,-", "0.12,sideways"), "not a direction"),
    "two axes": (PLAIN.replace(",+\n", ",up\n").replace(",-\n", ",left\n"), "one axis"),
    "pending": (PLAIN + "Shim,TBD,,-\n", "TBD"),
    "error": (PLAIN.replace(",20,", ",#REF!,"), "#REF!"),
    "date": (PLAIN.replace("29.5", "29. Mai"), "date"),
    "not finite": (PLAIN.replace("29.5", "NaN"), "finite"),
    "negative ±": (PLAIN.replace(",0.05,", ",-0.05,"), "only one deviation"),
    "thousands": (PLAIN.replace(",50,", ',"1,250",'), "--decimal"),
    "german thousands": ("Teil;Maß;Tol\nA;1.250;0,1\n", "--decimal"),
    "split by a comma": (SIGNED.replace("-29.5", "-29,5"), "4 cells"),
    "reversed limits": ("Part,Min,Max\nA,2,1\n", "not below"),
    "one limit": ("Part,Min,Max\nA,1,2\nB,,3\n", "missing"),
    "lower of either sign": ("Part,Nominal,Upper,Lower\nA,10,0.1,0.05\n", "--column D=minus"),
    "mixed signs": (paired("Part,Nom,Upper,Lower,Dir", (".1,-.05", "0,.12", ".05,.05")), "D=minus"),
    "mixed kinds": (paired("Part,Nom,Upper,Lower,Dir", (*LIMITS[:2], ".05,-.05")), "C=max"),
    "empty lower": ("Part,Nominal,Upper,Lower\nA,10,0.1,\nB,5,0.1,-0.2\n", "could be 0"),
    "contradiction": ("Part,Nominal,Tol,Min,Max\nA,10,0.1,9.5,10.5\n", "different tolerances"),
    "shifted limits": ("Part,Nom,Upper,Lower,Min,Max\nA,10,0.2,0,9.8,10\n", "different tol"),
    "bracketed direction": (PLAIN.replace("0.12,-", "0.12,(1)"), "(1)"),
    "unheaded lower": (paired("Part,Nominal,Tolerance,,Dir"), "may hold the lower"),
    "unknown factor": ("Part,Nominal,Tol,a\nA,9,0.1,0.5\nB,2,0.1,-2\n", "D=sensitivity"),
    "unit of tolerance": ("Part,Nominal,Tol,Tol unit\nA,9,20,µm\n", "own unit"),
    "split before a note": ("Part,Nom,Tol,Sens,Note\nA,1,0.1,1,\nB,2,5,0.1,1,\n", "6 cells"),
    "overall length or total": (HEADER + "A,4,0.1,-\nB,6,0.1,-\nTotal,10,0.1,+\n", "--keep 4"),
    "two nominals": ("Part,Nominal A,Nominal B,Tol\nA,1,2,0.1\n", "--column B=ignore"),
    "double negative": (PLAIN.replace(",20,", ",-20,"), "--negatives"),
    "sigma level": ("Part,Nominal,Tol,Sigma\nA,10,0.1,3\n", "D=sigma-level"),
    "geometric": ("Part,Nominal,Tol,Bonus\nA,10,0.1,0.05\n", "geometric"),
    "angle": (PLAIN + "Tilt,30°,1°,+\n", "deg"),
    "second table": (PLAIN + "\n" + PLAIN, "--table 2"),
    "table beside": ("Part,Nominal,Tol,,Part,Nominal,Tol\nA,1,0.1,,B,2,0.1\n", "--table 2"),
    "parts below a total": (PLAIN + "Total,0.5,,\n\nShim,1,0.1,+\n", "--keep 7"),
    "stale result": (SIGNED + "Gap,0.7,0.2\n", "--skip 5"),
    "foreign total": (SIGNED + "Jumlah,0.585,0.185\n", "--skip 5"),
    "no table": ("a,b\n1,2\n", "--column"),
}


@pytest.mark.parametrize(("text", "cause"), REFUSED.values(), ids=REFUSED)
def test_refusals_name_their_cause(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("case", "options", "gap"),
    [
        ("thousands", {"decimal": DecimalMark.POINT}, (1200.4, 1200.77)),
        ("german thousands", {"decimal": DecimalMark.COMMA}, (1249.9, 1250.1)),
        ("lower of either sign", {"columns": {"D": Role.MINUS}}, (9.95, 10.1)),
        ("lower of either sign", {"columns": {"lower": Role.LOWER}}, (10.05, 10.1)),
        ("two nominals", {"columns": {"B": Role.IGNORE}}, (1.9, 2.1)),
        ("double negative", {"negatives": Negatives.SUBTRACT}, GAP),
        ("double negative", {"negatives": Negatives.KEEP}, (40.4, 40.77)),
        ("unheaded lower", {"columns": {"C": Role.UPPER, "D": Role.LOWER}}, GAP),
        ("table beside", {"table": 2}, (1.9, 2.1)),
        ("parts below a total", {"keep": frozenset({7})}, (1.3, 1.87)),
        ("stale result", {"skip": frozenset({5})}, GAP),
        ("no table", {"columns": {"A": Role.MIN, "B": Role.MAX}}, (1, 2)),
    ],
)
def test_the_named_flag_settles_it(case, options, gap):
    assert worst_case(spec(REFUSED[case][0], **options)) == gap


def test_upper_and_lower_can_be_declared_limits():
    text = "Part,Nominal,Upper tol,Lower tol\nA,10,10.1,9.8\n"
    assert "--column C=max --column D=min" in refusal(text)
    assert worst_case(spec(text, columns={"C": Role.MAX, "D": Role.MIN})) == (9.8, 10.1)


def test_a_positive_lower_deviation_stays_positive():
    text = "Part,Nominal,Upper,Lower\nShaft,25,0.035,0.022\nRing,20,0,-0.12\n"
    assert spec(text)["dimensions"]["Shaft"]["tolerance"] == "+0.035/+0.022"


def test_small_numbers_are_not_taken_for_zero():
    assert worst_case(spec("Part,Nominal,Tol\n,0.025,0.005\n")) == (0.02, 0.03)
    assert worst_case(spec("Part,Nominal,Tol,Sensitivity\nA,40,4,0.025\n")) == (0.9, 1.1)


@given(st.lists(st.tuples(*[st.integers(1, 99_999)] * 3, st.sampled_from([1, -1])), min_size=1))
def test_any_numbers_reach_the_spec_unchanged(rows):
    text = "Part;Nominal;Plus;Minus;Sign\n" + "".join(
        f"Part;{size / 1000 + 200};{plus / 1e4};{minus / 1e4};{sign}\n"
        for size, plus, minus, sign in rows
    )
    ends = [sorted(k * (n / 1000 + 200 + d / 1e4) for d in (p, -m)) for n, p, m, k in rows]
    assert worst_case(spec(text.replace(".", ","))) == tuple(map(sum, zip(*ends, strict=True)))


def test_classes_pass_to_the_spec():
    text = "Part,Size,Tolerance\nBore,Ø25 H7,\nPin,-25,g6\nLid,-3,\n"
    written = spec(text, general_tolerance="ISO 2768-m")
    assert written["general_tolerance"] == "ISO 2768-m"
    assert list(written["dimensions"].values()) == [
        {"nominal": "Ø25", "tolerance": "H7"},
        {"nominal": 25, "tolerance": "g6"},
        {"nominal": 3},
    ]


def test_every_process_column():
    text = (
        "Name,Description,Nominal,Upper deviation,Lower deviation,Sensitivity,Count,Fixed,"
        "Distribution,Sigma,Mean,Screened,Unit,Cpk\n"
        "A,Screw,-1,0.1,0,1,1,yes,,,,no,in,\n"
        "B,,2,0.3,0.1,-0.5,3,no,normal,0.02,2.25,yes,mm,\n"
        "C,,3,0.1,-0.1,1,1,no,Gleichverteilung,0.0577,3,no,mm,\n"
        "D,,4,0.1,-0.1,1,1,no,,0.025,,no,mm,1.33\n"
    )
    written = spec(text)
    assert written["requirements"]["gap"] == {"loop": {"A": 1, "B": -0.5, "C": 1, "D": 1}}
    assert list(written["dimensions"].values()) == [
        {"nominal": -1, "tolerance": "+0.1/0", "unit": "in", "fixed": True, "label": "Screw"},
        {"nominal": 2, "tolerance": "+0.3/+0.1", "count": 3}
        | {"sigma": 0.02, "mean": 2.25, "screened": True},
        {"nominal": 3, "tolerance": 0.1, "distribution": "uniform"},
        {"nominal": 4, "tolerance": 0.1, "cpk": 1.33},
    ]


def test_units_come_from_the_table_or_the_flag():
    assert "--units" in refusal(PLAIN, units=None)
    assert spec("All dimensions in inches\n" + PLAIN, units=None)["units"] == "in"
    converted = spec(PLAIN.replace("Nominal", "Nominal (in)"), minimum="0.5 in")
    assert worst_case(converted) == tuple(25.4 * end for end in GAP)
    assert converted["requirements"]["gap"]["min"] == 12.7


def test_the_account_lists_every_column_and_skipped_row():
    account = read(SAME_STACK["computed"] + "\nSum,0.585\n,,,,,,,,,,,7").account
    assert [letter for letter, _, meaning in account.columns if "ignored" in meaning] == list("GHI")
    assert account.skipped == ('row 5 "Sum": a total or a result',)
    assert "L6" in account.notes[-1]


def test_all_bad_rows_are_reported_at_once():
    with pytest.raises(SpecError) as caught:
        read(HEADER + "A,x1,0.1,+\nB,1,0.1,+\nC,1,,+\n")
    assert [(d.place.line, d.place.column) for d in caught.value.diagnostics] == [(2, 2), (4, 3)]


@given(st.lists(st.text(max_size=12), min_size=3, max_size=3))
def test_any_names_give_three_dimensions(names):
    quoted = [f'"x {name}"' for name in (n.replace('"', '""').replace("\0", "") for n in names)]
    text = PLAIN.replace("Housing", quoted[0]).replace("Bearing", quoted[1])
    written = spec(text.replace("Spacer", quoted[2]))
    assert len(written["dimensions"]) == 3
    assert worst_case(written) == GAP


_CELLS = sorted({c for text in SAME_STACK.values() for c in text.replace("\n", ",").split(",")})
_ODD = ["1e400", "1e29", "1e-320", "9" * 400, "²", "٣", "Sigma", "Cpk", "Unit", "Mean", "0", "H7"]


@settings(max_examples=300)
@given(
    st.sampled_from(list(SAME_STACK.values())),
    st.lists(
        st.tuples(
            st.integers(0, 40),
            st.sampled_from(_CELLS) | st.sampled_from(_ODD) | st.text(max_size=5),
        ),
        max_size=6,
    ),
)
def test_a_mangled_table_gives_a_spec_or_a_refusal(text, changes):
    cells = text.split(",")
    for position, cell in changes:
        cells[position % len(cells)] = cell
    try:
        written = spec(",".join(cells))
    except (SpecError, InputError):
        return
    assert written["dimensions"].keys() == written["requirements"]["gap"]["loop"].keys()
