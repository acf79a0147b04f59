"""The radio of a Poisson network, moved to given sites."""

import math

from . import channels
from .coverage import Coverage
from .mmwave import MmWave
from .radio import Radio
from .site_links import Air
from .sub6 import Sub6


def air_of(radio: Radio) -> Air:
    """`radio` is what a tier's `network` returns. Its density matters only for the load."""
    beams = channels.sub6_beams(int(radio.antennas))
    match radio:
        case Coverage():
            channel, beams = radio.channel, radio.beams
        case Sub6():
            channel = channels.blockage(radio.carrier_hz, radio.exponent, radio.exponent, 1.0)
        case MmWave():
            exponents = radio.los_exponent, radio.nlos_exponent
            channel = channels.blockage(radio.carrier_hz, *exponents, radio.los_radius_m)
        case _:
            raise TypeError(f"{type(radio).__name__} has no model on given sites")
    margin_db, ideal = 10 * math.log10(radio.power_over_noise), isinstance(radio, MmWave)
    return Air(channel, beams, margin_db, radio.efficiency, radio.users_per_station, ideal)
