"""The worst case against parts that are placed by exact 4×4 transforms.

No scene shares code with tolspec, and nothing is linearised. Each scene has a vector of
deviations, the exact conditions that its drawing puts on them, and the exact measure. No sample
that meets the conditions may pass the worst case, and a general optimiser must reach it.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import fsolve, linprog, minimize
from scipy.spatial.transform import Rotation

from tests.geometry.assemblies import BOARD, COVER, worst
from tolspec.geometry.placing import Placer

SMALL = 0.02  # every tolerance is scaled by this, so that the second order is far below the first
X, Y, Z = np.eye(3)


class Scene(NamedTuple):
    text: str
    changes: list[str]
    size: int  # of the vector of deviations, which are in units of SMALL
    slack: Callable  # every entry is at least 0 for parts that meet their drawings
    measure: Callable
    sides: tuple[int, ...] = (-1, 1)


def transform(move, turn):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), move
    return matrix


def at(matrix, points):
    return np.asarray(points, float) @ matrix[:3, :3].T + matrix[:3, 3]


def listed(values):
    return np.asarray(values, float).tolist()


def scaled(*values):
    return [f"{SMALL * each:.12f}" for each in values]


def ramp(random):
    """A block located 3-2-1 on sloping faces, one of them refined by an angularity."""
    turn = transform([0, 0, 0], random.normal(size=3) / 2)
    u, v, w = turn[:3, :3].T
    faces = [  # centre, normal, two half-sides, profile
        (0 * w, w, 40 * u, 25 * v, 0.2),
        (-25 * v + 6 * w + 5 * u, v, 30 * u, 4 * w, 0.1),
        (-40 * u + 7 * w + 3 * v, u, 8 * v, 5 * w, 0.16),
    ]
    probe, way = random.uniform(-120, 120, 3), random.normal(size=3)
    way /= np.linalg.norm(way)
    signs = np.array(list(itertools.product((-1, 1), repeat=2)))

    def plane(centre, normal, a, b):
        corners = listed(centre + signs @ [a, b])
        return f"plane: {listed(centre)}, normal: {listed(normal)}, corners: {corners}"

    drawn = [f"{plane(*f[:4])}, profile: {scaled(f[4])[0]} A B C" for f in faces]
    seated = [plane(c, -n, a, b) for c, n, a, b, _ in faces]
    text = f"""
    parts:
      frame:
        features:
          A: {{plane: [0, 0, -90], normal: -z, extent: [200, 100, 0]}}
          B: {{plane: [0, -90, 0], normal: -y, extent: [200, 0, 100]}}
          C: {{plane: [-99, 0, 0], normal: -x, extent: [0, 100, 100]}}
          mark: {{point: [0, 0, 0], exact: true}}
          ramp: {{{drawn[0]}, angularity: {scaled(0.08)[0]} A B}}
          side: {{{drawn[1]}}}
          stop: {{{drawn[2]}}}
      block:
        features:
          A: {{{seated[0]}}}
          B: {{{seated[1]}}}
          C: {{{seated[2]}}}
          tip: {{point: {listed(probe)}, exact: true}}
    joints:
      seat: {{mates: [[block.A, frame.ramp], [block.B, frame.side], [block.C, frame.stop]]}}
    requirements:
      it: {{distance: [frame.mark, block.tip], along: {listed(way)}}}
    """

    def made(x):
        """Each face by how far three points of it stand off."""
        for (centre, normal, a, b, _), (h, p, q) in zip(
            faces, x.reshape(3, 3) * SMALL, strict=True
        ):
            real = np.cross(a + p * normal, b + q * normal)
            yield centre + h * normal, real / np.linalg.norm(real) * np.sign(real @ normal)

    def slack(x):
        heights = [h + signs @ (p, q) for h, p, q in x.reshape(3, 3)]
        inside = [
            f[4] / 2 + way * h for f, h in zip(faces, heights, strict=True) for way in (-1, 1)
        ]
        return np.concatenate([*inside, 0.08 - np.subtract.outer(heights[0], heights[0]).ravel()])

    def measure(x):
        real = list(made(x))
        up, side = real[0][1], real[1][1] - real[0][1] * (real[1][1] @ real[0][1])
        side /= np.linalg.norm(side)
        pose = np.eye(4)
        pose[:3, :3] = np.column_stack([np.cross(side, up), side, up]) @ turn[:3, :3].T
        gaps = [n @ (c - at(pose, f[0])) for (c, n), f in zip(real, faces, strict=True)]
        pose[:3, 3] = np.linalg.solve([n for _, n in real], gaps)
        return at(pose, probe) @ way

    return Scene(text, [], 9, slack, measure)


def board(random):
    """On a round pin and a pin in a slot, floating, with bonus on the pins."""
    socket = np.array([*random.uniform(-40, 90, 2), 4])
    zone, pin, play, growth = scaled(0.1, 0.04, 0.1, 0.06)
    changes = [f"case.window.slot={listed(socket)}", f"board.usb.point={listed(socket)}"]
    changes += [f"case.{p}.position=Ø{zone} (M) A B C" for p in ("p1", "p2")]
    changes += [f"case.{p}.size=Ø3 0/-{pin}" for p in ("p1", "p2")]
    changes += [f"board.{h}.size={3 + float(play)} +{growth}/0" for h in "BC"]
    changes += ["case.window.position=0 A B C", "board.usb.profile=0 A B C"]

    def pose(x):
        return transform([*x[:2] * SMALL, 0], Z * x[2] * SMALL / 60)

    def slack(x):
        errors, thinner, wider = x[3:7].reshape(2, 2), x[7:9], x[9:11]
        pins = np.array([[0, 0, 1], [60, 0, 1]]) + np.pad(errors * SMALL, ((0, 0), (0, 1)))
        seen = at(np.linalg.inv(pose(x)), pins) / SMALL
        rooms = (0.1 + thinner + wider) / 2
        fits = [rooms[0] ** 2 - seen[0, :2] @ seen[0, :2], rooms[1] ** 2 - seen[1, 1] ** 2]
        zones = ((0.1 + thinner) / 2) ** 2 - (errors**2).sum(axis=1)
        return np.concatenate([fits, zones, thinner, 0.04 - thinner, wider, 0.06 - wider])

    return Scene(BOARD, changes, 11, slack, lambda x: (at(pose(x), socket) - socket) @ X)


def cover(random):
    """Floating on three or four screws, with bonus and datum shift, and measured far out."""
    count = int(random.integers(3, 5))
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    holes = np.column_stack([45 * np.cos(angles), 30 * np.sin(angles), np.full(count, 2.0)])
    tap, zone, play, growth = scaled(0.2, 0.3, 0.6, 0.2)
    eye = np.array([*random.uniform(-100, 100, 2), 2])
    changes = [f"body.taps.hole={listed(holes)}", f"cover.holes.hole={listed(holes)}"]
    changes += [f"body.taps.position=Ø{tap} A B C", f"cover.holes.position=Ø{zone} (M) A B(M) C"]
    changes += [f"cover.holes.size=Ø{6 + float(play)} +{growth}/0", f"cover.B.size=Ø32 +{growth}/0"]
    for part in ("body", "cover"):
        changes += [f"{part}.C={{plane: [0, 40, 2], normal: +y, extent: [120, 0, 4]}}"]
        changes += [f"{part}.eye={{hole: {listed(eye)}, axis: +z, exact: true}}"]
    changes += ["joints.screws.fastener=Ø6 ±0", "it={offset: [body.eye, cover.eye]}"]

    def pose(x):
        return transform([*x[:2] * SMALL, 0], Z * x[2] * SMALL / 40)

    def slack(x):
        shift, bore = x[3:5], x[5]
        taps, errors, wider = np.split(x[6:], [2 * count, 4 * count])
        taps, errors = taps.reshape(-1, 2), errors.reshape(-1, 2)
        made = holes + np.pad((errors + shift) * SMALL, ((0, 0), (0, 1)))
        apart = (at(pose(x), made) - holes)[:, :2] / SMALL - taps
        return np.concatenate([
            ((0.6 + wider) / 2) ** 2 - (apart**2).sum(axis=1),
            ((0.3 + wider) / 2) ** 2 - (errors**2).sum(axis=1),
            0.1**2 - (taps**2).sum(axis=1),
            [(bore / 2) ** 2 - shift @ shift, bore, 0.2 - bore], wider, 0.2 - wider,
        ])  # fmt: skip

    return Scene(
        COVER, changes, 6 + 5 * count, slack, lambda x: np.linalg.norm(at(pose(x), eye) - eye), (1,)
    )


def spindle(random):
    """A shaft in two bearings, with an arbor on a flange that runs out."""
    span, nose, tip = np.cumsum(random.uniform(50, 150, 3))
    front, rear, journal, face = scaled(0.2, 0.4, 0.3, 0.2)
    text = f"""
    parts:
      housing:
        features:
          A: {{pin: [0, 0, 40], axis: +z, length: 100}}
          front: {{hole: [0, 0, {span}], axis: +z, position: Ø{front} A}}
          rear: {{hole: [0, 0, 0], axis: +z, position: Ø{rear} A}}
      shaft:
        features:
          A: {{pin: [0, 0, {span}], axis: +z}}
          B: {{pin: [0, 0, 0], axis: +z}}
          nose: {{pin: [0, 0, {nose}], axis: +z, runout: {journal} A-B}}
          flange: {{plane: [0, 0, {nose}], normal: +z, diameter: 80, runout: {face} A-B}}
      arbor:
        exact: true
        features:
          A: {{plane: [0, 0, {nose}], normal: -z, diameter: 80}}
          B: {{hole: [0, 0, {nose}], axis: +z}}
          tip: {{pin: [0, 0, {tip}], axis: +z}}
    joints:
      bearings: {{mates: [[shaft.A, housing.front], [shaft.B, housing.rear]], float: centred}}
      mount: {{mates: [[arbor.A, shaft.flange], [arbor.B, shaft.nose]], float: centred}}
    requirements:
      it: {{offset: [housing.A, arbor.tip]}}
    """

    def slack(x):
        return np.array([0.1, 0.2, 0.15, 0.1]) ** 2 - (x.reshape(4, 2) ** 2).sum(axis=1)

    def measure(x):
        a, b, off, wobble = x.reshape(4, 2) * SMALL

        def shaft(turn):
            return transform([*b, 0], [*turn, 0])

        turn = fsolve(lambda t: at(shaft(t), span * Z)[:2] - a, [0, 0], full_output=True)[0]
        arbor = transform([*off, nose], [*np.arctan(wobble / 40), 0]) @ transform(-nose * Z, 0 * Z)
        return np.linalg.norm(at(shaft(turn) @ arbor, tip * Z)[:2])

    return Scene(text, [], 8, slack, measure, (1,))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("build", [ramp, board, cover, spindle])
def test_no_sample_passes_the_worst_case_and_the_extreme_is_reached(build, seed):
    random = np.random.default_rng(seed)
    scene = build(random)
    low, high = worst(scene.text, *scene.changes)
    second_order = 1e-3 * (high - low)
    extremes = []
    for side in scene.sides:
        found = minimize(
            lambda x, side=side: -side * (scene.measure(x) - low) / SMALL,
            random.uniform(0.005, 0.02, scene.size),
            constraints={"type": "ineq", "fun": scene.slack},
            method="SLSQP",
            options={"maxiter": 300, "ftol": 1e-9, "eps": 1e-6},
        )
        assert scene.slack(found.x).min() > -1e-6
        assert scene.measure(found.x) == pytest.approx(high if side > 0 else low, abs=second_order)
        extremes.append(found.x)

    point, tried = 0.9 * extremes[-1], 0
    for _ in range(1500):  # a random walk among the parts that meet their drawings
        step = point + 0.02 * random.normal(size=scene.size) * (random.random(scene.size) < 0.2)
        if scene.slack(step).min() >= 0:
            point, tried = step, tried + 1
            assert low - second_order <= scene.measure(point) <= high + second_order
    assert tried > 100


@pytest.mark.parametrize("seed", range(4))
def test_each_simulated_part_is_placed_at_its_best(seed):
    """Against a linear programme, with each circle as a polygon of 720 sides."""
    random = np.random.default_rng(seed)
    holes = random.uniform(-1, 1, (3 + seed, 2))
    rows = np.vstack([[[1, 0, -y], [0, 1, x]] for x, y in holes])
    rooms, offsets = random.uniform(1, 2, (5, len(holes))), random.normal(size=(5, len(rows)))
    found = Placer(np.linalg.qr(rows)[0], [2] * len(holes)).clearances(rooms, offsets, 1e-6)
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    sides = np.kron(np.eye(len(holes)), np.column_stack([np.cos(angles), np.sin(angles)]))
    matrix = np.column_stack([sides @ rows, np.ones(len(sides))])
    for room, offset, clearance in zip(rooms, offsets, found, strict=True):
        limits = np.repeat(room, len(angles)) - sides @ offset
        best = linprog([0, 0, 0, -1], matrix, limits, bounds=(None, None))
        assert clearance == pytest.approx(best.x[3], abs=1e-4)
