"""`.hvplot` on xarray objects, without the seconds that importing hvplot takes until it is used."""

import importlib
from typing import Any

import xarray as xr


class _Deferred:
    def __get__(self, instance: Any, owner: type) -> Any:
        # xarray warns of replacing an accessor that the class admits to having.
        if instance is None:
            raise AttributeError("hvplot")
        importlib.import_module("hvplot.xarray")  # puts the real accessor in our place
        return importlib.import_module("hvplot").hvPlot(instance)


def offer_hvplot() -> None:
    for kind in (xr.Dataset, xr.DataArray):
        if "hvplot" not in vars(kind):
            setattr(kind, "hvplot", _Deferred())  # noqa: B010
