"""The ways in which an assembly fails, each with the fixed dimensions where they hurt most.

A failure is an event in standard normal space: a score past a threshold. The worst setting of the
fixed dimensions is found by coordinate ascent from the corners of their limits. Settings are
compared on one and the same cloud of assemblies, so that chance does not choose between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from tolspec.analysis.simulation.model import UNDEFINED, Column, Model, Reach, Setting
from tolspec.model.stack import Stack
from tolspec.numerics.arrays import Array
from tolspec.numerics.sampling.rare_events import WIDENINGS, Event, RareEvent
from tolspec.numerics.sampling.streams import Stream, even_points

WorstOf = Callable[[Sequence[Setting]], Setting]  # the first of those that do most harm

_CLOUD = 2048
_EVEN_CLOUD = 8192
_FINE_CLOUD = 16384
_TAIL = 50  # a cloud's tail is one part in this many
_ALL_CORNERS_UP_TO = 4
_SWEEPS = 3
_FINEST_STEP = 1 / 64
_MOST_RIVALS = 4


@dataclass(frozen=True)
class Failure:
    """`side` × response beyond the thresholds, with the fixed dimensions at one of `settings`.

    An assembly that is undefined at `spoiling` is counted there, and so not here as well.
    """

    model: Model
    side: int
    thresholds: tuple[float, ...]
    settings: tuple[Setting, ...]
    spoiling: Setting | None = None

    @property
    def event(self) -> Event:
        return Event(self._score, self.model.dimensions, self.thresholds)

    def in_series(self, count: int) -> Event:
        """The same for the sum of `count` independent responses."""

        def score(points: Array) -> Array:
            side_by_side = np.hstack(np.split(points, count))
            return np.asarray(self._score(side_by_side).reshape(count, -1).sum(axis=0))

        return Event(score, count * self.model.dimensions, self.thresholds)

    def scores(
        self, inputs: Sequence[Column], settings: Sequence[Setting], count: int
    ) -> list[Array]:
        """At each of these settings."""
        if self.side == UNDEFINED:
            responses = self.model.responses(inputs, settings, count)
            return [np.isnan(values).astype(np.float64) for values in responses]
        spoiling = [] if self.spoiling is None else [self.spoiling]
        needed = list(dict.fromkeys([*settings, *spoiling]))
        values = dict(zip(needed, self.model.responses(inputs, needed, count), strict=True))
        scores = [np.fmax(self.side * values[setting], -np.inf) for setting in settings]
        for each, setting in product(scores, spoiling):
            each[np.isnan(values[setting])] = -np.inf
        return scores

    def _score(self, points: Array) -> Array:
        scores = self.scores(self.model.inputs_at(points), self.settings, points.shape[1])
        return np.asarray(np.max(scores, axis=0))


def being_undefined(model: Model) -> Failure:
    return Failure(model, UNDEFINED, (0.5,), (model.middle,))


def thresholds_for(stack: Stack, side: int, limits: Sequence[float]) -> tuple[float, ...]:
    """What side × response must exceed to be past each limit by more than rounding error."""
    return tuple(sorted(side * limit + stack.slack for limit in limits))


def worst_for(
    model: Model, reach: Reach, stream: Stream, harms: Sequence[Callable[[Array], float]]
) -> list[Setting]:
    """For each measure of the harm in a sorted sample of responses, the setting that does most.

    One inside the limits may have won by chance, so the limits nearest to it come along too.
    """
    if not model.fixed:
        return []
    count = model.fitting(_EVEN_CLOUD)
    inputs = model.inputs_at(even_points(model.steepest_direction(), stream, count))

    @cache
    def measured(setting: Setting) -> list[float]:
        values = model.respond(inputs, setting, count)
        defined = np.sort(values[~np.isnan(values)])
        return [harm(defined) if defined.size else -np.inf for harm in harms]

    def worst(index: int) -> Setting:
        worst_of = partial(max, key=lambda setting: measured(setting)[index])
        return _ascend(worst_of, _starting_settings(model, reach))

    found = [worst(index) for index in range(len(harms))]
    return found + [tuple(s if abs(s) < 0.5 else float(np.sign(s)) for s in at) for at in found]


def at_its_worst(failure: Failure, reach: Reach, stream: Stream, *, rough: bool) -> Failure:
    """The failure with the setting that makes it most likely, judged where it happens."""
    model = failure.model
    if not model.fixed:
        return failure
    if model.is_linear:
        return replace(failure, settings=((float(failure.side),),))
    count = model.fitting(_CLOUD // 4 if rough else _CLOUD)
    points, starts = stream.points(model.dimensions, count), _starting_settings(model, reach)
    # Widen the scatter until enough assemblies fail to tell the settings apart.
    clouds = [_Cloud(failure, widening * points, np.ones(count)) for widening in WIDENINGS]
    enough = (each for each in clouds if each.most_harm(starts)[0] >= count / _TAIL)
    cloud = next(enough, None) or max(clouds, key=lambda each: each.most_harm(starts))
    best = _ascend(cloud.worst_of, starts)
    rivals = cloud.rivals(best)
    is_clear = cloud.harm(best)[0] >= count / _TAIL and not rivals and min(map(abs, best)) == 1
    if model.dimensions and not is_clear:
        best = _decided(replace(failure, settings=(best, *rivals)), stream, rough)
    if failure.side == UNDEFINED and not cloud.harm(best)[0]:
        best = next(iter(reach.settings(UNDEFINED)), best)
    return replace(failure, settings=(best,))


class _Cloud:
    def __init__(self, failure: Failure, points: Array, weights: Array) -> None:
        self._failure, self._weights = failure, weights
        self._points = points
        self._scores: dict[Setting, Array] = {}
        self.harm = cache(self._harm)  # of a setting that has been tried

    def worst_of(self, settings: Sequence[Setting]) -> Setting:
        self._try(settings)
        return max(settings, key=self.harm)

    def most_harm(self, settings: Sequence[Setting]) -> tuple[float, ...]:
        return self.harm(self.worst_of(settings))

    def rivals(self, best: Setting) -> list[Setting]:
        """Settings that fail assemblies which `best` does not, and so have regions of their own."""
        others = [_with(best, index, end) for index in range(len(best)) for end in (-1.0, 1.0)]
        others.append(tuple(-share for share in best))
        self._try(others)
        passed = ~self._failing(best)
        extra = {other: np.count_nonzero(self._failing(other) & passed) for other in others}
        return sorted(filter(extra.get, extra), key=lambda each: -extra[each])[:_MOST_RIVALS]

    @cached_property
    def _inputs(self) -> list[Column]:
        return self._failure.model.inputs_at(self._points)

    def _try(self, settings: Sequence[Setting]) -> None:
        if new := [each for each in dict.fromkeys(settings) if each not in self._scores]:
            scores = self._failure.scores(self._inputs, new, self._weights.size)
            self._scores.update(zip(new, scores, strict=True))

    def _failing(self, setting: Setting) -> np.typing.NDArray[np.bool_]:
        return self._scores[setting] > self._failure.thresholds[0]

    def _harm(self, setting: Setting) -> tuple[float, ...]:
        """How much fails and then, to break a tie, how far out the tail lies."""
        scores = self._scores[setting]
        tail = max(scores.size // _TAIL, 1)
        failing = self._weights[scores > self._failure.thresholds[0]]
        return float(failing.sum()), float(np.sort(scores)[-tail:].mean())


def _decided(contest: Failure, stream: Stream, rough: bool) -> Setting:
    """Widening favours some regions over others, so a contest is decided by true probability."""
    proposal = RareEvent(contest.event, stream.branch(0), rough=rough).proposal
    if proposal is None:
        return contest.settings[0]
    points = proposal.draw(
        stream, contest.model.fitting(_FINE_CLOUD // 4 if rough else _FINE_CLOUD)
    )
    cloud = _Cloud(contest, points, np.exp(-proposal.log_ratio(points)))
    return _ascend(cloud.worst_of, contest.settings)


def _starting_settings(model: Model, reach: Reach) -> list[Setting]:
    """Corners come first, so that a limit wins any tie with the middle."""
    count = len(model.fixed)
    corners: list[Setting] = [(1.0,) * count, (-1.0,) * count]
    if count <= _ALL_CORNERS_UP_TO:
        corners = list(product((1.0, -1.0), repeat=count))
    extremes = [each for side in (-1, UNDEFINED, 1) for each in reach.settings(side)]
    return [*corners, *extremes, model.middle]


def _ascend(worst_of: WorstOf, starts: Sequence[Setting]) -> Setting:
    """From the best start, one dimension at a time across its limits, until none moves."""
    best = worst_of(starts)
    for _ in range(_SWEEPS):
        before = best
        for index in range(len(best)):
            best = _along(worst_of, best, index)
        if best == before:
            break
    return best


def _along(worst_of: WorstOf, best: Setting, index: int) -> Setting:
    def better_of(shares: Sequence[float]) -> Setting:
        return worst_of([best, *(_with(best, index, s) for s in shares if abs(s) <= 1)])

    best = better_of([1.0, -1.0, 15 / 16, -15 / 16, 0.5, -0.5, 0.0])
    step = 0.25
    while abs(best[index]) < 1 and step >= _FINEST_STEP:
        best = better_of([best[index] - step, best[index] + step])
        step /= 2
    return best


def _with(setting: Setting, index: int, share: float) -> Setting:
    return (*setting[:index], share, *setting[index + 1 :])
