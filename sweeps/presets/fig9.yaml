# Each content takes 1 or 2 units of cache, with even odds. Another seed draws other sizes.
description: "Fig. 9: CCEO and MPC against cache size, with contents of unequal size"
grid:
  tier: [sub6, mmwave]
  policy: [cceo, mpc]
  cache_size: {start: 2, stop: 40, step: 1}
  zipf: 1.5
sizes: {choices: [1, 2]}
seed: 0
