"""What both two-stair policies share: contents before `top` whole, up to `end` at one height."""

from ..model.jit import Floats, inner
from ..model.spline import Spline, value_at
from .problem import Demand, whole_contents


@inner
def filling_height(contents: Demand, capacity: float, top: int, end: int) -> float:
    """The height at which the lower stair uses up the cache, or 1 if it cannot."""
    room = capacity - contents.size_before[top]
    width = contents.size_before[end] - contents.size_before[top]
    return room / width if room < width else 1.0


@inner
def value(spline: Spline, contents: Demand, top: int, end: int, height: float) -> float:
    """The true SCDP of a pair of stairs."""
    upper, both = contents.popularity_before[top], contents.popularity_before[end]
    return upper * spline.values[-1] + (both - upper) * value_at(spline, height)


@inner
def of_mpc(contents: Demand, capacity: float) -> tuple[int, int, float]:
    """MPC as stairs, whose lower one is the content cached in part."""
    top = whole_contents(contents.size_before, capacity)
    end = min(top + 1, contents.sizes.size)
    return top, end, filling_height(contents, capacity, top, end)


@inner
def write(top: int, end: int, height: float, b: Floats) -> None:
    for j in range(end):
        b[j] = 1.0 if j < top else height
