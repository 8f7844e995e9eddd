"""Small specs for tests, and what running them gives."""

from functools import cache
from pathlib import Path

import pytest

import tolspec
from tolspec.compiler.assemble import lower
from tolspec.reading.reader import read_design

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "specs").glob("*.yaml"))


def spec(dimensions, requirement=None, **more):
    """One requirement, `gap`, which adds up all dimensions unless it says otherwise."""
    requirement = dict(requirement or {})
    if "response" not in requirement:
        requirement.setdefault("loop", dict.fromkeys(dimensions, 1))
    whole = {"tolspec": 1, "name": "Test", "units": "mm", "dimensions": dimensions}
    return whole | {"requirements": {"gap": requirement}} | more


def assemble(loaded):
    return lower(read_design(loaded))


def result(source, *overrides):
    return tolspec.run(source, overrides=overrides).to_dict()


def gap(dimensions, requirement=None, **more):
    return result(spec(dimensions, requirement, **more))["requirements"]["gap"]


def warnings(outcome):
    return {each["code"]: each["message"] for each in outcome["warnings"]}


def refusal(source, *overrides):
    with pytest.raises(tolspec.SpecError) as caught:
        tolspec.run(source, overrides=overrides)
    return caught.value


@cache
def example(name):
    return tolspec.run(ROOT / "specs" / f"{name}.yaml")
