"""Given sites and user points, and the mean strength of every link between them."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .channels import LOS, NLOS, Beams, Channel
from .jit import Floats, Integers

Flags = NDArray[np.bool_]

_LINKS_AT_ONCE = 2**16  # so that a block's arrays stay in the processor's cache
_LAWS = ("random", "standard_normal")
NEPERS_PER_DB = math.log(10) / 10


@dataclass(frozen=True, eq=False)
class Ground:
    """Sites and users, in metres. It compares by value, so that results can be cached by it."""

    sites: Floats
    numbers: Integers  # a site keeps its number, and so its links, at every density
    users: Floats
    weights: Floats  # they add up to 1
    seed: int  # of the links' states and shadowing

    @cached_property
    def _key(self) -> tuple[int, bytes]:
        arrays = (self.sites, self.numbers, self.users, self.weights)
        return self.seed, hashlib.sha256(b"".join(a.tobytes() for a in arrays)).digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ground) and self._key == other._key

    def blocks(self, count: int) -> Iterator[slice]:
        """Cut so many users into runs whose links are few enough to hold at once."""
        step = max(_LINKS_AT_ONCE // len(self.sites), 1)
        return (slice(start, min(start + step, count)) for start in range(0, count, step))


class Air(NamedTuple):
    """All that the radio adds to the positions."""

    channel: Channel
    beams: Beams
    margin_db: float  # the transmit power over the noise
    efficiency: float  # the rate over the bandwidth
    users_per_station: float  # at 0, every site transmits, and a user has the whole band
    # The paper's mmWave: links are LOS within the channel's `decay_m`, and nothing fades or
    # interferes.
    ideal: bool = False


class Links(NamedTuple):
    """Shaped (users, sites)."""

    levels: Floats  # the natural logarithm of the mean SNR, without antenna gain
    blocked: Flags  # NLOS


def links_of(ground: Ground, air: Air, users: Integers) -> Links:
    """The same link always has the same state and shadowing, whichever users are asked for."""
    east, north = (ground.users[users, axis, None] - ground.sites[:, axis] for axis in (0, 1))
    ground_m = np.sqrt(np.maximum(east * east + north * north, 1.0))
    channel = air.channel
    loss_db, blocked = channel.loss_db(LOS, ground_m), _blocked(ground, air, users, ground_m)
    if blocked.any():
        loss_db = np.where(blocked, channel.loss_db(NLOS, ground_m), loss_db)
    if any(channel.shadowing_db):
        spread_db = np.where(blocked, channel.shadowing_db[NLOS], channel.shadowing_db[LOS])
        loss_db += spread_db * _drawn(ground, users, "standard_normal")
    return Links((air.margin_db - loss_db) * NEPERS_PER_DB, blocked)


def states_matter(air: Air) -> bool:
    beams, channel = air.beams, air.channel
    pairs = (channel.lines, channel.shadowing_db, beams.serving_orders, beams.interfering_orders)
    return any(pair[LOS] != pair[NLOS] for pair in pairs)


def _blocked(ground: Ground, air: Air, users: Integers, ground_m: Floats) -> Flags:
    if air.ideal:
        return ground_m >= air.channel.decay_m
    if not states_matter(air):
        return np.zeros(ground_m.shape, bool)
    return _drawn(ground, users, "random") >= air.channel.los_probability(ground_m)


def _drawn(ground: Ground, users: Integers, law: str) -> Floats:
    """Each user has a stream for each law, in which a site's number is its place."""
    draws = np.empty((users.size, ground.numbers.max() + 1))
    for row, user in zip(draws, users.tolist(), strict=True):
        stream = np.random.SeedSequence(ground.seed, spawn_key=(_LAWS.index(law), user))
        getattr(np.random.default_rng(stream), law)(out=row)
    return draws[:, ground.numbers]
