"""Opening a cube as an xarray Dataset."""

import numpy as np
import xarray as xr

from . import tradeoff  # noqa: F401 (registers the accessor)
from .cube import require_attributes
from .location import Location, Source
from .plotting import offer_hvplot

offer_hvplot()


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
