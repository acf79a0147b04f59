"""The sub-6 GHz delivery curve: Theorem 1 of Zhu et al., as derived in docs/model.md.

With v = πλx² for the serving distance x, P(b) = b ∫ exp(−bv) S(v) dv. S is the chance that a
compound Poisson count stays under N. That count has jumps of size k at the rate −v·c_k, and more
jumps of size 1 at the rate n(v) from the noise. Panjer's recursion gives its distribution.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from . import channels, simulator
from .curve import Curve, Network
from .jit import Floats, Integers, in_place, inner, vectorised
from .radio import Radio, link_of
from .series import chebyshev, clenshaw

_TOLERANCE = 1e-9  # relative, of the quadrature and of the interpolation
_RULE_SIZES = (24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_DEGREES = (8, 16, 32, 64, 128, 256)
_TAIL = 24.0  # the integral stops where the integrand is provably under exp(−_TAIL)


@dataclass(frozen=True)
class Sub6(Radio):
    """Rayleigh fading, maximum-ratio transmission, and every other station interferes."""

    exponent: float

    def curve(self) -> Curve:
        if not math.isfinite(self.threshold):
            return Curve.concave(np.zeros_like, 1.0)
        series = series_of(field_of(self))
        return Curve.concave(functools.partial(probability, series), 1 / max(2 / series.knee, 1.0))

    def delivered(self, random: np.random.Generator, requests: Integers, b: Floats) -> Integers:
        link = self.pi_density, self.snr_at_one_metre, float(self.antennas), self.efficiency
        return simulator.sub6(random, requests, b, *link, self.exponent)


def network(**values: Any) -> Network:
    link = link_of("sub6", values)
    if values["sub6_channel"] == "paper" and not link["users_per_station"]:
        return Sub6(**link, exponent=values["sub6_exponent"])
    from .coverage import Coverage  # the paper's sweeps do without its kernels

    channel, beams = channels.sub6_of(values)
    return Coverage(**link, channel=channel, beams=beams)


class Field(NamedTuple):
    """c_k = b·holders[k] + (1 − b)·others[k], and n(v) = (v / noise_scale)^half_exponent."""

    holders: Floats  # A_k
    others: Floats  # F_k
    noise_scale: float
    half_exponent: float


class Series(NamedTuple):
    """P(b) = x·Σ coefficients[k]·T_k(2x − 1), where x = b(1 + knee)/(b + knee)."""

    knee: float
    coefficients: Floats


def field_of(radio: Sub6) -> Field:
    """The interference and noise terms. Needs a finite threshold."""
    phi, delta = radio.threshold, 2 / radio.exponent
    first = np.arange(radio.antennas) - delta
    second = np.full(radio.antennas, 1 + delta)
    first[0], second[0] = (radio.exponent - 2) / radio.exponent, delta
    first[1:2] = first[0]  # 1 − δ again, without its rounding as α nears 2
    others = -delta * phi**delta * special.beta(first, second)
    others[0] = -others[0]
    if phi < 1:
        beyond = special.betainc(first, second, phi / (1 + phi))
    else:  # φ/(1 + φ) rounds to 1 long before the integral stops changing
        beyond = special.betaincc(second, first, 1 / (1 + phi))
    noise_scale = radio.pi_density * (radio.snr_at_one_metre / phi) ** delta
    return Field(others * beyond, others, noise_scale, radio.exponent / 2)


def series_of(field: Field) -> Series:
    """P(b), from the smallest quadrature rule that a coarser one confirms at b = 0 and 1."""
    ends, coarser = np.array([0.0, 1.0]), np.full(2, np.inf)
    for size in _RULE_SIZES:
        finer = _quotients(field, ends, *_rule(size))
        confirmed = (np.abs(finer - coarser) <= _TOLERANCE * finer).all()
        if confirmed and (series := _interpolate(field, _rule(size), *finer)):
            return series
        coarser = finer
    raise ArithmeticError("the sub-6 GHz curve could not be computed to its stated accuracy")


def _interpolate(
    field: Field, rule: tuple[Floats, Floats], at_zero: float, at_one: float
) -> Series | None:
    """Double the degree until the last coefficients vanish. None if the rule is too rough."""
    knee = min(2 / at_zero, 1e6)
    quotients = np.array([at_one, at_zero])  # P(b)/b at the Chebyshev points so far
    for degree in _DEGREES:
        x, transform = chebyshev(degree)
        b = knee * x / (knee + (1 - x))
        stride = degree // (quotients.size - 1)
        fresh = np.arange(degree + 1) % stride != 0
        known, quotients = quotients, np.empty(degree + 1)
        quotients[::stride], quotients[fresh] = known, _quotients(field, b[fresh], *rule)
        coefficients = (transform * (quotients * (b + knee) / (1 + knee))).sum(axis=1)
        if np.abs(coefficients[-3:]).max() <= _TOLERANCE * coefficients[0]:
            return Series(knee, coefficients)
    return None


def probability(series: Series, b: Floats) -> Floats:
    return clenshaw(series.coefficients, b * (1.0 + series.knee) / (b + series.knee))


@functools.cache
def _rule(size: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre on [0, 1] in the square root, which smooths the power v^(α/2) at 0."""
    nodes, weights = special.roots_legendre(size)
    root = (nodes + 1) / 2
    return root**2, weights * root


def _quotients(field: Field, b: Floats, nodes: Floats, weights: Floats) -> Floats:
    """P(b)/b for each b, which stays finite at b = 0."""
    result, antennas = np.empty(b.size), field.others.size
    work = np.empty(antennas), np.empty((antennas + 3, nodes.size))
    _integrate(field, b, nodes, weights, *work, result)
    return result


@in_place
def _integrate(
    field: Field, b: Floats, nodes: Floats, weights: Floats, c: Floats, rows: Floats, result: Floats
) -> None:
    antennas, count = c.size, nodes.size
    v, noise, powers, terms = rows[0], rows[1], rows[2], rows[3:]
    for i in range(count):
        powers[i] = nodes[i] ** field.half_exponent
    for point in range(b.size):
        share = b[point]
        for k in range(antennas):
            c[k] = share * field.holders[k] + (1.0 - share) * field.others[k]
        limit = _upper_limit(field, c, share)
        noise_at_limit = (limit / field.noise_scale) ** field.half_exponent
        for i in range(count):
            v[i], noise[i] = limit * nodes[i], noise_at_limit * powers[i]
            terms[0, i] = limit * weights[i] * math.exp(-v[i] * (share + c[0]) - noise[i])
        result[point] = _panjer(c, v, noise, terms)


@inner
def _upper_limit(field: Field, c: Floats, b: float) -> float:
    """The least v past which Chernoff's bound, at one of a few points z, ends the integrand."""
    best, depth = math.inf, 4.0
    for _ in range(8):
        z, rate = math.exp(-depth), 0.0
        for k in range(c.size - 1, -1, -1):
            rate = rate * z + c[k]
        rate, level = rate + b, _TAIL + (c.size - 1) * depth
        v = field.noise_scale * (level / (1.0 - z)) ** (1.0 / field.half_exponent)
        v = min(v, level / rate)
        noise = (1.0 - z) * (v / field.noise_scale) ** field.half_exponent
        # The exponent is convex in v, so a Newton step from above stays above its root.
        v *= 1.0 - (rate * v + noise - level) / (rate * v + field.half_exponent * noise)
        best, depth = min(best, v), depth / 3.0
    return best


@vectorised
def _panjer(c: Floats, v: Floats, noise: Floats, terms: Floats) -> float:
    """Fill terms[m] = p_m from terms[0], at every node at once, and add them all up."""
    for m in range(1, c.size):
        row = terms[m]
        for i in range(v.size):
            row[i] = 0.0
        for k in range(1, m + 1):
            weight, earlier = -k * c[k], terms[m - k]
            for i in range(v.size):
                row[i] += weight * earlier[i]
        previous, scale = terms[m - 1], 1.0 / m
        for i in range(v.size):
            row[i] = (v[i] * row[i] + noise[i] * previous[i]) * scale
    total = terms[0]
    for m in range(1, c.size):
        row = terms[m]
        for i in range(v.size):
            total[i] += row[i]
    whole = 0.0
    for i in range(v.size):
        whole += total[i]
    return whole
