"""The form in which kernels see a delivery curve: a concave quadratic spline on [0, 1].

Its slope is piecewise linear and never rises. So the slope has an exact inverse, and the dual
bound holds exactly, even where the curve is flat or straight to within rounding. A polygon is such
a spline too: its corners are pieces of no width.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, inner, kernel

PIECES = 1024  # keeps a fit within 1e-8 of the curve, and its tables in the first-level cache
MOST_CORNERS = 2**15 - 1  # of a polygon, so that the guide can number its pieces
_FLATTEST = 1e-15  # of P(1): the least slope kept, so that a price is always above zero


class Spline(NamedTuple):
    """A fit's knots are evenly spaced in (1 + b/knee)^(−1/4), which evens out the error."""

    knee: float  # about where the curve bends
    pieces_per_unit: float  # 0 for a polygon, whose knots stand anywhere
    knots: Floats
    values: Floats
    slopes: Floats
    bends: Floats  # P″ on each piece
    reaches: Floats  # 1/P″ on each piece, or 0 where it is straight
    guide: NDArray[np.uint16]  # leading bits of a slope → a piece at or before the one that has it
    guide_shift: int


@inner
def _warp(b: float, knee: float) -> float:
    return 1.0 - math.sqrt(math.sqrt(knee / (knee + b)))


@inner
def _bits(number: float) -> int:
    """A positive float's bit pattern, which grows like its logarithm."""
    return np.float64(number).view(np.int64)  # pyright: ignore[reportReturnType]


@inner
def piece_at(spline: Spline, b: float) -> int:
    if spline.pieces_per_unit:
        return min(int(_warp(b, spline.knee) * spline.pieces_per_unit), PIECES - 1)
    return min(last_at_most(spline.knots, b), spline.bends.size - 1)


@inner
def last_at_most(rising: Floats, value: float) -> int:
    """The position of the last entry that is not above `value`, or 0."""
    low, high = 0, rising.size
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if rising[middle] <= value else (low, middle)
    return low


@inner
def value_on(spline: Spline, piece: int, b: float) -> float:
    i = np.uint64(piece)  # unsigned, so that no code is spent on negative indices
    step = b - spline.knots[i]
    return spline.values[i] + step * (spline.slopes[i] + 0.5 * step * spline.bends[i])


@inner
def value_at(spline: Spline, b: float) -> float:
    """P(b), for b in [0, 1]."""
    if b >= 1.0:
        return spline.values[-1]
    return min(value_on(spline, piece_at(spline, b), b), 1.0)


@inner
def slope_at(spline: Spline, b: float) -> float:
    """P′(b), for b in [0, 1]."""
    i = piece_at(spline, b)
    slope = spline.slopes[i] + (b - spline.knots[i]) * spline.bends[i]
    return max(slope, spline.slopes[i + 1])


@inner
def piece_with_slope(spline: Spline, slope: float) -> int:
    """The last piece that starts at least this steep. Needs P′(1) < slope ≤ P′(0)."""
    entry = (_bits(spline.slopes[0]) - _bits(slope)) >> spline.guide_shift
    i = np.int64(spline.guide[np.uint64(entry)])
    i += spline.slopes[np.uint64(i + 1)] >= slope  # the usual single step, without a branch
    while spline.slopes[np.uint64(i + 1)] >= slope:
        i += 1
    return i  # pyright: ignore[reportReturnType]


@kernel
def evaluate(spline: Spline, b: Floats) -> tuple[Floats, Floats]:
    """P and P′ at each b."""
    values, slopes = np.empty(b.size), np.empty(b.size)
    for i in range(b.size):
        values[i], slopes[i] = value_at(spline, b[i]), slope_at(spline, b[i])
    return values, slopes


@kernel
def sample_points(knee: float) -> Floats:
    """Where `fit` needs the curve: each knot, and the middle of each piece."""
    points = np.empty(2 * PIECES + 1)
    step = _warp(1.0, knee) / PIECES
    for i in range(PIECES):
        points[2 * i] = knee * ((1.0 - i * step) ** -4 - 1.0)
    points[-1] = 1.0
    for i in range(1, 2 * PIECES, 2):
        points[i] = 0.5 * (points[i - 1] + points[i + 1])
    return points


def fit(knee: float, points: Floats, samples: Floats) -> Spline:
    """The spline through `samples` of a concave, rising curve with P(0) = 0, at `points`."""
    knots = points[::2].copy()
    slopes = _concave_slopes(points, samples)
    pieces_per_unit = PIECES / (1.0 - (knee / (knee + 1.0)) ** 0.25)
    return Spline(knee, pieces_per_unit, knots, *_tables(knots, slopes), *_guide(slopes))


def polygon(knee: float, b: Floats, values: Floats) -> Spline:
    """Through the corners of a concave, rising polygon from (0, 0) to b = 1."""
    slopes = np.minimum.accumulate(np.diff(values) / np.diff(b))
    slopes = np.repeat(np.maximum(slopes, _FLATTEST * values[-1]), 2)
    knots, values = (np.repeat(along, 2)[1:-1].copy() for along in (b, values))
    straight = np.zeros(knots.size - 1)
    return Spline(knee, 0.0, knots, values, slopes, straight, straight, *_guide(slopes))


@kernel
def _concave_slopes(points: Floats, samples: Floats) -> Floats:
    """Slopes at the knots: those of the control polygon of the parabolas through each piece.

    Where rounding makes the polygon turn upwards, neighbouring edges are pooled into one.
    """
    rises, runs = np.empty(PIECES + 1), np.empty(PIECES + 1)
    starts = np.empty(PIECES + 2, np.int64)
    pools, x, y = 0, 0.0, 0.0
    for i in range(PIECES + 1):
        next_x, next_y = 1.0, samples[-1]
        if i < PIECES:
            next_x = points[2 * i + 1]
            next_y = 2.0 * samples[2 * i + 1] - 0.5 * (samples[2 * i] + samples[2 * i + 2])
        rise, run, start = next_y - y, next_x - x, i
        while pools and rise / run > rises[pools - 1] / runs[pools - 1]:
            pools -= 1
            rise, run, start = rise + rises[pools], run + runs[pools], starts[pools]
        rises[pools], runs[pools], starts[pools] = rise, run, start
        pools, x, y = pools + 1, next_x, next_y
    starts[pools] = PIECES + 1
    slopes = np.empty(PIECES + 1)
    for pool in range(pools):
        slope = max(rises[pool] / runs[pool], _FLATTEST * samples[-1])
        for i in range(starts[pool], starts[pool + 1]):
            slopes[i] = slope
    return slopes


@kernel
def _tables(knots: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    values, bends, reaches = np.empty(PIECES + 1), np.empty(PIECES), np.empty(PIECES)
    values[0] = 0.0
    for i in range(PIECES):
        width, fall = knots[i + 1] - knots[i], slopes[i + 1] - slopes[i]
        values[i + 1] = min(values[i] + 0.5 * width * (slopes[i] + slopes[i + 1]), 1.0)
        bends[i] = fall / width
        reaches[i] = width / fall if fall < 0.0 else 0.0
    return values, slopes, bends, reaches


@kernel
def _guide(slopes: Floats) -> tuple[NDArray[np.uint16], int]:
    top, shift, pieces = _bits(slopes[0]), 0, slopes.size - 1
    while (top - _bits(slopes[-1])) >> shift >= 4 * pieces:
        shift += 1
    guide, piece = np.empty(4 * pieces, np.uint16), 0
    for entry in range(guide.size):
        while piece < pieces - 1 and top - _bits(slopes[piece + 1]) <= entry << shift:
            piece += 1
        guide[entry] = piece
    return guide, shift
