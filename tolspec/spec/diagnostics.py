"""Mistakes in a user's files: where each one is, and what would mend it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

_EXCERPT_WIDTH = 160
_MOST_CANDIDATES = 2000


@dataclass(frozen=True, order=True)
class Place:
    """A position in a file, counted from 1. Line 0 stands for the file as a whole."""

    file: str
    line: int = 0
    column: int = 0
    source: str = field(default="", compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.file}:{self.line or 1}:{self.column or 1}"

    def refusal(self, message: str, fix: str = "") -> "SpecError":
        return SpecError(Diagnostic(self, message, fix))

    def excerpt(self) -> str:
        """The offending line, cut to the part around the column when it is long."""
        start = max(0, min(self.column - _EXCERPT_WIDTH // 2, len(self.source) - _EXCERPT_WIDTH))
        end = start + _EXCERPT_WIDTH
        before, after = "…" if start else "", "…" if end < len(self.source) else ""
        return f"{before}{self.source[start:end]}{after}"


@dataclass(frozen=True, eq=False)
class Document:
    name: str
    lines: list[str]

    def place(self, line: int, column: int) -> Place:
        """From a parser's positions, which count from 0."""
        source = self.lines[line] if line < len(self.lines) else ""
        return Place(self.name, line + 1, column + 1, source)


class Passage(NamedTuple):
    """Where a value's text stands in its document. It may be quoted, or run over several lines."""

    document: Document
    line: int = 0
    column: int = 0
    opening: str = ""  # its quote or block character

    @property
    def place(self) -> Place:
        return self.document.place(self.line, self.column)

    def place_after(self, text: str) -> Place:
        """Of the character that follows this much of the text, however that has been folded."""
        wanted = sum(not character.isspace() for character in text)
        last = self.line, self.column
        for seen, last in enumerate(self._visible()):
            if seen == wanted:
                return self.document.place(*last)
        return self.document.place(*last)

    def _visible(self) -> Iterator[tuple[int, int]]:
        line, column = self.line, self.column + bool(self.opening)
        if self.opening in ("|", ">"):
            line, column = line + 1, 0
        for number, source in enumerate(self.document.lines[line:], line):
            start = column if number == line else 0
            yield from ((number, at) for at in range(start, len(source)) if source[at] != " ")


@dataclass(frozen=True, order=True)
class Diagnostic:
    place: Place
    message: str
    fix: str = ""

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}"]
        if self.place.source.strip():
            lines.append(f"{self.place.line:>4} | {self.place.excerpt()}")
        if self.fix:
            lines.append(f"     {self.fix}")
        return "\n".join(map(printable, lines))


class SpecError(Exception):
    """Bad input. `diagnostics` holds every mistake found, in file order."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        self.diagnostics = tuple(sorted(set(diagnostics)))
        super().__init__(*self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class InputError(ValueError):
    """A mistake found by code that does not know its place; the caller adds that.

    `offset` counts characters into the text that was being read.
    """

    def __init__(self, message: str, fix: str = "", offset: int = 0) -> None:
        super().__init__(message)
        self.message, self.fix, self.offset = message, fix, offset

    def at(self, place: Place) -> Diagnostic:
        return Diagnostic(replace(place, column=place.column + self.offset), self.message, self.fix)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question naming the nearest choice, or nothing when none is near."""
    from difflib import get_close_matches

    by_lower_case = {choice.lower(): choice for choice in islice(choices, _MOST_CANDIDATES)}
    if same := by_lower_case.get(word.lower()):
        return f'did you mean "{same}"? Letter case matters'
    longer = [each for each in by_lower_case if len(word) > 2 and each.startswith(word.lower())]
    near = get_close_matches(word.lower()[:100], by_lower_case, n=1) or longer
    return f'did you mean "{by_lower_case[near[0]]}"?' if near else ""


def printable(text: str) -> str:
    """The text on one line, without the control characters that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
