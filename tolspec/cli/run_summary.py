"""The summary of a batch that fits a terminal's screen."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tolspec.document.blocks import Cell
from tolspec.model.figures import counted
from tolspec.report.index import Standing, overall, ranked
from tolspec.report.terminal import styled
from tolspec.spec.diagnostics import printable

_MOST_ROWS = 12
_LONGEST_NAME = 32


def batch_summary(standings: Sequence[Standing]) -> RenderableType:
    badge, sentence, tone = overall(standings)
    warnings = sum(each.warnings for each in standings)
    sentence += f" {counted(warnings, 'warning')}." * bool(warnings)
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in ("Verdict", "Spec", "Tightest", "Margin", "Room"):
        table.add_column(
            heading, no_wrap=True, max_width=_LONGEST_NAME if heading == "Spec" else 18
        )
    for each in ranked(standings)[:_MOST_ROWS]:
        seen = each.tightest
        facts = (seen.name, seen.margin, seen.headroom) if seen else ("", "", each.verdict.detail)
        table.add_row(styled(each.verdict), *map(Text, (_tail(each.name), *facts)))
    cut = len(standings) - _MOST_ROWS
    more = [Text(f"and {cut:,} more; those with least margin come first", "dim")] * (cut > 0)
    return Group(Text.assemble(styled(Cell(badge, tone)), "  ", sentence), "", table, *more, "")


def _tail(name: str) -> str:
    """The end of a path says more than its start."""
    return printable(name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}")
