"""The load law of Poisson cells, whose areas are close to a gamma variable of shape 3.5."""

import math

import numpy as np

from .jit import Floats

SHAPE = 3.5
_NEGLECTED = 1e-12  # the chance of more sharers than are listed


def activity(users_per_station: float) -> float:
    """t: the chance that another station has a user, and so transmits."""
    return -math.expm1(-SHAPE * math.log1p(users_per_station / SHAPE))


def sharers(users_per_station: float) -> Floats:
    """Pr(n) for n = 0, 1, …: the chance that n other users share the user's station.

    It is negative binomial with shape 4.5, since a user is more likely to be in a large cell.
    """
    odds = users_per_station / SHAPE
    n = np.arange(1.0, 40 + 45 * odds)
    steps = (n + SHAPE) / n * (odds / (1 + odds))
    chances = np.cumprod(np.append((1 + odds) ** -(SHAPE + 1), steps), dtype=np.float64)
    return chances[np.cumsum(chances[::-1])[::-1] > _NEGLECTED]
