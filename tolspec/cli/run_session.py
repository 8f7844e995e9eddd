"""`tolspec run`: files and announces each outcome as it comes, and sums up at the end."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tolspec.batch.discovery import Search, no_specs, search, skipped_note
from tolspec.batch.folder import ReportFolder
from tolspec.batch.job import Job, Outcome, explained
from tolspec.batch.runner import outcomes
from tolspec.cli.console import (
    BAD_INPUT,
    FAILS,
    HOLDS,
    annotate,
    command_line,
    complain,
    console,
    say,
)
from tolspec.model.figures import counted, listing
from tolspec.numerics.executor import available_cores
from tolspec.progress import counting
from tolspec.report import github
from tolspec.report.files import Change
from tolspec.report.glance import account
from tolspec.report.index import Standing
from tolspec.spec.diagnostics import printable

_STATUS = {"holds": HOLDS, "fails": FAILS, "bad": BAD_INPUT}
_MOST_OUTDATED = 8


class Request(NamedTuple):
    paths: Sequence[Path]
    output: Path
    formats: tuple[str, ...]
    overrides: tuple[str, ...]
    as_json: bool
    strict: bool
    refresh: Sequence[str] | None  # under --check, the command that would write the reports
    jobs: int | None
    scheduler: str | None


def carry_out(request: Request) -> int:
    """Returns the exit status."""
    found = search(request.paths, request.output)
    if not found.specs:
        raise no_specs(request.paths, found.skipped)
    job = Job(
        request.overrides,
        request.formats,
        as_json=request.as_json,
        strict=request.strict,
        annotates=github.is_active(),
        is_batch=found.is_batch,
    )
    folder = ReportFolder(request.output, found.specs, job, checks=bool(request.refresh))
    standings, last = _run_all(request, found, job, folder)

    # Reasons to fail that are no requirement's, each in one line or several.
    failures = []
    if request.strict and any(each.warnings for each in standings):
        failures.append([_strict_failure(standings)])
    if request.as_json:
        if found.skipped:
            complain(skipped_note(found.skipped))
        for lines in failures:
            complain("\n".join(lines))
    else:
        written = _sum_up(request, found, folder, standings, last)
        if request.refresh and folder.outdated:
            failures.append(_outdated(folder.outdated, request.refresh))
        elif written:
            say(f"{'Up to date:' if request.refresh else 'Wrote'} {written}")
        _conclude(failures, standings, last)
    return max(FAILS if failures else HOLDS, *(_STATUS[each.state] for each in standings))


def _run_all(
    request: Request, found: Search, job: Job, folder: ReportFolder
) -> tuple[list[Standing], Outcome]:
    """A row for each spec, and the last outcome: all there is of a spec that runs alone."""
    standings, jobs, count = [], request.jobs or available_cores(), len(found.specs)
    with closing(outcomes(found.specs, job, jobs, request.scheduler)) as coming:
        watched = counting(f"Running {count:,} specs", coming, count) if count > 1 else coming
        for outcome in map(folder.put, watched):
            standings.append(outcome.standing)
            _announce(outcome, job)
    return standings, outcome


def _announce(outcome: Outcome, job: Job) -> None:
    if outcome.mistakes:
        complain(explained(outcome.mistakes, outcome.spec.path))
    if outcome.json_line:
        say(outcome.json_line)
    annotate(outcome.annotations, outcome.spec.path, sys.stderr if job.as_json else sys.stdout)


def _sum_up(
    request: Request,
    found: Search,
    folder: ReportFolder,
    standings: Sequence[Standing],
    last: Outcome,
) -> str:
    """Shows the summary, and returns words for the files that the run stands for."""
    from tolspec.report.terminal import batch_summary, summary  # --json does without Rich

    if not found.is_batch:
        if last.result is None:
            return ""
        console().print(summary(last.result))
        return listing([str(request.output / name) for name in last.files if "/" not in name])
    written = [str(path) for path in folder.put_index(standings)]
    console().print(batch_summary(standings))
    if found.skipped:
        say(skipped_note(found.skipped))
    if computed := sum(each.state != "bad" for each in standings):
        written.append(f"the reports of {counted(computed, 'spec')} in {request.output}")
    return listing(written)


def _strict_failure(standings: Sequence[Standing]) -> str:
    total = counted(sum(each.warnings for each in standings), "warning")
    names = listing([each.name for each in standings if each.warnings], 4)
    return printable(f"--strict fails the run for {total}, in {names}")


def _outdated(outdated: Mapping[str, Change], refresh: Sequence[str]) -> list[str]:
    """Pages before their figures. A log gets them all, and a terminal what fits."""
    paths = sorted(outdated, key=lambda path: path.endswith(".svg"))
    most = _MOST_OUTDATED if sys.stdout.isatty() else len(paths)
    lines = [f"{counted(len(paths), 'file')} {'is' if len(paths) == 1 else 'are'} out of date:"]
    lines += [f"  {outdated[path]}: {path}" for path in paths[:most]]
    if len(paths) > most:
        lines.append(f"  and {len(paths) - most:,} more")
    return [*lines, printable(f"Refresh with: {command_line(*refresh)}")]


def _conclude(failures: Sequence[list[str]], standings: Sequence[Standing], last: Outcome) -> None:
    for lines in failures:
        say(*lines)
    if github.is_active():
        brief = [f"{first.rstrip(':')}. {rest[-1]}" if rest else first for first, *rest in failures]
        annotate((github.Annotation("error", "tolspec run", each) for each in brief), None)
        findings = last.result.requirements.values() if last.result else ()
        github.append_summary(standings, [*brief, *map(account, findings)])
