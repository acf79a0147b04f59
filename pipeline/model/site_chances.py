"""u[x, s]: the chance that site s delivers to user x, while all other sites interfere.

With σ = mφ/(Ny) for a mean SNR y, u is the chance that a Poisson count with the random mean
σ·(interference + noise) stays under m. Summing over the interferers of every link would cost
sites² a user. Two facts bring that down to the number of sites:

- The count's law with *all* sites interfering depends on σ alone, and smoothly on ln σ. So it is
  computed once a user, on an even grid, as a convolution of the sites' levels with one table.
- The serving site's own part in that count is the same for all sites, since σy is. Taking it out
  again, and mixing over the users who share the band, is a second convolution.

Values move between levels and grids by Lagrange's polynomials. See docs/sites.md.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from . import load
from .channels import STATES, Beams
from .jit import Floats, inner, kernel, vectorised
from .site_links import NEPERS_PER_DB, Air, Flags, Links, states_matter

_STENCIL = 8
_BEFORE = _STENCIL // 2 - 1  # the stencil's nodes before the one at or below a point
_STEP = 0.125  # of the grid that the interferers are spread on
_NEGLIGIBLE = 1e-10
_WEAKEST = -30.0  # of ln σy: a weaker interferer adds nothing
_STRONGEST = 80.0  # no level is higher, within the parameters' limits


class Tables(NamedTuple):
    """Levels and ln σ have nodes at the multiples of _STEP/refinement."""

    refinement: int
    terms: Floats  # [state, k, i]: an interferer's part in q_k, at ln σy = _WEAKEST + i steps
    removal: Floats  # [state, k, i]: the weight in u of p_k, at ln σ = (shift + i) steps − level
    shift: int
    hopeless: float  # u is negligible where −q_0 is above this


def chances_of(air: Air, links: Links) -> Floats:
    """u, shaped as the links. It is within 1e-6 of the plain sum."""
    thresholds, shares = _thresholds(air)
    if air.ideal:
        needed = np.log(thresholds / air.beams.antennas)
        return np.append(0.0, np.cumsum(shares))[np.searchsorted(needed, links.levels, "right")]
    chances = np.zeros(links.levels.shape)
    if thresholds.size:
        _fill(_tables(air), links.levels, links.blocked & _two_kinds(air), chances)
    return chances


def strongest_is_best(air: Air) -> bool:
    """Whether u always rises with the level. It need not, where fading depends on the state."""
    return air.ideal or not _two_kinds(air)


def _two_kinds(air: Air) -> bool:
    orders = (air.beams.serving_orders, air.beams.interfering_orders)
    return states_matter(air) and any(los != nlos for los, nlos in orders)


@functools.lru_cache(maxsize=8)
def _thresholds(air: Air) -> tuple[Floats, Floats]:
    """φ for each number of users who share the band, and its chance, while any link can meet it."""
    shares = load.sharers(air.users_per_station) if air.users_per_station else np.ones(1)
    nepers = math.log(2) * air.efficiency * np.arange(1, shares.size + 1)
    at_one_metre = air.margin_db - min(air.channel.loss_db(s, np.ones(1))[0] for s in STATES)
    best = (at_one_metre + 8 * max(air.channel.shadowing_db)) * NEPERS_PER_DB
    within_reach = nepers < np.logaddexp(0, best + math.log(30 * air.beams.antennas))
    return np.expm1(nepers[within_reach]), shares[within_reach]


@functools.lru_cache(maxsize=8)
def _tables(air: Air) -> Tables:
    beams, states = air.beams, STATES if _two_kinds(air) else STATES[:1]
    activity = load.activity(air.users_per_station) if air.users_per_station else 1.0
    order = max(beams.serving_orders)
    refinement = math.ceil(math.sqrt(order) / 1.8)  # u turns from 0 to 1 within about 1/√m
    step = _STEP / refinement
    products = np.exp(np.arange(_WEAKEST, _STRONGEST + 20, step))
    terms = np.array([_terms(beams, state, activity, products) for state in states])

    thresholds, shares = _thresholds(air)
    own = np.outer(beams.serving_orders[: len(states)], thresholds) / beams.antennas  # σy
    nodes = np.floor(np.log(own) / step).astype(np.int64)
    shift = int(nodes.min()) - _BEFORE
    removal = np.zeros((len(states), order, np.ptp(nodes) + _STENCIL))
    for state in states:
        m = beams.serving_orders[state]
        without = np.cumsum(_exponential(-_terms(beams, state, activity, own[state])[:m]), axis=0)
        for i, weight in enumerate(_lagrange(np.log(own[state]) / step - nodes[state])):
            places = nodes[state] - _BEFORE - shift + i
            np.add.at(removal[state, :m].T, places, (without[::-1] * shares * weight).T)
    largest = max(np.abs(removal).sum(axis=2).max(), 1.0)
    hopeless = order + 7 * math.sqrt(order) + math.log(largest / _NEGLIGIBLE)
    return Tables(refinement, terms, removal, shift, hopeless)


def _terms(beams: Beams, state: int, activity: float, products: Floats) -> Floats:
    """The power series of the logarithm of one interferer's generating function, for each σy."""
    m, k = beams.interfering_orders[state], np.arange(max(beams.serving_orders))[:, None]
    if m == 1 and len(beams.lobes) == 1:  # in closed form, since here the series can be long
        z = products * beams.lobes[0][0]
        idle = (1 - activity) * z
        terms = ((z / (1 + z)) ** k - (idle / (1 + idle)) ** k) / np.maximum(k, 1)
        terms[0] = np.log1p(idle) - np.log1p(z)
        return np.where(np.abs(terms) > 1e-100, terms, 0.0)  # denormal numbers are slow
    adds = np.zeros((k.size, products.size))  # the chance that it adds k to the count
    adds[0] = 1 - activity
    for gain, chance in beams.lobes:
        z = products * gain / m
        adds += activity * chance * special.comb(k + m - 1, k) * (z / (1 + z)) ** k / (1 + z) ** m
    return _logarithm(adds)


def _logarithm(series: Floats) -> Floats:
    ratios, terms, k = series / series[0], np.empty_like(series), np.arange(len(series))[:, None]
    terms[0] = np.log(series[0])
    for n in range(1, len(series)):
        terms[n] = ratios[n] - (k[1:n] * terms[1:n] * ratios[n - 1 : 0 : -1]).sum(axis=0) / n
    return terms


def _exponential(terms: Floats) -> Floats:
    series, k = np.empty_like(terms), np.arange(len(terms))[:, None]
    series[0] = np.exp(terms[0])
    for n in range(1, len(terms)):
        series[n] = (k[1 : n + 1] * terms[1 : n + 1] * series[n - 1 :: -1]).sum(axis=0) / n
    return series


def _lagrange(t: Any) -> tuple[Any, ...]:
    """The weights of the nodes −3 to 4, for a point t from 0 to 1."""
    a, b, c, d, e, f, g, h = t + 3, t + 2, t + 1, t, t - 1, t - 2, t - 3, t - 4
    ab, cd, ef, gh = a * b, c * d, e * f, g * h
    first, second = cd * (ef * gh), ab * (ef * gh)
    third, fourth = (ab * cd) * gh, (ab * cd) * ef
    return (
        first * b * (-1 / 5040), first * a * (1 / 720), second * d * (-1 / 240),
        second * c * (1 / 144), third * f * (-1 / 144), third * e * (1 / 240),
        fourth * h * (-1 / 720), fourth * g * (1 / 5040),
    )  # fmt: skip


_weights = inner(_lagrange)


@kernel
def _fill(tables: Tables, levels: Floats, kinds: Flags, chances: Floats) -> None:
    states, order, band = tables.removal.shape
    for user in range(levels.shape[0]):
        weakest, strongest = _extremes(levels[user])
        first, size = _nodes(weakest / _STEP, strongest / _STEP)
        masses = np.zeros((states, size))
        _spread(levels[user], kinds[user], first, masses)

        # From here on the grid is the fine one, and runs from the strongest site downwards.
        scale = -tables.refinement / _STEP
        top, size = _nodes(strongest * scale, weakest * scale)
        terms = np.zeros((order, size + band))
        count = _sum_terms(tables, masses, first, tables.shift + top, terms)
        law, on_grid = np.zeros((order, count + band)), np.zeros((states, count + _STENCIL))
        _panjer(terms, count, law)
        for state in range(states):
            for k in range(order):
                _correlate(tables.removal[state, k], law[k], 0, 1, on_grid[state, :count])
        _read_off(levels[user], kinds[user], scale, top, on_grid, chances[user])


@inner
def _extremes(levels: Floats) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for site in range(levels.size):
        low, high = min(low, levels[site]), max(high, levels[site])
    return low, high


@inner
def _nodes(low: float, high: float) -> tuple[int, int]:
    """The first node that the stencils of this range use, and how many."""
    return math.floor(low) - _BEFORE, math.floor(high) - math.floor(low) + _STENCIL


@inner
def _spread(levels: Floats, kinds: Flags, first: int, masses: Floats) -> None:
    for site in range(levels.size):
        place = levels[site] / _STEP
        node = math.floor(place)
        weights, row = _weights(place - node), masses[int(kinds[site])]
        for i in range(_STENCIL):  # unsigned, so that no code is spent on negative indices
            row[np.uint64(node - _BEFORE - first + i)] += weights[i]


@inner
def _read_off(
    levels: Floats, kinds: Flags, scale: float, top: int, on_grid: Floats, chances: Floats
) -> None:
    for site in range(levels.size):
        place = levels[site] * scale
        node = math.floor(place)
        start, chance = node - _BEFORE - top, 0.0
        if start + _STENCIL < on_grid.shape[1]:
            weights = _weights(place - node)
            for i in range(_STENCIL):
                chance += weights[i] * on_grid[int(kinds[site]), start + i]
            chances[site] = min(chance, 1.0) if chance > _NEGLIGIBLE else 0.0


@inner
def _sum_terms(tables: Tables, masses: Floats, first: int, lowest: int, terms: Floats) -> int:
    """q_k from ln σ = `lowest` steps upwards. Gives the number of nodes that are not hopeless."""
    step, count = _STEP / tables.refinement, terms.shape[1]
    start = lowest + (first - round(_WEAKEST / _STEP)) * tables.refinement
    for k in range(terms.shape[0]):
        row = terms[k, :count]
        for state in range(masses.shape[0]):
            _correlate(masses[state], tables.terms[state, k], start, tables.refinement, row)
        for i in range(count if k < 2 else 0):
            row[i] += (2 * k - 1) * math.exp((lowest + i) * step)  # the noise
            if k == 0 and row[i] < -tables.hopeless:
                count = i
                break
    return count


@vectorised
def _correlate(weights: Floats, values: Floats, start: int, stride: int, sums: Floats) -> None:
    """sums[i] += Σ_n weights[n]·values[start + n·stride + i], over the values that exist."""
    for n in range(weights.size):
        weight, at = weights[n], start + n * stride
        if weight != 0.0:
            some, into = values[max(at, 0) :], sums[max(-at, 0) :]
            for i in range(min(some.size, into.size)):
                into[i] += weight * some[i]


@vectorised
def _panjer(terms: Floats, count: int, law: Floats) -> None:
    """p_n from q_k, at the first nodes."""
    for i in range(count):
        law[0, i] = math.exp(terms[0, i])
    for n in range(1, terms.shape[0]):
        row = law[n]
        for k in range(1, n + 1):
            weight, term, earlier = k / n, terms[k], law[n - k]
            for i in range(count):
                row[i] += weight * term[i] * earlier[i]
