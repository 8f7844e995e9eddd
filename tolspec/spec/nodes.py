"""A spec's values, each of which remembers where it was written."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field

from tolspec.spec.diagnostics import Document, Passage, Place, printable

Scalar = str | int | float | bool | None


@dataclass(eq=False, slots=True)
class Node:
    """A scalar, list or mapping. One that an error has been reported for is `rejected`."""

    value: "Scalar | list[Node] | dict[str, Node]"
    document: Document
    line: int = 0
    column: int = 0
    end: tuple[int, int] = (0, 0)  # the line and column after it
    text: str = ""  # a scalar as written
    style: str = ""  # its quote or block character
    keys: "dict[str, Node]" = field(default_factory=dict)
    rejected: bool = False
    overridden: "Node | None" = None  # what stood here before --set

    @property
    def place(self) -> Place:
        return self.document.place(self.line, self.column)

    @property
    def passage(self) -> Passage:
        return Passage(self.document, self.line, self.column, self.style)

    @property
    def entries(self) -> "dict[str, Node]":
        return self.value if isinstance(self.value, dict) else {}

    @property
    def items(self) -> "list[Node]":
        return self.value if isinstance(self.value, list) else []

    @property
    def one_or_more(self) -> "list[Node]":
        """Of a key that takes a list, or a single value without brackets."""
        return self.items or ([self] if self.text else [])

    @property
    def is_number(self) -> bool:
        return type(self.value) in (int, float)

    @property
    def number(self) -> float:
        """Of a node that the schema has found to be a number."""
        assert isinstance(self.value, (int, float))
        return float(self.value)

    @property
    def is_sound(self) -> bool:
        """Whether nothing in it was rejected, so that its parts can be checked together."""
        if self.rejected or not isinstance(self.value, (dict, list)):
            return not self.rejected
        return all(child.is_sound for child in self.items or self.entries.values())

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def __getitem__(self, key: str) -> "Node":
        return self.entries[key]

    def get(self, key: str) -> "Node | None":
        """The value of a key, unless it is missing or rejected."""
        child = self.value.get(key) if isinstance(self.value, dict) else None
        return None if child is None or child.rejected else child

    def has_any(self, keys: Iterable[str]) -> bool:
        return not self.entries.keys().isdisjoint(keys)

    def given(self, keys: Container[str]) -> list[str]:
        """Those of the keys that are there and not rejected, in the order they are written."""
        return [key for key, child in self.entries.items() if key in keys and not child.rejected]

    def section(self, key: str) -> "Node":
        """The list or mapping under a key; an empty one when there is none to read."""
        return self.get(key) or Node(None, self.document, self.line, self.column)

    def is_true(self, key: str) -> bool:
        child = self.get(key)
        return child is not None and child.value is True

    def number_or(self, key: str, default: float) -> float:
        child = self.get(key)
        return default if child is None else child.number

    def words(self, key: str) -> str:
        """Free text exactly as written, so that a part number 007 keeps its zeros."""
        child = self.get(key)
        return "" if child is None else printable(child.text).strip()
