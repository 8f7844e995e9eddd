"""The summary of a result or a batch that fits a terminal's screen, and any blocks on one."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from tolspec.document import blocks
from tolspec.document.blocks import NOTHING, Cell
from tolspec.model.figures import counted, listing, number, with_unit
from tolspec.pipeline.result import Result
from tolspec.report.glance import alternatives, banner, drivers, glance, remedies, tolerance_text
from tolspec.report.index import Standing, overall, ranked
from tolspec.spec.diagnostics import printable

_STYLES = {"pass": "bold green", "fail": "bold red", "warn": "bold yellow", "muted": "dim"}

# With these, a summary stays within 24 lines of 80 columns unless names are very long.
_MOST_ROWS = 7
_MOST_ROWS_BESIDE_ADVICE = 4
_MOST_REMEDIES = 4
_MOST_WARNINGS = 2
_MOST_TOLERANCES = 6
_MOST_SPECS = 12
_LONGEST_NAME = 32


def _styled(cell: Cell | str) -> Text:
    return Text(cell) if isinstance(cell, str) else Text(cell.text, _STYLES.get(cell.tone, ""))


def _banner(banner: blocks.Banner) -> Text:
    return Text.assemble(_styled(Cell(banner.badge, banner.tone)), "  ", banner.text)


def _indented(lines: Iterable[str]) -> Iterator[RenderableType]:
    return (Padding(Text(line), (0, 0, 0, 2), expand=False) for line in lines)


def summary(result: Result) -> RenderableType:
    headline = Text.assemble((result.assembly.name, "bold"), "  ", _banner(banner(result)))
    return Group(headline, "", _requirements(result), "", *_remarks(result))


def _requirements(result: Result) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in ("Verdict", "Requirement", "Must be", "Achieved", "Margin", "Driven by"):
        table.add_column(heading, overflow="fold", no_wrap=heading in ("Verdict", "Margin"))
    findings = list(result.requirements.values())
    most = _MOST_ROWS if result.passed else _MOST_ROWS_BESIDE_ADVICE
    if len(findings) > most:
        findings.sort(key=lambda each: 2 if each.headroom is None else round(each.headroom, 6))
        failing = sum(not each.verdict.passed for each in findings[most:])
        table.caption = f"and {len(findings) - most:,} more, {failing or 'none'} of them failing"
        table.caption_justify = "left"
    for finding in findings[:most]:
        seen, unit = glance(finding), with_unit("0", finding.requirement.unit)[1:]
        if finding.requirement.risk.is_statistical and finding.requirement.has_limits:
            goal, achieved = f"{seen.limits} at {seen.risk}", seen.achieved
        else:
            goal, achieved = seen.limits, seen.achieved.removesuffix(unit)
        margin = seen.margin.removesuffix(unit)
        driver = next((name for name, _ in drivers(finding)), NOTHING)
        facts = seen.name, goal, achieved, margin, driver
        table.add_row(_styled(seen.verdict), *map(Text, facts))
    return table


def _remarks(result: Result) -> Iterator[RenderableType]:
    if (allocation := result.allocation) and allocation.feasible:
        tolerances = [_allocated(name, result) for name in allocation.drawing]
        cost = allocation.cost
        at = "" if cost is None else f" at a cost of {number(cost)}"
        listed = ", ".join(_cut(tolerances, _MOST_TOLERANCES))
        yield Text.assemble((f"Allocated by {allocation.method}{at}: ", "bold"), listed)
    advised = remedies(result)
    for names, advice in advised[:1]:
        yield Text(f"To meet {names}:", "bold")
        yield from _indented(alternatives(advice[:_MOST_REMEDIES]))
    shown = result.warnings[: 1 if advised else _MOST_WARNINGS]
    yield from (Text.assemble(("warning: ", _STYLES["warn"]), str(each)) for each in shown)
    unshown = ["more advice"] if len(advised) > 1 else []
    if hidden := len(result.warnings) - len(shown):
        unshown.append(counted(hidden, "more warning"))
    if unshown:
        yield Text(f"The report has {listing(unshown)}.", "dim")


def _allocated(name: str, result: Result) -> str:
    dimension = result.assembly.dimensions[name]
    words = [name, tolerance_text(dimension)]
    if dimension.cost.chosen:
        words.append(f"({dimension.cost.chosen})")
    if result.drawing.callouts[name].statistical:
        words.append("⟨ST⟩")
    return " ".join(words)


def _cut(items: Sequence[str], most: int) -> Sequence[str]:
    if len(items) <= most:
        return items
    return [*items[: most - 1], f"and {len(items) - most + 1:,} more, which the report lists"]


def batch_summary(standings: Sequence[Standing]) -> RenderableType:
    headline = _banner(overall(standings))
    if warnings := sum(each.warnings for each in standings):
        headline.append(f" {counted(warnings, 'warning')}.")
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in ("Verdict", "Spec", "Tightest", "Margin", "Room"):
        width = _LONGEST_NAME if heading == "Spec" else 18
        table.add_column(heading, no_wrap=True, max_width=width)
    for each in ranked(standings)[:_MOST_SPECS]:
        seen = each.tightest
        facts = (seen.name, seen.margin, seen.headroom) if seen else ("", "", each.verdict.detail)
        table.add_row(_styled(each.verdict), *map(Text, (_tail(each.name), *facts)))
    cut = len(standings) - _MOST_SPECS
    more = [Text(f"and {cut:,} more; those with least margin come first", "dim")] if cut > 0 else []
    return Group(headline, "", table, *more, "")


def _tail(name: str) -> str:
    """The end of a path says more than its start."""
    return printable(name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}")


def for_screen(shown: Iterable[blocks.Block]) -> RenderableType:
    """Any blocks but figures."""
    return Group(*(line for block in shown for line in _lines(block)))


def _lines(block: blocks.Block) -> Iterator[RenderableType]:
    match block:
        case blocks.Heading(_, text, _, badge):
            yield Text.assemble((text, "bold"), "  ", _styled(badge or ""))
        case blocks.Banner():
            yield _banner(block)
        case blocks.Paragraph(text, _):
            yield Text(text)
        case blocks.Facts(pairs):
            yield from (Text.assemble("\n", (f"{name}: ", "bold"), text) for name, text in pairs)
        case blocks.Bullets(items, title, tone, _):
            yield Text.assemble("\n", _styled(Cell(f"{title}:", tone)))
            yield from _indented(items)
        case blocks.Table(headings, aligns, rows, note):
            grid = Table(box=None, pad_edge=False, header_style="dim")
            for heading, align in zip(headings, aligns, strict=True):
                grid.add_column(
                    heading, overflow="fold", justify="right" if align == "r" else "left"
                )
            for row in rows:
                grid.add_row(*map(_styled, row))
            yield from ("", grid)
            if note:
                yield Text(note, "dim")
