"""What the benchmarks of whole commands share."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
TOLSPEC = Path(sys.executable).with_name("tolspec")
IMPORT_NUMPY = (sys.executable, "-c", "import numpy")  # the yardstick of whole commands


def seconds(*command):
    """Wall time of a command that may report a failing requirement, but no worse."""
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    elapsed = time.perf_counter() - start
    if done.returncode > 1 or done.stderr:
        sys.exit(done.stderr)
    return elapsed


def judged(name, ratio, most):
    """Prints a ratio against its target, and returns whether it was missed."""
    print(f"{name}: {ratio:.2f}, target at most {most:g}, {'MISSED' if ratio > most else 'met'}")
    return ratio > most
