# repair (Yamakawa): every part is gauged, and one that is out of limits can be reworked. A coarser
# process is cheaper but sends more parts back, so sigma and limit are chosen together.
tolspec: 2
name: Spindle stack with rework
units: mm

dimensions:
  body: {nominal: 40.2, label: Body length, cost: {model: repair, beta: 2e-4, alpha: 1, repair: 1.8}}
  sleeve: {nominal: 25, label: Sleeve, cost: {model: repair, beta: 0.01, alpha: 0.5, repair: 1.5}}
  # There is only one way to make this part, so only its limit is free.
  nut: {nominal: 10, sigma: 0.015, label: Lock nut, cost: {model: repair, repair: 0.6}}
  washer: {nominal: 5, tolerance: 0.02, label: Thrust washer}

requirements:
  gap:
    label: Gap under the lock nut
    loop: {body: 1, sleeve: -1, washer: -1, nut: -1}
    min: 0.1
    max: 0.3
    risk: {ppm: 2700}
