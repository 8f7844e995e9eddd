"""Changes a spec's file in places, and leaves every other byte as it is."""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from tolspec.spec.control_frame import with_zone
from tolspec.spec.diagnostics import InputError
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.notation import split_callout
from tolspec.spec.overrides import Override, first_key, longhand_of
from tolspec.spec.text import decode, encoding_of
from tolspec.spec.yaml_reader import read_yaml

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


def with_override(content: bytes, argument: str) -> bytes:
    """The file with one `--set` argument written into it. Whoever calls this checks the outcome."""
    root = read_yaml(decode(content), "", Mistakes())
    override = Override.read(argument, Mistakes())
    new, value = override.value, argument.partition("=")[2].strip()
    node, key, child, path, is_in_flow = _deepest(root, override.path)
    if new.value is None:
        return spliced(content, [_removal(node, key)] if child and node.entries else [])
    longhand = longhand_of(override.path[:-1])
    is_size = override.path[0] == "dimensions" or longhand == "nominal"
    if child and len(path) == 1 and (whole := _shorthand(child, longhand, path[0], new)):
        path, value = (), _plain(whole, is_in_flow)
    elif is_size and not path and (callout := _callout(node, key, new)):
        key, child, value = "nominal", node["nominal"], callout
        value = json.dumps(value, ensure_ascii=False) if child.style else _plain(value, is_in_flow)
    elif not (new.style or isinstance(new.value, list | dict)):
        value = _plain(value, is_in_flow or bool(path))
    for inner in reversed(path):
        kept = f"{longhand}: {_plain(child.text, True)}, " if child and longhand else ""
        value = f"{{{kept}{inner}: {value}}}"
    if child is None:
        return spliced(content, [_addition(node, f"{_plain(key, is_in_flow)}: {value}")])
    if not path and new.items and len(new.items) == len(child.items):
        texts = [_plain(item.text, True) for item in new.items]
        if all(texts):  # one by one, which keeps a list's comments
            return spliced(content, map(_replacement, child.items, texts))
    return spliced(content, [_replacement(child, value)])


def _deepest(
    node: Node, path: tuple[str, ...]
) -> tuple[Node, str, Node | None, tuple[str, ...], bool]:
    """The last list or mapping on the path that the file has.

    With it come the next key, that key's value if it has one, the rest of the path, and whether
    all this stands inside brackets.
    """
    is_in_flow = False
    while True:
        is_in_flow |= _is_flow(node)
        child: Node | None
        if isinstance(node.value, list):
            key, path, child = path[0], path[1:], node.items[int(path[0])]
        else:
            key, path = first_key(path, node.entries)
            child = node.entries.get(key)
        if not (path and child and isinstance(child.value, list | dict)):
            return node, key, child, path, is_in_flow
        node = child


def _shorthand(typed: Node, longhand: str, key: str, new: Node) -> str:
    """The new text of a part's size or callout that is typed in one piece, if it can stay so."""
    if longhand == "nominal":
        return _callout(Node({"nominal": typed}, typed.document), key, new)
    return with_zone(typed.text, new.text) if longhand == key == "zone" else ""


def _callout(dimension: Node, key: str, new: Node) -> str:
    """The nominal's new text, where a callout keeps what the new value leaves out."""
    if key not in ("nominal", "tolerance") or "nominal" not in dimension or not new.text:
        return ""
    declared = dimension.words("unit") or None
    lead, size, unit, tolerance = split_callout(dimension["nominal"].text, declared)
    if key == "nominal":
        pairs = zip(split_callout(new.text, declared), (lead, size, unit, tolerance), strict=True)
        return "".join(given or kept for given, kept in pairs)
    if not tolerance:
        return ""
    if not unit and (trailing := re.search(r'\s*(?:[^\W\d]+|["°])$', tolerance)):
        unit = trailing[0] if trailing[0].strip() not in ("ppm", *"fmcv") else ""
    return f"{lead}{size}{unit} {'±' if new.is_number and new.text[0] != '+' else ''}{new.text}"


def _plain(text: str, is_in_flow: bool) -> str:
    needs_quotes = is_in_flow and re.search(r"[][{},]", text)
    return json.dumps(text, ensure_ascii=False) if needs_quotes else text


def _is_flow(node: Node) -> bool:
    return node.place.source[node.column :].startswith(("{", "["))


def _end(node: Node) -> Position:
    """A mapping or list without brackets ends with its last value."""
    children = [*node.entries.values(), *node.items]
    return max(map(_end, children)) if children and not _is_flow(node) else node.end


def _replacement(node: Node, text: str) -> Splice:
    return Splice((node.line, node.column), _end(node), text)


def _addition(mapping: Node, entry: str) -> Splice:
    if not mapping.entries:
        return Splice((mapping.line, mapping.column), mapping.end, f"{{{entry}}}")
    line, column = max(map(_end, mapping.entries.values()))
    if _is_flow(mapping):
        return Splice((line, column), (line, column), f", {entry}")
    end_of_line = line, len(mapping.document.lines[line])
    indent = " " * min(key.column for key in mapping.keys.values())
    return Splice(end_of_line, end_of_line, f"\n{indent}{entry}")


def _removal(mapping: Node, name: str) -> Splice:
    key, end = mapping.keys[name], _end(mapping[name])
    if not _is_flow(mapping):
        return Splice((key.line, 0), (end[0] + 1, 0), "")
    names = list(mapping.entries)
    if index := names.index(name):
        return Splice(_end(mapping[names[index - 1]]), end, "")
    if len(names) > 1:
        following = mapping.keys[names[1]]
        end = following.line, following.column
    return Splice((key.line, key.column), end, "")
