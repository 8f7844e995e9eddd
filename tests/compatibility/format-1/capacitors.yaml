# King, Combining Tolerances (NBS Report 1313): four capacitors from a supply screened to ±15%.
# Screening cuts the tails, so the sum is not normal, and tolspec convolves it exactly.
tolspec: 1
name: Four capacitors in parallel
meta: {source: "King, Combining Tolerances, 1951"}

dimensions:
  C: {nominal: 180, unit: pF, tolerance: 15%, sigma: 14, screened: true, count: 4, label: Capacitor}

requirements:
  total:
    label: Total capacitance
    loop: {C: 1}
    tolerance: 10%
    risk: {ppm: 2000}
