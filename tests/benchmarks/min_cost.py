"""min-cost against SciPy's SLSQP, and its growth with size. Exits 1 on a missed target.

Run it with `python tests/benchmarks/min_cost.py`. Both sides get one thread and are timed in
processor time, so that other work on the machine disturbs the ratios little.
"""

import math
import os
import sys
import time
from dataclasses import dataclass

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # must come before NumPy loads

import numpy as np
from scipy.optimize import minimize

from tolspec.allocation import min_cost
from tolspec.allocation.min_cost.method import CostCurves
from tolspec.model.assembly import Assembly
from tolspec.model.costs import ToleranceCost
from tolspec.model.dimension import Cost, Dimension, Kind, Limits
from tolspec.model.requirement import Requirement, Risk
from tolspec.numerics.executor import Serial
from tolspec.numerics.solvers.separable import Rows, minimise

LEAST, MOST, TYPICAL = 0.002, 0.2, 0.03
LEAST_SPEED_UP, MOST_GROWTH, SAME_COST = 20, 15, 1e-6
ROUNDS = 7


@dataclass(frozen=True)
class Problem:
    """Each dimension is in two loops; every other loop is statistical, at three sigma."""

    b: np.ndarray
    k: np.ndarray
    sensitivities: np.ndarray
    powers: np.ndarray
    limits: np.ndarray

    @classmethod
    def random(cls, dimensions, requirements):
        rng = np.random.default_rng(1)
        a = np.zeros((requirements, dimensions))
        for column in a.T:
            column[rng.choice(requirements, 2, replace=False)] = rng.uniform(0.5, 1.5, 2)
        powers = 1 + np.arange(requirements) % 2
        limits = TYPICAL * (a ** powers[:, None]).sum(axis=1) ** (1 / powers)
        k = rng.uniform(0.5, 2, dimensions)
        b = rng.uniform(0.5, 5, dimensions) * TYPICAL**k
        return cls(b, k, a, powers, limits * rng.uniform(0.7, 1.3, requirements))

    @property
    def weights(self):
        return (self.sensitivities / self.limits[:, None]) ** self.powers[:, None]

    def cost(self, t):
        return float(self.b @ t**-self.k)


def slsqp(problem):
    """With analytic gradients, everything scaled to about 1, and a feasible start."""
    k, p = problem.k, problem.powers[:, None]
    b, weights = problem.b / TYPICAL**k, problem.weights * TYPICAL**p
    room = {
        "type": "ineq",
        "fun": lambda x: 1 - (weights * x**p).sum(axis=1),
        "jac": lambda x: -weights * p * x ** (p - 1),
    }
    return lambda: problem.cost(
        TYPICAL
        * minimize(
            lambda x: (b @ x**-k, -k * b * x ** (-k - 1)),
            np.full(b.size, 0.7),
            jac=True,
            method="SLSQP",
            bounds=[(LEAST / TYPICAL, MOST / TYPICAL)] * b.size,
            constraints=room,
            options={"ftol": 1e-5, "maxiter": 1000},  # about 2e-8 of the cost
        ).x
    )


def solver(problem):
    n, weights = problem.b.size, problem.weights
    rows = Rows(*np.nonzero(weights), weights[weights > 0], problem.powers == 2, n)
    curves = CostCurves(
        problem.b, problem.k, np.zeros(n, bool), np.full(n, LEAST), np.full(n, MOST)
    )
    return lambda: problem.cost(minimise(curves, rows).x)


def allocate(problem):
    """The whole method: feasibility, solving, rounding, checking the drawing, and prices."""
    costs = zip(problem.b.tolist(), problem.k.tolist(), strict=True)
    dimensions = {
        f"d{i}": Dimension(
            f"d{i}",
            Kind.VARIABLE,
            "mm",
            Limits(0.0),
            cost=Cost(ToleranceCost("power", 0, b, k, LEAST, MOST)),
        )
        for i, (b, k) in enumerate(costs)
    }
    requirements = {}
    for j, (row, limit) in enumerate(
        zip(problem.sensitivities, problem.limits.tolist(), strict=True)
    ):
        loop = {f"d{i}": float(row[i]) for i in np.flatnonzero(row)}
        risk = Risk("sigma", 3) if problem.powers[j] == 2 else Risk()
        requirements[f"r{j}"] = Requirement(f"r{j}", "mm", loop, 0.0, max=limit, risk=risk)
    return lambda: (
        min_cost.METHOD.allocate(
            Assembly("Benchmark", "mm", dimensions, requirements), Serial()
        ).details.cost
    )


def timed(runs):
    """The best time of each, and its cost. They take turns, so that all meet the same machine."""
    best, costs = dict.fromkeys(runs, math.inf), {}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            for _ in range(2):  # the first warms the caches
                start = time.process_time()
                costs[name] = run()
                best[name] = min(best[name], time.process_time() - start)
    return best, costs


def main():
    problems = {"small": Problem.random(200, 20), "large": Problem.random(2000, 200)}
    ours = {(p, size): p(each) for p in (solver, allocate) for size, each in problems.items()}
    seconds, costs = timed({slsqp: slsqp(problems["small"])} | ours)
    print(f"SLSQP     200 x 20: {1e3 * seconds[slsqp]:8.1f} ms, cost {costs[slsqp]:.6f}")
    met = True
    for prepare in (solver, allocate):
        small, large = seconds[prepare, "small"], seconds[prepare, "large"]
        speed_up, growth, cost = seconds[slsqp] / small, large / small, costs[prepare, "small"]
        print(
            f"{prepare.__name__:9} 200 x 20: {1e3 * small:8.1f} ms, cost {cost:.6f}, "
            f"{speed_up:.0f} times as fast (target {LEAST_SPEED_UP}); "
            f"2,000 x 200: {1e3 * large:.1f} ms, {growth:.1f} times as long (target {MOST_GROWTH})"
        )
        same = math.isclose(cost, costs[slsqp], rel_tol=SAME_COST)
        met &= same and speed_up >= LEAST_SPEED_UP and growth <= MOST_GROWTH
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
