# One stage of a spur gearbox: a steel shaft on two ball bearings in an aluminium housing.
# It shows fits, geometric tolerances, temperatures, an included parts file and shared dimensions.
tolspec: 2
name: Gearbox, output stage
meta: {drawing: GB-200, revision: B}
units: mm
include: [parts/bearings.yaml]
general_tolerance: ISO 2768-m

processes:
  cnc-depth: {sigma: 0.008, label: "Machining centre, bore depth"}

dimensions:
  # Along the shaft. The three without a tolerance get one from the allocation.
  housing: {nominal: 96.86, process: cnc-depth, cte: 23e-6, part: Housing, label: Face to shoulder}
  spigot: {nominal: 4, process: cnc-depth, cte: 23e-6, part: Cover, label: Spigot length}
  spacer: {nominal: 20.6, process: turning-length, cte: 12e-6, part: Spacer, label: Length}
  gear: {nominal: 40 0/-0.05, cte: 12e-6, part: Gear, label: Hub width}
  shoulder: {perpendicularity: 0.02, datums: [A], part: Housing, label: Shoulder to bore axis}
  teeth: {nominal: 30, part: Gear, label: Face width}

  # Across the shaft.
  seat: {nominal: Ø30 k6, cte: 12e-6, part: Shaft, label: Bearing seat}
  bore: {nominal: Ø62 J7, cte: 23e-6, part: Housing, label: Bearing bore}
  centres: {nominal: 80, position: 0.05, datums: [B], cte: 23e-6, part: Housing, label: Bore to input axis}
  pitch: {nominal: 39.94, tolerance: 0.015, count: 2, cte: 12e-6, part: Gear, label: Mesh radius}
  wobble: {runout: 0.02, datums: [A-B], part: Shaft, label: Gear seat to bearing seats}

  # The cover is bolted on, and its hole must clear the shaft.
  hole: {nominal: Ø6.6 H13, part: Cover, label: Bolt hole}
  bolt: {limits: [5.82, 6], fixed: true, label: M6 bolt shank}
  hole_position: {position: 0.2, mmc: hole, datums: [A, B], part: Cover, label: Bolt holes to shaft hole}
  float: {shift: {hole: hole, fastener: bolt}, label: Cover on its bolts}
  opening: {nominal: Ø32, part: Cover, label: Shaft hole}

requirements:
  end_play:
    label: The bearings are never clamped
    loop: {housing: 1, shoulder: 1, bearing_width: -1, spacer: -1, gear: -1, spigot: -1}
    min: 0.05
    max: 0.8
    temperatures: [-20, 90]
  inner_fit:
    label: The inner ring grips the shaft
    loop: {seat: 1, bearing_bore: -1}
    min: 0.001
    max: 0.03
  outer_fit:
    label: The outer ring can slide when warm
    loop: {bore: 1, bearing_outside: -1}
    min: 0
    max: 0.08
    temperatures: [60]
  mesh:
    label: Radial clearance in the mesh
    loop: {centres: 1, pitch: -1, wobble: 1, bore: -0.5, bearing_outside: 0.5}
    min: 0.02
    risk: {cpk: 1.33}
    temperatures: [-20]
  cover_gap:
    label: The cover clears the shaft
    loop: {opening: 0.5, seat: -0.5, hole_position: 1, float: 1, wobble: 1}
    min: 0.1
  side_gap:
    label: Hub stands proud of the teeth, each side
    loop: {gear: 0.5, teeth: -0.5}
    min: 4.5
