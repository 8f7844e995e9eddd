# A cover floats on four screws, and its bore must clear a boss. The zones of the holes grow with
# their size, and the whole pattern may shift with the bore. The zone of the tapped holes is
# projected through the cover, since that is where a tilted screw gets in the way.
tolspec: 2
name: Bolted cover
units: mm
simulation: {samples: 100000}
parts:
  body:
    features:
      A: {plane: [0, 0, 0], normal: +z, extent: [120, 80, 0]}
      boss: {pin: [0, 0, 3], axis: +z, size: Ø30 0/-0.1, datum: B}
      taps:
        hole: [[40, 30, -6], [-40, 30, -6], [-40, -30, -6], [40, -30, -6]]
        axis: +z
        length: 12
        threaded: true
        position: Ø0.2 (P)6 A B
  cover:
    features:
      A: {plane: [0, 0, 0], normal: -z, extent: [120, 80, 0]}
      bore: {hole: [0, 0, 3], axis: +z, size: Ø32 +0.2/0, datum: B}
      holes:
        hole: [[40, 30, 3], [-40, 30, 3], [-40, -30, 3], [40, -30, 3]]
        axis: +z
        size: Ø6.6 H13
        position: Ø0.3 (M) A B(M)
joints:
  screws:
    mates: [[cover.A, body.A], [cover.holes, body.taps]]
    fastener: Ø6 0/-0.2
requirements:
  goes_together: {label: All four screws go in, assembles: screws}
  clearance: {label: The bore clears the boss, gap: [cover.bore, body.boss], min: 0.1}
