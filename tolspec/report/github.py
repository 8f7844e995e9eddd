"""What GitHub Actions reads: annotations in the log, and a step summary in a file."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from tolspec.spec.diagnostics import Diagnostic, Place, printable

if TYPE_CHECKING:
    from tolspec.model.assembly import Notice
    from tolspec.pipeline.result import Result
    from tolspec.report.index import Standing

SUMMARY_LIMIT = 1024 * 1024  # bytes for one step; past it GitHub shows none of the summary

_IN_MESSAGE = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_IN_PROPERTY = _IN_MESSAGE | str.maketrans({":": "%3A", ",": "%2C"})
# The runner obeys "::" after any white space at the start of a line, and "##[" anywhere.
_COMMAND = re.compile(r"(?:^|\r)[^\S\r\n]*:(?=:)|##(?=\[)", re.MULTILINE)


class Annotation(NamedTuple):
    level: Literal["error", "warning"]
    title: str
    message: str
    place: Place | None = None


def is_active() -> bool:
    return os.environ.get("GITHUB_ACTIONS") == "true"


def defused(text: str) -> str:
    """Ordinary output, in which nothing that a user wrote can pass for a workflow command."""
    return _COMMAND.sub(r"\g<0> ", text)


def json_line(data: object) -> str:
    """JSON that needs no defusing, which would change its text."""
    return json.dumps(data, allow_nan=False).replace("##[", r"#\u0023[")


def on_result(result: "Result", *, strict: bool) -> Iterator[Annotation]:
    from tolspec.report.glance import account, banner

    failing = [each for each in result.requirements.values() if not each.verdict.passed]
    for finding in failing:
        title = f"{finding.requirement.name} does not hold"
        yield Annotation("error", title, account(finding), finding.requirement.place)
    if not (result.feasible or failing):
        place = result.assembly.allocation.place
        yield Annotation("error", "No allocation is feasible", banner(result).text, place)
    yield from on_warnings(result.warnings, strict=strict)


def on_warnings(notices: "Iterable[Notice]", *, strict: bool) -> Iterator[Annotation]:
    for notice in notices:
        level: Literal["error", "warning"] = "error" if strict else "warning"
        yield Annotation(level, f"Warning: {notice.code}", notice.message, notice.place)


def on_mistakes(mistakes: Iterable[Diagnostic]) -> Iterator[Annotation]:
    for each in mistakes:
        yield Annotation("error", "Bad input", f"{each.message}\n{each.fix}".strip(), each.place)


def command(annotation: Annotation, spec: Path | None = None) -> str:
    """What has no place in a file, such as a mistake in --set, is pinned to the spec."""
    level, title, message, place = annotation
    properties = {"file": _in_workspace(spec)} if spec else {}
    if place and place.line and Path(place.file).is_file():
        file = _in_workspace(Path(place.file))
        properties = {"file": file, "line": str(place.line), "col": str(place.column or 1)}
    properties["title"] = printable(title)
    listed = ",".join(f"{key}={value.translate(_IN_PROPERTY)}" for key, value in properties.items())
    lines = "\n".join(map(printable, message.split("\n")))
    return f"::{level} {listed}::{lines.translate(_IN_MESSAGE)}"


def append_summary(standings: "Sequence[Standing]", remarks: Sequence[str]) -> None:
    """The index, cut to the room that earlier commands of the same step have left."""
    from tolspec.document.blocks import Bullets
    from tolspec.report.index import index
    from tolspec.report.markdown import render_comment

    if not (target := os.environ.get("GITHUB_STEP_SUMMARY")):
        return
    with Path(target).open("ab") as file:
        most = len(standings) + len(remarks)
        while most:
            document = index(standings, most=most)
            banner, *rest = document.blocks
            told = [Bullets(remarks[:most])] if remarks else []
            text = render_comment(document._replace(blocks=[banner, *told, *rest]))
            content = f"\n{text}".encode(errors="replace")
            if file.tell() + len(content) <= SUMMARY_LIMIT:
                file.write(content)
                return
            most //= 2


def _in_workspace(path: Path) -> str:
    workspace = Path(os.environ.get("GITHUB_WORKSPACE", ".")).resolve()
    real = Path(os.path.realpath(path))
    return (real.relative_to(workspace) if real.is_relative_to(workspace) else path).as_posix()
