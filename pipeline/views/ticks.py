"""Where an axis gets its ticks, and what they read, on screen and on paper alike."""

import math

import numpy as np

from .axes import Axis, clipped

_MOST_NAMES = 30


def named_ticks(axis: Axis, most: int = _MOST_NAMES) -> dict[float, str]:
    """Empty where the ticks are numbers."""
    if axis.numeric and (axis.ids is None or axis.size > most):
        return {}
    every = -(-axis.size // most)
    return dict(zip(axis.points[::every].tolist(), map(clipped, axis.labels[::every]), strict=True))


def number_ticks(axis: Axis, most: int = 7) -> list[float]:
    """A few round grid values, or round ones on a log scale. Empty where any library does well."""
    points, steps = axis.points, np.diff(axis.scaled)
    apart = not steps.size or steps.min() >= steps.sum() / (most + 2)
    if axis.size <= most and apart and all(float(f"{v:.4g}") == v for v in points):
        return points.tolist()
    return _log_ticks(points[0], points[-1], most) if axis.log else []


def short(number: float) -> str:
    """Such as 2000 and 20k."""
    power = 0 if abs(number) < 1e4 else min(int(math.log10(abs(number)) // 3), 4)
    return f"{number / 1000**power:.10g}{['', 'k', 'M', 'G', 'T'][power]}"


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = []
    for digits in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = [t for p in powers for d in digits if low <= (t := float(f"{d}e{p}")) <= high]
        if len(ticks) <= (most if len(digits) < 4 else 4):  # 2 and 3 are close together
            return ticks
    return ticks[:: -(-len(ticks) // most)]
