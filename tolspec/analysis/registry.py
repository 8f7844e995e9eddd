"""Every analysis, in the order of the report's rows."""

from typing import Any

from tolspec.analysis import (
    best_estimate,
    bounds,
    dynamic_rss,
    mrss,
    rss,
    six_sigma,
    static_rss,
    worst_case,
)
from tolspec.analysis.method import AnalysisMethod

_BUILT_IN: tuple[AnalysisMethod[Any], ...] = (
    *(worst_case.METHOD, rss.METHOD, mrss.METHOD),
    *(six_sigma.METHOD, static_rss.METHOD, dynamic_rss.METHOD, bounds.METHOD),
    *(best_estimate.EXACT, best_estimate.MONTE_CARLO),
)
ANALYSES = {method.name: method for method in _BUILT_IN}
