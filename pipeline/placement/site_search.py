"""The search of `per_site`: each site in turn takes its best contents, given all other sites.

That alone stops at a poor local optimum, so the sites see their gains through noise, which is
slowly turned down (annealing). Contents are handled in random groups, within which a site keeps
the room that it had: memory then follows users × group, whatever the library's size.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.jit import Floats, Integers, inner, kernel, vectorised
from ..model.sites import Bits, Reach
from .knapsack import pack

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

_GROUP = 256
_LANES = 64  # a group is padded to a multiple, for SIMD
_FAINT = 0.01  # of a user's best u: weaker links hardly change what is best
_HOT, _COLD = 0.22, 0.02  # the noise, relative to a gain
_SETTLING = 4  # rounds without noise
# A round's work is links × contents. Small problems get many rounds, and huge ones few.
_QUICK_WORK, _MOST_WORK = 5e8, 3e10
_MOST_ROUNDS, _USUAL_ROUNDS, _FEWEST_ROUNDS = 400, 32, 6


class Audience(NamedTuple):
    """The links of `Reach` by site: those of site s are starts[s]:starts[s + 1]."""

    starts: Integers
    users: NDArray[np.int32]
    chances: Singles
    weights: Singles  # of each link's user


class _Group(NamedTuple):
    popularity: Floats
    sizes: Floats  # empty where they are equal
    held: Flags  # [content, site]
    rooms: Floats  # of each site, for this group
    best: Singles  # [user, content]: the highest u among the holders
    second: Singles


class Search:
    """Contents are by falling a/s, and each fits. `held` has rows for the leading ones only."""

    def __init__(
        self, reach: Reach, popularity: Floats, sizes: Floats, capacity: float, seed: int
    ) -> None:
        self._reach = reach.above(_FAINT)
        self._audience = _audience(self._reach)
        self._popularity, self._sizes = popularity, sizes
        self._equal = bool(np.ptp(sizes) == 0)
        self._random = np.random.default_rng(seed)
        self._gumbel = self._random.gumbel(size=2**12)
        leading = int(np.searchsorted(np.cumsum(sizes), capacity, "right"))
        self.held: Bits = np.tile(np.packbits(np.ones(reach.tour.size, bool)), (leading, 1))
        self._free = np.full(reach.tour.size, capacity - sizes[:leading].sum())

    def run(self) -> Bits:
        """The effort depends on the problem alone, so the answer does too."""
        while self._widen() > 1.1 and len(self.held) > _GROUP:
            self._regrouped(np.array([_HOT]))
        work = max(self._reach.sites.size * max(len(self.held), _LANES), 1)
        usual = min(max(_MOST_WORK / work, _FEWEST_ROUNDS), _USUAL_ROUNDS)
        rounds = int(min(max(_QUICK_WORK / work, usual), _MOST_ROUNDS))
        noise = np.append(np.geomspace(_HOT, _COLD, rounds), np.zeros(_SETTLING))
        # Forming groups anew costs about as much as a round.
        turns = _USUAL_ROUNDS + _SETTLING if len(self.held) > _GROUP else 1
        for levels in np.array_split(noise, min(noise.size, turns)):
            self._widen()
            self._regrouped(levels)
        return self.held

    def _widen(self) -> float:
        """Try contents somewhat beyond the last that is held. Gives the growth of their number."""
        last, before = np.flatnonzero(self.held.any(axis=1)).max(initial=0), len(self.held)
        count = min(max(int(1.5 * last) + _LANES, _GROUP + 1), self._popularity.size)
        self.held = np.pad(self.held[:count], ((0, max(count - before, 0)), (0, 0)))
        return count / before

    def _regrouped(self, noise: Floats) -> None:
        contents = self._random.permutation(len(self.held))
        for group in np.array_split(contents, -(-contents.size // _GROUP)):
            self._improve(group, noise)

    def _improve(self, contents: Integers, noise: Floats) -> None:
        reach, padding = self._reach, (0, -contents.size % _LANES)
        held = np.unpackbits(self.held[contents], axis=1, count=reach.tour.size).view(bool)
        held = np.pad(held, (padding, (0, 0)))
        popularity, sizes = (np.pad(v[contents], padding) for v in (self._popularity, self._sizes))
        rooms = self._free + np.einsum("j,js->s", sizes, held)
        best, second = np.zeros((2, reach.weights.size, sizes.size), np.float32)
        _begin(reach, np.ascontiguousarray(held.T), best, second)
        group = _Group(popularity, sizes[:0] if self._equal else sizes, held, rooms, best, second)
        for level in noise:
            offsets = self._random.integers(self._gumbel.size - _GROUP, size=rooms.size)
            _round(reach, self._audience, group, np.exp(level * self._gumbel), offsets)
        self.held[contents] = np.packbits(held[: contents.size], axis=1)
        self._free = rooms - np.einsum("j,js->s", sizes, held)


def _audience(reach: Reach) -> Audience:
    order = np.argsort(reach.sites, kind="stable")
    users = reach.users()[order]
    starts = np.append(0, np.cumsum(np.bincount(reach.sites, minlength=reach.tour.size)))
    return Audience(starts, users, reach.chances[order], reach.weights.astype(np.float32)[users])


@vectorised
def _begin(reach: Reach, caches: Flags, best: Singles, second: Singles) -> None:
    for user in range(best.shape[0]):
        firsts, seconds = best[user], second[user]
        for link in range(reach.starts[user], reach.starts[user + 1]):
            chance, cache = reach.chances[link], caches[reach.sites[link]]
            for j in range(cache.size):
                offered, first = chance * np.float32(cache[j]), firsts[j]
                firsts[j], seconds[j] = max(first, offered), max(seconds[j], min(first, offered))


@kernel
def _round(
    reach: Reach, audience: Audience, group: _Group, noise: Floats, offsets: Integers
) -> None:
    count = group.popularity.size
    had, wanted = np.empty(count, np.bool_), np.empty(count, np.bool_)
    gains, values = np.empty(count, np.float32), np.empty(count)
    for site in reach.tour:
        for j in range(count):
            had[j] = wanted[j] = group.held[j, site]
        _gains(audience, site, had, group.best, group.second, gains)
        for j in range(count):
            values[j] = gains[j] * group.popularity[j] * noise[offsets[site] + j]
        if group.sizes.size:
            _repack(values, group.sizes, float(group.rooms[site]), had, wanted)
        else:
            _swap(values, wanted)
        for j in range(count):
            group.held[j, site] = wanted[j]
            if wanted[j] and not had[j]:
                _add(audience, group, site, j)
            elif had[j] and not wanted[j]:
                _remove(reach, audience, group, site, j)


@vectorised
def _gains(
    audience: Audience, site: int, had: Flags, best: Singles, second: Singles, gains: Singles
) -> None:
    """Σ_x w_x·max(u[x, site] − the best u of the other holders, 0), for each content."""
    zero = np.float32(0.0)
    for j in range(gains.size):
        gains[j] = zero
    for link in range(audience.starts[site], audience.starts[site + 1]):
        chance, weight = audience.chances[link], audience.weights[link]
        with_site, without = best[audience.users[link]], second[audience.users[link]]
        for j in range(gains.size):
            first, other = with_site[j], without[j]
            gains[j] += weight * max(chance - (other if had[j] else first), zero)


@inner
def _swap(values: Floats, wanted: Flags) -> None:
    """Give up the worst content for the best other one, while that gains."""
    while True:
        worst, best, least, most = 0, 0, np.inf, 0.0
        for j in range(values.size):
            if wanted[j] and values[j] < least:
                worst, least = j, values[j]
            elif not wanted[j] and values[j] > most:
                best, most = j, values[j]
        if most <= least:
            return
        wanted[worst], wanted[best] = False, True


@kernel
def _repack(values: Floats, sizes: Floats, room: float, had: Flags, wanted: Flags) -> None:
    pack(values, sizes, room, wanted)
    change = 0.0
    for j in range(values.size):
        change += values[j] * (int(wanted[j]) - int(had[j]))
    for j in range(values.size if change <= 0.0 else 0):
        wanted[j] = had[j]


@inner
def _add(audience: Audience, group: _Group, site: int, j: int) -> None:
    for link in range(audience.starts[site], audience.starts[site + 1]):
        user, chance = audience.users[link], audience.chances[link]
        best = group.best[user, j]
        group.second[user, j] = max(group.second[user, j], min(best, chance))
        group.best[user, j] = max(best, chance)


@inner
def _remove(reach: Reach, audience: Audience, group: _Group, site: int, j: int) -> None:
    held = group.held[j]
    for link in range(audience.starts[site], audience.starts[site + 1]):
        user, chance = audience.users[link], audience.chances[link]
        second = group.second[user, j]
        if chance < second:
            continue
        if chance > second:
            group.best[user, j] = second
        group.second[user, j], passed = 0.0, False
        for other in range(reach.starts[user], reach.starts[user + 1] if second > 0.0 else 0):
            if held[reach.sites[other]]:
                if passed:
                    group.second[user, j] = reach.chances[other]
                    break
                passed = True
