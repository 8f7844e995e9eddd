"""Z from process sigmas, and the long-term rates that it implies (Van Wyk, 11.5.4)."""

from dataclasses import dataclass

from tolspec.analysis import tails
from tolspec.model.stack import Stack

SUMMARY = "Z from process sigmas, with the mean shifted and with sigma inflated"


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
