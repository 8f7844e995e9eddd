"""The overrunning clutch of "Tolerance Allocation Based on a Rate-Sigma-Cost Model", section 4.

The paper prints no figures. The constants and the three optima are those that its author stored
with the model's code, github.com/yue-w/ToleranceAndRate.
"""

import numpy as np
import pytest
import yaml

from tests.specs import assemble
from tolspec.allocation import rate
from tolspec.numerics.executor import Serial
from tolspec.spec.loader import load_text

PARTS = {  # nominal, a, b, e, f
    "hub": (55.291, 0.98, 2.5, 0.02784, 0.00048),
    "roller": (22.86, 0.52, 1.0, 0.01392, 0.00024),
    "cage": (101.6, 1.22, 5.0, 0.04176, 0.00072),
}


def clutch(wear=1, **options):
    dimensions = {
        name: {"nominal": nominal, "cost": {"model": "rate", "a": a, "b": b, "e": wear * e, "f": f}}
        for name, (nominal, a, b, e, f) in PARTS.items()
    }
    angle = {"response": "acos((hub + roller) / (cage - roller))", "unit": "rad"}
    spec = {
        "tolspec": 1,
        "name": "Clutch",
        "units": "mm",
        "dimensions": dimensions,
        "requirements": {"angle": angle | {"tolerance": 0.035, "risk": "any"}},
        "allocation": {"method": "rate", "scrap": 0.272, "tails": "normal"} | options,
    }
    assembly = assemble(load_text(yaml.safe_dump(spec), "clutch.yaml"))
    return rate.METHOD.allocate(assembly, Serial()).details.to_dict()


def test_scenario_one():
    found = clutch()
    assert found["cost"] == pytest.approx(3.681308, abs=1e-6)
    assert found["rates"]["hub"] == pytest.approx(10.5539, abs=1e-4)


def test_scenario_two_at_three_sigma():
    assert clutch(inspect=3, **{"lambda": 1})["cost"] == pytest.approx(3.691250, abs=1e-6)


def test_scenario_two_with_free_limits():
    assert clutch(inspect="optimal")["cost"] == pytest.approx(3.680696, abs=1e-6)


def test_a_constant_lambda_makes_no_inspection_pay():
    assert clutch(inspect="optimal", **{"lambda": 1}) == clutch()


def test_exact_tails_restate_the_yield_from_the_true_angle():
    normal, exact = clutch(wear=2), clutch(wear=2, tails="exact")
    rng = np.random.default_rng(7)
    hub, roller, cage = (rng.normal(PARTS[n][0], exact["sigmas"][n], 1_000_000) for n in PARTS)
    nominal = np.arccos((55.291 + 22.86) / (101.6 - 22.86))
    angle = np.arccos(np.minimum((hub + roller) / (cage - roller), 1))
    assert exact["rates"] == normal["rates"]
    assert exact["yield"] == pytest.approx(np.mean(abs(angle - nominal) <= 0.035), abs=0.0015)
    assert exact["cost"] == pytest.approx(4.0483, rel=0.002)
