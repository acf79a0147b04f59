code: my_models.py
grid:
  tier: [mmwave, disc]
  radius: [20, 40, 60]
  policy: [optimal, power_law]
  tau: {start: 0.2, stop: 1, step: 0.2}
  density: {start: 200, stop: 1000, step: 200}
  cache_size: {start: 2, stop: 40, step: 2}
