slice: {name: mmtc}
dedicated: 1.0
minimum: 1.0
maximum: 1.0
