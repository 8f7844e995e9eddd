"""What `tolspec diff` shows: in a terminal, in a pull-request comment, as a page, and as JSON.

All but the last are drawn from one view of a comparison, as blocks.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

from tolspec.document.blocks import (
    Banner,
    Block,
    Bullets,
    Cell,
    Document,
    Facts,
    Heading,
    Paragraph,
    Row,
    Ruler,
    Table,
)
from tolspec.model.figures import clipped, counted, listing, number, signed
from tolspec.pipeline.comparison.changes import ADDED, REMOVED, Change
from tolspec.pipeline.comparison.compare import Comparison, Move, Outcome
from tolspec.pipeline.result import FORMAT_VERSION, Finding, Result
from tolspec.report.glance import VERDICTS, alternatives, glance, ruler_of
from tolspec.report.html import render_html
from tolspec.report.markdown import render_comment
from tolspec.spec import units
from tolspec.spec.diagnostics import InputError, printable

LONGEST_COMMENT = 60_000  # bytes; GitHub takes 65,536 characters
_SCREEN_ROWS = 10
_COMMENT_ROWS = 20
_PAGE_ROWS = 500
_TITLE = "Tolerance changes"
_LONGEST = 90  # characters in a cell
_LONGEST_LINE = 400
_LEAD = 20  # characters before the first difference in a long text
_MOST_NAMED = 4
_MOST_ADVISED = 2
_AMOUNT = re.compile(r"([^ ]*\d) ([^ ]+)")


def blocks(comparison: Comparison, most_rows: int = _SCREEN_ROWS) -> Iterator[Block]:
    origin = f"{comparison.old_name} → " if comparison.old_name else ""
    yield Heading(2, printable(origin + comparison.name), badge=_badge(comparison))
    yield from (Paragraph(_clipped(each, _LONGEST_LINE)) for each in _remarks(comparison))
    if comparison.outcomes:
        yield _outcomes(comparison, most_rows)
    if edits := [each for each in comparison.changes if each.subject != "cad"]:
        yield _changes(edits, most_rows)
    if comparison.moves:
        yield _moves(comparison.moves, most_rows)
    if comparison.new and comparison.costs != (None, None):
        yield Facts([("Cost", _cost(*comparison.costs))])
    for title, items in _cautions(comparison):
        if items:
            most = most_rows // 2
            shown = [_clipped(each, _LONGEST_LINE) for each in items[:most]]
            if len(items) > most:
                shown.append(f"and {len(items) - most:,} more, which --json lists")
            yield Bullets(shown, _clipped(title), "warn")


def _badge(comparison: Comparison) -> Cell:
    if comparison.status == "invalid":
        return Cell("✗ INVALID", "fail")
    if comparison.has_new_failure:
        return Cell("✗ NEW FAILURE", "fail")
    if comparison.is_loosened:
        return Cell("! REMOVED" if comparison.status == "removed" else "! LOOSENED", "warn")
    if comparison.new is None:
        return Cell("no change", "muted")
    return Cell("✓ PASS", "pass") if comparison.new.passed else Cell("! STILL FAILING", "warn")


def is_worth_showing(comparison: Comparison) -> bool:
    return comparison.status != "unchanged" or bool(comparison.notes or comparison.old_name)


def tally(comparisons: Sequence[Comparison]) -> Banner:
    """The last word on all of them."""
    counts = Counter[str]("changed" if c.status == "old-invalid" else c.status for c in comparisons)
    order = ("invalid", "changed", "added", "removed", "unchanged")
    said = ", ".join(f"{counts[status]:,} {status}" for status in order if counts[status])
    text = f"{counted(len(comparisons), 'spec')}: {said}."
    if failing := sum(each.has_new_failure for each in comparisons):
        text += f" {failing:,} with a new failure."
    if loosened := sum(each.is_loosened for each in comparisons):
        text += f" {loosened:,} with a requirement loosened or removed."
    if failing or counts["invalid"]:
        return Banner("✗ NEW FAILURE" if failing else "✗ INVALID", text, "fail")
    return Banner("✓ NO NEW FAILURE", text, "pass")


def _remarks(comparison: Comparison) -> Iterator[str]:
    if comparison.status in ("added", "removed"):
        yield f"This spec {'is new' if comparison.status == 'added' else 'was removed'}."
    if comparison.new and (overrides := comparison.new.assembly.overrides):
        yield f"What if: {'; '.join(overrides)}"
    if comparison.error:
        first, *others = comparison.error.diagnostics
        cause = f"{first.place}: {first.message}"
        if others:
            cause += f" (and {len(others):,} more)"
        if comparison.status == "invalid":
            yield f"It cannot be computed: {cause}"
        else:
            yield f"The old version cannot be computed, so any failure counts as new: {cause}"
    if comparison.new and comparison.new.allocation and not comparison.new.feasible:
        when = "No" if comparison.is_newly_infeasible else "As before, no"
        yield f"{when} allocation is feasible; the figures are those of the nearest miss."
    yield from comparison.notes


def _outcomes(comparison: Comparison, most_rows: int) -> Table | Paragraph:
    """Those that a change reached or that fail, the gravest first."""
    reached = {name for c in comparison.changes for name in (*c.reaches, *c.reaches_by_allocation)}
    notable = [
        each
        for each in comparison.outcomes
        if each.name in reached or each.fails or _figures(each.old) != _figures(each.new)
    ]
    notable.sort(key=lambda each: (not each.is_new_failure, not each.fails, each.new is not None))
    rows: list[Row] = [
        [
            _verdict(each),
            _clipped(each.name),
            _margins(each),
            _both(each, lambda finding: glance(finding).defects),
            _achieved(each),
        ]
        for each in notable
    ]
    quiet = len(comparison.outcomes) - len(notable)
    verb = "is" if quiet == 1 else "are"
    note = f"{counted(quiet, 'requirement')} {verb} not affected." if quiet else ""
    if not rows:
        return Paragraph("No requirement is affected.")
    headings = ("Verdict", "Requirement", "Margin", "Defects", "Achieved")
    if not any(row[-1] for row in rows):
        return _table(headings[:-1], "llrr", [row[:-1] for row in rows], most_rows, note)
    return _table(headings, "llrrr", rows, most_rows, note)


def _figures(finding: Finding | None) -> tuple[object, ...]:
    if finding is None:
        return ()
    seen = glance(finding)
    return seen.verdict, seen.margin, seen.defects, seen.achieved


def _margins(outcome: Outcome) -> str:
    """Both in the newer one's terms: from the same point, in its unit, to the same decimals."""
    old, new = outcome.old, outcome.new
    if not (old and new):
        return _both(outcome, lambda finding: glance(finding).margin)
    unit, was = new.requirement.unit, old.margin_for(new.requirement.risk)
    try:
        factor = units.factor(old.requirement.unit, unit, of_difference=True)
    except InputError:
        return _arrow(ruler_of(old).amount(was), glance(new).margin)
    sides = (old, new) if factor == 1 else (new,)
    ruler = Ruler(max(ruler_of(each).decimals for each in sides), unit)
    return _moved(ruler.amount(was and was * factor), ruler.amount(new.margin))


def _achieved(outcome: Outcome) -> str:
    """For a new failure, and where margin and defects do not tell: a Z, or a range's far end."""
    sides = [each for each in (outcome.old, outcome.new) if each]
    risk, margins = sides[-1].requirement.risk, {glance(each).margin for each in sides}
    is_telling = risk.z if risk.is_statistical else len(margins) == 1 or outcome.is_new_failure
    return _both(outcome, lambda finding: glance(finding).achieved) if is_telling else ""


def _verdict(outcome: Outcome) -> Cell:
    was = VERDICTS[outcome.old.verdict] if outcome.old else None
    now = VERDICTS[outcome.new.verdict] if outcome.new else Cell("removed", "warn")
    if was and was != now:
        return now._replace(text=f"{was.text.split()[-1]} → {now.text}")
    return now._replace(text=f"{now.text}, as before") if outcome.fails and outcome.failed else now


def _both(outcome: Outcome, describe: Callable[[Finding], str]) -> str:
    texts = [describe(finding) for finding in (outcome.old, outcome.new) if finding]
    return _moved(texts[0], texts[-1])


def _moved(old: str, new: str) -> str:
    return old if old == new else _arrow(old, new)


def _changes(changes: Sequence[Change], most_rows: int) -> Table:
    """The same edit to several items, as from a shared process, takes one row."""
    alike: dict[tuple[str, ...], list[Change]] = {}
    for change in sorted(changes, key=lambda each: not (each.reaches or each.loosens)):
        alike.setdefault((change.subject, change.aspect, change.old, change.new), []).append(change)
    rows: list[Row] = []
    for (subject, aspect, old, new), group in alike.items():
        names = listing([change.name for change in group], _MOST_NAMED) or subject
        values = old or new if aspect in (ADDED, REMOVED) else _arrow(old, new)
        rows.append([_clipped(names), _clipped(aspect), _clipped(values, 200), _reach(group)])
    return _table(("Changed", "What", "Before → after", "Reaches"), "llll", rows, most_rows)


def _reach(changes: Sequence[Change]) -> str:
    direct = dict.fromkeys(name for change in changes for name in change.reaches)
    indirect = (name for change in changes for name in change.reaches_by_allocation)
    carried = dict.fromkeys(name for name in indirect if name not in direct)
    words = [listing([*direct], _MOST_NAMED)] if direct else []
    if carried:
        words.append(f"{listing([*carried], _MOST_NAMED)} by reallocation")
    return _clipped("; ".join(words), 200) or "nothing"


def _moves(moves: Sequence[Move], most_rows: int) -> Table:
    alike: dict[str, list[str]] = {}
    for name, old, new in moves:
        alike.setdefault(_arrow(old, new), []).append(name)
    rows = [[_clipped(listing(names, _MOST_NAMED)), text] for text, names in alike.items()]
    return _table(("Allocated", "Before → after"), "ll", rows, most_rows)


def _cost(old: float | None, new: float | None) -> str:
    was, now = ("" if cost is None else number(cost, 5) for cost in (old, new))
    if was == now:
        return f"{now}, as before"
    if old is None or new is None:
        return _arrow(was, now)
    return f"{was} → {now} ({signed(new - old, 3)})"


def _cautions(comparison: Comparison) -> Iterator[tuple[str, Sequence[str]]]:
    exports = (each for each in comparison.changes if each.subject == "cad")
    yield "Changed in CAD", [*dict.fromkeys(f"{c.name}: {c.old} to {c.new}" for c in exports)]
    outcomes = {each.name: each for each in comparison.outcomes}
    loosened = []
    for change in (each for each in comparison.changes if each.loosens):
        what = f"{change.aspect} {_arrow(change.old, change.new)}"
        outcome = outcomes.get(change.name)
        hides = "; it failed before" if outcome and outcome.failed and not outcome.fails else ""
        loosened.append(f"{change.name}: {REMOVED if change.aspect == REMOVED else what}{hides}")
    yield "Less is required than before, which can hide a failure", loosened
    if comparison.new:
        for name in comparison.new_failures[:_MOST_ADVISED]:
            yield f"To meet {name}", alternatives(comparison.new.requirements[name].advice)
        yield "New warnings", list(map(str, comparison.new_warnings))


def _table(
    headings: Sequence[str],
    aligns: str,
    rows: Sequence[Sequence[Cell | str]],
    most: int,
    note: str = "",
) -> Table:
    more = f"And {len(rows) - most:,} more, which --json lists. " if len(rows) > most else ""
    return Table(headings, aligns, rows[:most], (more + note).strip())


def _arrow(old: str, new: str) -> str:
    """A unit that both share is written once; a long text starts near its first difference."""
    shared = next((n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), None)
    start = (min(len(old), len(new)) if shared is None else shared) - _LEAD
    if max(len(old), len(new)) > _LONGEST and start > 0:
        old, new = f"…{old[start:]}", f"…{new[start:]}"
    if (was := _AMOUNT.fullmatch(old)) and (now := _AMOUNT.fullmatch(new)) and was[2] == now[2]:
        old = was[1]
    return f"{_clipped(old) or 'none'} → {_clipped(new) or 'none'}"


def _clipped(text: str, most: int = _LONGEST) -> str:
    return printable(clipped(text, most))


def as_markdown(comparisons: Sequence[Comparison]) -> str:
    """The gravest first, and as many as a comment can hold."""
    shown: list[Block] = [tally(comparisons)]
    waiting = _gravest_first(comparisons)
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


def as_html(comparisons: Sequence[Comparison]) -> str:
    shown: list[Block] = [tally(comparisons)]
    shown += (block for each in _gravest_first(comparisons) for block in blocks(each, _PAGE_ROWS))
    return render_html(Document(_TITLE, shown))


def _gravest_first(comparisons: Sequence[Comparison]) -> list[Comparison]:
    return sorted(
        filter(is_worth_showing, comparisons),
        key=lambda each: (not each.has_new_failure, each.status != "invalid", not each.is_loosened),
    )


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
