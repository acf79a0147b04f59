"""The best placement of two layers together, and a bound that certifies it.

A request succeeds if either layer delivers it: SCDP = Σ a_j·[1 − (1 − P₁(x_j))(1 − P₂(y_j))].
This is not concave. Any prices ν₁, ν₂ ≥ 0 still bound it, by

    ν₁M₁ + ν₂M₂ + Σ_j max over x, y of (a_j·[1 − (1 − P₁(x))(1 − P₂(y))] − s_j(ν₁x + ν₂y)).

The search for the least bound also shows which layer should take which content. Where a gap
remains, the range of one content's y is cut in two, and each half gets its own prices.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from ..model.jit import Floats
from . import optimal
from .joint_bound import least_bound
from .joint_cuts import Cut, cuts_of, limits_of
from .joint_rounding import averaged, rounded
from .joint_turns import Layers, settle
from .problem import Demand, Placed, Problem

_TOLERANCE = 1e-4  # of the SCDP, or of what it lacks to 1 if that is less
_WIDE_GAPS = [5e-4] * 4 + [1e-3] * 60  # each further cut is made only if the gap is above this
_CLOSE = 2.5e-4  # after a cut, a half that is within this needs no more work


@dataclass(frozen=True)
class JointOptimum:
    """Each layer's `price` diagnostic is the SCDP that a unit more of its cache would add."""

    anchor: Placed
    cells: Placed
    scdp: Floats
    bound: Floats


def solve(anchor: Problem, cells: Problem) -> JointOptimum:
    """The problems share their demand and rows, and differ in their curves and capacities."""
    _check_shared(anchor, cells)
    first, second = optimal.solve(anchor), optimal.solve(cells)
    separate = np.stack([first.placed.b, second.placed.b], axis=1)
    summed = np.minimum(first.bound + second.bound, 1.0)
    b, prices, bound = _search_each(anchor, cells, separate, summed)
    scdp, apart = (scores(anchor, cells, pair[:, 0], pair[:, 1]) for pair in (b, separate))
    no_gain = scdp <= apart * (1.0 + 1e-12)  # or one that is only rounding
    b[no_gain], scdp[no_gain] = separate[no_gain], apart[no_gain]
    above_splines = sum(layer.curve.floor + layer.curve.slack for layer in (anchor, cells))
    bound = np.maximum(np.minimum(bound + above_splines, summed), scdp)
    x, y = (Placed(b[:, i].copy(), {"price": prices[i]}) for i in range(2))
    return JointOptimum(x, y, scdp, bound)


def scores(anchor: Problem, cells: Problem, x: Floats, y: Floats) -> Floats:
    """The true SCDP of each cell's placements: x of the anchor and y, in the demand's order."""
    first, second = anchor.curve(x), cells.curve(y)
    chances = first + (1.0 - first) * second
    return np.minimum((cells.demand.popularity[cells.rows] * chances).sum(axis=1), 1.0)


def _search_each(
    anchor: Problem, cells: Problem, starts: Floats, bounds: Floats
) -> tuple[Floats, Floats, Floats]:
    """The placements, shaped (cells, 2, J), the prices and the bounds, all for the two splines."""
    layers = anchor.spline, cells.spline
    capacities = np.stack([anchor.capacities, cells.capacities], axis=1, dtype=np.float64)
    b, prices, bounds = np.empty_like(starts), np.empty((2, len(starts))), bounds.copy()
    for cell, row in enumerate(cells.rows):
        contents = Demand._make(rows[row] for rows in cells.demand)
        search = _Search(layers, contents, capacities[cell], starts[cell])
        bounds[cell] = search.run(bounds[cell])
        b[cell], prices[:, cell] = search.b, search.prices
    return b, prices, bounds


def _check_shared(anchor: Problem, cells: Problem) -> None:
    pairs = zip((anchor.rows, *anchor.demand), (cells.rows, *cells.demand), strict=True)
    if not all(one is other or np.array_equal(one, other) for one, other in pairs):
        raise ValueError("the two layers' problems must have the same demand and rows")


@dataclass(order=True)
class _Region:
    """The placements that keep to some cuts."""

    rank: float  # minus the bound, so that a heap gives the highest bound first
    prices: Floats = field(compare=False)
    halves: list[list[Cut]] = field(compare=False)  # the cuts of each, should it be cut again


class _Search:
    """One cell's branch and bound. It keeps the best placements so far in `b`, shaped (2, J)."""

    def __init__(self, layers: Layers, contents: Demand, capacities: Floats, b: Floats) -> None:
        self.cell = layers, contents, capacities
        self.b, self.scdp, self.prices, self.tolerance = b, -math.inf, [0.0, 0.0], _TOLERANCE
        self.try_from(b, first=1)

    def run(self, bound: float) -> float:
        """Improve the placements, and return a bound that is no higher than the one given."""
        _, _, capacities = self.cell
        if bound > self.scdp + self.tolerance and capacities.all():  # one layer alone is concave
            regions = [self.explore([], np.array(self.prices), bound, self.tolerance)]
            for wide in _WIDE_GAPS:
                if -regions[0].rank <= self.scdp + wide:
                    break
                worst = heapq.heappop(regions)
                for cuts in worst.halves:
                    half = self.explore(cuts, worst.prices.copy(), -worst.rank, _CLOSE)
                    heapq.heappush(regions, half)
            bound = -regions[0].rank
        self.scdp, *self.prices = settle(*self.cell, self.b, 0, 0.0, 1e-4 * self.tolerance)
        return bound

    def explore(self, cuts: list[Cut], prices: Floats, bound: float, close: float) -> _Region:
        """Bound a region, and look in it for better placements unless the gap is `close`."""
        layers, contents, capacities = self.cell
        limits = limits_of(cuts, self.b.shape[1])
        offers, weights = np.empty((3, *self.b.shape)), np.empty(3)
        enough, tolerance = self.scdp + close, max(self.tolerance, 0.2 * close)
        least = least_bound(*self.cell, limits, prices, enough, tolerance, offers, weights)
        bound = min(bound, least)
        if bound <= enough:
            return _Region(-bound, prices, [])
        mean, losses = averaged(layers, contents, offers, weights)
        for start in rounded(contents, capacities, offers, weights), *offers[weights > 0], mean:
            for first in 0, 1:
                if bound > self.scdp + 2 * close:
                    self.try_from(start, first)
        if bound <= self.scdp + _WIDE_GAPS[0]:
            return _Region(-bound, prices, [])
        halves = cuts_of(contents, limits, offers, weights, int(losses.argmax()))
        return _Region(-bound, prices, [[*cuts, cut] for cut in halves])

    def try_from(self, start: Floats, first: int) -> None:
        b = start.copy()
        scdp, *prices = settle(*self.cell, b, first, self.scdp, 0.02 * self.tolerance)
        if scdp > self.scdp:
            self.b, self.scdp, self.prices = b, scdp, prices
            self.tolerance = _TOLERANCE * min(scdp, max(1.0 - scdp, 1e-3))
