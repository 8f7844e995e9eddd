"""What `tolspec sweep` shows: where the spec passes, and each requirement's margin on the way."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from tolspec.analysis.estimate import Verdict
from tolspec.document.blocks import (
    NOTHING,
    Banner,
    Block,
    Cell,
    Document,
    Figure,
    Heading,
    Paragraph,
    Row,
    Table,
)
from tolspec.document.charts import WIDTH, Axis, Canvas, axis_title, shortened, text_width
from tolspec.model.figures import counted, listing
from tolspec.pipeline.result import Result
from tolspec.pipeline.sweep import Point, SweptKey
from tolspec.report.glance import VERDICTS, glance
from tolspec.spec.diagnostics import SpecError, printable

_MOST_COLUMNS = 7
_MOST_PLOTS = 24
_MOST_IN_MATRIX = 12


class Reading(NamedTuple):
    """Of one requirement at one point."""

    passed: bool
    margin: float | None
    unit: str
    headroom: float
    cell: Cell


class Trial(NamedTuple):
    """All that the report keeps of a point, so that a long sweep takes little memory."""

    values: tuple[str, ...]
    passed: bool
    readings: dict[str, Reading]
    refusal: str = ""
    general: tuple[tuple[str, float], ...] = ()  # the tolerances that go by their nominals

    @classmethod
    def of(cls, point: Point) -> "Trial":
        if isinstance(point.outcome, SpecError):
            return cls(point.values, False, {}, printable(point.outcome.diagnostics[0].message))
        dimensions = point.outcome.assembly.dimensions.values()
        general = tuple((d.name, d.half_width) for d in dimensions if d.origin.marking.general)
        return cls(point.values, point.outcome.passed, dict(_readings(point.outcome)), "", general)

    @property
    def verdict(self) -> Cell:
        if self.refusal:
            return Cell("refused", "warn")
        return VERDICTS[Verdict.PASS if self.passed else Verdict.FAIL]

    def holds(self, requirement: str) -> bool:
        return requirement in self.readings and self.readings[requirement].passed


def _readings(result: Result) -> Iterator[tuple[str, Reading]]:
    for name, finding in result.requirements.items():
        seen, requirement, passed = glance(finding), finding.requirement, finding.verdict.passed
        text = seen.margin if requirement.has_limits else seen.achieved
        if requirement.risk.is_statistical and requirement.has_limits:
            text += f", {seen.achieved}"
        cell = Cell(text) if passed else Cell(f"✗ {text}", "fail")
        headroom = 2.0 if finding.headroom is None else finding.headroom
        yield name, Reading(passed, finding.margin, requirement.unit, headroom, cell)


def summary(ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> list[Block]:
    """The verdict and the table, which also suit a terminal."""
    blocks: list[Block] = [_banner(ranges, trials), _table(ranges, trials)]
    widths = Counter(name for name, _ in {each for trial in trials for each in trial.general})
    if varying := sorted(name for name, count in widths.items() if count > 1):
        text = f"The general tolerance of {listing(varying)} changes from point to point."
        blocks.append(Paragraph(f"{text} To hold it, give it with --set.", "warn"))
    for cause, refused in groupby(filter(lambda t: t.refusal, trials), lambda t: t.refusal):
        where = listing([", ".join(trial.values) for trial in refused], 4)
        blocks.append(Paragraph(f"Refused at {where}: {cause}", "warn"))
    return blocks[:12]


def document(name: str, ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> Document:
    banner, *details = summary(ranges, trials)
    blocks: list[Block] = [banner]
    with_margin = [n for n in _tightest_first(trials) if any(_margins(trials, n))]
    for number, requirement in enumerate(with_margin[:_MOST_PLOTS], 1):
        draw = _plot if len(ranges) == 1 else _map
        caption = f"The margin of {requirement}. It fails where the ground is red."
        blocks += [
            Heading(2, requirement),
            Figure(f"{number}-margin", caption, draw(requirement, ranges, trials)),
        ]
    if len(with_margin) > _MOST_PLOTS:
        text = f"Only the {_MOST_PLOTS} tightest requirements are drawn."
        blocks.append(Paragraph(text, "muted"))
    title = f"{name}: a sweep of {listing([each.key for each in ranges])}"
    return Document(printable(title), [*blocks, Heading(2, "Every point"), *details])


def _banner(ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> Banner:
    passing = sum(trial.passed for trial in trials)
    if not passing:
        return Banner("✗ ALL FAIL", f"None of the {counted(len(trials), 'point')} passes.", "fail")
    text = f"{passing:,} of {counted(len(trials), 'point')} {'passes' if passing == 1 else 'pass'}"
    if len(ranges) == 1 and ranges[0].numbers:
        values, runs = ranges[0].values, _runs([trial.passed for trial in trials])
        spans = [" to ".join(dict.fromkeys((values[first], values[last]))) for first, last in runs]
        text += f": {ranges[0].key} = {listing(spans, 4)}"
    elif len(ranges) == 1:
        text += f": {ranges[0].key} = {listing([t.values[0] for t in trials if t.passed])}"
    badge = "✓ ALL PASS" if passing == len(trials) else "✓ SOME PASS"
    return Banner(badge, printable(f"{text}."), "pass")


def _runs(flags: Sequence[bool]) -> Iterator[tuple[int, int]]:
    """The first and last index of each unbroken run of true ones."""
    for flag, run in groupby(range(len(flags)), flags.__getitem__):
        if flag:
            indices = list(run)
            yield indices[0], indices[-1]


def _tightest_first(trials: Sequence[Trial]) -> list[str]:
    least: dict[str, float] = {}
    for trial in trials:
        for name, reading in trial.readings.items():
            least[name] = min(least.get(name, 2.0), round(reading.headroom, 6))
    return sorted(least, key=least.__getitem__)


def _table(ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> Table:
    names = _tightest_first(trials)
    in_order = dict.fromkeys(name for trial in trials for name in trial.readings)
    shown = [name for name in in_order if name in names[:_MOST_COLUMNS]]
    rows: list[Row] = [
        [
            *map(printable, trial.values),
            trial.verdict,
            *(trial.readings[name].cell if name in trial.readings else NOTHING for name in shown),
        ]
        for trial in trials
    ]
    note = (
        "Each figure is the margin to the nearer limit, and what a statistical risk is judged by."
    )
    if len(names) > len(shown):
        note += f" These are the tightest {len(shown)} of {len(names):,}; --json has them all."
    keys = [printable(each.key.removeprefix("dimensions.")) for each in ranges]
    return Table([*keys, "Verdict", *shown], "r" * len(keys) + "l" + "r" * len(shown), rows, note)


def _margins(trials: Sequence[Trial], name: str) -> list[tuple[int, Reading]]:
    found = ((index, trial.readings.get(name)) for index, trial in enumerate(trials))
    return [(index, each) for index, each in found if each and each.margin is not None]


def _plot(name: str, ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> Canvas:
    (swept,), known = ranges, _margins(trials, name)
    top, floor, canvas = 26, 186, Canvas(254)
    y = Axis.around([0.0, *(each.margin or 0.0 for _, each in known)], floor, top)
    levels = y.ticks(40)
    left = max(text_width(text) for _, text in levels) + 14
    positions = swept.numbers or [float(index) for index in range(len(trials))]
    x = Axis.around(positions, left, WIDTH - 14, 0.02 if swept.numbers else 0.5 / len(positions))
    at = [x(position) for position in positions]
    outer = (x.start, x.end) if at[0] <= at[-1] else (x.end, x.start)
    # Between a point that passes and one that fails nothing is known, so that counts as failing.
    beside = [outer[0], *at, outer[1]]
    for first, last in _runs([not trial.holds(name) for trial in trials]):
        canvas.box("outside", beside[first], top, beside[last + 2], floor)
    canvas.grid(levels, x.start, x.end)
    canvas.line("guide", (x.start, y(0)), (x.end, y(0)))
    for first, last in _runs([trial.passed for trial in trials]):
        low, high = sorted((at[first], at[last]))
        canvas.box("dot-2", low - 2, floor - 5, high + 2, floor)
    points = [(at[index], y(each.margin or 0.0)) for index, each in known]
    if swept.numbers:
        canvas.line("curve curve-0", *points)
        x.draw_along(canvas, floor, axis_title(swept.key, swept.unit))
    else:
        _name_columns(canvas, swept, at, floor)
    for point in points if len(points) <= 60 else ():
        canvas.dot("dot-0", *point, 2.5)
    canvas.text("quiet", 4, 10, axis_title("Margin", known[0][1].unit))
    canvas.box("dot-2", left, floor + 52, left + 18, floor + 57)
    canvas.text("quiet", left + 24, floor + 54, "every requirement passes")
    return canvas


def _map(name: str, ranges: Sequence[SweptKey], trials: Sequence[Trial]) -> Canvas:
    """The first key runs across, and the second down."""
    across, down = ranges
    row = min(22.0, 440 / len(down.values))
    top, left = 26, min(160, max(map(text_width, down.values)) + 14)
    floor, column = top + row * len(down.values), (WIDTH - 14 - left) / len(across.values)
    canvas = Canvas(floor + 68)
    for index, trial in enumerate(trials):
        x, y = left + column * (index // len(down.values)), top + row * (index % len(down.values))
        style = "area" if trial.passed else "stripe" if trial.holds(name) else "outside"
        canvas.box(style, x + 1, y + 1, x + column - 1, y + row - 1)
        words = trial.readings[name].cell.text if name in trial.readings else ""
        figure = words.removeprefix("✗ ").partition(" ")[0].rstrip(",")
        if row > 14 and len(across.values) <= _MOST_IN_MATRIX and text_width(figure) < column:
            canvas.text("small middle", x + column / 2, y + row / 2, figure)
    every = math.ceil(14 / int(max(row, 1)))
    for index, value in list(enumerate(down.values))[::every]:
        canvas.text("quiet end", left - 6, top + row * (index + 0.5), shortened(value, left - 8))
    canvas.text("quiet", 4, 10, shortened(down.key, 600))
    middles = [left + column * (index + 0.5) for index in range(len(across.values))]
    _name_columns(canvas, across, middles, floor)
    canvas.legend(left, floor + 54, [("area", "every requirement passes")])
    return canvas


def _name_columns(canvas: Canvas, swept: SweptKey, middles: Sequence[float], floor: float) -> None:
    pitch = WIDTH / len(middles) if len(middles) < 2 else abs(middles[1] - middles[0])
    every = int(min(140, max(map(text_width, swept.values)) + 8) // pitch) + 1
    for x, value in list(zip(middles, swept.values, strict=True))[::every]:
        canvas.text("quiet middle", x, floor + 14, shortened(printable(value), every * pitch - 4))
    centre = (middles[0] + middles[-1]) / 2
    canvas.text("quiet middle", centre, floor + 31, shortened(swept.key, 600))
