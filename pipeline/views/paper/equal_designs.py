"""Fig. 12's annotation: which designs deliver equally well."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ....sweeps.catalogue import PARAMETERS
from ..printed import sheet


def mark_equal_designs(axes: Axes, part: xr.Dataset) -> None:
    """The first line's SCDP at Table I's cache size, and the cache with which each line has it."""
    cache, sizes = PARAMETERS["cache_size"].default, part["cache_size"].values
    first = part["scdp"].transpose(..., "cache_size").values.reshape(-1, sizes.size)[0]
    target = float(np.interp(cache, sizes, first, left=np.nan, right=np.nan))
    if not 0 < target <= 1:
        return
    axes.axhline(target, color="black", linewidth=0.6, zorder=1)
    _write(axes, f"SCDP {target:.3f}", (sizes[-1], target), (-1, -4))
    least = part.tradeoff.min_cache(target)
    for size in np.unique(least.values[least["outcome"].values == "interpolated"].round(1)):
        axes.plot(size, target, marker="|", markersize=8, color="black")
        _write(axes, f"M = {size:.1f}", (size, target), (-3, 3) if size < cache else (2, -4))


def _write(axes: Axes, text: str, at: tuple[float, float], offset: tuple[int, int]) -> None:
    """On the side of a point that the offset names, unless other text is there."""
    across, up = "left" if offset[0] > 0 else "right", "bottom" if offset[1] > 0 else "top"
    sheet.write(axes, text, at, offset, fontsize=7, ha=across, va=up)
