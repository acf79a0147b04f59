"""The search for the price that fills a cache: Newton's method within a bracket."""

import math

from ..model.jit import inner
from ..model.spline import Spline, slope_at
from .problem import Demand, whole_contents

FULL = 1e-13  # a load this close to the capacity, relatively, is the capacity


@inner
def bracket(spline: Spline, contents: Demand, capacity: float) -> tuple[float, float, float]:
    """A low price, a guess and a high one. The low one is 0 where MPC is the optimum."""
    margin = whole_contents(contents.size_before, capacity)
    worth = 1.0 / contents.cost[margin] if margin < contents.cost.size else 0.0
    if capacity == 0.0 or worth * spline.slopes[-1] < 1e-300:  # no room, or nothing to gain
        return 0.0, worth * spline.slopes[0], 0.0

    # Some content holds more, and some less, than in the uniform placement; and the same goes for
    # the content at which MPC stops. Both bracket the price.
    share = capacity / contents.size_before[-1]
    even = slope_at(spline, share)
    low = max(worth * spline.slopes[-1], even / contents.cost[-1]) * (1.0 - 1e-9)
    high = min(worth * spline.slopes[0], even / contents.cost[0]) * (1.0 + 1e-9)
    return low, min(max(worth * slope_at(spline, max(share, 0.4)), low), high), high


@inner
def apart(spline: Spline, capacity: float, low: float, high: float) -> bool:
    """Whether the choice between two prices still matters to the SCDP."""
    return high - low > max(1e-14 * high, 1e-16 * spline.values[-1] / capacity)


@inner
def narrowed(
    low: float, price: float, high: float, stride: float, lack: float, elasticity: float
) -> tuple[float, float, float, float]:
    """The next bracket, price and stride, where the load at `price` lacks this much."""
    low, high = (price, high) if lack < 0.0 else (low, price)
    step = lack / elasticity  # in the logarithm of the price
    price *= math.exp(step)
    if low < price < high and abs(step) < 0.9 * stride:
        return low, price, high, abs(step)
    return low, math.sqrt(low) * math.sqrt(high), high, math.log(high / low)
