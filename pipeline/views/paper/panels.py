"""Dividing a cube among the panels of one of the paper's figures."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....sweeps.errors import InputError
from ..axes import axis_of
from ..printed import sheet

_MOST_PANELS = 12


def sizes(cube: xr.Dataset) -> dict[str, int]:
    """Of the grid's dimensions."""
    return {str(dim): size for dim, size in cube["scdp"].sizes.items()}


def check(sizes: Mapping[str, int]) -> None:
    if (count := math.prod(sizes.values())) > _MOST_PANELS:
        raise InputError(
            f"{' × '.join(f'{size} {dim}' for dim, size in sizes.items())} would take {count} "
            f"panels, and a figure has room for {_MOST_PANELS}; choose fewer values with --sel"
        )


def slices(cube: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[tuple[int, ...], xr.Dataset]]:
    """Each combination of positions along `dims`, and the cube there."""
    for index in itertools.product(*(range(cube.sizes[dim]) for dim in dims)):
        yield index, cube.isel(dict(zip(dims, index, strict=True)))


def caption(cube: xr.Dataset, dim: str, position: int) -> str:
    axis = axis_of(cube[dim])
    return sheet.captions(axis)[axis.index(position)]


def divided(
    cube: xr.Dataset, dims: Sequence[str], x_title: str, y_title: str, height: float = 2.7
) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """A figure with a titled panel for each combination along `dims`, and each panel's data."""
    indices, parts = zip(*slices(cube, dims), strict=True)
    titles = ["\n".join(map(caption, itertools.repeat(cube), dims, index)) for index in indices]
    width = sheet.WIDTHS["page" if parts[1:] else "column"]
    figure, panels = sheet.panels(titles, x_title, y_title, width, height)
    return figure, list(zip(panels, parts, strict=True))
