"""Z with each process's own long-term sigma (Van Wyk, eq. 11.18)."""

from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.model.stack import Stack

SUMMARY = "Z with each sigma inflated by its own drift"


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
