# A shaft runs in two bearings 100 apart, with its nose 150 beyond the front one, and carries a tool
# holder. An error at either bearing is magnified at the nose, and the flange's runout tilts the
# holder. The tool would not hold at worst case, so its callouts are marked ⟨ST⟩.
tolspec: 2
name: Spindle in two bearings
units: mm
parts:
  housing:
    features:
      body: {pin: [0, 0, 50], axis: +z, length: 100, size: Ø90 h6, datum: A}
      front: {hole: [0, 0, 100], axis: +z, size: Ø40 -0.01/-0.02, position: Ø0.02 A}
      rear: {hole: [0, 0, 0], axis: +z, size: Ø40 -0.01/-0.02, position: Ø0.03 A}
  shaft:
    features:
      A: {pin: [0, 0, 100], axis: +z, size: Ø40 +0.01/0}
      B: {pin: [0, 0, 0], axis: +z, size: Ø40 +0.01/0}
      nose: {pin: [0, 0, 250], axis: +z, size: Ø20 ±0.005, runout: 0.02 A-B}
      flange: {plane: [0, 0, 250], normal: +z, diameter: 80, runout: 0.01 A-B}
  holder:
    features:
      A: {plane: [0, 0, 250], normal: -z, diameter: 80, flatness: 0.003}
      B: {hole: [0, 0, 250], axis: +z, size: Ø20 -0.01/-0.02}
      tip: {pin: [0, 0, 370], axis: +z, size: Ø10 h6, position: Ø0.01 A B}
joints:
  bearings: {mates: [[shaft.A, housing.front], [shaft.B, housing.rear]]}
  mount: {mates: [[holder.A, shaft.flange], [holder.B, shaft.nose]]}
requirements:
  nose:
    label: The nose stays on the housing's axis
    offset: [housing.body, shaft.nose]
    max: 0.065
  tip:
    label: So does the tool
    offset: [housing.body, holder.tip]
    max: 0.085
    risk: {ppm: 100}
  wobble:
    label: What an indicator reads at the tool, as the shaft turns
    runout: [shaft.A, holder.tip]
    max: 0.07
