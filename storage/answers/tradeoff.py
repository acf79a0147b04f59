"""`cube.tradeoff`: how much cache buys how much density."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from ...sweeps import units
from ...sweeps.catalogue import PARAMETERS
from ...sweeps.errors import InputError, listed, shown
from ...sweeps.parameters import Parameter
from .cheapest import cheapest
from .frontier import frontier
from .outcomes import AXES, Outcome, labelled, require_cube, trusted_scdp
from .selection import pick

TARGET = Parameter("target", "", "", None, low=0, high=1, above_low=True)
_COST = Parameter("cost", "", "", None, low=0, high=1e100)
FIND = Parameter("find", "", "", None, choices=AXES)


@xr.register_dataset_accessor("tradeoff")
class Tradeoff:
    """Answers from a cube, or from any selection of one, over all its other dimensions.

    They are lazy if the cube is. The coordinate `outcome` says how each value came about:

    - `interpolated`: between two grid points, which a minimum has as `grid_below` and `grid_above`;
    - `on_grid`: a computed design, from `cheapest`;
    - `at_edge`: at the edge of the grid, so a wider grid may hold a better answer;
    - `out_of_reach`: nothing on the grid meets the target (NaN);
    - `unknown`: it depends on cells that are pending or failed (NaN).
    """

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube = cube

    def min_cache(self, target: float) -> xr.DataArray:
        """The smallest cache size at which the SCDP reaches `target`."""
        return _least(self._cube, "cache_size", TARGET.parse(target))

    def min_density(self, target: float) -> xr.DataArray:
        """The smallest station density at which the SCDP reaches `target`."""
        return _least(self._cube, "density", TARGET.parse(target))

    def exchange_rate(self, target: float) -> xr.DataArray:
        """The stations per km² that one more cache slot saves, at an SCDP of `target`.

        It is the fall of `min_density` from each cache size to the next larger one, for each slot
        between them. Where either is not interpolated it is NaN, as it is at the largest size.
        """
        cube, goal = self._cube, TARGET.parse(target)
        require_cube(cube)
        _require_both_axes(cube)
        here = frontier(cube, "density", goal)
        sizes = here["cache_size"].variable.to_base_variable()
        following = _next_larger(sizes.values)
        there = here.drop_vars("cache_size").isel(cache_size=following)
        slots = sizes[following] - sizes
        outcome = np.maximum(here["outcome"].variable, there["outcome"].variable)
        outcome = xr.where(slots > 0, outcome, np.maximum(outcome, np.uint8(Outcome.at_edge)))
        saved = (here["value"].variable - there["value"].variable) / slots.where(slots > 0)
        saved = saved.where(outcome == Outcome.interpolated)
        answer = here.assign(value=saved, outcome=outcome.transpose(*saved.dims))
        slot = "size unit" if cube["cache_size"].attrs.get("units") == "size units" else "content"
        about = {"long_name": "density saved by one more cache slot"}
        about["units"] = f"{units.DENSITY.name} per {slot}"
        return _named(labelled(answer, goal)["value"], "exchange_rate", about)

    def equivalent(
        self,
        *,
        find: Literal["cache_size", "density"] = "cache_size",
        to: str | None = None,
        **design: Any,
    ) -> xr.DataArray:
        """The smallest cache size, or density, with which the other tier matches a design.

        `equivalent(tier="sub6", density=600, cache_size=10)` is the cache that mmWave needs at each
        density. Dimensions that the design leaves out are the same on both sides. A design may
        name a `case` in place of a tier. The coordinate `target` is the design's SCDP. Where the
        cube has more than two tiers, `to` names the one that is to match it.
        """
        axis = str(FIND.parse(find))
        require_cube(self._cube)
        reference = _reference(self._cube, axis, design)
        to = _other_tier(self._cube, reference) if to is None and "tier" in design else to
        rivals = self._cube if to is None else pick(self._cube, "tier", to)
        return _least(rivals, axis, trusted_scdp(reference).variable)

    def cheapest(self, target: float, *, station_cost: float, cache_cost: float) -> xr.Dataset:
        """The `density`, `cache_size`, `cost` and `scdp` of the cheapest cell that meets `target`.

        The cost of a km² is density × (station_cost + cache_cost × cache_size).
        """
        cube, goal = self._cube, float(TARGET.parse(target))
        station = float(_COST.parse(station_cost, "station_cost"))
        slot = float(_COST.parse(cache_cost, "cache_cost"))
        if not station and not slot:
            raise InputError("station_cost and cache_cost are both 0; give one a value above 0")
        require_cube(cube)
        answer = labelled(cheapest(cube, goal, station, slot), goal)
        for name in (*AXES, "scdp"):
            answer[name].attrs = dict(cube[name].attrs)
        answer["cost"].attrs = {"long_name": "cost of stations and caches", "units": "per km²"}
        return answer.assign_attrs(station_cost=station, cache_cost=slot)


def _least(cube: xr.Dataset, axis: str, target: Any) -> xr.DataArray:
    require_cube(cube)
    about = PARAMETERS[axis].attributes | cube[axis].attrs
    answer = labelled(frontier(cube, axis, target), target)
    ends = {
        f"grid_{side}": _named(
            answer[side], side, about | {"long_name": f"grid point {side}"}
        ).variable
        for side in ("below", "above")
    }
    about["long_name"] = f"minimum {about['long_name']}"
    return _named(answer["value"], axis, about).assign_coords(ends)


def _named(values: xr.DataArray, name: str, attributes: dict[str, str]) -> xr.DataArray:
    values = values.rename(name)
    values.attrs = attributes
    return values


def _require_both_axes(cube: xr.Dataset) -> None:
    for axis in AXES:
        if cube.sizes.get(axis, 1) < 2:
            raise InputError(
                f"{axis} is only {listed(np.ravel(cube[axis]).tolist())}, and an exchange rate "
                f"compares neighbouring values; sweep {axis} as a list, and select after asking"
            )


def _next_larger(values: np.ndarray) -> np.ndarray:
    """For each value, the position of the next larger one. The largest points to itself."""
    order = np.argsort(values)
    return order[np.minimum(np.searchsorted(values[order], values, "right"), values.size - 1)]


def _reference(cube: xr.Dataset, axis: str, design: dict[str, Any]) -> xr.Dataset:
    """The cells of a design, without the dimensions that it names."""
    for key, value in design.items():
        if np.ndim(value):
            raise InputError(f"{key}: {shown(value)} is not a single value, as a design's must be")
        cube = pick(cube, key, value)
    if not design.keys() & {"tier", "case"}:
        raise InputError("the design names no tier; add one, such as tier=sub6, or a case")
    for key in (axis, *design):
        if key in cube.dims or (key in design and cube[key].ndim):
            (dim,) = cube[key].dims
            raise InputError(f"the design needs one {dim}, of {listed(cube[dim].values.tolist())}")
    return cube


def _other_tier(cube: xr.Dataset, reference: xr.Dataset) -> str:
    tier = reference["tier"].item()
    others = [name for name in dict.fromkeys(np.ravel(cube["tier"]).tolist()) if name != tier]
    if not others:
        raise InputError(f"tier: the cube has only {tier}; sweep both tiers, and select neither")
    if others[1:]:
        raise InputError(
            f"tier: which of {listed(others)} is to match {tier}? Name one: to={others[0]!r} in "
            f"Python, or --sel tier={others[0]}"
        )
    return others[0]
