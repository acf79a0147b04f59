"""Constrained cross-entropy optimisation: Algorithm 1 of Zhu et al.

Each iteration samples placements from a Gaussian, projects them onto [0, 1], penalises their
excess load, selects the elite, and moves the Gaussian towards it. Only values of the objective are
used. The search sees P as a short float32 polynomial, with the samples in the inner loop so that
it vectorises; the SCDP that is reported comes from the true curve.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..model.jit import Floats, inner, kernel, vectorised
from .problem import Placed, Problem
from .surrogate import Singles, Surrogate, surrogate_of

_POOL = 4096  # normals, which fit the first-level cache

_SPREAD = 2.0  # the first standard deviation, over a content's likely share of the cache
_STANDOFF, _GAIN = 2.5, 0.15  # of the penalty's control: see `_adapted_penalty`
_SETTLED, _FEWEST_ITERATIONS = 1e-5, 20  # the default stop: samples of one load score this alike


class Settings(NamedTuple):
    """The sweep's `cceo` section, with 0 for a tolerance, penalty or spread left to adapt."""

    samples: int
    elite: int
    max_iterations: int
    tolerance: float
    penalty: float
    mean_smoothing: float
    variance_smoothing: float
    smoothing_power: int
    spread: float


def place(problem: Problem) -> Placed:
    given = {name.removeprefix("cceo_"): value for name, value in problem.settings.items()}
    record = np.array(problem.record, dtype=np.int64)
    # Among a few contents each is selected hard, and its variance would collapse too soon.
    given["variance_smoothing"] = given["variance_smoothing"] or min(0.9, 0.15 * problem.contents)
    given.update({key: 0.0 for key, value in given.items() if value is None})
    settings = Settings(**given)
    full = problem.spline.values[-1] or 1.0
    settings = settings._replace(penalty=min(settings.penalty / full, 1e30))
    surrogate = surrogate_of(problem.curve, full)

    b, cells = problem.blank(), problem.rows.size
    iterations, converged = np.zeros(cells), np.ones(cells)
    trace = np.zeros((cells, record.size, b.shape[1]))
    for cell, (row, capacity) in enumerate(zip(problem.rows, problem.capacities, strict=True)):
        popularity, sizes = problem.demand.popularity[row], problem.demand.sizes[row]
        if capacity >= problem.demand.size_before[row, -1]:
            b[cell] = trace[cell] = 1.0
        elif capacity > 0:
            random = np.random.Generator(np.random.PCG64(problem.seeds[cell]))
            iterations[cell], converged[cell] = _search(
                surrogate,
                popularity,
                sizes,
                capacity,
                settings,
                random,
                _pool(settings.samples, random),
                record,
                b[cell],
                trace[cell],
            )
    diagnostics = {"cceo_iterations": iterations, "cceo_converged": converged}
    if record.size:
        diagnostics["cceo_mean"] = problem.unsorted(trace)
    return Placed(b, diagnostics)


def _pool(samples: int, random: np.random.Generator) -> Singles:
    """A ring of normals, from which each content reads `samples` in a row at each iteration.

    They are shuffled quantiles: the stray mean of a random draw would push every content one way.
    """
    ring = random.permutation(_quantiles(max(_POOL, 4 * samples)))
    return np.concatenate([ring, ring[:samples]])


@functools.cache
def _quantiles(count: int) -> Singles:
    normals = special.ndtri((np.arange(count) + 0.5) / count)
    return (normals / normals.std()).astype(np.float32)


@kernel
def _search(
    surrogate: Surrogate,
    popularity: Floats,
    sizes: Floats,
    capacity: float,
    settings: Settings,
    random: np.random.Generator,
    pool: Singles,
    record: NDArray[np.int64],
    mean: Floats,
    trace: Floats,
) -> tuple[int, bool]:
    """Leave the answer in `mean`. Returns the iterations taken, and whether they converged."""
    count, samples = mean.size, settings.samples
    variance, starts = np.empty(count), np.empty(count, np.uint32)
    centre, spread = np.empty(count, np.float32), np.empty(count, np.float32)
    weights, shares = np.empty(count, np.float32), np.empty(count, np.float32)
    values, loads = np.empty(samples, np.float32), np.empty(samples, np.float32)
    elite, period = np.zeros(samples, np.uint32), pool.size - samples
    for j in range(count):
        weights[j], shares[j] = popularity[j], min(sizes[j] / capacity, 1e25)  # finite in float32
    _initialise(popularity, sizes, capacity, settings.spread, random, mean, variance)

    penalty, converged, t = settings.penalty * capacity, False, 0
    while t < settings.max_iterations and not converged:
        t += 1
        for j in range(count):
            centre[j], spread[j] = mean[j], math.sqrt(variance[j])
            starts[j] = int(random.random() * period)
        _sample(surrogate, weights, shares, centre, spread, pool, starts, values, loads)
        adapted, scatter = _adapted_penalty(values, loads)
        _select(values, loads, penalty or adapted, settings.elite, elite)
        beta = settings.variance_smoothing * (1.0 - (1.0 - 1.0 / t) ** settings.smoothing_power)
        chosen = elite[: settings.elite]
        _update(centre, spread, pool, starts, chosen, settings.mean_smoothing, beta, mean, variance)
        if settings.tolerance:
            converged = variance.max() < settings.tolerance
        else:
            converged = scatter < _SETTLED and t >= _FEWEST_ITERATIONS
        for k in range(record.size):
            if record[k] == t or (record[k] > t and (converged or t == settings.max_iterations)):
                for j in range(count):
                    trace[k, j] = mean[j]
    _make_feasible(sizes, capacity, mean, variance)
    return t, bool(converged)


@inner
def _initialise(
    popularity: Floats,
    sizes: Floats,
    capacity: float,
    spread: float,
    random: np.random.Generator,
    mean: Floats,
    variance: Floats,
) -> None:
    """Random means about the uniform placement, and spreads that follow √(a_j/s_j).

    A content that draws a great part of all requests may have to climb to 1, and gets more.
    """
    total = roots = 0.0
    for j in range(mean.size):
        total += sizes[j]
        roots += math.sqrt(popularity[j] * sizes[j])
    for j in range(mean.size):
        mean[j] = min(capacity / total * (0.5 + random.random()), 1.0)
        worth = popularity[j] / sizes[j]
        share = capacity * max(math.sqrt(worth) / roots, worth)
        variance[j] = (spread or min(_SPREAD * share, 1.0)) ** 2


@vectorised
def _sample(
    surrogate: Surrogate,
    weights: Singles,
    shares: Singles,
    centre: Singles,
    spread: Singles,
    pool: Singles,
    starts: NDArray[np.uint32],
    values: Singles,
    loads: Singles,
) -> None:
    """Sampling and projection: each sample's SCDP over P(1), and its excess load over M."""
    knee, offset, reach, c = surrogate
    c0, c1, c2, c3, c4, c5, c6, c7, c8 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8]
    c9, zero, one = c[9], np.float32(0.0), np.float32(1.0)
    for i in range(values.size):
        values[i], loads[i] = zero, -one
    for j in range(centre.size):
        normals = pool[starts[j] :]
        mu, sigma, weight, share = centre[j], spread[j], weights[j], shares[j]
        for i in range(values.size):
            b = min(max(mu + sigma * normals[i], zero), one)
            y = offset - reach / (b + knee)
            p = (((c0 * y + c1) * y + c2) * y + c3) * y + c4
            values[i] += weight * (((((p * y + c5) * y + c6) * y + c7) * y + c8) * y + c9)
            loads[i] += share * b


@inner
def _adapted_penalty(values: Singles, loads: Singles) -> tuple[float, float]:
    """H for this iteration, and how much samples of equal load differ in SCDP.

    Regression over the samples gives the SCDP that a unit of load buys. With H at that price, and
    the samples a little over the capacity, load has no say in the selection and the elite are
    those who use it best. A far larger H lets the load decide, and the search stalls. So H only
    leaves the price to hold the mean load `_STANDOFF` standard deviations above the capacity.
    """
    count, x, y, xx, xy, yy = values.size, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        load, value = np.float64(loads[i] - loads[0]), np.float64(values[i] - values[0])
        x, y = x + load, y + value
        xx, xy, yy = xx + load * load, xy + load * value, yy + value * value
    x, y = x / count, y / count
    load_variance, covariance = max(xx / count - x * x, 1e-30), xy / count - x * y
    price, load_spread = covariance / load_variance, math.sqrt(load_variance)
    scatter = math.sqrt(max(yy / count - y * y - price * covariance, 1e-15))
    push = min(max(_GAIN * ((loads[0] + x) / load_spread - _STANDOFF), -1.0), 2.0)
    return max(price + push * scatter / load_spread, 0.0), scatter


@inner
def _select(
    values: Singles, loads: Singles, penalty: float, wanted: int, elite: NDArray[np.uint32]
) -> None:
    """Modification and selection: the indices of the `wanted` best penalised samples.

    Bisects on the threshold, since counting vectorises and sorting does not.
    """
    low, high = math.inf, -math.inf
    for i in range(values.size):
        values[i] = max(values[i] - penalty * max(loads[i], 0.0), -1e37)
        low, high = min(low, values[i]), max(high, values[i])
    for _ in range(64):  # at least `wanted` samples reach `low`
        middle = np.float32(0.5 * (low + high))
        above = _count_from(values, middle)
        low, high = (middle, high) if above >= wanted else (low, middle)
        if above == wanted:
            break
    found = 0
    for i in range(values.size):
        elite[found] = i
        found += values[i] > low
    for i in range(values.size if found < wanted else 0):  # ties
        if values[i] == low:
            elite[found] = i
            found += 1


@vectorised
def _count_from(values: Singles, threshold: np.float32) -> int:
    count = 0
    for i in range(values.size):
        count += values[i] >= threshold
    return count


@vectorised
def _update(
    centre: Singles,
    spread: Singles,
    pool: Singles,
    starts: NDArray[np.uint32],
    elite: NDArray[np.uint32],
    iota: float,
    beta: float,
    mean: Floats,
    variance: Floats,
) -> None:
    """Updating and smoothing. The elite's samples are drawn again from the same normals."""
    for j in range(mean.size):
        normals = pool[starts[j] :]
        sigma, floor, ceiling = spread[j], -centre[j], np.float32(1.0) - centre[j]
        total = square = np.float32(0.0)
        for i in range(elite.size):
            move = min(max(sigma * normals[elite[i]], floor), ceiling)
            total += move
            square += move * move
        shift = total / elite.size
        mean[j] = min(max(mean[j] + iota * shift, 0.0), 1.0)
        variance[j] += beta * (max(square / elite.size - shift * shift, 0.0) - variance[j])
        variance[j] = max(variance[j], 1e-30)  # subnormal numbers are slow


@inner
def _make_feasible(sizes: Floats, capacity: float, mean: Floats, variance: Floats) -> None:
    """A penalty is no constraint, so the last mean may miss the capacity.

    Move it there as conditioning the Gaussian would: most where the search is least sure.
    """
    for _ in range(30):
        excess, give = -capacity, 0.0
        for j in range(mean.size):
            excess += sizes[j] * mean[j]
        for j in range(mean.size):
            if (mean[j] > 0.0) if excess > 0.0 else (mean[j] < 1.0):
                give += sizes[j] ** 2 * variance[j]
        if abs(excess) <= 1e-12 * capacity or give == 0.0:
            break
        for j in range(mean.size):
            mean[j] = min(max(mean[j] - excess / give * sizes[j] * variance[j], 0.0), 1.0)
    load = 0.0
    for j in range(mean.size):
        load += sizes[j] * mean[j]
    for j in range(mean.size if load > capacity else 0):
        mean[j] *= capacity / load
