# Conversions by hand, labels and bare numbers, all of which format 1 takes as they stand.
tolspec: 1
name: Converted by hand
units: mm
dimensions:
  top: {nominal: 4.7 kΩ, tolerance: 1%}
  bottom: {nominal: 470 Ω, tolerance: 1%}
  cord: {nominal: 0.139 in, tolerance: 0.004}
  gland: {nominal: 2.8 ±0.03}
  bend: {nominal: 30°, tolerance: 1°}
  run: {nominal: 2, unit: km, tolerance: 0.1}
  dose: {nominal: 50 ±5 ppm}
  pins: {nominal: Ø3 h7, count: 2}
requirements:
  series: {response: 1000 * top + bottom, unit: ohm, min: 5100}
  as_labels: {loop: {top: 1, bottom: 1}}
  squeeze: {response: 100 * (cord - gland) / cord, unit: "%", min: 15}
  corner: {response: 90 - bend, unit: deg}
  in_degrees: {response: degrees(bend) + 1}
  lever: {loop: {gland: 1, bend: 1.745}, unit: um}
  area: {response: cord * gland}
  far: {loop: {run: 1}}
  share: {loop: {dose: 1}, tolerance: 20%}
  row: {loop: {pins: 1}}
