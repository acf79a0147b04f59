"""The best placement for one sub-6 GHz antenna without noise, which has a closed form.

With δ = 2/α and the SINR threshold φ, the delivery curve is P(b) = b/(c·b + F), where

    F = φ^δ·πδ/sin(πδ),    c = ∫₀¹ dt/(1 + φ·t^(−1/δ)).

Equal slopes a_j·P′(b_j)/s_j then give b_j = (x·√(a_j/s_j) − F)/c, clipped to [0, 1], at the level x
that fills the cache. This is a check on the pipeline, so it uses none of its curves or policies.
"""

import bisect
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ....sweeps.study import Study

Floats = NDArray[np.float64]


def closed_form_scdp(study: Study, cube: xr.Dataset) -> xr.DataArray:
    """For each scenario of the study's cube. NaN for any network but the one above."""
    if "sub6_exponent" not in cube.coords:
        return xr.DataArray(np.nan)

    def one(
        efficiency: float, exponent: float, contents: int, zipf: float, cache: float, seed: Any
    ) -> float:
        popularity, sizes = study.popularity(contents, zipf), study.content_sizes(contents, seed)
        c, f = _constants(efficiency, exponent)
        b = _placement(c, f, popularity, np.ones(contents) if sizes is None else sizes, cache)
        return float(popularity @ (b / (c * b + f)))

    scenario = [cube[name] for name in ("sub6_exponent", "library_size", "zipf", "cache_size")]
    scenario.append(cube.coords.get("seed", xr.DataArray(study.seed)))
    scdp = xr.apply_ufunc(one, cube["rate"] / cube["sub6_bandwidth"], *scenario, vectorize=True)
    idle = cube.coords.get("user_density", xr.DataArray(np.nan)).isnull()
    papers = idle & (cube.coords.get("sub6_channel", "paper") == "paper")
    return scdp.where(papers & (cube["tier"] == "sub6") & (cube["antennas"] == 1))


def _constants(efficiency: float, exponent: float) -> tuple[float, float]:
    """c and F, for a rate in bit/s/Hz."""
    # At 200 bit/s/Hz next to nothing is delivered, and φ is still far from overflowing.
    phi, delta = math.expm1(math.log(2) * min(efficiency, 200)), 2 / exponent
    c = delta / (1 + delta) / phi * special.hyp2f1(1, 1 + delta, 2 + delta, -1 / phi)
    return float(c), phi**delta * math.pi * delta / math.sin(math.pi * delta)


def _placement(c: float, f: float, popularity: Floats, sizes: Floats, capacity: float) -> Floats:
    """b is linear in x between the levels at which a content leaves 0 or reaches 1."""
    if capacity >= sizes.sum():
        return np.ones(sizes.size)
    roots = np.sqrt(popularity / sizes)
    levels = np.unique([*(f / roots), *((f + c) / roots)])
    levels = [0.0, *levels, 2 * levels[-1]]  # surely empty and surely full, whatever the rounding

    def at(level: float) -> Floats:
        return np.clip((level * roots - f) / c, 0, 1)

    over = bisect.bisect_right(levels, capacity, key=lambda level: sizes @ at(level))
    low, high = at(levels[over - 1]), at(levels[over])
    return low + (high - low) * (capacity - sizes @ low) / (sizes @ (high - low))
