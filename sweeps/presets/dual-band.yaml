# The paper's sub-6 GHz network, with mmWave cells added. docs/two-layers.md shows the result.
description: What cooperation between two bands saves
grid:
  tier: dual
  policy: [optimal, separate, mpc]  # together; each layer for itself; the most popular in both
  anchor_density: 600  # the sub-6 GHz layer
  anchor_cache_size: [5, 10]
  density: {start: 200, stop: 2000, step: 200}  # the mmWave layer
  cache_size: {start: 1, stop: 50, step: 1}
  zipf: [0.8, 1.5]
