"""Comparisons for the terminal, for a pull-request comment, and as JSON."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from tolspec.document.blocks import (
    Banner,
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Heading,
    Paragraph,
    Table,
)
from tolspec.pipeline.comparison.compare import Comparison
from tolspec.pipeline.result import FORMAT_VERSION, Finding, Result
from tolspec.report.diff.view import blocks, is_worth_showing, tally
from tolspec.report.markdown import render_comment
from tolspec.report.terminal import styled

LONGEST_COMMENT = 60_000  # bytes; GitHub takes 65,536 characters
_SCREEN_ROWS = 10
_COMMENT_ROWS = 20
_TITLE = "Tolerance changes"


def for_terminal(comparison: Comparison) -> RenderableType:
    return Group(*(line for block in blocks(comparison, _SCREEN_ROWS) for line in _lines(block)))


def tally_for_terminal(comparisons: Sequence[Comparison]) -> Text:
    badge, text = tally(comparisons)
    return Text.assemble(styled(badge), "  ", text)


def as_markdown(comparisons: Sequence[Comparison]) -> str:
    """The gravest first, and as many as a comment can hold."""
    badge, text = tally(comparisons)
    shown: list[Block] = [Banner(badge.text, text, badge.tone)]
    waiting = sorted(
        filter(is_worth_showing, comparisons),
        key=lambda each: (not each.has_new_failure, each.status != "invalid", not each.is_loosened),
    )
    room = LONGEST_COMMENT - 1000  # for the banner and the last line
    for done, comparison in enumerate(waiting):
        section = list(blocks(comparison, _COMMENT_ROWS))
        room -= len(render_comment(Document("", section)).encode(errors="replace"))
        if room < 0:
            left = f"{len(waiting) - done:,} more did not fit here; tolspec diff lists them all."
            shown.append(Paragraph(left, "strong"))
            break
        shown += section
    return render_comment(Document(_TITLE, shown))


def as_dict(comparison: Comparison) -> dict[str, object]:
    error = comparison.error
    return {
        "tolspec": FORMAT_VERSION,
        "spec": comparison.name,
        "old_spec": comparison.old_name or None,
        "status": comparison.status,
        "new_failure": comparison.has_new_failure,
        "loosened": comparison.is_loosened,
        "old": _side(comparison.old, comparison.costs[0]),
        "new": _side(comparison.new, comparison.costs[1]),
        "changes": [_with_nulls(asdict(change)) for change in comparison.changes],
        "allocated": [_with_nulls(move._asdict()) for move in comparison.moves],
        "requirements": {
            each.name: {
                "new_failure": each.is_new_failure,
                "old": _finding(each.old),
                "new": _finding(each.new),
            }
            for each in comparison.outcomes
        },
        "new_warnings": [{"code": w.code, "message": w.message} for w in comparison.new_warnings],
        "errors": [f"{d.place}: {d.message}" for d in error.diagnostics] if error else [],
        "notes": comparison.notes,
    }


def _lines(block: Block) -> Iterator[RenderableType]:
    match block:
        case Heading(_, text, _, badge):
            yield Text.assemble((text, "bold"), "  ", styled(badge or Cell("")))
        case Paragraph(text, _):
            yield Text(text)
        case Facts(pairs):
            yield from (Text.assemble("\n", (f"{name}: ", "bold"), text) for name, text in pairs)
        case Bullets(items, title, tone, _):
            yield Text.assemble("\n", styled(Cell(f"{title}:", tone)))
            yield from (Padding(Text(item), (0, 0, 0, 2), expand=False) for item in items)
        case Table(headings, aligns, _, note):
            grid = Grid(box=None, pad_edge=False, header_style="dim")
            for heading, align in zip(headings, aligns, strict=True):
                grid.add_column(
                    heading, overflow="fold", justify="right" if align == "r" else "left"
                )
            for row in block.cells:
                grid.add_row(*map(styled, row))
            yield from ("", grid)
            if note:
                yield Text(note, "dim")


def _with_nulls(values: dict[str, object]) -> dict[str, object]:
    return {key: None if value == "" else value for key, value in values.items()}


def _side(result: Result | None, cost: float | None) -> dict[str, object] | None:
    if result is None:
        return None
    return {
        "name": result.assembly.name,
        "digest": result.assembly.digest,
        "passed": result.passed,
        "feasible": result.feasible,
        "adopted": result.adopted,
        "cost": _finite(cost),
    }


def _finding(finding: Finding | None) -> dict[str, object] | None:
    if finding is None:
        return None
    return {
        "passed": finding.verdict.passed,
        "verdict": finding.verdict.value,
        "unit": finding.requirement.unit,
        "mean": _finite(finding.estimate.mean),
        "sigma": _finite(finding.estimate.sigma),
        "margin": _finite(finding.margin),
        "headroom": _finite(finding.headroom),
        "defect_rate": _finite(finding.defect_rate),
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
