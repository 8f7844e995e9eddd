# Bought-in parts that several specs share. A file without requirements is only ever included.
units: mm

dimensions:
  bearing_bore: {nominal: Ø30 0/-0.010, fixed: true, cte: 12e-6, part: Bearing 6206, label: Bore}
  bearing_outside: {nominal: Ø62 0/-0.013, fixed: true, cte: 12e-6, part: Bearing 6206, label: Outside}
  bearing_width: {nominal: 16 0/-0.12, fixed: true, count: 2, cte: 12e-6, part: Bearing 6206, label: Width}
