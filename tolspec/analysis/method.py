"""What an analysis is: its descriptor, and the ways to write out its figures for the report.

The planner, the JSON and the report know an analysis only through its descriptor. A result is a
frozen dataclass, whose fields are its keys in the JSON.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from tolspec.document.blocks import MOST_TERMS, Row, Ruler, Working
from tolspec.model.figures import MINUS, amount, number
from tolspec.model.stack import Stack, Term

R = TypeVar("R")

SHARES = ("90", "95", "99")  # percent of the assemblies, in the table of intervals


class Answer(NamedTuple):
    """A row in a requirement's table of methods."""

    method: str
    spread: str
    z: float | None = None
    rate: float | None = None
    remark: str = ""
    is_first_order: bool = True  # and so only a guide to a curved or screened response


def nothing(*_: object) -> tuple[()]:
    """What a method lacks, or adds to the report, unless it says otherwise."""
    return ()


@dataclass(frozen=True)
class AnalysisMethod(Generic[R]):
    name: str
    summary: str
    analyse: Callable[[Stack], R] | None  # None for the two that `best_estimate` chooses between
    lacks: Callable[[Stack], Iterable[str]] = nothing  # each reason why it cannot take a stack
    # Its rows in a requirement's tables: of methods, of intervals by `SHARES`, and of workings.
    answers: Callable[[R, Stack, Ruler], Iterable[Answer]] = nothing
    intervals: Callable[[R, Stack, Ruler], Iterable[Row]] = nothing
    workings: Callable[[R, Stack], Iterable[Working]] = nothing
    knows_fitting: bool = False  # of shims and matched classes

    def lacks_for(self, stack: Stack) -> Iterable[str]:
        if stack.fitting and not self.knows_fitting:
            return ["it takes parts to be picked at random, and here they are shimmed or matched"]
        return self.lacks(stack)


def sigma_text(sigma: float, ruler: Ruler) -> str:
    return f"σ {amount(sigma, ruler.unit, 3)}"


def resizing_remark(factor: float | None, stack: Stack) -> str:
    if factor is None or stack.is_screened:
        return ""
    return f"non-fixed tolerances × {factor:.3g} would fill the limits"


def written_sum(pieces: Iterable[str]) -> str:
    every = list(pieces) or ["0"]
    if len(every) > MOST_TERMS:
        every[MOST_TERMS - 1 :] = [f"{len(every) - MOST_TERMS + 1:,} more"]
    return " + ".join(every).replace(f"+ {MINUS}", f"{MINUS} ")


def written_product(factor: float, value: float, digits: int = 6) -> str:
    product = number(abs(value), digits)
    if abs(factor) != 1:
        product = f"{number(abs(factor), 6)}×{product}"
    return MINUS + product if factor * value < 0 else product


def written_squares(terms: Sequence[Term], values: Iterable[float]) -> str:
    def square(term: Term, value: float) -> str:
        inner = written_product(abs(term.sensitivity), value, 4)
        squared = f"({inner})²" if "×" in inner else f"{inner}²"
        return f"{term.count}×{squared}" if term.count > 1 else squared

    return written_sum(
        square(t, v) for t, v in zip(terms, values, strict=True) if v and t.sensitivity
    )


def written_centre(stack: Stack, sizes: Iterable[float]) -> str:
    pieces = [
        written_product(t.count * t.sensitivity, x, 8)
        for t, x in zip(stack.terms, sizes, strict=True)
    ]
    if stack.constant:
        pieces.insert(0, number(stack.constant, 8))
    return written_sum(pieces)
