import io
import math
import random
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
import yaml
from python_calamine import CalamineWorkbook

import tolspec
from tolspec.numerics.executor import Serial
from tolspec.pipeline.run import compile_spec, execute
from tolspec.report.formats import render
from tolspec.report.workbook.layout import render_workbook, sheet_titles
from tolspec.spec.diagnostics import InputError, SpecError
from tolspec.spec.loader import load_text
from tolspec.tables.stack.importing import import_stack
from tolspec.tables.stack.options import Options, Role
from tolspec.tables.stack.spec_text import spec_text

SPECS = Path(__file__).parents[2] / "specs"
PAIR = "A: {nominal: 10, tolerance: 0.3}, B: {nominal: 9, tolerance: 0.4}"


def run(dimensions, requirement, more=""):
    text = (
        f"{{tolspec: 1, name: T, units: mm, dimensions: {{{dimensions}}}, "
        f"requirements: {{gap: {{{requirement}}}}}, {more}}}"
    )
    return run_text(text)


def run_text(text):
    return execute(compile_spec(load_text(text, "t.yaml")), Serial())


def reimport(book, **options):
    return run_text(spec_text(import_stack(book, "t.xlsx", Options(**options)))).requirements["gap"]


def figures(finding):
    rss, worst = finding.analyses["rss"], finding.worst_case
    sizes = [
        finding.estimate.mean,
        finding.estimate.sigma,
        worst.low,
        worst.high,
        rss.low,
        rss.high,
    ]
    return [*sizes, finding.margin or 0, finding.stack.inflated_sigma]


def assert_same(back, original):
    slack = 1e-8 * original.stack.reach + 10 * original.stack.slack
    assert figures(back) == pytest.approx(figures(original), rel=1e-10, abs=slack)
    assert (back.defect_rate or 0) == pytest.approx(original.defect_rate or 0, rel=1e-5, abs=1e-30)
    assert back.verdict == original.verdict
    assert back.requirement.risk == original.requirement.risk
    assert back.requirement.unit == original.requirement.unit


def sheets_of(book):
    opened = CalamineWorkbook.from_filelike(io.BytesIO(book))
    return {name: opened.get_sheet_by_name(name).to_python() for name in opened.sheet_names}


def row_named(rows, caption):
    return next(row for row in rows if row[0] == caption)


def edited(book, edit):
    """The sheet as a person would save it after a change."""
    rows, _ = sheets_of(book).values()
    edit(rows)
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as saved:
        sheet = saved.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return stream.getvalue()


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_comes_back_the_same_or_is_refused(path):
    result = tolspec.run(path, overrides=["simulation.samples=10000"])
    book = render_workbook(result)
    for name, finding in result.requirements.items():
        stack = finding.stack
        is_partial = stack.correlations or stack.requirement.screen or not stack.is_linear
        if (
            is_partial
            or stack.fitting
            or stack.requirement.measure
            or any(term.dimension.process.repaired for term in stack.terms)
        ):
            with pytest.raises(SpecError, match="would give other numbers"):
                reimport(book, sheet=name)
        else:
            assert_same(reimport(book, sheet=name), finding)


def random_dimension(rng):
    nominal = rng.choice([0, round(rng.uniform(-5, 0), 3), *(rng.uniform(1, 200) for _ in "abc")])
    lower = round(rng.uniform(-0.2, 0.05), 3)
    width = rng.choice([0.01, 0.125, rng.uniform(0.02, 0.3), 1.5])
    inside = nominal + lower + width * rng.uniform(0.3, 0.7)
    choices = [
        {},
        {"fixed": True},
        {"cpk": 1.33, "k": 0.25},
        {"sigma": width / 3, "screened": True},
        {"sigma": width / 7, "mean": inside, "inflation": 1.2},
        {"distribution": "uniform"},
        {"distribution": "uniform", "sigma": width / 9},
        {"distribution": "triangular", "mode": inside},
        {"distribution": {"beta": [2.125, 5]}},
        {"distribution": "rayleigh"},
        {"tolerance": 0},
        {"unit": "deg"},
        {"unit": "in"},
        {"count": 3},
        {"cte": 23e-6},
        *([{"distribution": "lognormal"}] if nominal > 1 else []),
    ]
    tolerance = {"upper": lower + width, "lower": lower}
    return {"nominal": nominal, "tolerance": tolerance} | rng.choice(choices)


def random_result(seed):
    rng = random.Random(seed)
    names = rng.sample(["Total", "gap", "no", "TBD", "constant", "x1", "Max", "Länge"], k=4)
    slopes = {name: rng.choice([1, -1, 0.5, -2, 0, 1 / 3]) for name in names} | {names[0]: 1}
    formula = " + ".join(f"({a}) * {name}" for name, a in slopes.items()) + " - 1.25"
    requirement = rng.choice([{"loop": slopes}, {"response": formula}])
    requirement |= rng.choice([{}, {}, {"unit": "um"}, {"unit": "deg"}, {"unit": "N"}])
    requirement |= rng.choice([{}, {"series": 3}, {"temperatures": [85]}])
    spec = {
        "tolspec": 1,
        "name": "Minimum",
        "units": rng.choice(["mm", "in", "um"]),
        "dimensions": {name: random_dimension(rng) for name in names},
        "requirements": {"r": requirement},
    }
    (stack,) = compile_spec(load_text(yaml.safe_dump(spec), "t.yaml")).assembly.stacks.values()
    limits = {"min": stack.middle, "max": stack.middle}
    for key in rng.choice([[], ["min"], ["max"], ["min", "max"], ["min", "max"]]):
        requirement[key] = limits[key] + stack.reach * rng.uniform(0.5, 1.2) * (-1) ** (
            key == "min"
        )
    risks = ["zero", "any", {"sigma": 4.123456789}, {"cpk": 1}, {"ppm": 1e4, "shift": 1.5}]
    requirement["risk"] = rng.choice([*risks, {"ppm": 1e-5, "inflate": 1.33}])
    return tolspec.run(spec)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_stack_comes_back_the_same(seed):
    result = random_result(seed)
    (finding,) = result.requirements.values()
    assert_same(reimport(render_workbook(result)), finding)


@pytest.mark.parametrize(
    ("dimensions", "requirement"),
    [
        (
            "A: {nominal: 1, tolerance: {upper: 0.1, lower: 0.1}}",
            "loop: {A: 1}, min: 1.1, max: 1.1",
        ),
        ("A: {nominal: 1.8e-12, tolerance: 1e-14, unit: F}", "loop: {A: 1}, tolerance: 0.5%"),
        (f"{PAIR}, N: {{nominal: 5, tolerance: 0.2, unit: ''}}", "response: A + N + 1, min: 3"),
        ("T: {nominal: 30, tolerance: 1, unit: deg}", "response: T + 0.1, unit: mrad, max: 700"),
    ],
)
def test_an_odd_stack_comes_back_the_same(dimensions, requirement):
    result = run(dimensions, requirement)
    assert_same(reimport(render_workbook(result)), result.requirements["gap"])


def test_options_overrule_the_sheet():
    parts = f"{PAIR}, T: {{nominal: 2, tolerance: 1, unit: deg}}"
    book = render_workbook(run(parts, "loop: {A: 1, B: -1, T: 0.1}, min: 0.254, max: 5"))
    back = reimport(book, units="in", maximum="0.5")
    assert (back.requirement.min, back.requirement.max) == pytest.approx((0.01, 0.5))
    assert (back.worst_case.low, back.worst_case.high) == pytest.approx((0.4 / 25.4, 2 / 25.4))
    with pytest.raises(InputError, match="knows its columns"):
        reimport(book, columns={"E": Role.MEAN})


def test_several_sheets_need_a_choice():
    with pytest.raises(InputError, match="sheets") as refusal:
        reimport(render_workbook(tolspec.run(SPECS / "pump-least-cost.yaml")))
    assert '--sheet "end_float"' in refusal.value.fix


@pytest.mark.parametrize(
    ("dimensions", "requirement", "more", "said"),
    [
        (PAIR, "response: A * B", "simulation: {samples: 1000}", "First order only"),
        (PAIR, "loop: {A: 1, B: 1}", "correlations: [{between: [A, B], rho: 0.5}]", "A with B"),
        (PAIR, "loop: {A: 1, B: 1}, series: 2, screen: 0.3", "simulation: {samples: 1000}", "0.3"),
        (
            "A: {nominal: 1, tolerance: 2, fixed: true}, B: {nominal: 0.5, sigma: 0.1}",
            "loop: {A: 1, B: -1}, min: 0",
            "",
            "No allocation is feasible",
        ),
    ],
)
def test_a_sheet_that_is_not_the_whole_truth_says_so(dimensions, requirement, more, said):
    book = render_workbook(run(dimensions, requirement, more))
    rows = sheets_of(book)["gap"]
    assert said in row_named(rows, "Approximate")[1]
    assert row_named(rows, "Worst case")[1] == "not the verdict"
    with pytest.raises(SpecError, match="would give other numbers"):
        reimport(book)


def test_edits_to_the_sheet_are_imported():
    def edit(rows):
        del rows[1]  # the mark
        row_named(rows, "Maximum")[1] = 3
        row_named(rows, "B")[4] = 8
        rows.insert(-2, row_named(rows, "A"))

    back = reimport(edited(render_workbook(run(PAIR, "loop: {A: 1, B: -1}, series: 2")), edit))
    assert (back.worst_case.low, back.worst_case.high) == pytest.approx((22, 26))
    assert back.verdict == "fail"


@pytest.mark.parametrize(
    ("caption", "column", "value", "message"),
    [
        ("Minimum", 0, "Minimun", "no known setting"),
        ("Unit", 0, "Einheit", '"Unit" is missing'),
        ("Risk", 1, "ppm", "cannot judge by"),
        ("Name", 4, "Size", "lost one of its headers"),
        ("Name", 1, "Direction", "may change the result"),
        ("Name", 1, "Count", "twice"),
        ("A", 5, "", "is empty"),
        ("A", 3, 0, "count is 0"),
        ("A", 6, 0.5, "is above the upper"),
    ],
)
def test_an_edit_that_could_be_misread_is_refused(caption, column, value, message):
    def edit(rows):
        row_named(rows, caption)[column] = value

    with pytest.raises(SpecError, match=message):
        reimport(edited(render_workbook(run(PAIR, "loop: {A: 1, B: -1}, min: 0")), edit))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "{=1}", "<r>&</r>", "007"])
def test_text_stays_text(text):
    dimensions = {text: {"nominal": 1, "tolerance": 0.1, "label": text}}
    spec = {"tolspec": 1, "name": text, "units": "mm", "dimensions": dimensions}
    book = render_workbook(tolspec.run(spec | {"requirements": {text: {"loop": {text: 1}}}}))
    rows, _ = sheets_of(book).values()
    assert [cell.strip() for cell in (rows[0][0], *rows[-3][:2])] == [text] * 3
    sheet = zipfile.ZipFile(io.BytesIO(book)).read("xl/worksheets/sheet1.xml").decode()
    assert not re.search(r'<c r="[AB]\d+"[^>]*><f', sheet)
    (term,) = reimport(book).stack.terms
    assert (term.name, term.dimension.origin.label) == (text, text)


def test_sheet_titles_are_legal_and_distinct():
    names = ["a/b", "A?B", "History", "'", "x" * 40, "x" * 41, "'q'"]
    expected = ["a_b", "A_B (2)", "History (2)", "stack", "x" * 31, "x" * 27 + " (2)", "q"]
    assert list(sheet_titles(names)) == expected


def test_the_file_carries_no_date():
    (book,) = render(run(PAIR, "loop: {A: 1}"), "t", ["xlsx"]).values()
    archive = zipfile.ZipFile(io.BytesIO(book))
    assert set(re.findall(rb"\d{4}-\d\d-\d\d", archive.read("docProps/core.xml"))) == {
        b"2000-01-01"
    }
    assert {member.date_time[0] for member in archive.infolist()} == {1980}
    assert book == render_workbook(run(PAIR, "loop: {A: 1}"))


def about(cell):
    return cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-9, abs=1e-9)


def without_cached_values(book, old="", new=""):
    source, stream = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in source.namelist():
            text = re.sub(r"</f><v>[^<]*</v>", "</f>", source.read(name).decode())
            archive.writestr(name, text.replace(f"<v>{old}</v>", f"<v>{new}</v>"))
    return stream.getvalue()


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_computes_what_is_cached(tmp_path):
    results = [tolspec.run(SPECS / "gearbox.yaml"), *map(random_result, range(6))]
    results.append(run(PAIR, "loop: {A: 1, B: -1}, min: 0.3, max: 1.7"))  # on both limits
    books = {f"{n}.xlsx": render_workbook(result) for n, result in enumerate(results)}
    for name, book in books.items():
        (tmp_path / name).write_bytes(without_cached_values(book))
    (tmp_path / "edit.xlsx").write_bytes(without_cached_values(book, "9", "9.125"))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, *books, "edit.xlsx"], cwd=tmp_path, check=True, capture_output=True)

    for name, book in books.items():
        computed = sheets_of((tmp_path / "out" / name).read_bytes())
        for title, rows in sheets_of(book).items():
            for cached, row in zip(rows, computed[title], strict=True):
                assert row == list(map(about, cached))
    assert row_named(computed["gap"], "Worst case")[7] == "PASS"
    assert_same(reimport((tmp_path / "out" / name).read_bytes()), results[-1].requirements["gap"])
    rows = sheets_of((tmp_path / "out" / "edit.xlsx").read_bytes())["gap"]
    worst, rss = (row_named(rows, each)[2:8] for each in ("Worst case", "RSS"))
    assert worst == [*map(about, (0.875, 0.7, 0.175, 1.575, -0.125)), "FAIL"]
    assert rss == [*map(about, (0.875, math.hypot(0.3, 0.4), 0.375, 1.375, 0.075)), "PASS"]
