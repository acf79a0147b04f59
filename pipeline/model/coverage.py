"""Networks with fading and interference, under any channel and load."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from . import channel_simulator, load, recursion, series, simulator
from .channels import Beams, Channel, Field
from .curve import Curve
from .jit import Floats, Integers
from .radio import Radio

_REFINEMENTS = 9
_AGREEMENT = 3e-7  # between two refinements; the finer one is then used
_NEGLECTED = 1e-9  # the chance of the rates that are left out
_ALONE = np.ones(1)


@dataclass(frozen=True)
class Coverage(Radio):
    """The holder with the least mean loss serves, and every other busy station interferes."""

    channel: Channel
    beams: Beams

    def curve(self) -> Curve:
        users = self.users_per_station
        activity, chances = (load.activity(users), load.sharers(users)) if users else (1.0, _ALONE)
        efficiencies = self.efficiency * np.arange(1, chances.size + 1, dtype=np.float64)
        return Curve.of(_probability(self._field(activity), efficiencies, chances))

    def delivered(self, random: np.random.Generator, requests: Integers, b: Floats) -> Integers:
        alone = channel_simulator.of(self._field(simulator.busy_share(self)), random)
        return simulator.sharing(self, alone, random, requests, b)

    def _field(self, activity: float) -> Field:
        return Field(self.channel, self.beams, self.pi_density, self.power_over_noise, activity)


def _probability(field: Field, efficiencies: Floats, chances: Floats) -> series.Function:
    """P(b), if the link must carry each of these rising bit/s/Hz with its chance.

    The steps and the rule for the rates are refined until a coarser result confirms a finer one.
    """
    nats = math.log(2) * efficiencies
    log_thresholds = nats + np.log(-np.expm1(-nats))
    kept = log_thresholds < recursion.hopeless(field, recursion.table_for(field, 0))
    kept &= np.cumsum(chances[::-1])[::-1] > _NEGLECTED
    if not kept.any():
        return np.zeros_like
    coarser = _quotients(field, log_thresholds[kept], chances[kept], 0)
    b = _probes(coarser(np.zeros(1))[0])
    before = b * coarser(b)
    for refinement in range(1, _REFINEMENTS):
        finer = _quotients(field, log_thresholds[kept], chances[kept], refinement)
        after = b * finer(b)
        if np.abs(after - before).max() <= _AGREEMENT:
            return series.interpolated(finer)
        before = after
    raise ArithmeticError("the curve could not be computed to its stated accuracy")


def _probes(first_slope: float) -> Floats:
    """Some b on every scale on which P can bend."""
    span = math.log(max(first_slope, 10.0))
    count = 2 + math.ceil(span / 2)
    return np.exp(np.arange(count) * (-span / (count - 1)))


def _quotients(
    field: Field, log_thresholds: Floats, chances: Floats, refinement: int
) -> series.Function:
    """P(b)/b. Fading makes it smooth in ln φ, so a few rates can stand for thousands."""
    size = math.ceil((4 + (log_thresholds[-1] - log_thresholds[0]) / 2) * 1.4**refinement)
    nodes, weights = _gauss_rule(log_thresholds, chances, size)
    table = recursion.table_for(field, refinement)
    groups = [
        group._replace(counts=weight * group.counts)
        for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
        for group in recursion.servers(field, table, node)
    ]
    return lambda b: recursion.quotients(groups, b)


def _gauss_rule(points: Floats, masses: Floats, size: int) -> tuple[Floats, Floats]:
    """Nodes and weights with the same first 2·size moments, by Lanczos, Golub and Welsch."""
    if points.size <= 1.2 * size:
        return points, masses
    diagonal, beside = np.empty(size), np.zeros(size + 1)
    vector, before = np.sqrt(masses / masses.sum()), np.zeros(points.size)
    for k in range(size):
        following = points * vector - beside[k] * before
        diagonal[k] = (following * vector).sum()
        following -= diagonal[k] * vector
        beside[k + 1] = math.sqrt((following * following).sum())
        vector, before = following / beside[k + 1], vector
    nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[1:-1], lapack_driver="stev")
    return nodes, masses.sum() * vectors[0] ** 2
