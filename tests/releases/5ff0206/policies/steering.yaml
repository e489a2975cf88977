slice: {name: video, sst: 1, sd: "0000f1"}
numerology: 1
dedicated: 10
minimum: 15
maximum: 40
