"""Small assemblies for the tests of parts and joints."""

import yaml

from tests.specs import result

PLATES = """
parts:
  base:
    features:
      A: {plane: [0, 0, 0], normal: -z, extent: [100, 60, 0]}
      top: {plane: [0, 0, 20], normal: +z, extent: [100, 60, 0], profile: 0.2 A}
  arm:
    features:
      A: {plane: [0, 0, 20], normal: -z, extent: [100, 60, 0]}
      middle: {point: [0, 0, 25], normal: +z, profile: 0.1 A}
      probe: {point: [150, 0, 25], normal: +z, profile: 0.1 A}
joints:
  seat: {mates: [[arm.A, base.top]]}
requirements:
  it: {distance: [base.A, arm.probe], along: +z}
"""

BLOCK = """
parts:
  block:
    features:
      A: {plane: [0, 0, 0], normal: -z, extent: [100, 60, 0]}
      B: {plane: [0, -30, 5], normal: -y, extent: [100, 0, 10]}
      C: {plane: [-50, 0, 5], normal: -x, extent: [0, 60, 10]}
      holes: {hole: [[-30, 0, 5], [30, 0, 5]], axis: +z, size: Ø10 +0.2/0, position: Ø0.4 A B C}
      lone: {hole: [0, 0, 5], axis: +z, size: Ø6 +0.1/0, position: Ø0.2 A B C}
requirements:
  it: {distance: [block.C, block.lone], along: +x}
"""

COVER = """
parts:
  body:
    features:
      A: {plane: [0, 0, 0], normal: +z, extent: [120, 80, 0]}
      B: {pin: [0, 0, 2], axis: +z, size: Ø30 0/-0.1}
      taps:
        {hole: [[40, 30, 2], [-40, 30, 2], [-40, -30, 2], [40, -30, 2]], axis: +z, threaded: true,
         position: Ø0.2 A B}
  cover:
    features:
      A: {plane: [0, 0, 0], normal: -z, extent: [120, 80, 0]}
      B: {hole: [0, 0, 2], axis: +z, size: Ø32 +0.2/0}
      holes:
        {hole: [[40, 30, 2], [-40, 30, 2], [-40, -30, 2], [40, -30, 2]], axis: +z,
         size: Ø6.6 +0.2/0, position: Ø0.3 (M) A B(M)}
joints:
  screws: {mates: [[cover.A, body.A], [cover.holes, body.taps]], fastener: Ø6 0/-0.2}
requirements:
  it: {assembles: screws}
simulation: {samples: 2000}
"""

BOARD = """
parts:
  case:
    features:
      A: {plane: [30, 20, 0], normal: +z, extent: [90, 60, 0]}
      B: {plane: [30, 50, 5], normal: -y, extent: [90, 0, 10]}
      C: {plane: [-15, 20, 5], normal: +x, extent: [0, 60, 10]}
      p1: {pin: [0, 0, 1], axis: +z, size: Ø3 0/-0.04, position: Ø0.1 A B C}
      p2: {pin: [60, 0, 1], axis: +z, size: Ø3 0/-0.04, position: Ø0.1 A B C}
      window: {slot: [15, 45, 4], normal: +x, size: 10 ±0.1, position: 0.2 A B C}
  board:
    features:
      A: {plane: [30, 20, 0], normal: -z, extent: [80, 50, 0]}
      B: {hole: [0, 0, 1], axis: +z, size: Ø3.1 +0.06/0}
      C: {slot: [60, 0, 1], normal: +y, size: 3.1 +0.06/0}
      usb: {point: [15, 45, 4], normal: +x, profile: 0.3 A B C}
joints:
  seat: {mates: [[board.A, case.A], [board.B, case.p1], [board.C, case.p2]]}
requirements:
  it: {distance: [case.window, board.usb], along: +x}
"""


def whole(text):
    return {"tolspec": 2, "name": "Test", "units": "mm", **yaml.safe_load(text)}


def sets(*changes):
    """`base.top.profile=0.1 A` is short for its key under `parts`, and `it.max=1` likewise."""

    def long(change):
        first, _, rest = change.partition(".")
        if first == "it" or change.startswith("it="):
            return f"requirements.{change}"
        is_whole = "=" in first or first in (
            "parts",
            "joints",
            "dimensions",
            "requirements",
            "simulation",
        )
        return change if is_whole else f"parts.{first}.features.{rest}"

    return list(map(long, changes))


def outcome(text, *changes):
    return result(whole(text), *sets(*changes))


def finding(text, *changes):
    return outcome(text, *changes)["requirements"]["it"]


def ends(found):
    worst = found["analyses"]["worst-case"]
    assert worst["proven"]
    return worst["low"], worst["high"]


def worst(text, *changes):
    return ends(finding(text, *changes))
