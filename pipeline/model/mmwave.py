"""The mmWave delivery curve: Theorem 2 of Zhu et al."""

import numpy as np

from .jit import Floats
from .radio import MmWave


def stations_in_reach(radio: MmWave) -> float:
    """πλr², where r is the longest link that carries the rate. Needs α_L ≤ α_N and D_L ≥ 1 m."""
    margin = radio.snr_at_one_metre * radio.antennas / radio.threshold
    reach_m = margin ** (1 / radio.nlos_exponent)
    if reach_m <= radio.los_radius_m:
        reach_m = min(radio.los_radius_m, margin ** (1 / radio.los_exponent))
    return radio.pi_density * reach_m**2


def probability(stations: float, b: Floats) -> Floats:
    """P(b) = 1 − exp(−b·stations): some station in reach holds the content."""
    return -np.expm1(-stations * b)
