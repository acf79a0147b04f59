# What is not set here has its default, which is the paper's Table I.
description: "Fig. 8: both tiers and three policies against cache size"
grid:
  tier: [sub6, mmwave]
  policy: [cceo, two_stair, mpc]
  cache_size: {start: 2, stop: 40, step: 1}
  zipf: 1.5
