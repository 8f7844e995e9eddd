"""Imported specs run to the right numbers in any units, also from a released workbook."""

from pathlib import Path

import pytest

import tolspec
from tests.report import test_workbook as workbook
from tests.tables.test_stack import refusal
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import Options
from tolspec.tables.stack.spec_text import spec_text

WORKBOOK = Path(__file__).with_name("first-release.xlsx")
# The unit, mean, sigma and worst case of each sheet, from that release's JSON.
RESULTS = {
    "gap": ("mm", 11.0846, 0.5046808893660115, 10.0359, 12.1333),  # with an angle
    "angle": ("deg", 31.04788975654116, 0.3461343991259042, 29.973931961410337, 32.12184755167198),
    "capacitance": ("pF", 494.7127, 7.840427467123347, 470.1746, 519.2508),  # with a length
    "ratio": ("", 4.0, 0.03335688014497082, 3.895, 4.105),
}


def run(folder, content, **options):
    path = folder / "imported.yaml"
    path.write_text(spec_text(import_stack(content, "sheet", Options(**options))), encoding="utf-8")
    result = tolspec.run(path).to_dict()
    assert "\ntolspec: 2\n" in path.read_text(encoding="utf-8")
    assert "units" not in [warning["code"] for warning in result["warnings"]]
    gap = result["requirements"]["gap"]
    worst = gap["analyses"]["worst-case"]
    return gap["unit"], gap["mean"], gap["sigma"], worst["low"], worst["high"]


@pytest.mark.parametrize("units", [None, "in"])
@pytest.mark.parametrize("sheet", RESULTS)
def test_a_workbook_of_the_first_release_gives_the_same_numbers(tmp_path, sheet, units):
    unit, *figures = RESULTS[sheet]
    if units and unit == "mm":
        unit, figures = "in", [each / 25.4 for each in figures]
    found = run(tmp_path, WORKBOOK.read_bytes(), sheet=sheet, units=units)
    assert found == (unit, *map(pytest.approx, figures))


HEADER = "Part,Nominal,Tol,Unit,Sensitivity\n"


@pytest.mark.parametrize(
    ("rows", "unit", "middle", "half_width"),
    [
        ("A,40,0.1,mm,1\nB,2,0.5,deg,-1.745", "mm", 36.51, 0.9725),
        ("A,1,0.01,in,1\nB,2,0.5,deg,-0.07", "mm", 25.4 * 0.86, 25.4 * 0.045),
        ("A,40,0.1,mm,1\nN,200,10,N,-0.01", "mm", 38, 0.2),
        ("A,40,0.1,mm,1\nB,50,5,%,-0.01", "mm", 39.5, 0.15),
        ("A,30,1,deg,1\nB,10,0.5,deg,-1", "deg", 20, 1.5),
        ("A,500,10,mrad,1\nB,0.2,0.02,rad,-1", "mrad", 300, 30),
        ("A,4.7,1%,kΩ,1\nB,470,10,Ω,1", "kΩ", 5.17, 0.057),
        ("A,20,0.5,dB,1\nB,3,0.2,dB,-1", "dB", 17, 0.7),
    ],
)
def test_a_sheet_in_other_units_runs(tmp_path, rows, unit, middle, half_width):
    found, mean, _, low, high = run(tmp_path, (HEADER + rows).encode(), units="mm")
    assert found == unit
    assert (mean, low, high) == pytest.approx((middle, middle - half_width, middle + half_width))


def test_what_has_two_readings_in_real_units_is_refused():
    assert "so would tolspec" in refusal(HEADER + "A,40,0.1,mm,1\nB,1,0.01,in,-25.4")
    assert "in or mm" in refusal(HEADER + "A,40,0.1,mm,1\nB,1,0.01,in,-1\nC,2,1,deg,1")
    assert "3 diameters" in refusal("Part,Nominal,Tol,Qty\nHole,Ø6.6,0.1,3")


@pytest.mark.parametrize("own", ["mm", "rad", "V", "Ω", "", "%", "°C", "N·m", "dB", "a b-c!"])
@pytest.mark.parametrize("unit", ["mm", "V", "kΩ", "", "%", "K", "LSB/g"])
def test_any_two_units_come_back_from_a_workbook(unit, own):
    result = workbook.run(
        f'V: {{nominal: 10, tolerance: 0.3, unit: "{unit}"}}, '
        f'N: {{nominal: 9, tolerance: 0.4, unit: "{own}"}}',
        f'loop: {{V: 1, N: -0.5}}, unit: "{unit}", max: 20',
    )
    back = workbook.reimport(workbook.render_workbook(result))
    workbook.assert_same(back, result.requirements["gap"])
