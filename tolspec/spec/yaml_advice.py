"""Puts YAML's complaints into an engineer's words."""

import yaml

from tolspec.spec.diagnostics import Diagnostic, Document
from tolspec.spec.nodes import Node

_QUOTE = "put the whole value in quotes"
_INDENT = "indent it like the lines beside it, and write a space after each colon"

# A phrase of PyYAML's, then our message and fix.
_SYNTAX = (
    ("nesting depth", "this is nested more than 50 deep", "check the brackets"),
    ("mapping values", "this colon is not expected", f"{_INDENT}; if it is text, {_QUOTE}"),
    ("',' or '}'", 'a "{" is not closed, or a comma is missing', f"add it; for text, {_QUOTE}"),
    ("',' or ']'", 'a "[" is not closed, or a comma is missing', f"add it; for text, {_QUOTE}"),
    ("expected ':'", "this line has no colon", 'write it as "name: value"'),
    ("quoted scalar", "a quote is not closed, or holds a backslash", "close it, or use '...'"),
    ("cannot start", "a value cannot start with this character", _QUOTE),
    ("block", "this does not line up with what is above it", _INDENT),
)


def explain_syntax(error: yaml.MarkedYAMLError, document: Document) -> Diagnostic:
    complaint = f"{error.problem} {error.context}"
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    places = [document.place(mark.line, mark.column) for mark in marks] or [document.place(0, 0)]
    if "\t" in places[0].source[: places[0].column]:
        return Diagnostic(places[0], "YAML does not allow a tab here", "indent with spaces")
    opened_earlier = any(words in complaint for words in ("flow", "simple key", "quoted"))
    place = places[-1] if opened_earlier and places[-1].line != places[0].line else places[0]
    for phrase, message, fix in _SYNTAX:
        if phrase in complaint:
            return Diagnostic(place, message, fix)
    return Diagnostic(place, f"this cannot be read as YAML: {error.problem}", _QUOTE)


def explain_split(before: Node, after: Node) -> tuple[str, str]:
    """Inside brackets every comma starts a new entry, also one meant as part of a value."""
    if before.text.count("(") > before.text.count(")"):
        return (
            "a comma cuts this expression in two, because it stands inside {...}",
            'quote the expression, as in response: "hypot(x, y)"',
        )
    if before.text[-1:].isdigit() and after.text[:1].isdigit():
        return (
            f'the comma in "{before.text},{after.text}" splits the value in two',
            "inside brackets, write a decimal point for a decimal comma, or quote the value",
        )
    return (
        f'"{after.text}" has no value, or a comma cuts it off from "{before.text}"',
        f'write "name: value" with a space after the colon; for text with a comma, {_QUOTE}',
    )
