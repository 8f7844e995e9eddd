"""Changes a spec's file in places, and leaves every other byte as it is."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from tolspec.spec.diagnostics import InputError
from tolspec.spec.text import encoding_of

Position = tuple[int, int]  # line and column, from 0


class Splice(NamedTuple):
    """New text for what stands from `start` up to `end`."""

    start: Position
    end: Position
    text: str


def spliced(content: bytes, splices: Iterable[Splice]) -> bytes:
    """The file keeps its encoding, its byte-order mark and its line ends."""
    encoding = encoding_of(content)
    text = content.decode(encoding)
    ends = list(re.finditer(r"\r\n|\r|\n", text))
    starts = [len(text) - len(text.lstrip("\ufeff")), *(end.end() for end in ends), len(text)]
    newline, limit = ends[0][0] if ends else "\n", len(text)
    for splice in sorted(set(splices), reverse=True):
        start, end = (starts[line] + column for line, column in (splice.start, splice.end))
        if end <= limit:  # of two that overlap, the later one stands
            text, limit = text[:start] + splice.text.replace("\n", newline) + text[end:], start
    try:
        return text.encode(encoding)
    except UnicodeEncodeError as error:
        message = f'this file\'s encoding cannot hold "{error.object[error.start]}"'
        raise InputError(message, "save it as UTF-8, and try again") from None
