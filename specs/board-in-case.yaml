# A circuit board rests in its case on a round pin, and on a second pin in a slot. Its USB socket
# must line up with the window. The socket stands well off the line of the pins, so whatever turns
# the board moves it sideways too: tolspec finds those levers from the coordinates.
tolspec: 2
name: Board in a case
units: mm
parts:
  case:
    features:
      floor: {plane: [30, 20, 0], normal: +z, extent: [90, 60, 0], datum: A}
      front: {plane: [30, 50, 5], normal: -y, extent: [90, 0, 10], datum: B}
      side: {plane: [-15, 20, 5], normal: +x, extent: [0, 60, 10], datum: C}
      round_pin: {pin: [0, 0, 0.8], axis: +z, size: Ø3 0/-0.04, position: Ø0.1 A B C}
      slot_pin: {pin: [60, 0, 0.8], axis: +z, size: Ø3 0/-0.04, position: Ø0.1 A B C}
      window: {slot: [15, 45, 4], normal: +x, size: 10.2 ±0.1, position: 0.2 A B C}
  board:
    features:
      A: {plane: [30, 20, 0], normal: -z, extent: [80, 50, 0]}
      B: {hole: [0, 0, 0.8], axis: +z, size: Ø3.1 +0.06/0}
      C: {slot: [60, 0, 0.8], normal: +y, size: 3.1 +0.06/0}
      socket: {tab: [15, 45, 4], normal: +x, size: 8.9 ±0.05, position: 0.3 A B C}
joints:
  seat:
    mates: [[board.A, case.floor], [board.B, case.round_pin], [board.C, case.slot_pin]]
requirements:
  line_up:
    label: The socket is centred in the window
    distance: [case.window, board.socket]
    along: +x
    tolerance: 0.5
    risk: {cpk: 1.33}
  clears:
    label: The socket never touches the window
    gap: [case.window, board.socket]
    min: 0
