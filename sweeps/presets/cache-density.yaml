# The paper's Table I, with the library of 50 contents at which its three designs reach 91 %.
description: How much cache replaces how much density
grid:
  tier: [sub6, mmwave]
  policy: [optimal, cceo, two_stair, mpc]
  density: {start: 200, stop: 2000, step: 200}  # stations per km²
  cache_size: {start: 1, stop: 50, step: 1}
  library_size: 50
  zipf: [0.8, 1.5]
  antennas: [1, 2, 4]
  rate: [100 kbit/s, 400 kbit/s, 2 Mbit/s]
