"""The best placement, by water-filling, and the dual bound that certifies every policy's gap.

P is concave, so the optimum has a_j P′(b_j) = ν s_j, clipped to [0, 1], at the one price ν that
fills the cache. Any ν ≥ 0 bounds the SCDP by νM + Σ_j max_b (a_j P(b) − ν s_j b). Where P is not
concave, its concave envelope takes its place in both.
"""

import math

import numpy as np

from ..model.jit import Floats, Integers, in_place, inner
from ..model.spline import Spline, piece_with_slope
from . import large, mpc, prices
from .dents import best_near
from .problem import Demand, Optimum, Placed, Problem, row_of, scdp_of


def solve(problem: Problem) -> Optimum:
    if sums := problem.summed:
        rough = solve(problem.but(demand=sums.coarse, sums=None))
        return large.solve(problem, sums, rough.placed.diagnostics["price"])
    b, results, curve = problem.blank(), np.empty((3, problem.rows.size)), problem.curve
    _solve(*problem.arrays, b, np.empty(problem.contents), results)
    price, scdp, bound = results
    if curve.function:
        b, scdp = best_near(problem, b) if curve.lift else (b, problem.scores(b))
        bound = np.minimum(bound + curve.floor + curve.slack, 1.0)
    return Optimum(Placed(b, {"price": price}, scdp=scdp), scdp, bound)


def place(problem: Problem) -> Placed:
    return (problem.optimum or solve(problem)).placed


@in_place
def _solve(
    spline: Spline,
    demand: Demand,
    rows: Integers,
    capacities: Floats,
    b: Floats,
    spare: Floats,
    results: Floats,
) -> None:
    for cell in range(rows.size):
        found = _solve_cell(spline, row_of(demand, rows[cell]), capacities[cell], b[cell], spare)
        results[0, cell], results[1, cell], results[2, cell] = found


@inner
def _solve_cell(
    spline: Spline, contents: Demand, capacity: float, b: Floats, spare: Floats
) -> tuple[float, float, float]:
    """Fill `b`, and return the price, the SCDP and the bound."""
    low, price, high = prices.bracket(spline, contents, capacity)
    if low == 0.0:
        mpc.fill(contents, capacity, b)
        scdp = scdp_of(spline, contents.popularity, b)
        return price, scdp, scdp
    stride, filled = math.inf, b.size
    while prices.apart(spline, capacity, low, high):
        load, elasticity, filled = _respond(spline, contents, price, b, filled)
        lack = capacity - load
        if abs(lack) <= prices.FULL * capacity:
            scdp = scdp_of(spline, contents.popularity, b[:filled])
            return price, scdp, scdp + price * max(lack, 0.0)
        low, price, high, stride = prices.narrowed(low, price, high, stride, lack, elasticity)
    return _blend(spline, contents, capacity, low, high, b, spare)


@inner
def _respond(
    spline: Spline, contents: Demand, price: float, b: Floats, filled: int
) -> tuple[float, float, int]:
    """Write b(ν) over a `b` that is zero from `filled` on.

    Returns the load, its derivative in ln ν, and how many contents are now cached at all.
    """
    steepest, flattest = spline.slopes[0], spline.slopes[-1]
    j, count = np.uint64(0), np.uint64(b.size)
    while j < count and price * contents.cost[j] <= flattest:
        b[j] = 1.0
        j += np.uint64(1)
    whole, load, elasticity = contents.size_before[j], 0.0, 0.0
    while j < count and price * contents.cost[j] <= steepest:
        slope = price * contents.cost[j]
        i = np.uint64(piece_with_slope(spline, slope))
        b[j] = min(spline.knots[i] + (slope - spline.slopes[i]) * spline.reaches[i], 1.0)
        load += contents.sizes[j] * b[j]
        elasticity += contents.sizes[j] * slope * spline.reaches[i]
        j += np.uint64(1)
    for rest in range(np.int64(j), filled):
        b[rest] = 0.0
    return whole + load, elasticity, np.int64(j)  # pyright: ignore[reportReturnType]


@inner
def _blend(
    spline: Spline,
    contents: Demand,
    capacity: float,
    low: float,
    high: float,
    b: Floats,
    spare: Floats,
) -> tuple[float, float, float]:
    """b(ν) jumps between two prices that are all but equal. Mix both sides to fill the cache."""
    under, _, _ = _respond(spline, contents, high, b, b.size)
    over, _, filled = _respond(spline, contents, low, spare, b.size)
    bound = scdp_of(spline, contents.popularity, b) + high * (capacity - under)
    weight = min(max((capacity - under) / (over - under), 0.0), 1.0) if over > under else 0.0
    room = capacity - under
    for j in range(filled):
        if spline.pieces_per_unit:
            b[j] = min(b[j] + weight * (spare[j] - b[j]), 1.0)
        elif room > 0.0:  # one after another, as only a polygon's corners lie on the true curve
            raised = min(b[j] + room / contents.sizes[j] + 1e-15, spare[j])
            room, b[j] = room - contents.sizes[j] * (raised - b[j]), raised
    scdp = scdp_of(spline, contents.popularity, b)
    return high, scdp, max(bound, scdp)
