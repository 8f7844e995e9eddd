"""Start-up against importing NumPy, a sweep against one run, and growth with the dimensions.

Run it as `python tests/benchmarks/linear.py`. It exits 1 when a target is missed.
"""

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

import yaml
from timing import IMPORT_NUMPY, ROOT, TOLSPEC, judged, seconds

import tolspec
from tolspec.report.formats import render

REPEATS = 15
SIZES = (200, 2000)


def start_up(folder):
    """The two commands take turns, so that both meet the same load."""
    motor, numpy = [], []
    for turn in range(REPEATS):
        motor.append(seconds(TOLSPEC, "run", ROOT / "specs/motor.yaml", "-o", folder / str(turn)))
        numpy.append(seconds(*IMPORT_NUMPY))
    ours, theirs = statistics.median(motor), statistics.median(numpy)
    print(f"motor with both reports {ours:.3f} s; import numpy {theirs:.3f} s")
    return judged("start-up ratio", ours / theirs, 3.0)


def long_stack(count, shapes):
    rng = random.Random(1)
    kinds = [
        lambda: {"tolerance": rng.uniform(0.01, 0.1), "fixed": True},
        lambda: {"tolerance": rng.uniform(0.01, 0.1), "distribution": rng.choice(shapes)},
        lambda: {"sigma": rng.uniform(0.002, 0.02)},
    ]
    dimensions = {f"d{n}": {"nominal": 10} | kinds[n % 3]() for n in range(count)}
    loop = {name: (-1) ** n for n, name in enumerate(dimensions)}
    fixed = sum(each["tolerance"] for each in dimensions.values() if "fixed" in each)
    gap = {"loop": loop, "tolerance": fixed + 0.12 * count**0.5, "risk": {"sigma": 4}}
    head = {"tolspec": 1, "name": "Long stack", "units": "mm"}
    return head | {"dimensions": dimensions, "requirements": {"gap": gap}}


def without_start_up(path):
    start = time.perf_counter()
    render(tolspec.run(path), "long", ["md", "html"])
    return time.perf_counter() - start


def growth(folder, shapes):
    whole, work = [], []
    for count in SIZES:
        path = folder / f"{count}.yaml"
        path.write_text(yaml.safe_dump(long_stack(count, shapes), sort_keys=False))
        whole.append(min(seconds(TOLSPEC, "run", path, "-o", folder) for _ in range(3)))
        work.append(min(without_start_up(path) for _ in range(5)))
        print(f"{count:>5} dimensions: {whole[-1]:.3f} s, of which {work[-1]:.3f} s after start-up")
    name = f"growth, {' and '.join(shapes)} parts"
    return judged(name, whole[1] / whole[0], 12) | judged("  after start-up", work[1] / work[0], 12)


def sweep(folder):
    motor, values = ROOT / "specs/motor.yaml", "dimensions.C.nominal=0.04:0.08:100"
    commands = ("sweep", motor, values), ("run", motor)
    turns = [[seconds(TOLSPEC, *each, "-o", folder) for each in commands] for _ in range(5)]
    swept, run = map(statistics.median, zip(*turns, strict=True))
    return judged(f"a sweep of 100 points, {swept:.2f} s, in single runs", swept / run, 5)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return (
            start_up(folder)
            | sweep(folder)
            | growth(folder, ["normal"])
            | growth(folder, ["normal", "uniform"])
        )


if __name__ == "__main__":
    sys.exit(main())
