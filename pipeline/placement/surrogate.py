"""The short float32 polynomial that stands in for P during CCEO's search."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..model.curve import Curve
from ..model.jit import Floats

Singles = NDArray[np.float32]

_TERMS = 10
_NODES = chebyshev.chebpts1(4 * _TERMS)


class Surrogate(NamedTuple):
    """P(b)/P(1) as a polynomial in y = offset − reach/(b + knee), which runs from −1 to 1."""

    knee: np.float32
    offset: np.float32
    reach: np.float32
    coefficients: Singles  # the highest power first


def surrogate_of(curve: Curve, full: float) -> Surrogate:
    """A least-squares fit, with the knee that fits best of a few."""
    knees = curve.spline.knee * np.array([[1.0], [2.0], [4.0], [8.0]])
    x = (_NODES + 1) / 2
    b = knees * x / (knees + 1 - x)
    values = (curve(b) - curve.floor) / full
    fits = (_least_squares() * values[:, None]).sum(axis=2)
    fitted = (np.vander(_NODES, _TERMS) * fits[:, None]).sum(axis=2)
    best = np.abs(fitted - values).max(axis=1).argmin()
    knee = float(knees[best, 0])
    knee32, offset, reach = np.array([knee, 1 + 2 * knee, 2 * knee * (1 + knee)], np.float32)
    return Surrogate(knee32, offset, reach, fits[best].astype(np.float32))


@functools.cache
def _least_squares() -> Floats:
    """From values at the nodes to coefficients: a Chebyshev transform, cut short.

    No BLAS is used here or above, since its last bits change with a worker's environment.
    """
    transform = chebyshev.chebvander(_NODES, _TERMS - 1) * (2 / _NODES.size)
    transform[:, 0] /= 2
    return np.array([chebyshev.cheb2poly(row)[::-1] for row in transform]).T
