grid:
  channels: 52
  slots: 40
  aligned: true
  reserved:
    - [0, 16, 52, 4]
    - [0, 36, 52, 4]
slices:
  - {id: embb, numerology: 1}
  - {id: urllc, numerology: 2, max_gap: 11}
  - {id: iot, numerology: 0}
cells:
  - id: north
    demand: {embb: 180, urllc: 40, iot: 48}
  - id: centre
    demand: {embb: 140, urllc: 64, iot: 24}
  - id: south
    demand: {embb: 96, urllc: 24}
    reserved:
      - [44, 0, 8, 40]
neighbours:
  - [north, centre]
  - [centre, south]
