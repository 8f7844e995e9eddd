# select: each part can be made in a few ways, and you have a price for each.
tolspec: 2
name: Slide, choice of processes
units: mm

dimensions:
  slot:
    nominal: 30
    label: Slot in the base
    grades:
      - {name: ground, tolerance: 0.02, cost: 9}
      - {name: finish milled, tolerance: 0.04, cost: 5}
      - {name: rough milled, tolerance: 0.08, cost: 3}
  slide:
    nominal: 20
    label: Slide
    grades:
      - {name: ground, tolerance: 0.01, cost: 7}
      - {name: finish milled, tolerance: 0.03, cost: 4}
      - {name: rough milled, tolerance: 0.06, cost: 2}
  gib:
    nominal: 9.85
    label: Gib strip
    grades:
      - {name: ground, tolerance: 0.02, cost: 6}
      - {name: cold drawn, tolerance: 0.05, cost: 3}

requirements:
  play:
    label: Side play of the slide
    loop: {slot: 1, slide: -1, gib: -1}
    min: 0.03
    max: 0.27
