"""Cutting the placements of two layers into halves, each of which gets prices of its own."""

from typing import NamedTuple

import numpy as np

from ..model.jit import Floats, Integers
from .problem import Demand


class Cut(NamedTuple):
    """These contents have their y from `low` to `high`."""

    contents: Integers
    low: float
    high: float


def limits_of(cuts: list[Cut], count: int) -> Floats:
    """The least and the most y of each content, shaped (2, J)."""
    limits = np.zeros((2, count))
    limits[1] = 1.0
    for contents, low, high in cuts:
        limits[0, contents] = np.maximum(limits[0, contents], low)
        limits[1, contents] = np.minimum(limits[1, contents], high)
    return limits


def cuts_of(
    contents: Demand, limits: Floats, offers: Floats, weights: Floats, j: int
) -> tuple[Cut, Cut]:
    """Two halves that part the offers for content j, at their mean y.

    Twins, of equal popularity and size, could swap places and so undo a cut. But then their y may
    as well fall from first to last, and one cut holds for all the twins on one side of it.
    """
    y = min(max(float((weights * offers[:, 1, j]).sum()), limits[0, j]), limits[1, j])
    twins = (contents.popularity == contents.popularity[j]) & (contents.sizes == contents.sizes[j])
    alike = np.flatnonzero(twins & (limits[0] == limits[0, j]) & (limits[1] == limits[1, j]))
    above = weights[offers[:, 1, j] > y].sum()
    middle, twins = alike[min(int(above * alike.size), alike.size - 1)], np.flatnonzero(twins)
    return Cut(twins[twins >= middle], 0.0, y), Cut(twins[twins <= middle], y, 1.0)
