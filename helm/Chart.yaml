apiVersion: v2
name: slicemap
description: An O-RAN near-RT RIC xApp that maps network slices onto each cell's time-frequency grid
type: application
version: 0.2.0
appVersion: "0.2.0"
