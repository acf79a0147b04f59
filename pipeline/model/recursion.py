"""The exact delivery curve of any channel at one rate, as derived in docs/networks.md.

The link holds if a compound Poisson count stays under the order m of its fading. The rates q_k of
the count's jumps are convolutions over the losses, and Panjer's recursion gives its distribution.
All integrands are smooth and vanish at both ends, so plain sums over an even grid converge
exponentially.
"""

import math
from typing import NamedTuple

import numpy as np

from .channels import Field
from .jit import Floats, inner, vectorised
from .losses import CUT, Losses, losses

_NOBODY = 1e-9  # a mean number of stations that is neglected
_CERTAIN = 25.0  # and one at which there is a station for certain
_FAINT = 1e-7  # an interferer with a lower z acts like noise
_LANES = 64  # serving losses that go through the recursion together, in the processor's cache
_SHARES = np.concatenate([[1.0], CUT, [0.0]])  # how much an offset near 0 counts as stronger


class Servers(NamedTuple):
    """Stations of one order of fading, with a column for each loss at which they might serve."""

    counts: Floats
    stronger: Floats  # Λ
    # Row 0 has the rate of all jumps, and row k has k·q_k.
    from_stronger: Floats  # these stations interfere only if they lack the content
    from_weaker: Floats  # with the noise


def table_for(field: Field, refinement: int) -> Losses:
    """Its step resolves the fading of the served link, and the law of the strongest station."""
    rough = losses(field.channel, math.pi / 10)
    likely = _first_with(rough, 0.3 / field.pi_density)
    steepness = (rough.counts[-1, likely:] / rough.stronger[likely:]).max() / rough.step
    frequency = math.sqrt(220 + 24 * max(field.beams.serving_orders) + (11 * steepness) ** 2)
    return losses(field.channel, math.pi / (2 * (math.ceil(frequency / 4) + refinement)))


def hopeless(field: Field, table: Losses) -> float:
    """A value of ln φ beyond which nothing is delivered."""
    least_loss = table.start + table.step * _first_with(table, _NOBODY / field.pi_density)
    return max(_end(field, table, order) for order in field.beams.serving_orders) - least_loss


def servers(field: Field, table: Losses, log_threshold: float) -> list[Servers]:
    """All that P(b) needs at one rate."""
    first, found = _first_with(table, _NOBODY / field.pi_density), []
    for order, counts in table.by_order(field.beams.serving_orders):
        last = math.ceil((_end(field, table, order) - log_threshold - table.start) / table.step)
        if last > first:
            log_s = log_threshold + math.log(order / field.beams.antennas)
            jumps = _jumps(field, table, range(first, last), order, log_s)
            here, stronger = (field.pi_density * r[first:last] for r in (counts, table.stronger))
            found.append(Servers(here, stronger, *jumps))
    return found


def quotients(groups: list[Servers], b: Floats) -> Floats:
    """P(b)/b, which stays finite at b = 0."""
    total = np.zeros(b.size)
    for group in groups:
        scratch = np.zeros((2, group.from_weaker.shape[0], _LANES))
        _add_quotients(total, b, *group, scratch[0], scratch[1])
    return total


def _first_with(table: Losses, stronger: float) -> int:
    return int(table.stronger.searchsorted(stronger))


def _end(field: Field, table: Losses, order: int) -> float:
    """The loss plus ln φ at which the noise breaks the link, or some single interferer does."""
    drowned = math.log(field.power_over_noise * (order + 7 * math.sqrt(order) + _CERTAIN) / order)
    gain, chance = field.beams.lobes[0]
    # At z = m, an interferer makes the count reach m with a chance of at least 1/e.
    needed = math.e * _CERTAIN / (field.pi_density * field.activity * chance)
    crowded = table.start + table.step * _first_with(table, needed)
    crowded += math.log(max(field.beams.interfering_orders) / gain)
    return min(drowned, crowded) + math.log(field.beams.antennas)


def _jumps(
    field: Field, table: Losses, points: range, order: int, log_s: float
) -> tuple[Floats, Floats]:
    """The last two fields of `Servers`. `log_s` is ln(mφ/N)."""
    gains, chances = np.array(field.beams.lobes).T.copy()
    scale = field.pi_density * field.activity
    # An interferer stands at an offset from the serving loss, and from `faint` on is like noise.
    faint = math.ceil((log_s + math.log(gains.max() / _FAINT)) / table.step)
    offsets = np.arange(-len(points), max(faint, CUT.size))
    ratios = np.exp(log_s - table.step * offsets)
    shares = _SHARES.take(offsets + _SHARES.size // 2, mode="clip")
    stronger, weaker = np.zeros((2, order, len(points)))
    for shape, counts in table.by_order(field.beams.interfering_orders):
        kernels = np.zeros((order, offsets.size))
        _add_kernels(kernels, ratios, gains / shape, scale * chances, shape)
        heard = counts[points.start : points.stop + offsets[-1]]
        _convolve(stronger, kernels, shares, heard)
        _convolve(weaker, kernels, 1 - shares, heard)
    rest = table.beyond[points.start + offsets[-1] + 1 :][: len(points)]
    losses_at = table.start + table.step * np.arange(points.start, points.stop)
    weaker[:2] += np.exp(log_s + losses_at) / field.power_over_noise
    weaker[:2] += rest * (scale * ratios[-1] * math.exp(-table.step))  # the mean of G is 1
    return stronger, weaker


@vectorised
def _add_kernels(
    kernels: Floats, ratios: Floats, gains: Floats, weights: Floats, shape: int
) -> None:
    """For one interferer: the chance of any jump, and k times the chance of a jump by k."""
    for lobe in range(gains.size):
        for j in range(ratios.size):
            z = ratios[j] * gains[lobe]
            odds, chance, some = z / (1.0 + z), weights[lobe], 0.0
            for _ in range(shape):  # 1 − (1 + z)^(−m′), without cancellation
                some += chance * odds
                chance /= 1.0 + z
            kernels[0, j] += some
            for k in range(1, kernels.shape[0]):
                chance *= odds * (k + shape - 1)
                kernels[k, j] += chance
                chance /= k
                if chance < 1e-30 * some:
                    break


@vectorised
def _convolve(total: Floats, kernels: Floats, shares: Floats, counts: Floats) -> None:
    """Column j of `kernels` is for the offset j − (the number of serving losses)."""
    size = total.shape[1]
    for k in range(total.shape[0]):
        for j in range(shares.size):
            weight = kernels[k, j] * shares[j]
            if weight != 0.0:
                skipped = max(size - j, 0)
                row, source = total[k, skipped:], counts[j - size + skipped :]
                for i in range(row.size):
                    row[i] += weight * source[i]


@vectorised
def _add_quotients(
    total: Floats,
    b: Floats,
    counts: Floats,
    stronger: Floats,
    from_stronger: Floats,
    from_weaker: Floats,
    rates: Floats,
    terms: Floats,
) -> None:
    for point in range(b.size):
        share, end = b[point], counts.size
        while end > 0 and share * stronger[end - 1] > _CERTAIN:
            end -= 1
        for first in range(0, end, _LANES):
            lanes = min(_LANES, end - first)
            for k in range(rates.shape[0]):
                row, lacking, others = rates[k], from_stronger[k, first:], from_weaker[k, first:]
                for i in range(lanes):
                    row[i] = others[i] + (1.0 - share) * lacking[i]
            for i in range(lanes):
                terms[0, i] = math.exp(-rates[0, i] - share * stronger[first + i])
            _panjer(rates, terms)
            for i in range(lanes):
                total[point] += counts[first + i] * rates[0, i]


@inner
def _panjer(rates: Floats, terms: Floats) -> None:
    """Fill terms[m] = p_m from terms[0], and leave their sum in rates[0]."""
    for i in range(_LANES):
        rates[0, i] = terms[0, i]
    for m in range(1, terms.shape[0]):
        row, odd = terms[m], (m - 1) % 4
        for i in range(_LANES):
            row[i] = rates[m, i] * terms[0, i]
        for k in range(1, 1 + odd):
            for i in range(_LANES):
                row[i] += rates[k, i] * terms[m - k, i]
        for k in range(1 + odd, m, 4):  # four at a time, since memory sets the pace
            q, p = rates[k:], terms[m - k - 3 :]
            for i in range(_LANES):
                row[i] += (q[0, i] * p[3, i] + q[1, i] * p[2, i]) + (
                    q[2, i] * p[1, i] + q[3, i] * p[0, i]
                )
        for i in range(_LANES):
            row[i] *= 1.0 / m
            rates[0, i] += row[i]
