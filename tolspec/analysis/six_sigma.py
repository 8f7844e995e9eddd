"""Z from process sigmas, and the long-term rates that it implies (Van Wyk, 11.5.4)."""

from collections.abc import Iterator
from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.analysis.method import (
    AnalysisMethod,
    Answer,
    sigma_text,
    written_centre,
    written_squares,
    written_sum,
)
from tolspec.document.blocks import Ruler, Working
from tolspec.model.figures import amount, number, ppm
from tolspec.model.stack import Stack


@dataclass(frozen=True)
class SixSigma:
    sigma: float
    z: float | None = None
    shifted: float | None = None
    inflated: float | None = None


def analyse(stack: Stack) -> SixSigma:
    """Z = P/σ, with P the margin from the worst mean to the nearer limit and σ = √Σ(a·σᵢ)².

    Each limit then adds ½[Q(Z − 1.5) + Q(Z + 1.5)] to the shifted rate and Q(Z/1.33) to the
    inflated one, with its own Z. Q is the upper tail of the normal distribution.
    """
    scores = tails.scores(stack.margins, stack.sigma, stack.slack)
    if not scores:
        return SixSigma(stack.sigma)
    return SixSigma(
        stack.sigma, tails.nearest(scores), tails.shifted(scores), tails.inflated(scores)
    )


def _answers(six: SixSigma, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    if stack.requirement.has_limits:
        sigma = sigma_text(six.sigma, ruler)
        yield Answer("Six sigma, shifted", sigma, six.z, six.shifted, "mean drifts 1.5σ")
        yield Answer("Six sigma, inflated", sigma, six.z, six.inflated, "σ grows by 1.33")


def _workings(six: SixSigma, stack: Stack) -> Iterator[Working]:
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
    normal = written_sum(f"Q({number(z)})" for z in scores)
    yield Working("If normal", "Q(Z) for each limit", f"{normal} = {ppm(tails.plain(scores))}")
    shifted = written_sum(f"½[Q({number(z - 1.5)}) + Q({number(z + 1.5)})]" for z in scores)
    yield Working("Shifted", "½[Q(Z − 1.5) + Q(Z + 1.5)]", f"{shifted} = {ppm(six.shifted or 0)}")
    inflated = written_sum(f"Q({number(z / 1.33)})" for z in scores)
    yield Working("Inflated", "Q(Z / 1.33)", f"{inflated} = {ppm(six.inflated or 0)}")


def _moments(stack: Stack) -> Iterator[Working]:
    """The mean and the sigmas that every Z is worked out from."""
    parts, unit = [term.dimension for term in stack.terms], stack.requirement.unit
    extra = " + covariances" if stack.correlations else ""
    then = ", cut by the screen as if normal," if stack.is_screened else ""
    if abs(stack.mean - stack.middle) > stack.slack:
        mean = written_centre(stack, (part.mean for part in parts))
        yield Working("Mean", "Σ a·μ", f"{mean}{then} = {amount(stack.mean, unit, 7)}")
    squares = written_squares(stack.terms, (part.sigma for part in parts))
    yield Working("Sigma", "√Σ (a·σ)²", f"√({squares}{extra}){then} = {amount(stack.sigma, unit)}")
    if stack.inflated_sigma != stack.sigma:
        squares = written_squares(
            stack.terms, (part.sigma * part.process.inflation for part in parts)
        )
        numbers = f"√({squares}{extra}){then} = {amount(stack.inflated_sigma, unit)}"
        yield Working("Dynamic sigma", "√Σ (a·σ·inflation)²", numbers)


METHOD = AnalysisMethod(
    "six-sigma",
    "Z from process sigmas, with the mean shifted and with sigma inflated",
    analyse,
    answers=_answers,
    workings=_workings,
)
