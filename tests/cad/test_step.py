import re

import pytest

from tests.cad.models import HEADER, Step, guide
from tests.specs import ROOT
from tolspec.cad.files import read_model
from tolspec.cad.part21 import StepFile, Typed
from tolspec.cad.step import read_step
from tolspec.spec.diagnostics import InputError


def read(step):
    return read_step(step if isinstance(step, str) else step.text, "part.stp")


def one_size(*arguments, **keys):
    step = Step()
    step.size("S", *arguments, **keys)
    return read(step).find("S")


def test_the_syntax_of_an_exchange_file():
    data = r"""#1 = A ( 'it''s; #9=(/*' , /* a; 'comment */ -1.5E-1,.T.,$,*,(#2,()),B((2.)) ) ;
    #2=(C() D('\X2\00D82300\X0\ \X\B1 \S\5 a\\b
c'));ENDSEC;END-ISO-10303-21;"""
    file = StepFile(HEADER + data, "f")
    values = ["it's; #9=(/*", -0.15, "t", None, None, [file[2], []], Typed("B", [2.0])]
    assert file[1].parts == {"A": values}
    assert file[2].parts == {"C": [], "D": ["Ø⌀ ± µ a\\bc"]}
    assert file.all("D") == [file[2]]


@pytest.mark.parametrize(
    ("arguments", "keys", "expected"),
    [
        ((20.0, (-0.1, 0.05)), {}, (20, 19.9, 20.05, "mm")),
        ((20.0, (0.05, -0.1)), {}, (20, 19.9, 20.05, "mm")),
        ((20.0, (0.1, 0.3)), {}, (20, 20.1, 20.3, "mm")),
        ((0.438000000001753, (-0.005, 0.005)), {"unit": "in"}, (0.438, 0.433, 0.443, "in")),
        ((1.0, (-0.254, 0.508)), {"unit": "in", "bounds_in": "mm"}, (1, 0.99, 1.02, "in")),
        ((), {"lower": 34.8, "upper": 35.2}, (35, 34.8, 35.2, "mm")),
        ((25.0,), {"fit": ("H", "hole", "7")}, (25, 25, 25.021, "mm")),
        ((3.5,), {"fit": ("G6", "hole", "")}, (3.5, 3.504, 3.512, "mm")),
        ((25.0,), {"fit": ("G", "shaft", "IT6")}, (25, 24.98, 24.993, "mm")),
        ((25.0,), {"fit": ("", "g", "6")}, (25, 24.98, 24.993, "mm")),
        ((60.0, (-0.5, 0.5)), {"kind": "angle", "unit": "deg"}, (60, 59.5, 60.5, "deg")),
        ((0.2,), {"qualifier": "TYPE_QUALIFIER('maximum')"}, (0.2, None, 0.2, "mm")),
        ((75.0,), {"note": "theoretical"}, (75, None, None, "mm")),
        ((), {}, (None, None, None, None)),
        ((8.0, (-0.1, 0.1)), {"placeholder": True}, (8, 7.9, 8.1, "mm")),
    ],
)
def test_limits_are_sizes_in_the_unit_of_the_nominal(arguments, keys, expected):
    size = one_size(*arguments, **keys)
    assert (size.nominal, size.lower, size.upper, size.unit, size.flaw) == (*expected, "")


@pytest.mark.parametrize(
    ("arguments", "keys", "reason"),
    [
        ((35.0, (34.8, 35.2)), {}, "look like sizes"),
        ((35.0, (0.1, 0.1)), {}, "both of its deviations"),
        ((None, (-0.1, 0.1)), {}, "no value"),
        ((35.0, (-1.0, 1.0)), {"bounds_in": "deg"}, "mixes"),
        ((35.0, (-0.1, 0.1)), {"lower": 34.8, "upper": 35.2}, "two tolerances"),
        ((25.0,), {"fit": ("H7/g6", "hole", "")}, "one letter"),
        ((25.0,), {"fit": ("g6", "hole", "")}, "a shaft's"),
    ],
)
def test_what_is_not_understood_is_listed_without_figures(arguments, keys, reason):
    size = one_size(*arguments, **keys)
    assert reason in size.flaw
    assert size.lower is size.upper is None


def test_a_unit_whose_name_and_size_disagree_is_not_used():
    step = Step()
    step.size("S", 1.0, (-0.1, 0.1), unit="in")
    assert "called in" in read(step.text.replace("25.4", "1.")).find("S").flaw


def test_frames():
    step = Step()
    for label in "ABC":
        step.datum(label)
    upper = step.frame("P", "position", 0.4, "A B(M) C", round=True, modifier="M", projected=10.0)
    step.frame("", "position", 0.5, "A", round=True, below=upper)
    step.frame("R", "total_runout", 0.002, "A-B(L)", unit="in")
    step.frame("U", "surface_profile", 0.3, "A", None, outside=0.1)
    step.frame("F", "straightness", 0.1, per=25.0, modifier="FREE_STATE")
    assert [(t.name, t.which, t.kind, t.words[1], t.unit) for t in read(step).tolerances] == [
        ("F", 0, "straightness", "0.1 (F) (per 25 mm)", "mm"),
        ("P", 1, "position", "Ø0.4 (M) (P)10 A B(M) C", "mm"),
        ("P", 2, "position", "Ø0.5 A", "mm"),
        ("R", 0, "total runout", "0.002 A-B(L)", "in"),
        ("U", 0, "surface profile", "0.3 (all over) (U)0.1 A", "mm"),
    ]


def test_an_iso_model_gives_the_centre_of_an_unequal_zone():
    step = Step()
    step.frame("U", "surface_profile", 0.3, outside=0.1)
    step.add("DOCUMENT('ISO 1101:2017','',$,$)")
    assert read(step).find("U").outside == 0.25


def test_nothing_is_dropped():
    step = guide()
    step.add("DRAUGHTING_CALLOUT('Text.1',())")
    step.add("DESCRIPTIVE_REPRESENTATION_ITEM('Text.1','R0.2 MAX')")
    step.draw(step.add("BASIC_ROUND_HOLE('',$,$,$,$,$,.T.)"), "Hole.1")
    step.frame("Odd", "waviness", 0.1)
    model = read(step)
    assert {"Text.1", "Hole.1"} == {each.name for each in model.unread}
    assert "R0.2 MAX" in model.lacks("Text.1").message
    assert "waviness" in model.find("Odd").flaw


def test_entity_numbers_and_layout_make_no_difference():
    lines = guide(first=7000).text.replace(",", " ,\n ").replace("=", " = /* c */ ")
    assert [(c.name, c.words) for c in read(lines).callouts] == [
        (c.name, c.words) for c in read(guide()).callouts
    ]


def test_a_shared_name_needs_a_choice():
    step = Step()
    step.size("Hole  (1)", 11.0, (0.0, 0.2))
    step.size("Hole  (1)", 6.6, (0.0, 0.2))
    step.size("Hole  (1)", 7.0, (-0.5, 0.5), "thickness")
    model = read(step)
    assert model.find("hole (1)", "depth").nominal == 7
    assert model.find("Hole  (1)", "diameter", 2).nominal == 11
    with pytest.raises(InputError) as caught:
        model.find("Hole  (1)", "diameter")
    assert "kind: diameter, which: 1 for Ø6.6 +0.2/0 (mm)" in caught.value.fix


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("END-ISO-10303-21;", ""), "cut short"),
        (lambda text: text.replace("#9=", "#8="), "two entities #8"),
        (lambda text: text.replace(";\n#9=", "\n#9="), "damaged at line 15"),
        (lambda text: re.sub(r"#\d+=TOLERANCE_VALUE.*", "", text), "which is missing"),
        (lambda text: text.replace("(16.0)", "(1 6.0)"), "out of place"),
        (lambda text: text.replace("(16.0)", "(" * 500 + ")" * 500), "out of place"),
        (lambda text: "", "is empty"),
        (lambda text: "PK\3\4", "compressed"),
        (lambda text: "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_a_damaged_file_is_refused(damage, message, tmp_path):
    (tmp_path / "part.stp").write_text(damage(guide().text))
    with pytest.raises(InputError) as caught:
        read_model(tmp_path / "part.stp")
    assert message in f"{caught.value.message} {caught.value.fix}"


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with (tmp_path / "big.stp").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_model(tmp_path / "big.stp")


def test_the_example_is_the_model_of_these_tests():
    assert (ROOT / "specs/cad/guide.stp").read_text(encoding="utf-8") == guide().text
