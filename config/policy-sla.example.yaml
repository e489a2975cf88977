# An ORAN_SliceSLATarget. Put it with `slicemap policy put embb-sla config/policy-sla.example.yaml --a1 URL`.
scope:
  sliceId: {sst: 1, sd: "000001", plmnId: {mcc: "001", mnc: "01"}}
sliceSlaObjectives:
  guaDlThptPerSlice: 20000      # kbit/s, summed over the cells
  maxDlThptPerSlice: 100000
  dlSlicePriority: 2            # 1 is the highest
  maxDlPacketDelayPerUe: 5      # ms
