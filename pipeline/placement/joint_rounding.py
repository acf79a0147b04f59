"""From the best mix of offers to real placements, which have one pair (x, y) for each content."""

import math

import numpy as np

from ..model.jit import Floats, inner, kernel
from ..model.spline import value_at
from .joint_turns import Layers
from .problem import Demand


@kernel
def rounded(contents: Demand, capacities: Floats, offers: Floats, weights: Floats) -> Floats:
    """Give each content the pair of one offer, so that the loads stay close to the mix's.

    This shares equally popular contents out between the layers, which no prices can do.
    """
    b = np.empty((2, offers.shape[2]))
    anchor_excess = excess = 0.0
    for j in range(b.shape[1]):
        size, chosen, least = contents.sizes[j], 0, math.inf
        for k in range(3):
            anchor_excess -= size * weights[k] * offers[k, 0, j]
            excess -= size * weights[k] * offers[k, 1, j]
        for k in range(3):
            miss = abs(anchor_excess + size * offers[k, 0, j]) / capacities[0]
            miss += abs(excess + size * offers[k, 1, j]) / capacities[1]
            if weights[k] > 0.0 and miss < least:
                chosen, least = k, miss
        b[0, j], b[1, j] = offers[chosen, 0, j], offers[chosen, 1, j]
        anchor_excess, excess = anchor_excess + size * b[0, j], excess + size * b[1, j]
    return b


@kernel
def averaged(
    layers: Layers, contents: Demand, offers: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The mean of the offers, and how much SCDP each content loses there against the mix."""
    b, losses = np.empty((2, offers.shape[2])), np.empty(offers.shape[2])
    for j in range(losses.size):
        x = y = mixed = 0.0
        for k in range(3):
            x, y = x + weights[k] * offers[k, 0, j], y + weights[k] * offers[k, 1, j]
            mixed += weights[k] * _delivered(layers, offers[k, 0, j], offers[k, 1, j])
        b[0, j], b[1, j] = min(x, 1.0), min(y, 1.0)
        losses[j] = contents.popularity[j] * (mixed - _delivered(layers, x, y))
    return b, losses


@inner
def _delivered(layers: Layers, x: float, y: float) -> float:
    first = value_at(layers[0], x) if x > 0.0 else 0.0  # most of a large library is not cached
    return first + (1.0 - first) * value_at(layers[1], y) if y > 0.0 else first
