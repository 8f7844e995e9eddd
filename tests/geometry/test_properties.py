"""What must hold of any assembly."""

import numpy as np
import pytest

from tests.geometry.assemblies import BLOCK, BOARD, COVER, PLATES, ends, finding, whole, worst
from tests.specs import result

MEASURED = [
    (PLATES, ["base.top.parallelism=0.05 A"]),
    (PLATES, ["it={angle: [base.A, arm.A], max: 0.2 deg}"]),
    (PLATES, ["arm.A.extent=null", "arm.A.diameter=170", "it={gap: [base.A, arm.A], max: -19.8}"]),
    (BOARD, ["it.max=0.4", "it.risk=any"]),
    (BLOCK, ["it={gap: [block.holes, block.C]}"]),
    (COVER, ["it={gap: [body.B, cover.B], min: 0.1}"]),
    (COVER, []),
]


@pytest.mark.parametrize("case", range(len(MEASURED)))
def test_moving_or_turning_the_whole_assembly_changes_nothing(case):
    (text, changes), random = MEASURED[case], np.random.default_rng(case)
    turn = f"{{about: {random.normal(size=3).tolist()}, by: {random.uniform(20, 160)} deg}}"
    place = f"{{move: {random.uniform(-1e4, 1e4, 3).tolist()}, turn: {turn}}}"
    changes = [*changes, "it.risk=any"]
    before = finding(text, *changes)
    after = finding(
        text, *changes, *(f"parts.{name}.place={place}" for name in whole(text)["parts"])
    )
    assert ends(after) == pytest.approx(ends(before), abs=1e-7)
    for key in ("mean", "sigma", "defect_rate"):
        assert (after[key] or 0) == pytest.approx(
            before[key] or 0, rel=1e-3 if before["estimate"] == "exact" else 0.1, abs=1e-9
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_refinement_never_widens_a_result(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-200, 200, 2)
    text, changes, refinement = [
        (PLATES, [f"arm.probe.point=[{x}, {y}, 25]"], "base.top.parallelism={} A"),
        (PLATES, ["it={angle: [base.A, arm.A]}"], "base.top.profile=[0.2 A, {} A]"),
        (COVER, ["cover.holes.length=4"], "cover.holes.perpendicularity=Ø{} (M) A"),
        (COVER, ["it={offset: [body.B, cover.B]}"], "body.taps.position=[Ø0.2 A B, Ø{} A]"),
    ][seed % 4]
    ranges = [worst(text, *changes)]
    ranges += [
        worst(text, *changes, refinement.format(f"{t:.3f}"))
        for t in sorted(random.uniform(0, 0.3, 2))[::-1]
    ]
    lows, highs = np.array(ranges).T
    assert np.diff(lows).min() > -1e-7
    assert np.diff(highs).max() < 1e-7


@pytest.mark.parametrize("seed", range(5))
def test_a_flat_stack_equals_its_loop(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 7))
    heights, zones = (
        random.uniform(2, 30, count).round(2),
        random.uniform(0.02, 0.4, count).round(3),
    )
    floors, parts, dimensions = np.cumsum([0, *heights]).tolist(), {}, {}
    for n, (height, zone) in enumerate(zip(heights.tolist(), zones.tolist(), strict=True)):
        made = [{}, {"cp": 1.5}, {"fixed": True}, {"sigma": 0.003}][(n + seed) % 4]
        cte = float(random.uniform(5e-6, 30e-6))
        extent = [*random.uniform(20, 99, 2).tolist(), 0]
        top = {"plane": [0, 0, floors[n + 1]], "normal": "+z", "extent": extent}
        parts[f"p{n}"] = {
            "cte": cte,
            "features": {
                "A": {"plane": [0, 0, floors[n]], "normal": "-z", "extent": extent},
                "top": top | {"profile": {"zone": zone, "datums": ["A"], **made}},
            },
        }
        dimensions[f"d{n}"] = {"nominal": height, "tolerance": zone / 2, "cte": cte, **made}
    limits = {"tolerance": 0.45 * float(zones.sum()), "risk": "any", "temperatures": [20, 85]}
    spec = whole("{}") | {
        "parts": parts,
        "dimensions": dimensions,
        "joints": {f"j{n}": {"mates": [[f"p{n}.A", f"p{n - 1}.top"]]} for n in range(1, count)},
        "requirements": {
            "solid": {"distance": ["p0.A", f"p{count - 1}.top"], "along": "+z", **limits},
            "flat": {"loop": dict.fromkeys(dimensions, 1), **limits},
        },
    }
    found = result(spec)["requirements"]
    for degrees in (20, 85):
        solid, flat = found[f"solid@{degrees}"], found[f"flat@{degrees}"]
        for key in ("nominal", "mean", "sigma", "z", "defect_rate"):
            assert solid[key] == pytest.approx(flat[key], rel=1e-6)
        for method in ("worst-case", "rss", "mrss", "six-sigma", "static-rss"):
            figures = {k: v for k, v in flat["analyses"][method].items() if isinstance(v, float)}
            assert {key: solid["analyses"][method][key] for key in figures} == pytest.approx(
                figures, rel=1e-6
            )
