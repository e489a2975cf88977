# The settings of slicemap, for an example of three cells. docs/reference/configuration.md describes every key.
# Check your copy with `slicemap check --config FILE`. A running xApp reloads it when it changes.
version: 1

plmn: {mcc: "001", mnc: "01"}   # of every slice and cell that names none of its own

report_period_ms: 250           # how often nodes report, and so how often maps can change: 10 to 60000
algorithm: hmf                  # hmf, ima, hsf, skyline, strips or exact; auto (the default) and weave mean strips
# ties: 0.5                     # 0 keeps free space together; 1 gives a slice the same PRBs in neighbouring cells
protection: 0.5                 # from 0 to 1: how far an overloaded slice is limited for a protected one
map_lifetime_s: 15              # a DU drops a map that is not renewed for this long
observe_only: false             # true plans and shows maps, and sends no control
log_level: info                 # debug, info, warning or error

# Only cells on one carrier interfere. RBs and slots count in the carrier's own spacing.
carriers:
  - name: n78
    bandwidth_mhz: 100          # with the spacing, gives the PRBs by TS 38.101-1: here 273
    spacing_khz: 30             # 15, 30 or 60
    offset_rb: 0                # from point A to PRB 0
    tdd: DDDSU                  # one letter a slot. Leave it out for FDD
    special_symbols: 10         # the downlink symbols of an S slot
    ssb: {first_rb: 20, slots: [0, 1], rbs: 20, period_ms: 20}   # stays free
    guard_khz: 360              # between slices of different numerologies

# Shares are percent of each cell, with dedicated <= minimum <= maximum. Policies can add and change slices.
slices:
  - name: embb
    sst: 1
    sd: "000001"                # six hex digits; optional
    # numerology: 1             # 0, 1 or 2, for 15, 30 or 60 kHz; by default the carrier's
    weight: 2                   # its part of what is left after the guarantees
    minimum: 20                 # guaranteed whenever the slice needs it
  - name: urllc
    sst: 2
    isolation: protected        # shared (the default), protected or exclusive
    dedicated: 5                # reserved even while the slice is idle
    max_gap: 11                 # it waits at most 11 x 0.25 ms for its next PRBs
  - name: mmtc
    sst: 3
    maximum: 30                 # never exceeded
    # uplink: {minimum: 20, maximum: 50, weight: 2}   # by default the gNB shares the uplink by itself
    bits_per_tile: 150          # a first guess at the bits in one PRB for one slot

# Nodes are found through the RIC, and matched to cells by what they advertise or by their gNB ID.
cells:
  - {name: north, nci: "0x00066c000", carrier: n78, neighbours: [east, west]}   # neighbours are mutual
  - {name: east, nci: "0x00066c001", carrier: n78, neighbours: [west]}
  - name: west
    nci: "0x00066c002"
    carrier: n78
    bandwidth_mhz: 40           # a cell may have its own bandwidth_mhz, offset_rb, tdd and ssb
    # gnb_slices: {embb: {minimum: 20}}   # the gNB's own ratios and priorities; {} if it has none
    position: {x: -250, y: 0, azimuth: 90}   # for the page: metres, and degrees from north

# Algorithms of your own, such as {estimator: "forecast.py:Forecast"}: see docs/reference/python.md.
plugins: {}

# Overrides for nodes, by a glob on the name. The first match wins.
# nodes:
#   - match: "gnbd_*"
#     reports: per_ue           # auto, labels, conditions, per_slice or per_ue
#     control: quota            # auto, map, partitions, ratios, quota, quota_flat or none
#     throughput: auto          # whether DRB.UEThpDl is the sum or the mean over UEs
#     ues: {0: embb, 1: urllc}  # each UE's slice, by F1AP ID
#     quota_ue: 0               # the UE that a quota names, where a node does not report by UE

# Where the RIC is. No address is assumed. SLICEMAP_RIC_SUBMGR and so on override these.
# ric:
#   submgr: http://HOST:8088
#   e2mgr: http://HOST:3800
#   appmgr: http://HOST:8080
#   a1: http://HOST:10000
#   alarms: HOST:4560
#   alarms_api: http://HOST:8080
#   sdl: HOST:6379              # its password goes in SLICEMAP_RIC_SDL_PASSWORD
#   sdl_tls: true
#   sdl_ca: ca.crt
#   route_manager: HOST:4561    # ask for route tables, or
#   routes: routes.rtg          # read static ones, from beside this file
#   sla_policy_type: 20100      # the A1 policy type IDs
#   steering_policy_type: 20101

# This process, with the defaults. SLICEMAP_INSTANCE_NAME and so on override these.
# instance:
#   name: slicemap
#   host: 127.0.0.1             # where the RIC reaches it
#   bind: 127.0.0.1             # where it listens
#   http_port: 8080
#   rmr_port: 4560
#   route_port: 4561
#   rmr: auto                   # auto, builtin or librmr
#   network: slicemap           # the SDL namespace that instances share
#   shard: 0
#   shards: 1
#   failover: false             # true controls only while holding the lease
