"""The delivery curve P(b) of a radio setting."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from . import mmwave, spline, sub6
from .jit import Floats
from .radio import MmWave, Sub6

_NOTHING = 1e-150  # a curve below this is zero, which keeps prices clear of underflow


class Curve:
    """P(b): the chance of delivering a content that each station holds with probability b.

    It rises from P(0) = 0 and is concave. Both methods take a number or an array.
    """

    def __init__(self, table: spline.Spline) -> None:
        self._table = table

    def __call__(self, b: ArrayLike) -> Floats:
        return self._evaluate(b, 0)

    def slope(self, b: ArrayLike) -> Floats:
        """P′(b)."""
        return self._evaluate(b, 1)

    def _evaluate(self, b: ArrayLike, derivative: int) -> Floats:
        b = np.asarray(b, dtype=np.float64)
        outside = ~((b >= -1e-9) & (b <= 1 + 1e-9))  # solvers overstep their bounds by rounding
        if outside.any():
            raise ValueError(f"the curve takes b from 0 to 1, and got {b[outside].flat[0]}")
        flat = np.clip(b.ravel(), 0.0, 1.0)
        return spline.evaluate(self._table, flat)[derivative].reshape(b.shape)[()]


@functools.lru_cache(maxsize=256)
def delivery_spline(radio: Sub6 | MmWave) -> spline.Spline:
    """The curve of Theorem 1 or 2, in the form that kernels take."""
    if isinstance(radio, MmWave):
        slope = mmwave.stations_in_reach(radio)
        probability = functools.partial(mmwave.probability, slope)
    elif math.isfinite(radio.threshold):
        series = sub6.series_of(sub6.field_of(radio))
        slope, probability = 2 / series.knee, functools.partial(sub6.probability, series)
    else:
        slope, probability = 0.0, np.zeros_like
    knee = 1 / max(slope, 1.0)
    points = spline.sample_points(knee)
    samples = probability(points)
    return spline.fit(knee, points, samples if samples[-1] > _NOTHING else np.zeros_like(points))
