"""What a run is busy with, for a terminal to show. Any layer may name its step; none may print.

with step(f"Allocating by {method}"):
    ...
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


class Step:
    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0


_steps: list[Step] = []


@contextmanager
def step(label: str, total: int | None = None) -> Iterator[Step]:
    """Steps nest. One with a `total` gets a bar, which follows its `done`."""
    _steps.append(current := Step(label, total))
    try:
        yield current
    finally:
        _steps.remove(current)


def counting(label: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items, as a step that advances with each."""
    with step(label, total) as current:
        for item in items:
            yield item
            current.done += 1


def under_way() -> list[Step]:
    """The outermost first."""
    return list(_steps)
