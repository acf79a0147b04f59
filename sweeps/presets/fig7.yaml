# With one antenna the optimum has a closed form, which `cachesweep figures` adds to the plot.
description: "Fig. 7: the policies against the required rate, with one antenna"
grid:
  tier: sub6
  policy: [cceo, two_stair, mpc]
  zipf: 0.6
  antennas: 1
  rate: {start: 10 kbit/s, stop: 100 Mbit/s, num: 21, scale: log}
