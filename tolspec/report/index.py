"""The index of a batch: one row for each spec, the one with least to spare first."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from tolspec.document.blocks import NOTHING, Banner, Cell, Document, Row, Table
from tolspec.model.figures import clipped, counted
from tolspec.pipeline.result import Result
from tolspec.report.glance import REPORT_ONLY, Glance, badge, glance, goal, urgency
from tolspec.version import __version__

_HEADINGS = ("Spec", "Tightest requirement", "Achieved", "Margin", "Warnings", "Verdict")
_STATES = ("bad", "fails", "holds")
_LONGEST_MISTAKE = 300
_NOTE = (
    "Sorted by the share of its room that the tightest requirement has to spare, "
    "so that lengths, angles and defect rates compare."
)


class Standing(NamedTuple):
    """All that a batch keeps of one spec."""

    name: str  # of its reports
    state: Literal["bad", "fails", "holds"]
    verdict: Cell
    title: str = ""
    tightest: Glance | None = None
    headroom: float = math.inf
    warnings: int = 0
    mistake: str = ""


def standing(name: str, result: Result) -> Standing:
    tightest = min(result.requirements.values(), key=urgency)
    seen = glance(tightest)
    detail = seen.headroom if result.feasible else "no tolerances can meet it"
    return Standing(
        name,
        state="holds" if result.passed else "fails",
        verdict=badge(result)._replace(detail=detail),
        title=result.assembly.name,
        tightest=seen,
        headroom=urgency(tightest)[1],
        warnings=len(result.warnings),
    )


def bad_standing(name: str, mistakes: Sequence[str]) -> Standing:
    first = clipped(mistakes[0], _LONGEST_MISTAKE)
    more = f" (and {len(mistakes) - 1} more)" if len(mistakes) > 1 else ""
    return Standing(name, "bad", Cell("! ERROR", "fail", "not computed"), mistake=first + more)


def ranked(standings: Iterable[Standing]) -> list[Standing]:
    return sorted(standings, key=lambda s: (_STATES.index(s.state), s.headroom, s.name))


def overall(standings: Sequence[Standing]) -> Banner:
    bad, failing, holding = (sum(each.state == state for each in standings) for state in _STATES)
    reported = sum(each.verdict.text == REPORT_ONLY.text for each in standings)
    counts = (
        (holding - reported, "passes" if holding - reported == 1 else "pass"),
        (reported, "is report only" if reported == 1 else "are report only"),
        (failing, "fails" if failing == 1 else "fail"),
        (bad, "cannot be computed"),
    )
    told = ", ".join(f"{count:,} {words}" for count, words in counts if count)
    text = f"{counted(len(standings), 'spec')}: {told}."
    if bad or failing:
        return Banner("! ERROR" if bad else "✗ FAIL", text, "fail")
    return Banner("✓ PASS", text, "pass")


def index(standings: Sequence[Standing], suffix: str = "", most: int | None = None) -> Document:
    """Each row links to the report with this suffix, if one is given."""
    rows = [_row(each, suffix) for each in ranked(standings)[:most]]
    cut = len(standings) - len(rows)
    note = f"{_NOTE} {cut:,} more are not shown." if cut else _NOTE
    table = Table(_HEADINGS, "llrrrl", rows, note)
    footer = f"Written by tolspec {__version__}."
    return Document("Tolerance reports", [overall(standings), table], footer)


def _row(spec: Standing, suffix: str) -> Row:
    if (seen := spec.tightest) is None:
        mistake = Cell(NOTHING, detail=spec.mistake)
        return [Cell(spec.name, "strong"), mistake, NOTHING, NOTHING, NOTHING, spec.verdict]
    link = f"./{spec.name}{suffix}" if spec.name.startswith("#") else spec.name + suffix
    name = Cell(spec.name, "strong", spec.title, link if suffix else "")
    warnings = f"{spec.warnings:,}" if spec.warnings else NOTHING
    requirement = Cell(seen.name, detail=goal(seen))
    return [name, requirement, seen.achieved, seen.margin, warnings, spec.verdict]
