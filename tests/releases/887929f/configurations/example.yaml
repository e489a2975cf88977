version: 1
plmn: {mcc: "001", mnc: "01"}
report_period_ms: 250
algorithm: auto
protection: 0.5
map_lifetime_s: 15
observe_only: false
log_level: info
carriers:
  - name: n78
    bandwidth_mhz: 100
    spacing_khz: 30
    offset_rb: 0
    tdd: DDDSU
    special_symbols: 10
    ssb: {first_rb: 20, slots: [0, 1], rbs: 20, period_ms: 20}
    guard_khz: 360
slices:
  - name: embb
    sst: 1
    sd: "000001"
    weight: 2
    minimum: 20
  - name: urllc
    sst: 2
    isolation: protected
    dedicated: 5
    max_gap: 11
  - name: mmtc
    sst: 3
    maximum: 30
    bits_per_tile: 150
cells:
  - {name: north, nci: "0x00066c000", carrier: n78, neighbours: [east, west]}
  - {name: east, nci: "0x00066c001", carrier: n78, neighbours: [west]}
  - name: west
    nci: "0x00066c002"
    carrier: n78
    bandwidth_mhz: 40
    position: {x: -250, y: 0, azimuth: 90}
plugins: {}
