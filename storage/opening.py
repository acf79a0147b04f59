"""Opening a cube as an xarray Dataset."""

import importlib
from typing import Any

import numpy as np
import xarray as xr

from .answers import tradeoff  # noqa: F401 (registers the accessor)
from .cube.location import Location, Source
from .cube.stored import require_attributes
from .notebook import scripts_inline


class _Deferred:
    """`.hvplot`, without the seconds that importing hvplot takes until it is used."""

    def __get__(self, instance: Any, owner: type) -> Any:
        # xarray warns of replacing an accessor that the class admits to having.
        if instance is None:
            raise AttributeError("hvplot")
        with scripts_inline():
            importlib.import_module("hvplot.xarray")  # puts the real accessor in our place
        return importlib.import_module("hvplot").hvPlot(instance)


def _offer_hvplot() -> None:
    for kind in (xr.Dataset, xr.DataArray):
        if "hvplot" not in vars(kind):
            setattr(kind, "hvplot", _Deferred())  # noqa: B010


_offer_hvplot()


def open_cube(source: Source) -> xr.Dataset:
    """A cube, finished or not, as a lazy Dataset. No code that the cube names is imported.

    Args:
        source: a folder, or an s3:// address.
    """
    location = Location(source)
    require_attributes(location)
    cube = xr.open_zarr(location.reader, zarr_format=3)
    # Coordinates are small, and labels are easier to use as plain values than as lazy ones.
    loaded = {}
    for name, coordinate in cube.coords.items():
        if coordinate.dtype.kind in "OT":
            values = np.asarray(coordinate.values, dtype=object)
            values = values if name == "content" else values.astype(str)
            loaded[name] = (coordinate.dims, values, coordinate.attrs)
        elif name not in cube.dims:
            loaded[name] = (coordinate.dims, coordinate.values, coordinate.attrs)
    cube = cube.assign_coords(loaded)
    cube.encoding["source"] = location.address
    return cube
