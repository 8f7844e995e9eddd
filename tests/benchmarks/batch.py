"""A thousand motor-sized specs with both reports, against importing NumPy: time and peak memory.

Run it as `python tests/benchmarks/batch.py` on Linux or macOS. It exits 1 when a target is missed.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import IMPORT_NUMPY, ROOT, TOLSPEC, judged, seconds

MOTOR = ROOT / "specs" / "motor.yaml"
MANY, FEW = 1000, 100
MOST_IMPORTS = 55  # the batch may take as long as this many times `python -c "import numpy"`
REPEATS = 3
MOST_GROWTH = 1.25  # of peak memory, for ten times the specs


def lay_out(folder, count):
    """No two have a nominal in common, and so hardly a figure: no cache can help."""
    text = MOTOR.read_text(encoding="utf-8")
    for number in range(count):
        path = folder / f"group-{number % 10}" / f"motor-{number}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(longer(text, number / 10_000), encoding="utf-8")
    return folder


def longer(text, amount):
    changed, count = re.subn(r"(?<=nominal: )[\d.]+", lambda n: f"{float(n[0]) + amount:.4f}", text)
    assert count == 11
    return changed


def measure(target, output):
    """Seconds, and the peak megabytes of the largest process."""
    command = [TOLSPEC, "run", target, "-o", output]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    elapsed = time.perf_counter() - start
    if status:
        sys.exit(f"tolspec run {target} failed")
    return elapsed, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    """The batch and NumPy take turns, so that both meet the same load."""
    batches, imports = [], []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _, few_memory = measure(lay_out(scratch / "few", FEW), scratch / "few-reports")
        specs = lay_out(scratch / "many", MANY)
        for turn in range(REPEATS):
            imports += [seconds(*IMPORT_NUMPY) for _ in range(5)]
            elapsed, memory = measure(specs, scratch / f"reports-{turn}")
            batches.append(elapsed)
        pages = [path for path in scratch.glob("reports-0/*/*") if path.suffix in (".md", ".html")]
    if len(pages) != 2 * MANY:
        sys.exit(f"only {len(pages):,} pages were written")
    ours, theirs = statistics.median(batches), statistics.median(imports)
    print(f"{MANY:,} specs with both reports {ours:.2f} s; import numpy {theirs:.3f} s")
    print(f"peak memory: {few_memory:.0f} MB for {FEW} specs, {memory:.0f} MB for {MANY:,}")
    is_slow = judged("batch ratio", ours / theirs, MOST_IMPORTS)
    return is_slow | judged("growth of memory", memory / few_memory, MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
