import json
import subprocess
import sys

import pytest
import xlsxwriter

STACK = [
    ["Gearbox end play"],
    [],
    ["Part", "Nominal", "Upper", "Lower", "Direction", "Cpk", "Share %"],
    ["[bold]Housing", 50, 0.1, -0.05, "+", 1.5],
    ["no", 20, 0, -0.12, "-", 1],
    ["no", 29.5, 0.05, -0.05, "-", 2],
    ["Total", 0.5],
]


@pytest.fixture
def tolspec(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "gearbox.xlsx") as book:
        sheet = book.add_worksheet("Axial")
        for row, cells in enumerate(STACK):
            sheet.write_row(row, 1, cells)

    def call(*arguments):
        command = [sys.executable, "-c", "from tolspec.cli.main import main; main()", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    return call


def test_the_imported_spec_runs(tolspec, tmp_path):
    done = tolspec("import", str(tmp_path / "gearbox.xlsx"), "--units", "mm", "--min", "-0,1")
    assert "lower deviation, with its sign" in done.stdout
    assert 'row 7 "Total"' in done.stdout
    assert "total in C7 agrees" in done.stdout
    assert str(tmp_path) not in (tmp_path / "gearbox.yaml").read_text(encoding="utf-8")

    gap = json.loads(tolspec("run", "gearbox.yaml", "--json").stdout)["requirements"]["gap"]
    worst = gap["analyses"]["worst-case"]
    assert (worst["low"], worst["high"]) == pytest.approx((0.4, 0.77))
    assert gap["sigma"] ** 2 == pytest.approx((0.075 / 4.5) ** 2 + 0.02**2 + (0.05 / 6) ** 2)


def test_a_row_that_the_compiler_refuses_stops_the_import(tolspec, tmp_path):
    (tmp_path / "big.csv").write_text("Part,Nominal,Tol\nPin,-5,0.1\nRing,9000,H7\n")
    done = tolspec("import", "big.csv", "--units", "mm")
    assert done.returncode == 2
    assert done.stderr.startswith("big.csv:3:")
    assert not (tmp_path / "big.yaml").exists()


def test_only_force_overwrites_a_spec(tolspec, tmp_path):
    spec = tmp_path / "gearbox.yaml"
    spec.write_text("mine")
    done = tolspec("import", "gearbox.xlsx", "--units", "mm")
    assert (done.returncode, spec.read_text()) == (2, "mine")
    assert "--force" in done.stderr
    assert (
        tolspec("import", "gearbox.xlsx", "--units", "mm", "--force", "--skip", "5-6").returncode
        == 0
    )
    assert spec.read_text(encoding="utf-8").count("# row") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--units"),
        (["--units", "mm", "-o", "gearbox.xlsx", "--force"], "cannot take the place"),
        (["--units", "mm", "--column", "C=nomnal"], 'did you mean "nominal"'),
        (["--units", "mm", "--column", "Nomnal=nominal"], 'did you mean "Nominal"'),
        (["--units", "mm", "--min", "1", "--max", "0"], "not below"),
        (["--units", "mm", "--subtract", "none"], "the rows give 99.5"),
        (["--units", "mm", "--subtract", "7", "--skip", "c7"], "not a part"),
    ],
)
def test_a_refusal_writes_nothing(tolspec, tmp_path, arguments, cause):
    done = tolspec("import", "gearbox.xlsx", *arguments)
    assert done.returncode == 2
    assert cause in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["gearbox.xlsx"]
