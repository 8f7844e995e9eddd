"""What-if runs: `--set dimensions.C.nominal=0.068` changes one key of a loaded spec."""

from dataclasses import replace
from typing import NamedTuple

from tolspec.spec.diagnostics import Place, did_you_mean
from tolspec.spec.mistakes import Mistakes
from tolspec.spec.nodes import Node
from tolspec.spec.yaml_reader import MOST_NESTING, read_yaml

SOURCE = "--set"
_NAMED_SECTIONS = ("dimensions", "requirements", "matching", "parts", "joints")


class Override(NamedTuple):
    path: tuple[str, ...]
    value: Node  # null removes the key

    @classmethod
    def read(cls, text: str, mistakes: Mistakes) -> "Override":
        key, equals, value = text.partition("=")
        path = tuple(key.strip().split("."))
        if not (equals and all(path) and value.strip()) or len(path) > MOST_NESTING:
            fix = "for example --set dimensions.C.nominal=0.068; the value null removes a key"
            place = Place(SOURCE, 1, 1, text)
            raise place.refusal("--set takes a key, an = and a value", fix)
        # Padding keeps the value's columns true to the argument as it was typed.
        node = read_yaml(" " * (len(key) + 1) + value, SOURCE, mistakes)
        node.document.lines[0] = text
        return cls(path, node)

    def applied_to(self, root: Node) -> Node:
        """A changed copy, because an alias may share any node with another part of the spec."""
        return self._apply(root, self.path)

    def _apply(self, node: Node, path: tuple[str, ...]) -> Node:
        if not path:
            return replace(self.value, overridden=node if node.value is not None else None)
        if isinstance(node.value, list):
            return self._apply_to_list(node, path)
        entries, keys = dict(node.entries), dict(node.keys)
        is_plain_value = node.value is not None and node.text
        if is_plain_value and (longhand := longhand_of(self.path[: -len(path)])):
            entries[longhand] = keys[longhand] = node
        key, rest = first_key(path, entries)
        marker = Node(None, self.value.document, text=key)
        is_in_section = len(self.path) - len(path) == 1 and self.path[0] in _NAMED_SECTIONS
        if rest and is_in_section and key not in entries and (near := did_you_mean(key, entries)):
            fix = f"{near.partition('?')[0]}? To add it, set it whole: {self.path[0]}.{key}={{...}}"
            raise marker.place.refusal(f'there is no "{key}" to change', fix)
        if not rest and self.value.value is None:
            if entries.pop(key, None) is None:
                raise marker.place.refusal(f'there is no "{key}" to remove')
        else:
            entries[key] = self._apply(entries.get(key, marker), rest)
            keys.setdefault(key, marker)
        return replace(node, value=entries, keys=keys, text="")

    def _apply_to_list(self, node: Node, path: tuple[str, ...]) -> Node:
        items = list(node.items)
        if path[0] not in map(str, range(len(items))):
            message = f'this list has no item "{path[0]}"'
            fix = f"its {len(items)} items are numbered from 0"
            raise self.value.document.place(0, 0).refusal(message, fix)
        items[int(path[0])] = self._apply(items[int(path[0])], path[1:])
        return replace(node, value=items)


def longhand_of(path: tuple[str, ...]) -> str:
    """The key that a plain value at this path is short for, if it may be a mapping too."""
    match path:
        case ("allocation",):
            return "method"
        case ("parts", _, "features", _, "size") | ("joints", _, "fastener"):
            return "nominal"
        case ("parts", _, "features", _, _, *_):
            return "zone"
    return ""


def first_key(path: tuple[str, ...], entries: dict[str, Node]) -> tuple[str, tuple[str, ...]]:
    """A name may itself hold dots, so the longest one that exists wins."""
    for length in range(len(path), 1, -1):
        if (key := ".".join(path[:length])) in entries:
            return key, path[length:]
    return path[0], path[1:]
