"""Opening a cube as an xarray Dataset."""

import importlib
import logging
from typing import Any

import xarray as xr

from .answers import tradeoff  # noqa: F401 (registers the accessor)
from .cube.labels import Labels, damage_report
from .cube.location import Location, Source
from .cube.root import require_root
from .cube.stores import Reader
from .notebook import scripts_inline

_log = logging.getLogger(__name__)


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

    Raises:
        InputError: it is no cube, or its labels are damaged.
        RunError: later, from reading values that are damaged, or that `overwrite` has replaced.
    """
    location = Location(source)
    root = require_root(location)
    labels = Labels(location, root)
    if root.checksums is None and not root.rewritten:
        labels.study()  # with no seal, the labels are checked against the sweep
    if labels.unsound or labels.unclear:
        raise labels.error(labels.damaged)
    if labels.spares:
        _log.warning("%s. Its values are right", damage_report(location, labels.spares))
    reader = Reader(location, root, labels)
    cube = xr.open_zarr(reader, zarr_format=3, create_default_indexes=False)
    # Coordinates are small, and labels are easier to use as plain values than as lazy ones.
    loaded = {name: _loaded(values, labels) for name, values in cube.coords.items()}
    text = [name for name in cube.dims if name in loaded and cube[name].dtype.kind in "OT"]
    cube = cube.drop_vars(text).assign_coords(loaded)  # text comes last, as exports have it
    cube.encoding["source"] = location.address
    return cube


def _loaded(coordinate: xr.DataArray, labels: Labels) -> tuple[Any, ...]:
    name = str(coordinate.name)
    values = labels.values(name)
    if values is None:  # not an array of ours
        values = coordinate.values
    if coordinate.dtype.kind in "OT":
        values = values.astype(object)
        values = values if name == "content" else values.astype(str)
    return coordinate.dims, values, coordinate.attrs
