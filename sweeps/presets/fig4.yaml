# In a library of one content the cache size is the caching probability b, and the SCDP is P(b).
description: "Fig. 4: delivery of one content against its caching probability, with simulation"
grid:
  tier: [sub6, mmwave]
  cache_size: {start: 0, stop: 1, step: 0.02}
  library_size: 1
simulate: {drops: 2000}
