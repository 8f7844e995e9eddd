"""Whatever its numbers, a spec for any method ends in a result with its report, or a refusal."""

import json
import random

import pytest

import tolspec
from tolspec.allocation.registry import ALLOCATIONS
from tolspec.report.formats import render

EXPONENTS = (-30, -20, -12, -6, -3, 3, 6, 12, 20, 30)


class Specs(random.Random):
    def __init__(self, method, seed, wildness):
        super().__init__(f"{method} {seed}")
        self.method, self.wildness = method, wildness

    def near(self, usual):
        if self.random() < self.wildness:
            return 10.0 ** self.choice(EXPONENTS)
        return float(f"{usual * 10 ** self.uniform(-0.3, 0.3):.3g}")

    def maybe(self, **keys):
        return {key: value for key, value in keys.items() if self.random() < 0.3}

    def part(self):
        n = self.near
        grades = [
            {
                "name": f"g{i}",
                "cost": n(8 / 2**i),
                self.choice(["sigma", "tolerance"]): n(0.01 * 2**i),
            }
            for i in range(self.randint(1, 3))
        ]
        law = self.choice([{"model": "power", "k": n(1)}, {"model": "exponential", "k": n(30)}])
        process = self.choice([{"beta": n(2e-4), "alpha": n(1)}, {"sigma": n(0.01)}])
        by_method = {
            "min-cost": {"cost": law | {"b": n(1)} | self.maybe(min=n(0.001), max=n(0.3))},
            "select": {"grades": grades},
            "screening": {"grades": grades},
            "repair": {"cost": {"model": "repair", "repair": n(2)} | process},
            "rate": {"cost": {"model": "rate", "a": n(1), "b": n(2), "e": n(0.005), "f": n(5e-4)}},
        }
        own = by_method.get(self.method, {"sigma": n(0.01)} | self.maybe(k=0.2))
        return {"nominal": n(10)} | own | self.maybe(count=3)

    def spec(self):
        parts = {f"v{i}": self.part() for i in range(self.randint(1, 3))}
        parts["s"] = {"nominal": self.near(5), "tolerance": self.near(0.02)} | self.maybe(
            fixed=True
        )
        gap = {
            "loop": {name: self.choice([1, -1, self.near(1)]) for name in parts},
            "tolerance": self.near(0.2),
            "risk": self.choice([{"ppm": 500}, {"sigma": 3}, {"ppm": 1000, "shift": 1.5}, "zero"]),
        }
        options = {
            "screening": self.maybe(fixed_cost=self.near(1), salvage=-self.near(1)),
            "rate": self.maybe(inspect=self.choice(["optimal", self.near(2)]), scrap=self.near(3)),
        }.get(self.method, {})
        tails = {"tails": "normal"} if ALLOCATIONS[self.method].reads else {}
        return {
            "tolspec": 1,
            "name": "Fuzz",
            "units": "mm",
            "dimensions": parts,
            "requirements": {"gap": gap},
            "allocation": {"method": self.method} | options | tails,
        }


def outcome(spec):
    try:
        result = tolspec.run(spec, jobs=1)
    except tolspec.SpecError as error:
        return str(error)
    json.dumps(result.to_dict(), allow_nan=False)
    render(result, "fuzz", ["md"])
    return "result"


@pytest.mark.parametrize("method", ALLOCATIONS)
def test_random_and_extreme_specs(method):
    outcomes = [outcome(Specs(method, seed, 0.05 * (seed % 5)).spec()) for seed in range(20)]
    assert "result" in outcomes


@pytest.mark.parametrize(
    ("method", "part", "risk", "words"),
    [
        (
            "select",
            {"nominal": 1e20, "grades": [{"name": "g", "cost": 1, "tolerance": 0.01}]},
            "zero",
            "lost in the rounding",
        ),
        (
            "repair",
            {"nominal": 10, "sigma": 1e-30, "cost": {"model": "repair", "repair": 1}},
            {"sigma": 3},
            'the sigma of "a" is lost in the rounding',
        ),
        (
            "min-cost",
            {"nominal": 0, "cost": {"model": "power", "b": 1, "k": 20, "max": 1e-20}},
            "zero",
            "the costs lie too far apart",
        ),
    ],
)
def test_extreme_numbers_are_refused_in_words(method, part, risk, words):
    spec = Specs(method, 0, 0).spec() | {
        "dimensions": {"a": part},
        "requirements": {"gap": {"loop": {"a": 1}, "tolerance": 0.1, "risk": risk}},
    }
    assert words in outcome(spec)
