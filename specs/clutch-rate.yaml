# rate: a faster cut makes a part cheaper and less exact. Which rates give the cheapest good
# assembly? The yield is an outcome here, so the requirement is only reported.
tolspec: 2
name: Overrunning clutch, by machining rate
meta: {source: "Tolerance Allocation Based on a Rate-Sigma-Cost Model, case study"}
units: mm

dimensions:
  hub: {nominal: 55.291, label: Hub, cost: {model: rate, a: 0.98, b: 2.5, e: 0.02784, f: 0.00048}}
  roller: {nominal: 22.86, label: Roller, cost: {model: rate, a: 0.52, b: 1, e: 0.01392, f: 0.00024}}
  cage: {nominal: 101.6, label: Cage, cost: {model: rate, a: 1.22, b: 5, e: 0.04176, f: 0.00072}}

requirements:
  angle:
    label: Pressure angle
    response: acos((hub + roller) / (cage - roller))
    unit: deg
    tolerance: 2
    risk: any

allocation: {method: rate, scrap: 0.272, inspect: optimal}
