# A one-way roller clutch as a closed vector loop. The roller wedges between the hub's flat and the
# ring. Too shallow an angle and it jams; too steep and it slips.
tolspec: 2
name: One-way clutch
units: mm

dimensions:
  a: {nominal: 27.645, tolerance: 0.0127, label: "Hub, centre to flat"}
  c: {nominal: 11.43, tolerance: 0.0127, label: Roller radius}
  e: {nominal: 50.8, tolerance: 0.0127, label: Ring radius}

unknowns:
  b: {guess: 5}                # along the flat, to where the roller touches it
  phi: {guess: 7, unit: deg}   # the pressure angle

equations:
  - b + c * sin(phi) = e * sin(phi)
  - a + c + c * cos(phi) = e * cos(phi)

requirements:
  angle:
    label: Pressure angle
    response: phi
    unit: deg
    min: 6.3
    max: 7.7
    risk: {ppm: 1}
  contact:
    label: Where the roller meets the flat
    response: b
