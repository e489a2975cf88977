# A profile for `slicemap allocate`. The format is in docs/reference/formats.md.
grid:
  channels: 52 # of 180 kHz each: a 10 MHz carrier
  slots: 40 # ticks of 0.25 ms: one frame
  aligned: true # tiles start at multiples of their own size, as PRBs and slots do
  reserved: # [f, t, channels, ticks] that no cell may use; here the uplink slots
    - [0, 16, 52, 4]
    - [0, 36, 52, 4]

slices:
  - {id: embb, numerology: 1}
  - {id: urllc, numerology: 2, max_gap: 11} # at most 11 ticks in a row without a tile
  - {id: iot, numerology: 0}

cells: # demand is in tiles for each window; a slice that is left out has none
  - id: north
    demand: {embb: 180, urllc: 40, iot: 48}
  - id: centre
    demand: {embb: 140, urllc: 64, iot: 24}
  - id: south
    demand: {embb: 96, urllc: 24}
    reserved: # its carrier is narrower
      - [44, 0, 8, 40]

neighbours: # without this list, every pair of cells interferes
  - [north, centre]
  - [centre, south]
