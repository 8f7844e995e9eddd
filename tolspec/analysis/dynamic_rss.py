"""Z with each process's own long-term sigma (Van Wyk, eq. 11.18)."""

from collections.abc import Iterator
from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.analysis.method import AnalysisMethod, Answer, sigma_text
from tolspec.document.blocks import Ruler, Working
from tolspec.model.figures import number
from tolspec.model.stack import Stack


@dataclass(frozen=True)
class DynamicRss:
    sigma: float
    z: float | None
    defect_rate: float | None


def analyse(stack: Stack) -> DynamicRss:
    """Z = P / √Σ(a·σ·inflation)², with P the margin, a each slope and σ each short-term sigma.

    The drift is in the sigmas already, so each limit adds just its normal tail Q(Z).
    """
    scores = tails.scores(stack.margins, stack.inflated_sigma, stack.slack)
    rate = tails.plain(scores) if scores else None
    return DynamicRss(stack.inflated_sigma, tails.nearest(scores), rate)


def _answers(found: DynamicRss, stack: Stack, ruler: Ruler) -> Iterator[Answer]:
    if found.sigma != stack.sigma:
        sigma, remark = sigma_text(found.sigma, ruler), "each σ grows by its own drift"
        yield Answer("Dynamic RSS", sigma, found.z, found.defect_rate, remark)


def _workings(found: DynamicRss, stack: Stack) -> Iterator[Working]:
    if found.sigma != stack.sigma and found.z is not None:
        numbers = f"{number(min(stack.margins))} / {number(found.sigma)} = {number(found.z)}"
        yield Working("Dynamic Z", "P / dynamic sigma", numbers)


METHOD = AnalysisMethod(
    "dynamic-rss",
    "Z with each sigma inflated by its own drift",
    analyse,
    answers=_answers,
    workings=_workings,
)
