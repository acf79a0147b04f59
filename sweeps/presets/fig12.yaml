# The first case at the default cache size, 10, sets the SCDP that the others have to match.
description: "Fig. 12: the trade-off between cache size and station density"
grid:
  policy: cceo
  cache_size: {start: 5, stop: 30, step: 1}
  library_size: [50, 100]  # the paper's 91 % needs 50, and its Table I says 100
  zipf: 1.5
cases:
  sub-6 GHz, 600/km²: {tier: sub6, density: 600}
  mmWave, 600/km²: {tier: mmwave, density: 600}
  mmWave, 1000/km²: {tier: mmwave, density: 1000}
