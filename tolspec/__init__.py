"""Tolerance analysis and allocation for assemblies described in YAML."""

from typing import TYPE_CHECKING

from tolspec.spec.diagnostics import SpecError
from tolspec.version import __version__

if TYPE_CHECKING:
    from tolspec.api import Result, run

__all__ = ["Result", "SpecError", "__version__", "run"]


def __getattr__(name: str) -> object:
    """The pipeline loads on first use, so that `tolspec --help` does not wait for NumPy."""
    if name in ("run", "Result"):
        from tolspec import api

        return getattr(api, name)
    raise AttributeError(f"module 'tolspec' has no attribute {name!r}")
