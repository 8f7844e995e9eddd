# screening (Evans, Optimum Tolerance Assignment to Yield Minimum Manufacturing Cost, 1958): ten
# sections make a delay line. Cheap parts and a strict test of each section beat fine parts.
tolspec: 2
name: Ten-section delay line
meta: {source: "Evans, Bell System Technical Journal, 1958, Table II"}

dimensions:
  L:
    nominal: 100
    unit: uH
    label: Inductor
    grades:
      - {name: 1%, sigma: 0.57735, cost: 10.00}
      - {name: 2%, sigma: 1.15470, cost: 5.00}
      - {name: 5%, sigma: 2.88675, cost: 2.00}
      - {name: 10%, sigma: 5.77350, cost: 1.00}
      - {name: 20%, sigma: 11.5470, cost: 0.90}
  C:
    nominal: 100
    unit: pF
    label: Capacitor
    grades:
      - {name: 1%, sigma: 0.57735, cost: 1.00}
      - {name: 2%, sigma: 1.15470, cost: 0.50}
      - {name: 5%, sigma: 2.88675, cost: 0.30}
      - {name: 10%, sigma: 5.77350, cost: 0.20}
      - {name: 20%, sigma: 11.5470, cost: 0.15}

requirements:
  delay:
    label: Delay of the whole line
    response: sqrt(L * C)
    unit: ns
    series: 10
    tolerance: 5
    risk: {ppm: 100}

# Add "tails: normal" for the paper's own answer.
allocation: {method: screening, fixed_cost: 0.30, salvage: 0.5}
