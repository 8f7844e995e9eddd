"""Collects the mistakes in a spec, so that all of them are reported in one pass."""

from collections.abc import Iterator
from contextlib import contextmanager

from tolspec.spec.diagnostics import Diagnostic, InputError, SpecError
from tolspec.spec.nodes import Node

_MOST = 200  # past this, more messages help nobody and only delay the answer


class Mistakes:
    def __init__(self) -> None:
        self._found: set[Diagnostic] = set()

    def add(self, *diagnostics: Diagnostic) -> None:
        self._found.update(diagnostics)
        if len(self._found) >= _MOST:
            last = max(self._found).place
            enough = Diagnostic(last, f"stopped after {_MOST} mistakes", "mend these and run again")
            raise SpecError(*self._found, enough)

    def reject(self, node: Node, message: str, fix: str = "") -> None:
        node.rejected = True
        self.add(Diagnostic(node.place, message, fix))

    def reject_key(self, mapping: Node, key: str, message: str, fix: str = "") -> None:
        """Point at the key, where the mistake is in its presence and not in its value."""
        mapping[key].rejected = True
        self.add(Diagnostic(mapping.keys[key].place, message, fix))

    def allow_one_of(self, mapping: Node, *keys: str) -> None:
        if len(mapping.entries.keys() & keys) < 2:
            return
        given = [key for key in mapping.entries if key in keys]
        for extra in given[1:]:
            message = f'"{extra}" and "{given[0]}" cannot both be given'
            self.reject_key(mapping, extra, message, "keep one of them")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the mistakes that are raised inside, and carry on after it."""
        try:
            yield
        except SpecError as error:
            self.add(*error.diagnostics)

    @contextmanager
    def reading(self, node: Node) -> Iterator[None]:
        """The same for what goes wrong in one node, which is then rejected."""
        try:
            yield
        except (InputError, SpecError) as error:
            node.rejected = True
            found = error.diagnostics if isinstance(error, SpecError) else [error.at(node.place)]
            self.add(*found)

    @property
    def found(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(self._found))

    def raise_any(self) -> None:
        if self._found:
            raise SpecError(*self._found)
