"""The built-in policies by name."""

from collections.abc import Callable

from . import cceo, lru, mpc, optimal, two_stair, two_stair_exact, uniform
from .problem import Placed, Problem

BUILT_IN: dict[str, Callable[[Problem], Placed]] = {
    "optimal": optimal.place,
    "cceo": cceo.place,
    "two_stair": two_stair.place,
    "two_stair_exact": two_stair_exact.place,
    "mpc": mpc.place,
    "uniform": uniform.place,
    "lru": lru.place,
}
