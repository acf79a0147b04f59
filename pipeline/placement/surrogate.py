"""The short float32 polynomial that stands in for P during CCEO's search."""

import functools

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..model.curve import Curve
from ..model.jit import Floats, reordered

Single = np.float32
Singles = NDArray[np.float32]

_TERMS = 10
_NODES = chebyshev.chebpts1(4 * _TERMS)


def surrogate_of(curve: Curve, full: float) -> Singles:
    """P(b)/P(1) as a polynomial in y = offset − reach/(b + knee), which runs from −1 to 1.

    Returns the knee, the offset, the reach, and the coefficients from the highest power down. It is
    a least-squares fit, with the knee that fits best of a few.
    """
    knees = curve.spline.knee * np.array([[1.0], [2.0], [4.0], [8.0]])
    x = (_NODES + 1) / 2
    b = knees * x / (knees + 1 - x)
    values = (curve(b) - curve.floor) / full
    fits = (_least_squares() * values[:, None]).sum(axis=2)
    fitted = (np.vander(_NODES, _TERMS) * fits[:, None]).sum(axis=2)
    best = np.abs(fitted - values).max(axis=1).argmin()
    knee = float(knees[best, 0])
    return np.array([knee, 1 + 2 * knee, 2 * knee * (1 + knee), *fits[best]], np.float32)


@reordered
def unpacked(s: Singles) -> tuple[Single, ...]:
    """Do this just before a loop. Held for longer, it takes the registers of other loops."""
    return s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12]


@reordered
def surrogate_at(surrogate: tuple[Single, ...], b: Single) -> Single:
    knee, offset, reach, c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = surrogate
    y = offset - reach / (b + knee)
    p = (((c0 * y + c1) * y + c2) * y + c3) * y + c4
    return ((((p * y + c5) * y + c6) * y + c7) * y + c8) * y + c9


@functools.cache
def _least_squares() -> Floats:
    """From values at the nodes to coefficients: a Chebyshev transform, cut short.

    No BLAS is used here or above, since its last bits change with a worker's environment.
    """
    transform = chebyshev.chebvander(_NODES, _TERMS - 1) * (2 / _NODES.size)
    transform[:, 0] /= 2
    return np.array([chebyshev.cheb2poly(row)[::-1] for row in transform]).T
