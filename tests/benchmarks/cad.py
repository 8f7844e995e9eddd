"""Reading a STEP file of 3 MB, and one of ten times the size, with `tolspec pmi`.

The files hold only faces and callouts, a callout to every 4 kB. Real exports hold far fewer, among
text and pictures that are quicker to pass over.

Run it as `python tests/benchmarks/cad.py`. It exits 1 when a target is missed.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import ROOT, TOLSPEC, judged, seconds

sys.path.insert(0, str(ROOT))
from tests.cad.models import guide

REPEATS = 5
MEGABYTES = (3, 30)


def write_model(path, megabytes):
    """Returns how many sizes it has."""
    step, size, holes = guide(), 0, 0
    while size < megabytes * 1e6:
        done, holes = len(step.lines), holes + 1
        faces = step.cylinder(holes * 10.125, 20.375, 0, 20, 6.6)
        step.size(f"Size.{holes}", 6.6, (0.0, 0.2), faces=faces)
        step.frame(f"Position.{holes}", "position", 0.3, "A B(M) C", faces, round=True)
        size += sum(map(len, step.lines[done:]))
    step.save(path)
    return holes + 3


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{megabytes}.stp") for megabytes in MEGABYTES]
        for path, megabytes in zip(paths, MEGABYTES, strict=True):
            sizes = write_model(path, megabytes)
            listed = json.loads(subprocess.check_output([TOLSPEC, "pmi", path, "--json"]))
            if sum(each["upper"] is not None for each in listed["dimensions"]) != sizes:
                sys.exit(f"{path.name} was not read whole")
        # They take turns, so that both meet the same load.
        turns = [[seconds(TOLSPEC, "pmi", path) for path in paths] for _ in range(REPEATS)]
    small, large = map(statistics.median, zip(*turns, strict=True))
    print(f"3 MB {small:.2f} s; 30 MB {large:.2f} s")
    return judged("seconds for 3 MB", small, 1.2) | judged("growth", large / small, 12)


if __name__ == "__main__":
    sys.exit(main())
