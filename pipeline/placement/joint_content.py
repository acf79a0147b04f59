"""The most that one content can earn from two layers, at given prices: a global maximum.

With p = P₂(y), the profit is p − βy + G(p), where G(p) = max over x of (1 − p)·P₁(x) − αx.
G is a maximum of straight lines, so it is convex, and on any range of y its chord lies above it.
With the chord in G's place the profit is concave in y, and its maximum is exact. That gives a
ceiling for the range. Ranges are split until no ceiling is far above the best point found.
"""

from ..model.jit import Floats, inner
from ..model.spline import Spline, piece_with_slope, value_at

DEPTH = 48  # of the stack of ranges. A range that finds no room keeps its ceiling


@inner
def _response(spline: Spline, weight: float, price: float) -> tuple[float, float]:
    """The b that maximises weight·P(b) − price·b, and P(b)."""
    slope = price / weight
    if not (weight > 0.0 and slope < spline.slopes[0]):
        return 0.0, 0.0
    if slope <= spline.slopes[-1]:
        return 1.0, spline.values[-1]
    i = piece_with_slope(spline, slope)
    step = (slope - spline.slopes[i]) * spline.reaches[i]
    chance = spline.values[i] + 0.5 * step * (spline.slopes[i] + slope)
    return min(spline.knots[i] + step, 1.0), min(chance, 1.0)


@inner
def _anchor_profit(anchor: Spline, p: float, alpha: float) -> tuple[float, float]:
    """The best x, and G(p)."""
    x, chance = _response(anchor, 1.0 - p, alpha)
    return x, (1.0 - p) * chance - alpha * x


@inner
def best_pair(
    anchor: Spline,
    cells: Spline,
    alpha: float,
    beta: float,
    low: float,
    high: float,
    tolerance: float,
    stack: Floats,
) -> tuple[float, float, float, float]:
    """x, y from `low` to `high`, their profit, and a ceiling on the profit of any such pair.

    `stack` is room for DEPTH points (y, p, G). The ranges still to do lie between them.
    """
    left, left_p = low, value_at(cells, low) if low > 0.0 else 0.0
    best_x, left_g = _anchor_profit(anchor, left_p, alpha)
    best_y, best = left, left_p - beta * left + left_g
    y, p = _response(cells, 1.0, beta)  # the anchor can only lower the best y
    if y <= low:
        return best_x, best_y, best, best
    if y > high:
        y, p = high, value_at(cells, high)

    top, ceiling = -1, best
    while True:
        x, g = _anchor_profit(anchor, p, alpha)
        if p - beta * y + g > best:
            best_x, best_y, best = x, y, p - beta * y + g
        top += 1
        stack[top, 0], stack[top, 1], stack[top, 2] = y, p, g
        while True:
            right, right_p, right_g = stack[top, 0], stack[top, 1], stack[top, 2]
            chord = (right_g - left_g) / (right_p - left_p) if right_p > left_p else 0.0
            y, p = _response(cells, 1.0 + chord, beta)
            if left < y < right:  # or else the maximum is at an end, where the chord is exact
                most = p - beta * y + left_g + chord * (p - left_p)
                if most > best + tolerance and top < DEPTH - 1:
                    break
                ceiling = max(ceiling, most)
            if top == 0:
                return best_x, best_y, best, max(best, ceiling)
            left, left_p, left_g, top = right, right_p, right_g, top - 1
