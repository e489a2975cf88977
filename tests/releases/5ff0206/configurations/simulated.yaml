version: 1
plmn: {mcc: '001', mnc: '01'}
report_period_ms: 250
algorithm: auto
observe_only: false
log_level: info
carriers:
- name: n78
  bandwidth_mhz: 100
  spacing_khz: 30
  offset_rb: 0
  tdd: DDDSU
  ssb:
    first_rb: 20
    slots: [0, 1]
slices:
- name: embb
  plmn: {mcc: '001', mnc: '01'}
  sst: 1
  sd: '000001'
  numerology: 1
  weight: 2.0
  dedicated: 0
  minimum: 20
  maximum: 100
- name: urllc
  plmn: {mcc: '001', mnc: '01'}
  sst: 2
  numerology: 2
  weight: 1.0
  dedicated: 5
  minimum: 5
  maximum: 100
  max_gap: 11
- name: mmtc
  plmn: {mcc: '001', mnc: '01'}
  sst: 3
  numerology: 0
  weight: 1.0
  dedicated: 0
  minimum: 0
  maximum: 30
  bits_per_tile: 150.0
cells:
- name: north
  plmn: {mcc: '001', mnc: '01'}
  nci: 6733824
  carrier: n78
  neighbours: [east, west]
- name: east
  plmn: {mcc: '001', mnc: '01'}
  nci: 6733825
  carrier: n78
  neighbours: [west]
- name: west
  plmn: {mcc: '001', mnc: '01'}
  nci: 6733826
  carrier: n78
  neighbours: []
  bandwidth_mhz: 40
nodes: []
