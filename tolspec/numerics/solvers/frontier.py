"""The Pareto frontier of sums that take one option from each of several groups.

Each option has an x and a y, such as a variance and a cost. A choice is *dominated* when another is
at least as low in both sums. Evans (1958) uses this to narrow down the grades of a unit's parts.
"""

from collections.abc import Sequence

import numpy as np

from tolspec.numerics.arrays import Array, Indices
from tolspec.numerics.errors import NotConvergedError

TIE = 1e-12  # relative: sums this close differ only by the order in which they were added
_MOST_PICKS = 2_000_000  # points times groups


def undominated(x: Array, y: Array) -> Indices:
    """By rising x, the points that no other matches or beats in both x and y. Ties count once."""
    order = np.argsort(x, kind="stable")
    heights = y[order]
    lowest_before = np.minimum.accumulate(np.concatenate([[np.inf], heights[:-1]]))
    steps = order[heights + TIE * np.abs(heights) < lowest_before]
    return steps[np.diff(x[steps], append=np.inf) > TIE * np.abs(x[steps])]


def frontier(xs: Sequence[Array], ys: Sequence[Array]) -> Indices:
    """The undominated (Σx, Σy) by rising Σx: a row for each, holding its option of every group.

    A partial sum that is dominated stays so whatever is added, so the groups are merged one at a
    time and pruned in between. The work grows with the frontier, not with the combinations.
    """
    sum_x, sum_y = np.zeros(1), np.zeros(1)
    merges = []
    for x, y in zip(xs, ys, strict=True):
        all_x, all_y = np.add.outer(x, sum_x).ravel(), np.add.outer(y, sum_y).ravel()
        kept = undominated(all_x, all_y)
        if kept.size * len(xs) > _MOST_PICKS:
            raise NotConvergedError(f"the frontier has more than {kept.size:,} points")
        merges.append(np.divmod(kept, sum_x.size))
        sum_x, sum_y = all_x[kept], all_y[kept]

    picks = np.empty((sum_x.size, len(xs)), np.intp)
    rows = np.arange(sum_x.size)
    for group, (option, parent) in reversed(list(enumerate(merges))):
        picks[:, group], rows = option[rows], parent[rows]
    return picks
