# The library grows from a little above the size of the cache to fifteen times that.
description: "Fig. 10: both tiers and three policies against library size"
grid:
  tier: [sub6, mmwave]
  policy: [cceo, two_stair, mpc]
  cache_size: 20
  library_size: {start: 30, stop: 300, step: 10}
  zipf: 1.5
