"""Builds nodes from PyYAML's events, with none of YAML 1.1's surprises.

`1e-3`, `-.002` and `010` are decimal numbers, `no` and `on` are names, and every key is text.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NoReturn

import yaml

from tolspec.spec.diagnostics import Diagnostic, Document, SpecError
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node, Scalar

MOST_NESTING = 50
MOST_NODES = 1_000_000

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"[-−–+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-−–+]?[0-9]+)?")
_WORDS: dict[str, Scalar] = {"true": True, "false": False, "null": None, "~": None, "": None}
_ODD_SPACES = re.compile("[\xa0\x85\u2000-\u200a\u2028\u2029\u202f]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LONGEST_NUMBER = 100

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


def read_yaml(text: str, name: str, mistakes: Mistakes) -> Node:
    """Raises SpecError where reading cannot go on, and notes lesser mistakes."""
    text = _ODD_SPACES.sub(" ", text)
    document = Document(name, text.split("\n"))
    if found := _CONTROL.search(text):
        start = found.start()
        place = document.place(text.count("\n", 0, start), start - text.rfind("\n", 0, start) - 1)
        message = f"there is an invisible control character here (code {ord(found[0])})"
        raise place.refusal(message, "type this line again")
    try:
        return _Reader(yaml.parse(text, _Parser), document, mistakes).read_document()
    except yaml.MarkedYAMLError as error:
        raise SpecError(_explain_syntax(error, document)) from None
    except (yaml.YAMLError, ValueError):
        raise document.place(0, 0).refusal("this file is not YAML") from None


def resolve(text: str) -> Scalar:
    if len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text):
        plain = text.replace("−", "-").replace("–", "-")
        return int(plain) if plain.lstrip("+-").isdigit() else float(plain)
    return _WORDS.get(text.lower(), text)


class _Reader:
    def __init__(self, events: Iterator[yaml.Event], document: Document, mistakes: Mistakes):
        self._events, self._document, self._mistakes = events, document, mistakes
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its size and its height
        self._count = 0
        self._deepest = 0

    def read_document(self) -> Node:
        next(self._events)
        if isinstance(next(self._events), yaml.StreamEndEvent):
            return Node(None, self._document)
        root = self._read(next(self._events), depth=0, under="")
        next(self._events)
        if not isinstance(after := next(self._events), yaml.StreamEndEvent):
            self._stop(after, 'a second document starts at this "---"', "keep one spec in a file")
        return root

    def _read(self, event: yaml.Event, depth: int, under: str) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if (tag := getattr(event, "tag", None)) and not tag.endswith(":str"):
            self._stop(event, 'a value cannot start with "!"', "remove the tag, or use quotes")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        node = self._node_at(event)
        if isinstance(event, yaml.ScalarEvent):
            self._grow(event, 1, depth)
            node.end = _end_of(event)
            node.text, node.style = event.value, event.style or ""
            node.value = node.text if node.style or tag else resolve(node.text)
        else:
            self._grow(event, 1, depth + 1)
            if isinstance(event, yaml.SequenceStartEvent):
                self._fill_list(node, depth + 1, is_flow=bool(event.flow_style))
            else:
                self._fill_mapping(node, depth + 1, under)
        if event.anchor:
            self._anchors[event.anchor] = node, self._count - count_before, self._deepest - depth
        if deepest_before > self._deepest:
            self._deepest = deepest_before
        return node

    def _alias(self, event: yaml.AliasEvent, depth: int) -> Node:
        if event.anchor is None or event.anchor not in self._anchors:
            message = f'"*{event.anchor}" refers to nothing that is complete above it'
            self._stop(event, message, f'mark the original with "&{event.anchor}", or use quotes')
        node, size, height = self._anchors[event.anchor]
        self._grow(event, size, depth + height)
        return node

    def _fill_list(self, node: Node, depth: int, *, is_flow: bool) -> None:
        items: list[Node] = []
        node.value = items
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._read(event, depth, ""))
        node.end = _end_of(event)
        if is_flow and len(items) > 2 and all(item.is_number for item in items):
            tight = [_touch(*pair) for pair in pairwise(items)]
            if any(tight) and not all(tight):
                index = tight.index(True)
                node.rejected = True
                self._mistakes.reject(items[index], *_explain_split(*items[index : index + 2]))

    def _fill_mapping(self, node: Node, depth: int, under: str) -> None:
        entries: dict[str, Node] = {}
        node.value = entries
        merged: list[Node] = []
        previous: Node | None = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._read(event, depth, "")
            if isinstance(key.value, (list, dict)):
                self._stop(event, "a name is expected here, not a list or a {...}", "use quotes")
            value = self._read(next(self._events), depth, key.text)
            if previous and not value.text and value.value is None and not self._has_colon(key):
                if not previous.rejected:
                    self._mistakes.reject(previous, *_explain_split(previous, key))
                continue
            previous = value if value.text and not value.style else None
            if key.text == "<<" and not key.style:
                merged += value.items or [value]
            elif key.text in entries:
                self._mistakes.add(_repeated(key, node.keys[key.text], under))
            else:
                entries[key.text], node.keys[key.text] = value, key
        node.end = _end_of(event)
        self._merge(node, merged)

    def _merge(self, node: Node, sources: list[Node]) -> None:
        for source in sources:
            if not isinstance(source.value, dict):
                self._mistakes.reject(source, '"<<" takes its keys from a mapping', "as in *name")
            for key, value in source.entries.items():
                node.entries.setdefault(key, value)
                node.keys.setdefault(key, source.keys[key])

    def _has_colon(self, key: Node) -> bool:
        quotes = 2 if key.style else 0
        end = key.column + len(key.text) + quotes
        return key.place.source[end : end + 20].lstrip().startswith(":")

    def _grow(self, event: yaml.Event, size: int, depth: int) -> None:
        self._count += size
        if depth > self._deepest:
            self._deepest = depth
        if depth > MOST_NESTING:
            self._stop(event, f"this is nested more than {MOST_NESTING} deep", "check the brackets")
        if self._count > MOST_NODES:
            message = "the spec holds more than a million values once its aliases are expanded"
            self._stop(event, message, "use fewer aliases of aliases, or split the spec")

    def _node_at(self, event: yaml.Event) -> Node:
        assert event.start_mark is not None
        return Node(None, self._document, event.start_mark.line, event.start_mark.column)

    def _stop(self, event: yaml.Event, message: str, fix: str) -> NoReturn:
        raise self._node_at(event).place.refusal(message, fix)


def _end_of(event: yaml.Event) -> tuple[int, int]:
    assert event.end_mark is not None
    return event.end_mark.line, event.end_mark.column


def _touch(first: Node, second: Node) -> bool:
    """Whether only a comma stands between two digits, as in 9,95."""
    adjacent = (second.line, second.column) == (first.line, first.column + len(first.text) + 1)
    return adjacent and second.text.isdigit() and "." not in first.text


def _repeated(key: Node, first: Node, under: str) -> Diagnostic:
    message = f'"{key.text}" is given twice; the first is on line {first.line + 1}'
    if under != "loop":
        return Diagnostic(key.place, message, "remove one, or give it another name")
    fix = (
        'for two separate parts, give the dimension "count: 2" and list it once; '
        "for one part that acts twice, add up its sensitivities"
    )
    return Diagnostic(key.place, message, fix)


def _explain_syntax(error: yaml.MarkedYAMLError, document: Document) -> Diagnostic:
    """PyYAML's complaint, in an engineer's words."""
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


def _explain_split(before: Node, after: Node) -> tuple[str, str]:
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
