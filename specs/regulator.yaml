# An adjustable voltage regulator. R1 and R2 come from one resistor network, so they track each
# other, and that cancels most of their error. The reference is taken at its data-sheet limits.
tolspec: 2
name: 5 V regulator

dimensions:
  Vref: {nominal: 1.25, unit: V, tolerance: 1%, fixed: true, label: Reference voltage}
  R1: {nominal: 240, unit: ohm, tolerance: 1%, label: Upper resistor}
  R2: {nominal: 715, unit: ohm, tolerance: 1%, label: Lower resistor}
  Iadj: {nominal: 50, unit: uA, tolerance: 60%, distribution: lognormal, label: Adjust-pin current}
  Rload: {limits: [20, 50], unit: ohm, distribution: uniform, label: Load}

correlations:
  - {between: [R1, R2], rho: 0.8}

derived:
  Vout: Vref * (1 + R2 / R1) + Iadj * R2

requirements:
  output:
    label: Output voltage
    response: Vout
    unit: V
    target: 5
    tolerance: 2.5%
    risk: {ppm: 10}
  heat:
    label: Power lost in the regulator, from a 9 V supply
    response: (9 V - Vout) * Vout / Rload
    unit: W
    max: 1.1
