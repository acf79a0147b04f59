# CCEO's mean placement after a few iterations. The paper names no tier; this is sub-6 GHz.
description: "Fig. 2: how CCEO's placement evolves"
grid:
  tier: sub6
  policy: [cceo, optimal]  # the optimum is drawn for comparison
  cache_size: 10
  library_size: 50
  zipf: 1.5
placements: true
cceo:
  record: [1, 5, 20, 70]  # one panel each
