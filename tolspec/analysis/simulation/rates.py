"""One failure rate, by counting where enough samples fail and as a rare event where they do not."""

import math
from collections.abc import Mapping
from typing import Literal, Protocol

from tolspec.analysis.estimate import Defects, Rate, Verdict
from tolspec.analysis.simulation.events import Failure
from tolspec.analysis.simulation.plain import Sample
from tolspec.analysis.simulation.reach import UNDEFINED, Reach
from tolspec.model.requirement import Requirement
from tolspec.numerics.sampling.probability import IMPOSSIBLE, UNSEEN, Z_95, Probability
from tolspec.numerics.sampling.rare_events import RareEvent
from tolspec.numerics.sampling.streams import Stream

ACCURACY = 0.05  # the half-width that every rate should reach, as a share of itself

_ENOUGH_HITS = (Z_95 / ACCURACY) ** 2
_TO_DECIDE = (0.012, 0.005, 0.002)


class FailureRate:
    """Where a half-width is `tolerable`, a count that reaches it will do, or a rough estimate."""

    def __init__(
        self,
        failure: Failure,
        sample: Sample,
        reach: Reach,
        stream: Stream,
        tolerable: float | None,
    ) -> None:
        self._is_rough = tolerable is not None
        self._failure, self._sample, self._reach, self._stream = failure, sample, reach, stream
        self._hits = sample.most_hits(failure.side)
        self._rare: RareEvent | None = None
        self.probability = sample.probability(failure.side)
        self.is_rare = False
        if not failure.model.dimensions:
            self.probability = Probability(*[self.probability.value] * 3)
        elif failure.side == UNDEFINED and failure.model.response is None:
            self.probability = IMPOSSIBLE
        elif self._hits < _ENOUGH_HITS and self.probability.half_width > (tolerable or 0.0):
            self._adopt(self._hunt())

    def refine(self, half_width: float) -> None:
        if self.probability.half_width > half_width and self.probability.value:
            rare = self._hunt()
            rare.refine(half_width)
            self._adopt(rare)

    def _hunt(self) -> RareEvent:
        if self._rare is None:
            hints = self._reach.hints(self._failure.side)
            self._rare = RareEvent(self._failure.event, self._stream, hints, rough=self._is_rough)
        return self._rare

    def _adopt(self, rare: RareEvent) -> None:
        """Takes the rare-event estimate if it is the sharper, unless plain sampling refutes it."""
        side, found = self._failure.side, rare.probability
        if not found.value and not self._hits:
            # Being undefined has no score to climb: if no search finds it, it is at most a pole.
            bound = UNSEEN if side == UNDEFINED else found
            found = self._reach.ruled_out(side, self._failure.thresholds[0], bound)
        expected = found.high * self._sample.size * len(self._failure.thresholds)
        is_refuted = self._hits > (expected + 4 * math.sqrt(expected) + 3 if found.value else 0)
        if not is_refuted and found.half_width < self.probability.half_width:
            self.probability = found
            self.is_rare = found != IMPOSSIBLE and (side != UNDEFINED or found.value > 0)


class Refinable(Protocol):
    def defects(self) -> Defects: ...

    def refine(self, half_width: float) -> None:
        """Works, within a bounded effort, towards this half-width of the total."""


def concluded(run: Refinable, requirement: Requirement, precision: float | None) -> Defects:
    """The defects at that precision; without one, at whatever it takes to reach a verdict."""
    risk = requirement.risk
    if precision is not None:
        run.refine(precision * run.defects().judged(risk).value)
    elif requirement.has_limits and risk.is_statistical:
        for share in _TO_DECIDE:
            if run.defects().verdict(risk) is Verdict.UNDECIDED:
                run.refine(share * risk.allowed)
    return run.defects()


def as_defects(
    method: Literal["exact", "monte-carlo", "rare-event"],
    sides: Mapping[int, Probability],
    total: Probability,
) -> Defects:
    rates = {side: Rate(*map(float, each)) for side, each in sides.items()}
    return Defects(method, rates.get(-1), rates.get(1), rates[UNDEFINED], Rate(*map(float, total)))
