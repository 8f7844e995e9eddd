# The guide's tolerances come from its STEP model, and the key's process from a gauge's Q-DAS file.
# `tolspec pmi specs/cad/guide.stp` lists the names.
tolspec: 2
name: Key in its guide
units: mm

dimensions:
  slot:
    label: Width of the slot
    cad: {file: cad/guide.stp, name: Slot width}
  slot_position:
    label: Position of the slot from the guide's side
    cad: {file: cad/guide.stp, name: Slot position}
  key:
    label: Width of the key
    nominal: 15.9 ±0.03
    data: {file: cad/keys.dfq, column: Width}

requirements:
  side_clearance:
    label: Clearance at one side of a key that is centred on the slot's true position
    loop: {slot: 0.5, key: -0.5, slot_position: 1}
    min: 0.01
