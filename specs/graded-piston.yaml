# Bores and pistons made to ±0.015 mm would give 0 to 0.06 mm of clearance. Gauged into three
# classes and assembled like with like, they give a third of that spread.
tolspec: 2
name: Graded piston
meta: {drawing: EN-140, revision: C}
units: mm

dimensions:
  bore: {nominal: Ø80.03, tolerance: 0.015, cte: 21e-6, part: Cylinder, label: Honed bore}
  piston:
    nominal: Ø80
    tolerance: 0.015
    sigma: 0.0045
    cte: 20e-6
    part: Piston
    label: Skirt diameter

matching:
  graded: {between: [bore, piston], classes: 3}

requirements:
  clearance:
    label: The piston neither seizes nor slaps
    loop: {bore: 1, piston: -1}
    min: 0.015
    max: 0.05
    temperatures: [-20, 20, 120]
