"""The first release's specs, each beside the JSON that it gave. Neither is ever edited.

Every key must still be there with the same value; a later release may only add keys.
"""

import json
from pathlib import Path

import pytest

from tests.specs import result

SPECS = sorted((Path(__file__).parent / "format-1").glob("*.yaml"))

PROSE = ("advice", "warnings")
CORRECTED = (("static-rss", "defect_rate"),)  # it drifted both ways at once
SIMULATED = 0.05  # how far a simulated figure may move with the order of its random numbers


def differences(old, new, tolerance, path=()):
    if path[-1:] in [(key,) for key in PROSE] or path[-2:] in CORRECTED:
        return
    if isinstance(old, dict):
        for key, value in old.items():
            yield from differences(value, new[key], tolerance, (*path, key))
    elif isinstance(old, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, (*path, index))
    elif isinstance(old, float):
        if new != pytest.approx(old, rel=tolerance(path), abs=1e-12):
            yield path, old, new
    elif old != new:
        yield path, old, new


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_the_same_results(path):
    old, new = json.loads(path.with_suffix(".json").read_text(encoding="utf-8")), result(path)
    del old["spec"]  # the path that the command was given
    sampled = {name for name, each in old["requirements"].items() if each["estimate"] != "exact"}
    certain = {"nominal", "min", "max", "sensitivities", "worst-case", "rss", "mrss"}

    def tolerance(keys):
        is_sampled = keys[0] == "allocations" or (keys[0] == "requirements" and keys[1] in sampled)
        return SIMULATED if sampled and is_sampled and certain.isdisjoint(keys) else 1e-6

    assert list(differences(old, new, tolerance)) == []
    assert {each["code"] for each in old["warnings"]} <= {each["code"] for each in new["warnings"]}
