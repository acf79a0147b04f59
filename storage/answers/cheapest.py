"""The cheapest computed design that meets a target."""

from typing import Any

import numpy as np
import xarray as xr

from .folding import Records, fold
from .outcomes import AXES, Outcome, ascending, trusted_scdp, whole_library

_DESIGN = (*AXES, "cost", "scdp")
_RESULT = np.dtype([*((name, float) for name in _DESIGN), ("outcome", np.uint8)])


def cheapest(cube: xr.Dataset, target: float, station_cost: float, cache_cost: float) -> xr.Dataset:
    """The design, its cost per km², its SCDP, the `outcome` and the `saving` still possible."""
    plane = cube[[name for name in ("scdp", "status") if name in cube]]
    for axis in AXES:
        plane = ascending(plane, axis)
    density, cache = (plane[f"{axis}_value"].variable for axis in AXES)
    # No wider grid has a cache below nothing, or one that helps beyond the whole library.
    smallest = (cache == cache.min("cache_size")) & (cache > 0)
    largest = (cache == cache.max("cache_size")) & (cache < whole_library(cube))
    fields = {
        "scdp": trusted_scdp(plane),
        "density": density,
        "cache_size": cache,
        "density_edge": (density == density.min("density")) | (density == density.max("density")),
        "cache_edge": smallest | largest,
    }

    def cost(designs: Any) -> Any:
        return designs["density"] * (station_cost + cache_cost * designs["cache_size"])

    def keep(designs: Records) -> Records:
        """The cheapest not known to fall short. Of equals, a missing one, and else the best."""
        flat = designs.reshape(*designs.shape[:-2], -1)
        costs = np.where(flat["scdp"] < target, np.inf, cost(flat))
        tied = costs == costs.min(axis=-1, keepdims=True)
        best = np.where(tied, flat["scdp"], -np.inf).argmax(axis=-1, keepdims=True)  # NaN wins
        return np.take_along_axis(flat, best, axis=-1)[..., np.newaxis]

    def finish(designs: Records) -> Records:
        best = designs[..., 0, 0]
        met, result = best["scdp"] >= target, np.empty(best.shape, _RESULT)
        for name in _DESIGN:
            result[name] = np.where(met, cost(best) if name == "cost" else best[name], np.nan)
        result["outcome"] = np.select(
            [np.isnan(best["scdp"]), ~met, best["density_edge"] + best["cache_edge"] > 0],
            [Outcome.unknown, Outcome.out_of_reach, Outcome.at_edge],
            Outcome.on_grid,
        )
        return result

    best = fold(fields, AXES, keep, finish, _RESULT)
    # A design between grid points meets the target only if the cell above it on both axes does,
    # and it costs more than the cell below it on both.
    corner = cost({axis: _one_step_down(plane, axis) for axis in AXES})
    floor = xr.where(fields["scdp"].variable < target, np.inf, corner).min(AXES)
    paid = best["cost"].variable
    return best.assign(saving=(paid - floor) / xr.where(paid == 0, 1.0, paid))


def _one_step_down(plane: xr.Dataset, axis: str) -> xr.Variable:
    values = plane[f"{axis}_value"].variable
    return values.isel({axis: np.maximum(np.arange(values.sizes[axis]) - 1, 0)})
