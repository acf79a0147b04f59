"""Invented sites, and their delivery chances by the plain sum over every interferer."""

import math

import numpy as np
from scipy import stats

from cachesweep.pipeline.model import site_air
from cachesweep.pipeline.model.site_links import Ground, links_of
from cachesweep.pipeline.model.sites import SiteNetwork

DEFAULTS = {
    "sub6": {"power": 20, "bandwidth": 1e7, "carrier": 1e9, "noise_figure": 14, "exponent": 2.5},
    "mmwave": {"power": 30, "bandwidth": 4e8, "carrier": 28e9, "noise_figure": 10,
               "los_exponent": 2, "nlos_exponent": 4, "los_radius": 140, "side_lobe": -10},
}  # fmt: skip


def air_of(tier="sub6", antennas=2, rate=4e5, user_density=None, **own):
    values = {f"{tier}_{key}": value for key, value in (DEFAULTS[tier] | own).items()}
    shared = {"density": 100, "antennas": antennas, "rate": rate, "user_density": user_density}
    return getattr(site_air, tier)(**shared, **values)


def ground_of(sites, users, seed=0):
    """At 100 sites per km², with users of unequal weight."""
    random, side = np.random.default_rng(seed), 100 * math.sqrt(sites)
    points, weights = random.random((sites + users, 2)) * side, random.random(users) + 0.2
    return Ground(points[:sites], np.arange(sites), points[sites:], weights / weights.sum(), seed)


def network_of(sites, users, seed=0, **radio):
    return SiteNetwork(ground_of(sites, users, seed), air_of(**radio))


def all_links(network):
    return links_of(network.ground, network.air, np.arange(len(network.ground.users)))


def zipf(contents, exponent):
    weights = np.arange(1.0, contents + 1) ** -exponent
    return weights / weights.sum()


def plain_chances(network):
    """u, by multiplying out the laws of the counts that the noise and each interferer add."""
    air, links = network.air, all_links(network)
    snr, states, rho = np.exp(links.levels), links.blocked.astype(int), air.users_per_station
    active = 1 if rho is None else 1 - (1 + rho / 3.5) ** -3.5
    shares = np.ones(1) if rho is None else stats.nbinom.pmf(np.arange(60), 4.5, 3.5 / (3.5 + rho))
    phi = np.expm1(np.log(2) * air.efficiency * np.arange(1, shares.size + 1))[:, None, None]
    if air.ideal:
        return np.tensordot(shares, air.beams.antennas * snr >= phi, 1)
    m = np.array(air.beams.serving_orders)[states]
    sigma, k = m * phi / (air.beams.antennas * snr), np.arange(m.max())[:, None, None, None]
    law = stats.poisson.pmf(k, sigma)
    for other in range(snr.shape[1]):
        order = np.array(air.beams.interfering_orders)[states[:, other, None]]
        z = sigma * snr[:, other, None] / order
        adds = sum(p * stats.nbinom.pmf(k, order, 1 / (1 + z * g)) for g, p in air.beams.lobes)
        adds = active * adds + (1 - active) * (k == 0)
        adds[..., other] = k[..., 0] == 0
        law = np.array([(law[: n + 1] * adds[n::-1]).sum(axis=0) for n in range(k.size)])
    return np.tensordot(shares, (law * (k < m)).sum(axis=0), 1)
