# Every station holds the only content, so the SCDP is P(1), that of the radio link alone.
description: "Fig. 5: successful transmission against the required rate"
grid:
  tier: [sub6, mmwave]
  density: 400  # stations per km²
  cache_size: 1
  library_size: 1
  rate: {start: 10 kbit/s, stop: 10 Gbit/s, num: 121, scale: log}
