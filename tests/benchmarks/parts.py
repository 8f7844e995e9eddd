"""Times assemblies of parts: ten with both reports, 200 against 20, and a million fits.

Run it from the repository's root: python -m tests.benchmarks.parts
"""

import sys
import tempfile
from pathlib import Path

import yaml

from tests.benchmarks.timing import IMPORT_NUMPY, ROOT, judged, seconds

RUNS = 3
TOLSPEC = (sys.executable, "-m", "tolspec")
COVER = ROOT / "specs" / "bolted-cover.yaml"
FITS = (
    "simulation.samples=1000000",
    "requirements.clearance=null",
    "requirements.goes_together.risk=any",
)


def tower(count):
    """Plates on each other, each floating on a pin and a slot, with ten measures of five kinds."""

    def plate(z):
        def pin(x):
            return {
                "pin": [x, 0, z + 11],
                "axis": "+z",
                "size": "Ø6 g6",
                "position": "Ø0.05 (M) A B C",
            }

        face = {"extent": [100, 60, 0]}
        return {
            "A": {"plane": [0, 0, z], "normal": "-z", **face},
            "B": {"hole": [-40, 0, z + 1], "axis": "+z", "size": "Ø6 H8"},
            "C": {"slot": [40, 0, z + 1], "normal": "+y", "size": "6 H8"},
            "top": {
                "plane": [0, 0, z + 10],
                "normal": "+z",
                **face,
                "profile": "0.1 A",
                "parallelism": "0.01 A",
            },
            "left": pin(-40),
            "right": pin(40),
            "probe": {"point": [70, 20, z + 5], "normal": "+z", "profile": "0.05 A B C"},
        }

    def measures(part):
        return {
            f"height_{part}": {"distance": ["p0.A", f"{part}.probe"], "along": "+z", "min": 0},
            f"gap_{part}": {"gap": ["p0.top", f"{part}.top"], "min": 0},
            f"offset_{part}": {
                "offset": ["p0.left", f"{part}.left"],
                "max": 50,
                "risk": {"ppm": 100},
            },
            f"tilt_{part}": {"angle": ["p0.A", f"{part}.top"], "max": "9 deg"},
            f"roll_{part}": {"angle": ["p0.A", f"{part}.top"], "about": "+x", "max": "9 deg"},
        }

    def mates(n):
        pairs = ("A", "top"), ("B", "left"), ("C", "right")
        return {"mates": [[f"p{n}.{own}", f"p{n - 1}.{other}"] for own, other in pairs]}

    return {
        "tolspec": 2,
        "name": f"{count} plates",
        "units": "mm",
        "parts": {f"p{n}": {"features": plate(10 * n)} for n in range(count)},
        "joints": {f"j{n}": mates(n) for n in range(1, count)},
        "requirements": measures(f"p{count // 2}") | measures(f"p{count - 1}"),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        commands = {"numpy": IMPORT_NUMPY}
        for count in (10, 20, 200):
            path = Path(folder, f"tower-{count}.yaml")
            path.write_text(yaml.safe_dump(tower(count), sort_keys=False), encoding="utf-8")
            commands[count] = (*TOLSPEC, "run", path, "--output", folder)
        rounds = [{key: seconds(*each) for key, each in commands.items()} for _ in range(RUNS)]
    best = {key: min(each[key] for each in rounds) for key in commands}
    print(", ".join(f"{key}: {value:.2f} s" for key, value in best.items()))
    missed = judged(
        "Ten parts and ten measures, against importing NumPy", best[10] / best["numpy"], 15
    )
    missed |= judged("200 parts against 20", best[200] / best[20], 12)
    for name, zone in (("hardly any", 0.2), ("some", 1.5), ("many", 4)):
        changes = (*FITS, f"parts.body.features.taps.position.zone={zone}")
        taken = seconds(*TOLSPEC, "run", COVER, "--json", *(f"--set={each}" for each in changes))
        missed |= judged(f"Seconds for a million four-hole fits, of which {name} fail", taken, 5)
    return missed


if __name__ == "__main__":
    sys.exit(main())
