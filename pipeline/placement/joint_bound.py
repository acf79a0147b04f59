"""The two-price bound, and the search for the prices that make it least.

At any prices, each content takes its best pair (x, y). Together these pairs are an *offer*: a
placement that may not fit the caches. The best mix of the offers so far that does fit is a linear
program of three rows. No bound is below its value, and its shadow prices are the next to try.
This is Dantzig–Wolfe decomposition. The bound is true whatever prices the search ends at.
"""

import math

import numpy as np

from ..model.jit import Floats, Integers, inner, kernel
from .joint_offer import offer
from .joint_turns import Layers
from .problem import Demand

_MOST_OFFERS = 80
_STEP = 0.4  # from the best prices towards the program's, which swing widely by themselves
_SLACKS = 2  # the program's first columns are the unused parts of the two caches


@kernel
def least_bound(
    layers: Layers,
    contents: Demand,
    capacities: Floats,
    limits: Floats,
    prices: Floats,
    enough: float,
    tolerance: float,
    offers: Floats,
    weights: Floats,
) -> float:
    """The least bound, to within `tolerance`, or the first that is at most `enough`.

    The search starts at `prices`, and leaves the best ones there. Unless the bound is `enough`,
    it writes the best mix in `offers`, shaped (3, 2, J), and `weights`. No capacity may be zero.
    """
    columns, terms = np.zeros((_MOST_OFFERS, 4)), np.zeros((_MOST_OFFERS, 3))
    basis, inverse, duals = np.empty(3, np.int64), np.zeros((3, 4)), np.zeros(3)
    for i in range(3):
        basis[i], inverse[i, i] = (i + _SLACKS) % 3, 1.0
    for i in range(2):  # at these prices the first offer holds as little as it may, so it fits
        columns[i, i + 1], terms[_SLACKS, i] = 1.0, 2.0 * layers[i].slopes[0] / contents.cost[0]

    bound, mixed = math.inf, 0.0
    for k in range(_SLACKS, _MOST_OFFERS):
        scdp, anchor_load, load, ceiling = offer(layers, contents, limits, terms[k], offers[0])
        columns[k, 0], columns[k, 3] = 1.0, scdp
        columns[k, 1], columns[k, 2] = anchor_load / capacities[0], load / capacities[1]
        ceiling += terms[k, 0] * capacities[0] + terms[k, 1] * capacities[1]
        if k == _SLACKS:
            inverse[2, 0] = -columns[k, 2]
        elif ceiling < bound:
            bound, prices[0], prices[1] = ceiling, terms[k, 0], terms[k, 1]
        if bound <= enough:
            return bound
        mixed = _best_mix(columns[: k + 1], basis, inverse, duals, weights)
        if bound - mixed <= tolerance or k + 1 == _MOST_OFFERS:
            break
        step = 0.0 if k == _SLACKS else _STEP
        for i in range(2):
            shadow = max(duals[i + 1], 0.0) / capacities[i]
            terms[k + 1, i] = prices[i] + step * (shadow - prices[i])
        unsure = 0.0 if k == _SLACKS else bound - max(mixed, enough)
        terms[k + 1, 2] = max(0.5 * tolerance, 0.1 * unsure)  # early offers may be rough

    for i in range(3):  # making three offers again is cheaper than keeping them all
        if basis[i] < _SLACKS:
            weights[i] = 0.0
        offer(layers, contents, limits, terms[max(basis[i], _SLACKS)], offers[i])
    return bound


@inner
def _best_mix(
    columns: Floats, basis: Integers, inverse: Floats, duals: Floats, weights: Floats
) -> float:
    """The simplex method, from the last basis. A column is three coefficients and its SCDP.

    Every row's right side is 1. The last column of `inverse` is room for the entering column.
    """
    for pivots in range(_MOST_OFFERS + 1):
        for i in range(3):
            weights[i] = max(inverse[i, 0] + inverse[i, 1] + inverse[i, 2], 0.0)
            duals[i] = 0.0
            for row in range(3):
                duals[i] += columns[basis[row], 3] * inverse[row, i]
        entering, most = -1, 1e-13
        for k in range(columns.shape[0]):
            gain = columns[k, 3] - _dot(duals, columns[k])
            if gain > most and k != basis[0] and k != basis[1] and k != basis[2]:
                entering, most = k, gain
        if entering < 0 or pivots == _MOST_OFFERS:
            break
        _pivot(columns[entering], entering, basis, inverse, weights)
    return duals[0] + duals[1] + duals[2]


@inner
def _pivot(
    column: Floats, entering: int, basis: Integers, inverse: Floats, weights: Floats
) -> None:
    leaving, least = -1, math.inf
    for row in range(3):
        inverse[row, 3] = _dot(inverse[row], column)
        if inverse[row, 3] > 1e-11 and weights[row] / inverse[row, 3] < least:
            leaving, least = row, weights[row] / inverse[row, 3]
    if leaving < 0:
        return
    basis[leaving] = entering
    for i in range(3):
        inverse[leaving, i] /= inverse[leaving, 3]
        for row in range(3):
            if row != leaving:
                inverse[row, i] -= inverse[row, 3] * inverse[leaving, i]


@inner
def _dot(first: Floats, second: Floats) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
