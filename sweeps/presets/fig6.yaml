# With one antenna the optimum has a closed form, which `cachesweep figures` adds to the plot.
description: "Fig. 6: the policies against cache size, with one antenna"
grid:
  tier: sub6
  policy: [cceo, two_stair, mpc]
  cache_size: {start: 2, stop: 40, step: 1}
  zipf: [0.6, 1.5]  # the paper gives none here; these are from its other captions
  antennas: 1
