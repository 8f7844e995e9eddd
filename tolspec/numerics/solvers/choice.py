"""The cheapest way to pick one option from each group within linear limits.

Each option has a variable that is 0 or 1. Those of a group add up to 1, and each limit bounds a
weighted sum of them: a multiple-choice knapsack problem. SciPy's `milp` solves it with HiGHS, by
branch and bound, and no gap to the optimum is allowed.
"""

import ctypes
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from tolspec.numerics.errors import NotConvergedError

Choice = tuple[int, ...]  # the option picked from each group

_GENEROSITY = 1e-7
_COST_RANGE = 1e6  # HiGHS stops within 1e-6 of the optimum, in whatever unit it is given
_SECONDS = 120.0
_OPTIMAL, _INFEASIBLE = 0, 2
_STDOUT = 1


@dataclass(frozen=True)
class Limit:
    """What each option of some groups uses, none of it negative, and the most for the sum."""

    uses: Mapping[int, Sequence[float]]
    total: float

    def admits(self, choice: Choice) -> bool:
        used = sum(uses[choice[group]] for group, uses in self.uses.items())
        return used <= self.total + _GENEROSITY * abs(self.total)


def cheapest(costs: Sequence[Sequence[float]], limits: Sequence[Limit]) -> Choice | None:
    """None when nothing fits. A choice may overdraw a limit by a millionth, so check it."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    starts = list(accumulate(map(len, costs), initial=0))
    extra = np.concatenate([np.subtract(group, min(group), dtype=float) for group in costs])
    one_each = [Limit({group: [1.0] * len(each)}, 1.0) for group, each in enumerate(costs)]
    scaled = [*one_each, *map(_scaled, limits)]
    entries = [
        (use, row, starts[group] + option)
        for row, limit in enumerate(scaled)
        for group, uses in limit.uses.items()
        for option, use in enumerate(uses)
        if use
    ]
    values, rows, columns = map(np.array, zip(*entries, strict=True))
    indices = rows.astype(np.int32), columns.astype(np.int32)
    matrix = csr_array((values, indices), shape=(len(scaled), starts[-1]))
    lowest = [1.0] * len(one_each) + [-np.inf] * len(limits)
    with _silenced():
        found = milp(
            extra * _COST_RANGE / (extra.max() or 1),
            integrality=np.ones(extra.size, dtype=int),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(matrix, lowest, [limit.total for limit in scaled]),
            options={"mip_rel_gap": 0, "time_limit": _SECONDS},
        )
    if found.status == _INFEASIBLE:
        return None
    if found.status != _OPTIMAL or found.x is None:
        raise NotConvergedError("the search among the choices could not prove one the cheapest")
    return tuple(int(np.argmax(found.x[start:end])) for start, end in pairwise(starts))


def _scaled(limit: Limit) -> Limit:
    """To a total of about 1, so that the solver's tolerances mean the same in any unit."""
    size = abs(limit.total) or 1e-9 * max(map(max, limit.uses.values()), default=0) or 1.0
    uses = {group: [min(use / size, 2.0) for use in each] for group, each in limit.uses.items()}
    return Limit(uses, limit.total / size + _GENEROSITY)


@contextmanager
def _silenced() -> Iterator[None]:
    """Some builds of HiGHS print debugging lines from C whatever their options say."""
    flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
    flush(None)
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        kept = os.dup(_STDOUT)
        os.dup2(nowhere.fileno(), _STDOUT)
        try:
            yield
        finally:
            flush(None)
            os.dup2(kept, _STDOUT)
            os.close(kept)
