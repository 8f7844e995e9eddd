"""Data flows one way through the packages, and imports point only back along it."""

import ast
from pathlib import Path

import pytest

import tolspec

PACKAGE = Path(tolspec.__file__).parent
ORDER = [
    *(
        "version",
        "progress",
        "numerics",
        "spec",
        "standards",
        "model",
        "geometry",
        "design",
        "tables",
        "cad",
        "document",
    ),
    *("analysis", "allocation", "reading", "compiler", "pipeline", "report", "batch", "api", "cli"),
]


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", ORDER[1:])
def test_imports_point_back(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("tolspec.")}
    assert used <= set(ORDER[: ORDER.index(layer) + 1])
    assert not [name for name in imports(layer) if name.startswith("scipy.stats")]


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ORDER)
