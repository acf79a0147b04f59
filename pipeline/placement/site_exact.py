"""The best of all choices for a handful of sites, where the linear relaxation is at its loosest."""

import numpy as np
from numpy.typing import NDArray

from ..model.jit import Floats
from ..model.sites import Reach

_MOST_SITES = 8
_MOST_WORK = 300_000  # states × sets of holders, over all contents


def best_of_all(
    reach: Reach, popularity: Floats, sizes: Floats, capacity: float
) -> tuple[NDArray[np.bool_], float] | None:
    """Who holds each content, and a bound. None if there is too much to try.

    It takes one content after another, and keeps the best way to each set of used capacities.
    """
    sites = reach.tour.size
    if sites > _MOST_SITES or popularity.size > 100:
        return None
    sets = (np.arange(2**sites)[:, None] >> np.arange(sites)) % 2 > 0
    served, used, values, trail, work = (
        _served(reach, sets),
        np.zeros((1, sites)),
        np.zeros(1),
        [],
        0,
    )
    for share, size in zip(popularity, sizes, strict=True):
        if (work := work + len(used) * len(sets)) > _MOST_WORK:
            return None
        state, holders = np.nonzero((used[:, None] + size * sets <= capacity).all(axis=2))
        used, values = used[state] + size * sets[holders], values[state] + share * served[holders]
        order = np.lexsort((-values, *used.T))
        kept = order[np.append(True, np.diff(used[order], axis=0).any(axis=1))]
        used, values = used[kept], values[kept]
        trail.append((state[kept], holders[kept]))
    at, chosen = values.argmax(), []
    for state, holders in reversed(trail):
        at, chosen = state[at], [holders[at], *chosen]
    return sets[chosen], float(values.max())


def _served(reach: Reach, sets: NDArray[np.bool_]) -> Floats:
    """No less than the mean u of the best site in each set."""
    chances = np.tile(reach.beyond[:, None], sets.shape[1])
    chances[reach.users(), reach.sites] = reach.chances
    return np.array(
        [(chances[:, some].max(axis=1, initial=0) * reach.weights).sum() for some in sets]
    )
