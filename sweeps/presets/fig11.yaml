# From equal popularity (0) to requests that mostly go to a few contents (2), as in Table I.
description: "Fig. 11: CCEO and the two-stair scheme against the Zipf exponent"
grid:
  tier: [sub6, mmwave]
  policy: [cceo, two_stair]
  zipf: {start: 0, stop: 2, step: 0.1}
