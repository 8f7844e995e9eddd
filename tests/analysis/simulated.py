"""Small stacks for the simulation's tests and benchmarks."""

import json
import math

from tests.specs import assemble
from tolspec.spec.loader import load_text

NORMAL = {"nominal": 0, "tolerance": 3}
UNIFORM = {"limits": [0, 1], "distribution": "uniform"}
CLUTCH = {
    name: {"nominal": size, "tolerance": 0.0127}
    for name, size in (("a", 27.645), ("c", 11.43), ("e", 50.8))
}
CLUTCH_ANGLE = {"response": "acos((a + c) / (e - c))", "unit": "deg", "min": 6.3, "max": 7.7}


def clutch_beyond(degrees, sigma=0.0127 / 3):
    """A limit on the angle is a plane in a, c and e."""
    k = math.cos(math.radians(degrees))
    z = abs(27.645 + 11.43 * (1 + k) - 50.8 * k) / (sigma * math.hypot(1, 1 + k, k))
    return math.erfc(z / math.sqrt(2)) / 2


def fixed(low, high):
    return {"limits": [low, high], "fixed": True}


def stack_of(dimensions, requirement, *, samples=100_000, seed=1, **top):
    """A list of names stands for that many standard normal dimensions."""
    if not isinstance(dimensions, dict):
        dimensions = dict.fromkeys(dimensions, NORMAL)
    spec = {
        "tolspec": 1,
        "name": "test",
        "units": "mm",
        "dimensions": dimensions,
        "requirements": {"r": {"risk": "any"} | requirement},
        "simulation": {"samples": samples, "seed": seed},
    }
    return assemble(load_text(json.dumps(spec | top), "test.yaml")).stacks["r"]
