# A starting point for a planner: street-level stations in a city centre, on two 5G bands.
# docs/networks.md explains the channel and the load. Replace any value that you know better.
description: Cache against density in a city, with the 3GPP street channel and shared stations
grid:
  tier: [sub6, mmwave]
  policy: [optimal, mpc]

  # From a network of today (1 to 80 sites per km² in public lists) to a station every 50 m.
  density: [10, 15, 20, 30, 40, 60, 80, 100, 150, 200, 300, 400]  # stations per km²
  user_density: [100, 300]  # users per km² who are streaming at the same moment
  rate: 10 Mbit/s  # enough for one HD video

  library_size: 100000  # videos
  zipf: 0.9  # an assumption; `cachesweep library` fits the exponent of your own log
  cache_size: [750 GB, 1.5 TB, 3 TB, 5 TB, 7.5 TB, 10 TB, 15 TB, 20 TB, 30 TB, 45 TB, 60 TB, 75 TB,
               100 TB, 150 TB]  # up to the whole library

  antennas: [4, 16, 64]  # from a small cell to a large array

  sub6_channel: umi  # the street canyon of 3GPP TR 38.901
  sub6_carrier: 3.5 GHz  # band n78
  sub6_bandwidth: 100 MHz  # the widest 5G carrier in this band
  sub6_power: 33 dBm  # 2 W, for an outdoor small cell
  sub6_noise_figure: 9 dB  # of a phone; the default of 14 dB only fits the paper

  mmwave_channel: umi
  mmwave_carrier: 28 GHz  # band n257
  mmwave_bandwidth: 400 MHz  # the widest 5G carrier in this band
  mmwave_power: 33 dBm
  mmwave_noise_figure: 10 dB

sizes: 1.5 GB  # of each video: 20 minutes at 10 Mbit/s
