"""The air of each tier on given sites, from the tier's parameters by name."""

import math

from . import channels
from .radio import THERMAL_NOISE_DBM_PER_HZ
from .site_links import Air


def sub6(
    *,
    density: float,
    antennas: int,
    rate: float,
    sub6_power: float,
    sub6_bandwidth: float,
    sub6_carrier: float,
    sub6_noise_figure: float,
    sub6_channel: str = "paper",
    sub6_exponent: float = math.nan,
    user_density: float | None = None,
) -> Air:
    if sub6_channel in channels.STANDARD:
        channel = channels.STANDARD[sub6_channel](sub6_carrier)
    else:
        channel = channels.blockage(sub6_carrier, sub6_exponent, sub6_exponent, math.inf)
    margin_db = _margin_db(sub6_power, sub6_bandwidth, sub6_noise_figure)
    beams, load = channels.sub6_beams(int(antennas)), _load(user_density, density)
    return Air(channel, beams, margin_db, rate / sub6_bandwidth, load)


def mmwave(
    *,
    density: float,
    antennas: int,
    rate: float,
    mmwave_power: float,
    mmwave_bandwidth: float,
    mmwave_carrier: float,
    mmwave_noise_figure: float,
    mmwave_channel: str = "paper",
    mmwave_los_exponent: float = math.nan,
    mmwave_nlos_exponent: float = math.nan,
    mmwave_los_radius: float = math.nan,
    mmwave_side_lobe: float = -math.inf,
    user_density: float | None = None,
) -> Air:
    if mmwave_channel in channels.STANDARD:
        channel = channels.STANDARD[mmwave_channel](mmwave_carrier)
    else:
        exponents = (mmwave_los_exponent, mmwave_nlos_exponent)
        channel = channels.blockage(mmwave_carrier, *exponents, mmwave_los_radius)
    margin_db = _margin_db(mmwave_power, mmwave_bandwidth, mmwave_noise_figure)
    beams = channels.mmwave_beams(int(antennas), mmwave_side_lobe)
    load, ideal = _load(user_density, density), mmwave_channel == "paper"
    return Air(channel, beams, margin_db, rate / mmwave_bandwidth, load, ideal)


def _margin_db(power_dbm: float, bandwidth_hz: float, noise_figure_db: float) -> float:
    return power_dbm - THERMAL_NOISE_DBM_PER_HZ - 10 * math.log10(bandwidth_hz) - noise_figure_db


def _load(user_density: float | None, density: float) -> float | None:
    return None if user_density is None else user_density / density
