"""D. H. Evans, "Optimum Tolerance Assignment to Yield Minimum Manufacturing Cost" (1958).

He worked from graphs and rounded costs to five cents, which sets the tolerances here.
"""

import math

import numpy as np
import pytest
import yaml

from tests.specs import assemble
from tolspec.allocation import screening
from tolspec.allocation.screening.model import NormalUnits
from tolspec.analysis.best_estimate import best_defects
from tolspec.model.requirement import Requirement, Risk
from tolspec.numerics.executor import Serial
from tolspec.spec.loader import load_text

SIGMAS = [percent / math.sqrt(3) for percent in (1, 2, 5, 10, 20)]
COSTS = {"L": [10, 5, 2, 1, 0.9], "C": [1, 0.5, 0.3, 0.2, 0.15]}
LINEAR = "(L + C) / 2"


def delay_line(
    limit=5, fixed_cost=0.3, ppm=100, response="sqrt(L * C)", tails="normal", codes="12345"
):
    """Table II, with the grades named by his codes."""
    grades = {
        name: [
            {"name": f"g{c}", "sigma": SIGMAS[int(c) - 1], "cost": costs[int(c) - 1]} for c in codes
        ]
        for name, costs in COSTS.items()
    }
    risk = {"ppm": ppm} if ppm else "zero"
    spec = {
        "tolspec": 1,
        "name": "Delay line",
        "dimensions": {
            "L": {"nominal": 100, "unit": "uH", "grades": grades["L"]},
            "C": {"nominal": 100, "unit": "pF", "grades": grades["C"]},
        },
        "requirements": {
            "delay": {
                "response": response,
                "unit": "ns",
                "series": 10,
                "tolerance": limit,
                "risk": risk,
            }
        },
        "allocation": {
            "method": "screening",
            "fixed_cost": fixed_cost,
            "salvage": 0.5,
            "tails": tails,
        },
    }
    return screening.METHOD.allocate(
        assemble(load_text(yaml.safe_dump(spec), "evans.yaml")), Serial()
    )


def code(design):
    return design.grades["L"][1] + design.grades["C"][1]


def test_table_i():
    # fmt: off
    q, h, w = np.array([
        (1.01, 1.002, 3.11), (1.02, 1.004, 2.86), (1.03, 1.007, 2.69), (1.04, 1.010, 2.57),
        (1.05, 1.013, 2.48), (1.06, 1.017, 2.40), (1.07, 1.020, 2.33), (1.08, 1.024, 2.26),
        (1.09, 1.028, 2.21), (1.10, 1.032, 2.16), (1.12, 1.041, 2.05), (1.14, 1.049, 1.99),
        (1.16, 1.058, 1.92), (1.18, 1.069, 1.85), (1.20, 1.077, 1.80), (1.25, 1.10, 1.68),
        (1.30, 1.13, 1.58), (1.35, 1.16, 1.49), (1.40, 1.19, 1.42), (1.45, 1.22, 1.35),
        (1.50, 1.25, 1.29), (1.60, 1.31, 1.19), (1.70, 1.37, 1.11), (1.80, 1.43, 1.03),
        (1.90, 1.49, 0.98), (2.00, 1.56, 0.92), (2.50, 1.90, 0.72), (3.00, 2.25, 0.59),
        (3.50, 2.60, 0.50), (4.00, 2.95, 0.44), (4.50, 3.30, 0.39), (5.00, 3.65, 0.35),
        (6.00, 4.37, 0.29), (7.00, 5.09, 0.25), (8.00, 5.82, 0.22), (9.00, 6.54, 0.19),
        (10.0, 7.27, 0.17),
    ]).T
    # fmt: on
    sigma_is_q = Requirement("sum", "", {}, 0, min=-12, max=12, risk=Risk("sigma", 4), series=9)
    units = NormalUnits(sigma_is_q, 0.0, np.zeros(q.size), q)
    limits = units.reject_limits()
    assert limits / q == pytest.approx(w, abs=0.02)
    assert 1 / units.passing(limits) == pytest.approx(h, rel=0.006)


def test_table_iv():
    """He leaves out (4,1) and the last two real costs, and prints 7.35 for (4,4)."""
    table = [
        ("11", 0.408, 11.00, 11.30),
        ("21", 0.646, 6.00, 7.30),
        ("22", 0.817, 5.50, 7.50),
        ("31", 1.47, 3.00, 6.35),
        ("32", 1.55, 2.50, 5.60),
        ("33", 2.04, 2.30, 6.45),
        ("41", 2.90, 2.00, 7.755),
        ("42", 2.94, 1.50, 6.20),
        ("43", 3.23, 1.30, 6.05),
        ("44", 4.08, 1.20, 7.16),
        ("54", 6.46, 1.10, 10.331),
        ("55", 8.17, 1.05, 12.528),
    ]
    codes, sigmas, costs, real_costs = zip(*table, strict=True)
    frontier = delay_line().details.frontier
    assert tuple(map(code, frontier)) == codes
    assert [point.sigma for point in frontier] == pytest.approx(sigmas, abs=0.006)
    assert [point.parts_cost for point in frontier] == pytest.approx(costs)
    assert [point.real_cost for point in frontier] == pytest.approx(real_costs, rel=0.015)
    assert frontier[9].real_cost == pytest.approx(7.16, abs=0.005)


def test_the_worked_optimum():
    allocation = delay_line()
    best = allocation.details.best
    assert best.cost == pytest.approx(5.629, abs=0.001)
    assert best.reject_limit == pytest.approx(0.7139, abs=0.0001)
    assert [code(design) for design in allocation.details.runners_up] == ["43", "42", "31"]
    assert allocation.assembly.requirements["delay"].screen == 0.7139
    assert "100 ±0.7139 ns" in allocation.notes[0]
    assert not allocation.notices


@pytest.mark.parametrize(
    ("limit", "ppm", "fixed_cost", "cost", "grades", "reject_percent"),
    [
        (5, 100, 0.3, 5.60, "32", 65),
        (5, 100, 1, 7.60, "32", 65),
        (5, 100, 3, 10.80, "21", 23),
        (5, 100, 5, 13.40, "21", 23),
        (5, 100, 10, 19.90, "21", 23),
        (5, 100, 15, 26.02, "11", 0.1),
        (5, 0, 0.3, 7.45, "32", 75),
        (5, 0, 1, 10.15, "21", 44),
        (5, 0, 3, 13.70, "21", 44),
        (5, 0, 5, 17.30, "21", 44),
        (5, 0, 10, 25.45, "11", 22),
        (5, 0, 15, 31.85, "11", 22),
        (15, 100, 0.3, 2.55, "43", 50),
        (15, 100, 1, 3.75, "32", 10),
        (15, 100, 3, 5.95, "32", 10),
        (15, 100, 5, 8.20, "32", 10),
        (15, 100, 10, 13.75, "32", 10),
        (15, 100, 15, 19.33, "31", 7),  # line 19 prints (3,2) at 19.30, which costs 19.38
        (15, 0, 0.3, 3.30, "43", 64),
        (15, 0, 1, 4.65, "32", 34),
        (15, 0, 3, 7.65, "32", 34),
        (15, 0, 5, 10.64, "32", 34),  # line 23 prints (2,2) at 10.05
        (15, 0, 10, 16.25, "21", 2),
        (15, 0, 15, 21.35, "21", 2),
    ],
)
def test_table_v(limit, ppm, fixed_cost, cost, grades, reject_percent):
    best = delay_line(limit, fixed_cost, ppm).details.best
    assert code(best) == grades
    assert best.cost == pytest.approx(cost, abs=0.07)
    assert 100 * best.reject_rate == pytest.approx(reject_percent, abs=1)


@pytest.mark.parametrize(
    ("limit", "ppm", "grades", "parts_cost"),
    [(5, 108, "11", 11.0), (15, 100, "22", 5.5), (15, 1300, "31", 3.0)],
)
def test_table_v_without_a_test(limit, ppm, grades, parts_cost):
    no_test = delay_line(limit, fixed_cost=3, ppm=ppm).details.no_test
    assert (code(no_test), no_test.cost) == (grades, pytest.approx(3 + parts_cost))


def test_line_13_runs_just_over_its_risk():
    assert delay_line(ppm=107).details.no_test is None


@pytest.mark.parametrize(
    ("grade", "share"), [("1", 0.002), ("3", 0.042), ("4", 0.167), ("5", 0.671)]
)
def test_table_iii_mean_shift(grade, share):
    allocation = delay_line(codes=grade)
    check = allocation.details.linearisation
    assert check.mean_shift / 5 == pytest.approx(-share, abs=0.002)
    assert [notice.code for notice in allocation.notices] == ["nonlinear"] * (share > 0.1)


def test_the_normal_sum_leaves_three_quarters_of_the_risk_unspent():
    his, ours = (delay_line(response=LINEAR, tails=tails) for tails in ("normal", "exact"))
    rates = [
        best_defects(each.assembly.stacks["delay"], Serial()).total.value for each in (his, ours)
    ]
    assert rates[0] == pytest.approx(24e-6, abs=0.5e-6)
    assert 99.5e-6 <= rates[1] <= 100e-6
    assert ours.details.best.cost == pytest.approx(5.362, abs=0.001)
    assert ours.details.best.reject_limit == pytest.approx(0.7641, abs=0.0001)


def test_the_true_response_is_held_to_the_risk_by_simulation():
    allocation = delay_line(tails="exact")
    stack = allocation.assembly.stacks["delay"]
    assert best_defects(stack, Serial()).verdict(stack.requirement.risk).passed
    assert code(allocation.details.best) == "32"
    assert allocation.details.best.cost == pytest.approx(5.362, rel=0.015)
