"""Every analysis: what it needs of a stack, its function, and its lines in the report.

The planner, the JSON and the report know an analysis only through its descriptor. A result is a
frozen dataclass, whose fields are its keys in the JSON.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from tolspec.analysis import (
    best_estimate,
    bounds,
    dynamic_rss,
    exact,
    mrss,
    rss,
    six_sigma,
    static_rss,
    tails,
    worst_case,
)
from tolspec.document.blocks import MOST_TERMS, Row, Ruler, Working
from tolspec.model.figures import MINUS, amount, number, ppm
from tolspec.model.stack import Stack, Term

R = TypeVar("R")

SHARES = ("90", "95", "99")  # percent of the assemblies, in the table of intervals

_SHAPES = {"chebyshev": "any shape", "gauss": "one symmetric hump", "normal": "normal"}


class Answer(NamedTuple):
    """A row in a requirement's table of methods."""

    method: str
    spread: str
    z: float | None = None
    rate: float | None = None
    remark: str = ""
    is_first_order: bool = True  # and so only a guide to a curved or screened response


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class AnalysisMethod(Generic[R]):
    name: str
    summary: str
    analyse: Callable[[Stack], R] | None  # None for the two that `best_estimate` chooses between
    lacks: Callable[[Stack], Iterable[str]] = _nothing  # each reason why it cannot take a stack
    # Its rows in a requirement's tables: of methods, of intervals by `SHARES`, and of workings.
    answers: Callable[[R, Stack, Ruler], Iterable[Answer]] = _nothing
    intervals: Callable[[R, Stack, Ruler], Iterable[Row]] = _nothing
    workings: Callable[[R, Stack], Iterable[Working]] = _nothing


def sigma_text(sigma: float, ruler: Ruler) -> str:
    return f"σ {amount(sigma, ruler.unit, 3)}"


def _worst_case_answers(
    worst: worst_case.WorstCase, stack: Stack, ruler: Ruler
) -> Iterator[Answer]:
    proof = "proven" if worst.proven else "searched"
    yield Answer(
        "Worst case" if stack.is_linear else f"Worst case ({proof})",
        "undefined in places" if worst.undefined_at else f"±{ruler.amount(worst.tolerance)}",
        remark=_resizing(worst.resize, stack),
        is_first_order=False,
    )


def _worst_case_workings(_: worst_case.WorstCase, stack: Stack) -> Iterator[Working]:
    terms, unit = stack.terms, stack.requirement.unit
    if stack.fitting:
        return  # the report's part on fitting has them
    middle = _centre(stack, (term.dimension.middle for term in terms))
    formula = "a constant + Σ a·m" if stack.requirement.constant else "Σ a·m"
    yield Working("Middle", formula, f"{middle} = {amount(stack.middle, unit, 7)}")
    reach = _sum(_times(term.weight, term.dimension.half_width) for term in terms if term.reach)
    yield Working("Worst case", "Σ |a·t|", f"{reach} = ±{amount(stack.reach, unit)}")
    if stack.is_linear and any(overlap := stack.bonus_overlap()):
        down, up = (amount(each, unit) for each in overlap)
        formula = "the full bonus comes with only one limit of size"
        yield Working(
            "Size and bonus together", formula, f"{down} less downwards, {up} less upwards"
        )
    if (screen := stack.requirement.screen) is not None:
        series = stack.requirement.series
        numbers = f"{series}×{number(screen, 9)} = ±{amount(series * screen, unit)}"
        yield Working("With the screen", "at most series × screen, about the nominal", numbers)


def _rss_answers(found: rss.Rss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    yield Answer("RSS", f"±{ruler.amount(found.tolerance)}", remark=_resizing(found.resize, stack))


def _rss_workings(found: rss.Rss, stack: Stack) -> Iterator[Working]:
    squares = _squares(stack.terms, (term.dimension.half_width for term in stack.terms))
    tolerance = amount(found.tolerance, stack.requirement.unit)
    yield Working("RSS", "√Σ (a·t)²", f"√({squares}) = ±{tolerance}")


def _mrss_answers(found: mrss.ModifiedRss, _: Stack, ruler: Ruler) -> Iterator[Answer]:
    remark = f"factor {found.factor:.3f}; Bender's 1.5 × RSS is ±{ruler.amount(found.bender)}"
    yield Answer("Modified RSS", f"±{ruler.amount(found.tolerance)}", remark=remark)


def _mrss_workings(found: mrss.ModifiedRss, stack: Stack) -> Iterator[Working]:
    if found.parts > 1:
        plain, worst = number(rss.root_sum_of_squares(stack.terms)), number(stack.reach)
        tolerance = amount(found.tolerance, stack.requirement.unit)
        yield Working(
            "Modified RSS",
            "RSS + (WC − RSS) / (2(√n − 1))",
            f"{plain} + ({worst} − {plain}) / (2(√{found.parts} − 1)) = ±{tolerance}",
        )


def _six_sigma_answers(six: six_sigma.SixSigma, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    if stack.requirement.has_limits:
        sigma = sigma_text(six.sigma, ruler)
        yield Answer("Six sigma, shifted", sigma, six.z, six.shifted, "mean drifts 1.5σ")
        yield Answer("Six sigma, inflated", sigma, six.z, six.inflated, "σ grows by 1.33")


def _six_sigma_workings(six: six_sigma.SixSigma, stack: Stack) -> Iterator[Working]:
    if stack.sigma:
        yield from _moments(stack)
    if six.z is None or not stack.sigma:
        return
    margin, unit = min(stack.margins), stack.requirement.unit
    fixed = abs(stack.worst_means[1] - stack.worst_means[0]) / 2
    yield Working(
        "Margin P",
        "mean to the nearer limit − fixed Σ |a·t|",
        f"{number(margin + fixed)} − {number(fixed)} = {amount(margin, unit)}",
    )
    yield Working("Z", "P / σ", f"{number(margin)} / {number(six.sigma)} = {number(six.z)}")
    scores = [each / six.sigma for each in stack.margins]
    normal = _sum(f"Q({number(z)})" for z in scores)
    yield Working("If normal", "Q(Z) for each limit", f"{normal} = {ppm(tails.plain(scores))}")
    shifted = _sum(f"½[Q({number(z - 1.5)}) + Q({number(z + 1.5)})]" for z in scores)
    yield Working("Shifted", "½[Q(Z − 1.5) + Q(Z + 1.5)]", f"{shifted} = {ppm(six.shifted or 0)}")
    inflated = _sum(f"Q({number(z / 1.33)})" for z in scores)
    yield Working("Inflated", "Q(Z / 1.33)", f"{inflated} = {ppm(six.inflated or 0)}")


def _moments(stack: Stack) -> Iterator[Working]:
    """The mean and the sigmas that every Z is worked out from."""
    parts, unit = [term.dimension for term in stack.terms], stack.requirement.unit
    extra = " + covariances" if stack.correlations else ""
    then = ", cut by the screen as if normal," if stack.is_screened else ""
    if abs(stack.mean - stack.middle) > stack.slack:
        mean = _centre(stack, (part.mean for part in parts))
        yield Working("Mean", "Σ a·μ", f"{mean}{then} = {amount(stack.mean, unit, 7)}")
    squares = _squares(stack.terms, (part.sigma for part in parts))
    yield Working("Sigma", "√Σ (a·σ)²", f"√({squares}{extra}){then} = {amount(stack.sigma, unit)}")
    if stack.inflated_sigma != stack.sigma:
        squares = _squares(stack.terms, (part.sigma * part.process.inflation for part in parts))
        numbers = f"√({squares}{extra}){then} = {amount(stack.inflated_sigma, unit)}"
        yield Working("Dynamic sigma", "√Σ (a·σ·inflation)²", numbers)


def _static_answers(found: static_rss.StaticRss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    remark = "each part's mean drifts 1.5σ the way that hurts"
    yield Answer("Static RSS", sigma_text(stack.sigma, ruler), found.z, found.defect_rate, remark)


def _static_workings(found: static_rss.StaticRss, stack: Stack) -> Iterator[Working]:
    if stack.sigma and found.z is not None:
        margin = min(stack.margins)
        drift = number((margin - found.margin) / 1.5)
        numbers = f"({number(margin)} − 1.5×{drift}) / {number(stack.sigma)} = {number(found.z)}"
        yield Working("Static Z", "(P − 1.5 Σ |a|·σ) / σ", numbers)


def _dynamic_answers(found: dynamic_rss.DynamicRss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    if found.sigma != stack.sigma:
        sigma, remark = sigma_text(found.sigma, ruler), "each σ grows by its own drift"
        yield Answer("Dynamic RSS", sigma, found.z, found.defect_rate, remark)


def _dynamic_workings(found: dynamic_rss.DynamicRss, stack: Stack) -> Iterator[Working]:
    if found.sigma != stack.sigma and found.z is not None:
        numbers = f"{number(min(stack.margins))} / {number(found.sigma)} = {number(found.z)}"
        yield Working("Dynamic Z", "P / dynamic sigma", numbers)


def _bounds_intervals(found: bounds.Bounds, _: Stack, ruler: Ruler) -> Iterator[Row]:
    for shape, words in _SHAPES.items():
        widths = (f"±{ruler.amount(getattr(found, shape)[share])}" for share in SHARES)
        remark = "the sharpest that the inputs justify" if shape == found.justified else ""
        yield [f"King: {words}", *widths, remark]


def _resizing(factor: float | None, stack: Stack) -> str:
    if factor is None or stack.is_screened:
        return ""
    return f"non-fixed tolerances × {factor:.3g} would fill the limits"


def _sum(pieces: Iterable[str]) -> str:
    every = list(pieces) or ["0"]
    if len(every) > MOST_TERMS:
        every[MOST_TERMS - 1 :] = [f"{len(every) - MOST_TERMS + 1:,} more"]
    return " + ".join(every).replace(f"+ {MINUS}", f"{MINUS} ")


def _times(factor: float, value: float, digits: int = 6) -> str:
    product = number(abs(value), digits)
    if abs(factor) != 1:
        product = f"{number(abs(factor), 6)}×{product}"
    return MINUS + product if factor * value < 0 else product


def _squares(terms: Sequence[Term], values: Iterable[float]) -> str:
    def square(term: Term, value: float) -> str:
        inner = _times(abs(term.sensitivity), value, 4)
        squared = f"({inner})²" if "×" in inner else f"{inner}²"
        return f"{term.count}×{squared}" if term.count > 1 else squared

    return _sum(square(t, v) for t, v in zip(terms, values, strict=True) if v and t.sensitivity)


def _centre(stack: Stack, sizes: Iterable[float]) -> str:
    pieces = [
        _times(t.count * t.sensitivity, x, 8) for t, x in zip(stack.terms, sizes, strict=True)
    ]
    if stack.constant:
        pieces.insert(0, number(stack.constant, 8))
    return _sum(pieces)


# In the order of the report's rows.
_BUILT_IN: tuple[AnalysisMethod[Any], ...] = (
    AnalysisMethod(
        "worst-case",
        worst_case.SUMMARY,
        worst_case.analyse,
        answers=_worst_case_answers,
        workings=_worst_case_workings,
    ),
    AnalysisMethod("rss", rss.SUMMARY, rss.analyse, answers=_rss_answers, workings=_rss_workings),
    AnalysisMethod(
        "mrss", mrss.SUMMARY, mrss.analyse, answers=_mrss_answers, workings=_mrss_workings
    ),
    AnalysisMethod(
        "six-sigma",
        six_sigma.SUMMARY,
        six_sigma.analyse,
        answers=_six_sigma_answers,
        workings=_six_sigma_workings,
    ),
    AnalysisMethod(
        "static-rss",
        static_rss.SUMMARY,
        static_rss.analyse,
        static_rss.lacks,
        answers=_static_answers,
        workings=_static_workings,
    ),
    AnalysisMethod(
        "dynamic-rss",
        dynamic_rss.SUMMARY,
        dynamic_rss.analyse,
        answers=_dynamic_answers,
        workings=_dynamic_workings,
    ),
    AnalysisMethod(
        "bounds", bounds.SUMMARY, bounds.analyse, bounds.lacks, intervals=_bounds_intervals
    ),
    AnalysisMethod("exact", exact.SUMMARY, None, exact.lacks),
    AnalysisMethod(
        "monte-carlo", best_estimate.SIMULATION_SUMMARY, None, best_estimate.simulation_lacks
    ),
)


def _unless_fitted(lacks: Callable[[Stack], Iterable[str]], stack: Stack) -> Iterable[str]:
    if stack.fitting:
        return ["it takes parts to be picked at random, and here they are shimmed or matched"]
    return lacks(stack)


_KNOW_OF_FITTING = ("worst-case", "exact", "monte-carlo")
ANALYSES = {
    each.name: each
    if each.name in _KNOW_OF_FITTING
    else replace(each, lacks=partial(_unless_fitted, each.lacks))
    for each in _BUILT_IN
}
