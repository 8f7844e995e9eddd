"""Lowers correlations, and refuses a set of them that no real parts could have."""

from collections.abc import Mapping

import numpy as np

from tolspec.compiler.dimensions import named_dimension
from tolspec.design import Design
from tolspec.model.dimension import Dimension, Kind
from tolspec.model.stack import Correlations, correlation_matrix, linked_groups
from tolspec.spec.diagnostics import InputError
from tolspec.spec.mistakes import Mistakes

MOST_LINKED = 2000  # dimensions in one group; its matrix is dense
_SHRINK_BELOW = 100
_MOST_NAMED = 12


def lower_correlations(
    design: Design, dimensions: Mapping[str, Dimension], mistakes: Mistakes
) -> Correlations:
    if design.correlations is None:
        return {}
    correlations: dict[tuple[str, str], float] = {}
    for item in design.correlations.value:
        *names, rho = item.value
        found = []
        for name in names:
            with mistakes.collecting():
                found.append(named_dimension(name, dimensions, design))
        if len(found) == 2:
            with mistakes.collecting(), item.blamed():
                first, second = found
                pair = min(first.name, second.name), max(first.name, second.name)
                _check_pair(first, second, is_repeat=pair in correlations)
                correlations[pair] = rho
    correlations = {pair: rho for pair, rho in correlations.items() if rho}
    for group in linked_groups(correlations):
        with mistakes.collecting(), design.correlations.blamed():
            _check_possible(group, correlations)
    return correlations


def _check_pair(first: Dimension, second: Dimension, *, is_repeat: bool) -> None:
    if first.name == second.name:
        raise InputError(f'"{first.name}" is correlated with itself', "name two dimensions")
    if is_repeat:
        raise InputError(f"{first.name} and {second.name} are correlated twice", "keep one entry")
    for dimension in (first, second):
        if dimension.kind is Kind.FIXED:
            message = f'"{dimension.name}" is fixed, so it has no distribution to correlate'
            raise InputError(message, 'remove this correlation, or its "fixed: true"')
        if dimension.count > 1:
            message = f'"{dimension.name}" counts {dimension.count} independent parts'
            raise InputError(message, "to correlate them, give each a dimension of its own")


def _check_possible(names: list[str], correlations: Correlations) -> None:
    if len(names) > MOST_LINKED:
        raise InputError(f"more than {MOST_LINKED:,} dimensions are correlated with one another")
    if _is_possible(names, correlations):
        return
    for name in names if len(names) < _SHRINK_BELOW else ():
        others = [other for other in names if other != name]
        names = names if _is_possible(others, correlations) else others
    pairs = [f"{a} and {b} ({rho:g})" for (a, b), rho in correlations.items() if {a, b} <= {*names}]
    raise InputError(
        f"these correlations are impossible together: {', '.join(pairs[:_MOST_NAMED])}",
        "weaken one or check its sign; a pair that is not listed counts as 0",
    )


def _is_possible(names: list[str], correlations: Correlations) -> bool:
    return bool(np.linalg.eigvalsh(correlation_matrix(names, correlations))[0] > -1e-10)
