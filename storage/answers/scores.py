"""Judging a cube by another measure of success than `scdp`."""

import xarray as xr

from ...sweeps.errors import InputError, listed, shown
from ...sweeps.policies import PRICE
from .outcomes import require_cube

_SOURCE = "stands_in"  # the attribute of `scdp` that names the variable which took its place


def scored_on(cube: xr.Dataset, name: str) -> xr.Dataset:
    """The cube with the variable `name`, such as `scdp_test`, in the place of `scdp`.

    It loses `price`, which is the slope of the true `scdp` alone.
    """
    require_cube(cube)
    if name == score_of(cube):
        return cube
    if name not in (known := scores_in(cube)):
        hint = f"it has {listed(known)}"
        if name == "scdp_test":
            hint = "sweep a library with `test` or `holdout`"
        raise InputError(f"on: {shown(name)} is no measure of success in this cube; {hint}")
    score = cube[name].transpose(*cube["scdp"].dims).assign_attrs({_SOURCE: name})
    return cube.drop_vars(PRICE.name, errors="ignore").assign(scdp=score)


def scores_in(cube: xr.Dataset) -> list[str]:
    """The names that `scored_on` takes."""
    alike = [str(name) for name, values in cube.items() if {*values.dims} == {*cube["scdp"].dims}]
    others = [name for name in alike if name.startswith("scdp_") and not name.endswith("_error")]
    return list(dict.fromkeys([score_of(cube), *others]))


def score_of(cube: xr.Dataset) -> str:
    """The variable whose values `scdp` holds."""
    return cube["scdp"].attrs.get(_SOURCE, "scdp")
