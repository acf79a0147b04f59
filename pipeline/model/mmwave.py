"""The mmWave delivery curve: Theorem 2 of Zhu et al."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import simulator
from .curve import Curve
from .jit import Floats, Integers
from .radio import Radio, link_of


@dataclass(frozen=True)
class MmWave(Radio):
    """No fading and no interference. A link is line-of-sight inside a fixed radius."""

    los_exponent: float
    nlos_exponent: float
    los_radius_m: float

    def curve(self) -> Curve:
        stations = stations_in_reach(self)
        return Curve.concave(functools.partial(probability, stations), 1 / max(stations, 1.0))

    def delivered(self, random: np.random.Generator, requests: Integers, b: Floats) -> Integers:
        blockage = self.los_exponent, self.nlos_exponent, self.los_radius_m
        return simulator.mmwave(random, requests, b, *simulator.link(self), *blockage)


def network(**values: Any) -> MmWave:
    return MmWave(
        **link_of("mmwave", values),
        los_exponent=values["mmwave_los_exponent"],
        nlos_exponent=values["mmwave_nlos_exponent"],
        los_radius_m=values["mmwave_los_radius"],
    )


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
