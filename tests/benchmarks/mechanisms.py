"""Two failing four-bar linkages with their advice, as whole commands against NumPy's import."""

import json
import statistics
import sys
import tempfile
from pathlib import Path

from timing import IMPORT_NUMPY, TOLSPEC, judged, seconds

RUNS = 3


def four_bar(units, dimensions, guesses, requirement, **more):
    return {
        "tolspec": 1,
        "name": "Four-bar",
        "units": units,
        "dimensions": dimensions,
        "unknowns": {name: {"guess": guess, "unit": "deg"} for name, guess in guesses.items()},
        "equations": ["a*cos(t) + b*cos(p) = d + c*cos(q)", "a*sin(t) + b*sin(p) = c*sin(q)"],
        "requirements": {"rocker": {"response": "q", "unit": "deg"} | requirement},
    } | more


ORDINARY = four_bar(
    "mm",
    {
        "a": {"nominal": 20, "tolerance": 0.1},
        "b": {"nominal": 70, "tolerance": 0.1},
        "c": {"nominal": 50, "tolerance": 0.1, "fixed": True},
        "d": {"nominal": 80, "tolerance": 0.1},
        "t": {"nominal": 60, "unit": "deg", "tolerance": 0.2},
    },
    {"p": 25, "q": 100},
    {"tolerance": 0.25, "risk": {"ppm": 100}},
)
# About one in a hundred of these does not close.
NEAR_A_TOGGLE = four_bar(
    "in",
    {
        "a": {"limits": [0.72532, 0.73198], "fixed": True},
        "b": {"nominal": 1.37561, "limits": [1.36287, 1.37561]},
        "c": {
            "nominal": 2.60546,
            "tolerance": "+0.00583/-0.00187",
            "distribution": "rayleigh",
            "mean": 2.60649,
            "cp": 1.33,
        },
        "d": {"nominal": 3.4212, "tolerance": "+0.01494/0", "screened": True},
        "t": {"nominal": 2.31945, "unit": "rad", "tolerance": "+0.01659/0"},
    },
    {"p": 1.6, "q": 167.5},
    {"min": 168.03, "max": 171.18, "risk": {"sigma": 2.3}},
    simulation={"samples": 100_000},
)


def misses(name, spec, most):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "four-bar.yaml")
        path.write_text(json.dumps(spec))
        command = TOLSPEC, "run", path, "--output", folder
        pairs = [(seconds(*command), seconds(*IMPORT_NUMPY)) for _ in range(RUNS)]
    ours, numpy = map(statistics.median, zip(*pairs, strict=True))
    return judged(f"{name}, {ours:.2f} s, in imports of NumPy", ours / numpy, most)


if __name__ == "__main__":
    missed = [misses("four-bar", ORDINARY, 20), misses("near a toggle", NEAR_A_TOGGLE, 100)]
    sys.exit(any(missed))
