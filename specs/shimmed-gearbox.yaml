# A shaft on two taper roller bearings. No tolerances could hold its end play, so a shim under
# the cover is picked for each gearbox. The shim also moves the cover, and with it the O-ring.
tolspec: 2
name: Gearbox, shimmed end play
meta: {drawing: GB-310, revision: A}
units: mm

dimensions:
  housing: {nominal: 120, tolerance: 0.08, cte: 11e-6, part: Housing, label: Face to shoulder}
  spigot: {nominal: 8, tolerance: 0.04, cte: 11e-6, part: Cover, label: Spigot length}
  o_ring: {nominal: 3.4, tolerance: 0.1, cte: 11e-6, part: Cover, label: Flange to O-ring groove}
  chamfer: {nominal: 1.2, tolerance: 0.2, cte: 11e-6, part: Housing, label: Lead-in chamfer}
  shaft: {nominal: 78.4, tolerance: 0.05, cte: 12e-6, part: Shaft, label: Between the shoulders}
  bearing: {nominal: 17.25, tolerance: +0.1/0, count: 2, cte: 12e-6, label: Bearing width}
  shim:
    choose: {step: 0.05}
    tolerance: 0.008
    gauge: 0.005
    for: end_play
    cte: 12e-6
    part: Shim
    label: Under the cover

requirements:
  end_play:
    label: The bearings run free, and do not rattle
    loop: {housing: 1, shim: 1, spigot: -1, bearing: -1, shaft: -1}
    min: 0.04
    max: 0.16
    temperatures: [-20, 20, 100]
  seal:
    label: The O-ring sits past the chamfer
    loop: {o_ring: 1, shim: -1, chamfer: -1}
    min: 0.3
