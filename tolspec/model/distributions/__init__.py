"""Every distribution a dimension can have. Import them from here."""

from tolspec.model.distributions.base import Distribution
from tolspec.model.distributions.inspected import Repaired, SortedOut, Truncated
from tolspec.model.distributions.tabulated import Histogram, Tabulated, screened_sum, tabulate
from tolspec.model.distributions.textbook import (
    Beta,
    Constant,
    Lognormal,
    Normal,
    Rayleigh,
    Triangular,
    Uniform,
)

__all__ = [
    "Beta",
    "Constant",
    "Distribution",
    "Histogram",
    "Lognormal",
    "Normal",
    "Rayleigh",
    "Repaired",
    "SortedOut",
    "Tabulated",
    "Triangular",
    "Truncated",
    "Uniform",
    "screened_sum",
    "tabulate",
]
