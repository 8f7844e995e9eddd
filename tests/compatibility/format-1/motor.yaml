# Van Wyk, Predicting Assembly Quality, Requirement 6: a screw must not bottom out in its hole.
# Five parts are bought in. The other six get their tolerances from the processes that make them.
tolspec: 1
name: Motor assembly
description: Clearance between the end of the pulley screw and the bottom of its tapped hole.
meta: {source: "Van Wyk, Predicting Assembly Quality, Table 11-2"}
units: in

dimensions:
  A: {nominal: .3595, tolerance: .0155, fixed: true, label: Screw thread length}
  B: {nominal: .0320, tolerance: .0020, fixed: true, label: Washer}
  C: {nominal: .0600, process: turning-length, inflation: 1.05, label: Inner bearing cap}
  D: {nominal: .4305, tolerance: .0075, fixed: true, label: Bearing}
  E: {nominal: .1200, process: turning-length, inflation: 1.22, label: Spacer}
  F: {nominal: 1.5030, tolerance: .0070, fixed: true, label: Rotor}
  G: {nominal: .1200, process: turning-length, inflation: 1.13, label: Spacer}
  H: {nominal: .4305, tolerance: .0075, fixed: true, label: Bearing}
  I: {nominal: .4500, process: steel-casting, inflation: 1.27, label: Pulley casting}
  J: {nominal: 3.0250, process: turning-length, inflation: 1.33, label: Shaft}
  K: {nominal: .3000, process: nc-tapped-hole-depth, inflation: 1.18, label: Tapped hole depth}

requirements:
  clearance:
    label: The screw must not bottom out
    loop: {A: -1, B: 1, C: 1, D: 1, E: 1, F: 1, G: 1, H: 1, I: 1, J: -1, K: 1}
    min: 0
    risk: {sigma: 6}

allocation: rss
drawing: {style: spc-or-arithmetic}
