# A new slice. Put it with `slicemap policy put video config/policy-steering.example.yaml --a1 URL`.
slice: {name: video, sst: 1, sd: "0000f1"}
# cells: [north, east]          # default: all
numerology: 1
dedicated: 10                   # percent of each cell
minimum: 15
maximum: 40
