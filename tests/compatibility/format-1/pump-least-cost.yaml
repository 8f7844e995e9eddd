# min-cost: you know, even roughly, how each dimension's cost rises as its tolerance tightens.
# The rotor feeds both requirements, so they are solved together.
tolspec: 1
name: Vane pump, least cost
units: mm

dimensions:
  pocket:
    nominal: 25.12
    label: Pocket depth in the body
    cost: {model: points, points: [[0.01, 9.0], [0.02, 5.3], [0.05, 2.6], [0.1, 1.5]]}
  rotor: {nominal: 20, label: Rotor width, cost: {model: power, a: 0.8, b: 0.04}}
  plate: {nominal: 2.5, count: 2, label: Wear plate, cost: {model: power, b: 0.008, min: 0.005}}
  shaft: {nominal: 26, label: Shaft shoulder to groove, cost: {model: exponential, a: 1, b: 4, k: 30}}
  collar: {nominal: 4.6, label: Drive collar, cost: {model: power, b: 0.02, max: 0.1}}
  clip: {nominal: 1.2 0/-0.06, fixed: true, label: Retaining ring}

requirements:
  side_clearance:
    label: The rotor turns freely, and leaks little
    loop: {pocket: 1, plate: -1, rotor: -1}
    min: 0.04
    max: 0.2
  end_float:
    label: The retaining ring goes in
    loop: {shaft: 1, rotor: -1, collar: -1, clip: -1}
    min: 0.05
    max: 0.41
    risk: {cpk: 1.33}
