"""Simulation throughput against a plain NumPy script and OpenTURNS, and peak memory.

`--quick` leaves out OpenTURNS and the billion samples.
"""

import importlib.util
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.analysis.simulated import CLUTCH, CLUTCH_ANGLE, stack_of
from tolspec.analysis import monte_carlo
from tolspec.numerics.executor import Serial, Threads, available_cores

SAMPLES = 20_000_000
TURNS = 7
LEAST_RATIO = 4
MOST_MEGABYTES = 250

PARTS = {f"x{i}": {"nominal": 10 + i, "tolerance": 0.03 * (1 + i % 4)} for i in range(11)}
SIGNS = {name: (-1) ** i for i, name in enumerate(PARTS)}
CASES = {
    "clutch": (
        CLUTCH,
        CLUTCH_ANGLE,
        lambda a, c, e: np.degrees(np.arccos((a + c) / (e - c))),
        f"acos((a + c) / (e - c)) * {180 / np.pi}",
    ),
    "11 parts": (
        PARTS,
        {"loop": SIGNS, "min": 14.7, "max": 15.3},
        lambda x0, *rest: sum(rest[1::2], x0) - sum(rest[2::2], rest[0]),
        "".join(f"{'+-'[sign < 0]}{name}" for name, sign in SIGNS.items())[1:],
    ),
}


def with_numpy(dimensions, requirement, function, _formula):
    """Only the mean, sigma and defect rate; tolspec also keeps a histogram."""
    generator = np.random.default_rng(1)
    parts = dimensions.values()
    y = function(*(generator.normal(d["nominal"], d["tolerance"] / 3, SAMPLES) for d in parts))
    failed = np.count_nonzero((y < requirement["min"]) | (y > requirement["max"]))
    return y.mean(), y.std(), failed / SAMPLES


def with_openturns(dimensions, _requirement, _function, formula):
    """Only the mean and sigma, and in blocks, since it would hold every input of every sample."""
    import openturns as ot

    parts = [ot.Normal(d["nominal"], d["tolerance"] / 3) for d in dimensions.values()]
    function = ot.SymbolicFunction(list(dimensions), [formula])
    joint, y = ot.JointDistribution(parts), ot.Sample(0, 1)
    for _ in range(20):
        y.add(function(joint.getSample(SAMPLES // 20)))
    return y.computeMean()[0], y.computeStandardDeviation()[0]


def with_tolspec(executor, samples=SAMPLES):
    def run(dimensions, requirement, *_):
        found = monte_carlo.analyse(stack_of(dimensions, requirement, samples=samples), executor)
        return found.mean, found.sigma

    return run


def timed(run, case):
    """Wall-clock and CPU seconds, and the sigma found."""
    wall, cpu = time.perf_counter(), time.process_time()
    sigma = run(*case)[1]
    return time.perf_counter() - wall, time.process_time() - cpu, sigma


def throughput_holds(name, case):
    """They take turns, so that all meet the same load, and the best run of each counts."""
    cores = available_cores()
    runs = {
        "NumPy": with_numpy,
        "tolspec, 1 core": with_tolspec(Serial()),
        f"tolspec, {cores} threads": with_tolspec(Threads(cores)),
    }
    turns = [{label: timed(run, case) for label, run in runs.items()} for _ in range(TURNS)]
    results = {label: min(turn[label] for turn in turns) for label in runs}
    if importlib.util.find_spec("openturns") and "--quick" not in sys.argv:
        results = {"OpenTURNS": timed(with_openturns, case)} | results
    plain, _, sigma = results["NumPy"]
    print(f"{name}, {SAMPLES:,} samples")
    for label, (wall, cpu, found) in results.items():
        rate = f"{SAMPLES / wall / 1e6:6.1f} million/s"
        print(f"  {label:20}{wall:6.2f} s ({cpu:5.2f} s CPU){rate}{plain / wall:6.2f} × NumPy")
        assert abs(found / sigma - 1) < 2e-3, f"{label} disagrees"
    return plain / wall >= LEAST_RATIO


def memory_holds(dimensions, samples):
    """In a process of its own, so that nothing else counts."""
    command = [sys.executable, __file__, "--memory", str(dimensions), str(samples)]
    megabytes = float(subprocess.run(command, capture_output=True, check=True).stdout)
    print(f"peak memory, {dimensions:,} dimensions, {samples:,} samples: {megabytes:.0f} MB")
    return megabytes < MOST_MEGABYTES


def print_peak_memory(dimensions, samples):
    names = [f"x{i}" for i in range(dimensions)]
    many = names, {"response": f"max({', '.join(names)})", "max": 4}
    with_tolspec(Threads(available_cores()), samples)(
        *(CASES["clutch"] if dimensions == 3 else many)
    )
    status = Path("/proc/self/status").read_text()  # getrusage would include the parent's peak
    print(int(status.split("VmHWM:")[1].split()[0]) / 1024)


def main():
    held = [throughput_holds(name, case) for name, case in CASES.items()]
    if sys.platform == "linux":
        held.append(memory_holds(3, 10**8 if "--quick" in sys.argv else 10**9))
        held.append(memory_holds(3000, 200_000))
    print(f"targets: {LEAST_RATIO} × NumPy, {MOST_MEGABYTES} MB:", "met" if all(held) else "MISSED")
    return int(not all(held))


if __name__ == "__main__":
    if "--memory" in sys.argv:
        print_peak_memory(*map(int, sys.argv[2:]))
    else:
        sys.exit(main())
