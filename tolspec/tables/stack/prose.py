"""Splits a cell of words, such as "Result: gap = 0.5 ±0.6", into captions and figures."""

import re
from collections.abc import Iterator

from tolspec.tables.sheet import Value, shown
from tolspec.tables.stack import vocabulary as terms
from tolspec.tables.stack.table import has_figure
from tolspec.tables.text import words

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_AMOUNT = rf'{_NUMBER}(?: ?(?:mm|[µμu]m|inch|in(?! [a-z])|")(?!\w))?'
_TOLERANCE = (
    rf"(?:± ?|\+ ?/? ?[-−] ?){_AMOUNT}|[-+−]?{_AMOUNT} ?/ ?[-+−]{_AMOUNT}|\+{_AMOUNT} ?/ ?0"
)
RANGE_WORD = r" ?(?:to|bis|\.{2,3}|…) ?"
# Not a piece of a name, a date or a sum, nor a percentage, a temperature or a number of sigmas.
_FIGURE = re.compile(
    rf"(?<![\w.±/+−-])(?>{_TOLERANCE}"
    rf"|[-+−]?{_AMOUNT}(?:{RANGE_WORD}[-+−]?{_AMOUNT}| ?(?:{_TOLERANCE}))?)"
    r"(?!\w|[.,]\d| ?[-+−*×/] ?\d| ?(?:[%°σ]|sigma))"
)
_ONE_CAPTION = re.compile(r"([^\d=:]{2,60})[=:] ?(.+)")
_CLAUSE_END = re.compile(r"[:;,.] | [-–—] ")
_AFTERWORD = re.compile(r" ?\([^\d()]*\)|[^\d,;]*(?=[,;]|$)")
_VERBS = re.compile(r"(?i)\b(?:is|are|equals|ist|beträgt)\b")
_NAMING = terms.TOTAL | terms.GAP | terms.STATISTIC | terms.SPREAD
_LONGEST = 300


def captions_and_figures(cell: Value) -> list[tuple[str, Value]]:
    """Either of a pair may be empty."""
    text = shown(cell)
    is_figure = has_figure(cell) and not re.match(r"\d ?(?:σ|sigma)", text)
    if is_figure and (not isinstance(cell, str) or _NAMING.isdisjoint(words(text))):
        return [("", cell)]
    if found := list(_in_prose(text[:_LONGEST])):
        return found
    if is_figure:
        return [("", cell)]
    whole = _ONE_CAPTION.fullmatch(text)
    return [(whole[1], whole[2]) if whole and has_figure(whole[2]) else (text, "")]


def _in_prose(text: str) -> Iterator[tuple[str, Value]]:
    """A caption is what leads up to a figure, and what follows it, as in "0.5 ±0.2 (RSS)"."""
    start = 0
    for figure in _FIGURE.finditer(text):
        lead = _VERBS.sub("=", text[start : figure.start()])
        follows = _AFTERWORD.match(text, figure.end())
        after = follows[0] if follows else ""
        is_count = figure[0].isdigit() and text[figure.end() :].lstrip()[:1].isalpha()
        if not is_count and _is_stated(lead, figure[0], after):
            yield f"{_caption(lead)} {after}".strip(), figure[0]
            start = figure.end() + len(after)


def _is_stated(lead: str, figure: str, after: str) -> bool:
    """Whether the figure is given as a value, unlike the 2 of "Gap 2"."""
    is_set = lead.rstrip().endswith(("=", ":", "≈"))
    if figure.isdigit():
        return is_set
    if re.search(_TOLERANCE, figure) or not words(lead):
        return is_set or not _NAMING.isdisjoint(words(f"{_caption(lead)} {after}"))
    is_next = re.search(r"\w[ (]*$", lead) and not _NAMING.isdisjoint(words(lead)[-2:])
    return is_set or bool(is_next)


def _caption(lead: str) -> str:
    """Of a title before the clause that names the figure, only words such as Required count."""
    *earlier, last = _CLAUSE_END.split(lead.strip(" :;,="))
    if _NAMING.isdisjoint(words(last)):
        return " ".join((*earlier, last))
    return " ".join((*(word for word in words(" ".join(earlier)) if word in _NAMING), last))
