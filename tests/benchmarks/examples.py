"""Every spec in specs/ with both reports, as a whole command against NumPy's import."""

import statistics
import sys
import tempfile

from timing import IMPORT_NUMPY, ROOT, TOLSPEC, judged, seconds

RUNS = 3


def misses(path, folder):
    command = TOLSPEC, "run", path, "--output", folder
    pairs = [(seconds(*command), seconds(*IMPORT_NUMPY)) for _ in range(RUNS)]
    ours, numpy = map(statistics.median, zip(*pairs, strict=True))
    return judged(f"{path.stem}, {ours:.2f} s, in imports of NumPy", ours / numpy, 20)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        missed = [misses(path, scratch) for path in sorted((ROOT / "specs").glob("*.yaml"))]
    sys.exit(any(missed))
