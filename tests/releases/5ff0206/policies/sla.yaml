scope:
  sliceId: {sst: 1, sd: "000001", plmnId: {mcc: "001", mnc: "01"}}
sliceSlaObjectives:
  guaDlThptPerSlice: 20000
  maxDlThptPerSlice: 100000
  dlSlicePriority: 2
  maxDlPacketDelayPerUe: 5
