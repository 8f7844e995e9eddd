"""A result as JUnit XML, with a test case for each requirement."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tolspec.analysis.estimate import Verdict
from tolspec.pipeline.result import Result
from tolspec.report.equivalence import sealed
from tolspec.report.glance import account, banner
from tolspec.spec.diagnostics import printable

_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


class _Case(NamedTuple):
    name: str
    tag: Literal["failure", "error", "skipped", "system-out"]
    text: str


def render_junit(name: str, result: Result, *, strict: bool) -> bytes:
    warnings = [f"warning: {each}" for each in result.warnings]
    cases = list(_cases(result))
    if strict and warnings:
        cases.append(_Case("no warnings (--strict)", "failure", "\n".join(warnings)))
    return sealed(_suite(name, cases, "\n".join(warnings)).encode(), result.assembly.digest)


def render_junit_error(name: str, mistakes: Sequence[str]) -> bytes:
    return _suite(name, [_Case("the spec can be computed", "error", "\n".join(mistakes))]).encode()


def _cases(result: Result) -> Iterator[_Case]:
    for name, finding in result.requirements.items():
        if finding.verdict is Verdict.REPORTED:
            yield _Case(name, "skipped", f"reported only. {account(finding)}")
        else:
            text = account(finding)
            yield _Case(name, "system-out" if finding.verdict.passed else "failure", text)
    if not result.feasible and all(each.verdict.passed for each in result.requirements.values()):
        yield _Case("an allocation is feasible", "failure", banner(result).text)


def _suite(name: str, cases: Sequence[_Case], warnings: str = "") -> str:
    """GitLab tells tests apart by classname and name, and shows the text of a failure."""
    counts = {key: str(sum(case.tag == tag for case in cases)) for key, tag in _COUNTS.items()}
    totals = {"name": printable(name), "tests": str(len(cases)), **counts}
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", totals)
    for case in cases:
        test = SubElement(suite, "testcase", classname=printable(name), name=printable(case.name))
        text = _safe(case.text)
        headline = {} if case.tag == "system-out" else {"message": text.partition("\n")[0]}
        SubElement(test, case.tag, headline).text = text
    if warnings:
        SubElement(suite, "system-err").text = _safe(warnings)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n'


def _safe(text: str) -> str:
    """XML has no way to write most control characters."""
    return "\n".join(map(printable, text.split("\n")))
