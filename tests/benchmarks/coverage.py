"""How often the simulation's 95 % interval holds the true defect rate, over many seeds.

Arguments: the number of seeds (200 unless given), then words that pick some of the shapes.
"""

import math
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import integrate, stats

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.analysis.simulated import CLUTCH, CLUTCH_ANGLE, UNIFORM, clutch_beyond, stack_of
from tolspec.analysis import monte_carlo
from tolspec.numerics.executor import Serial

Q = stats.norm.sf
FIFTY = [f"x{i}" for i in range(50)]
SQUARES = " + ".join(f"{name}^2" for name in FIFTY[1:11])


def above(response, limit, **more):
    return {"response": response, "max": limit} | more


def screened_pair_above(limit, screen):
    """Two standard normal units, each within ±screen."""
    inside = integrate.quad(
        lambda x: stats.norm.pdf(x) * (Q(limit - x) - Q(screen)), limit - screen, screen
    )
    return inside[0] / (1 - 2 * Q(screen)) ** 2


SHAPES = {
    "counted": ("xy", above("hypot(x, y)", 2), math.exp(-2)),
    "clutch": (CLUTCH, CLUTCH_ANGLE, clutch_beyond(6.3) + clutch_beyond(7.7)),
    "ring": ("xy", above("hypot(x, y)", 6), math.exp(-18)),
    "deep ring": ("xy", above("hypot(x, y)", 8), math.exp(-32)),
    "hidden region": ("xy", above("max(x - 5.5, 100 * (y - 5.4))", 0), Q(5.5) + Q(5.4)),
    "plane and sphere": (
        FIFTY[:11],
        above(f"max(x0 - 5.6, {SQUARES} - 58)", 0),
        Q(5.6) + stats.chi2(10).sf(58),
    ),
    "bounded corner": (
        dict.fromkeys("wxyz", UNIFORM),
        above("w * x * y * z", 0.98),
        stats.gamma(4).cdf(-math.log(0.98)),
    ),
    "undefined": ("x", {"response": "sqrt(x + 6)", "min": 0.5}, Q(5.75)),
    "50 dimensions": (FIFTY, above(f"exp(({' + '.join(FIFTY)}) / 40)", math.e), Q(40 / 50**0.5)),
    "50 regions": (FIFTY, above(f"max({', '.join(FIFTY)})", 6.2), 50 * Q(6.2)),
    "series": ("xy", above("x^2 + y^2", 2350, series=1000), stats.chi2(2000).sf(2350)),
    "screened series": (
        "xy",
        above("abs(0.6 * x + 0.8 * y + 99)", 199.9, series=2, screen=1),
        screened_pair_above(1.9, 1),
    ),
}


def covers(name, seeds, precision):
    """False if a true coverage of 95 % would score this low less than once in a thousand."""
    dimensions, requirement, truth = SHAPES[name]
    stack, start = stack_of(dimensions, requirement, samples=20_000), time.process_time()
    runs = (replace(stack, simulation=replace(stack.simulation, seed=s)) for s in range(seeds))
    totals = [monte_carlo.defects(run, Serial(), precision).total for run in runs]
    value, low, high = np.array([(each.value, each.low, each.high) for each in totals]).T / truth
    hits, worst = np.count_nonzero((low <= 1) & (high >= 1)), np.abs(value - 1).max()
    print(
        f"{name:18}{truth:9.1e}{hits / seeds:9.1%}{np.mean(high - low) / 2:12.1%}"
        f"{value.mean() - 1:+8.2%}{worst:13.1%}{(time.process_time() - start) / seeds:8.2f}",
        flush=True,
    )
    return stats.binom(seeds, 0.95).cdf(hits) > 1e-3 and worst < 0.1 + (precision or 0)


def main(seeds=200, *words):
    """The word `rough` tries the estimates that advice uses; any other picks shapes by name."""
    precision = 0.1 if "rough" in words else None
    words = set(words) - {"rough"}
    print(f"{'shape':18}     rate  covered  half-width    bias  worst error   s CPU")
    names = [name for name in SHAPES if not words or any(word in name for word in words)]
    missed = [name for name in names if not covers(name, int(seeds), precision)]
    print(f"{seeds} seeds each;", f"MISSED: {', '.join(missed)}" if missed else "targets met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
