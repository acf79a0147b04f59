"""Figs. 4 to 12: the SCDP against one parameter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....sweeps.errors import InputError, listed
from ....sweeps.study import Study
from ..axes import Axis, axis_of
from ..pens import DASHES, Pen, pens_of
from ..printed import lines, sheet
from . import panels
from .closed_form import closed_form_scdp

_COMPARED = ("policy", "case", "density", "tier")  # told apart by pen; other dimensions, by panel
_MOST_COLOURS = 9
_CROSSES: Any = {"color": "black", "marker": "+", "markersize": 7, "markeredgewidth": 0.6, "ls": ""}


@dataclass(frozen=True)
class Curves:
    x: str
    closed_form: bool = False
    annotate: Callable[[Axes, xr.Dataset], None] | None = None

    def check(self, cube: xr.Dataset) -> None:
        """It looks at the coordinates alone."""
        if cube.sizes.get(self.x, 1) < 2:
            values = listed(np.ravel(cube[self.x]).tolist()) if self.x in cube else "not set"
            raise InputError(
                f"{self.x} is {values}, but the figure is drawn along it; give a list or a range "
                "in the grid"
            )
        panels.check(self._roles(cube)[1])

    def draw(self, study: Study, cube: xr.Dataset) -> Figure:
        compared, apart = self._roles(cube)
        cube = cube.drop_dims("content", errors="ignore").load().sortby(self.x)
        if self.closed_form and (exact := closed_form_scdp(study, cube)).notnull().any():
            cube = cube.assign(closed_form=exact)
        cube = cube.squeeze([dim for dim, size in panels.sizes(cube).items() if size == 1])
        x = axis_of(cube[self.x])
        figure, parts = panels.divided(cube, list(apart), *_titles(study, x))
        for axes, part in parts:
            _draw_panel(axes, part, x, compared)
        sheet.add_legend(figure, _legend(cube, compared))
        if self.annotate:
            figure.draw_without_rendering()  # notes need to know how much room there is
            for axes, part in parts:
                self.annotate(axes, part)
        return figure

    def _roles(self, cube: xr.Dataset) -> tuple[list[str], dict[str, int]]:
        """The dimensions that lines tell apart, two at most, and the sizes of the others."""
        sizes = {d: size for d, size in panels.sizes(cube).items() if d != self.x and size > 1}
        found: list[str] = []
        for room in (_MOST_COLOURS, len(DASHES)):
            found += [d for d in _COMPARED if d not in found and sizes.get(d, np.inf) <= room][:1]
        return found, {dim: size for dim, size in sizes.items() if dim not in found}


def _titles(study: Study, x: Axis) -> tuple[str, str]:
    """With one content of unit size, the cache size is its b and the SCDP is P(b)."""
    caches = study.grid.values("cache_size")
    if study.contents > 1 or study.content_sizes(1) is not None or caches.max() > 1:
        return x.title, "SCDP"
    return (
        "caching probability b" if x.name == "cache_size" else x.title,
        "transmission probability P(1)" if caches.min() == 1 else "delivery probability P(b)",
    )


def _draw_panel(axes: Axes, part: xr.Dataset, x: Axis, compared: list[str]) -> None:
    for index, line in panels.slices(part, compared):
        pen = _pen(part, compared, index)
        lines.draw_line(axes, x, line["scdp"].values, pen, turn=index[0] if index else 0)
        if "scdp_simulated" in line:
            seen, error = line["scdp_simulated"].values, line["scdp_simulated_error"].values
            lines.draw_simulated(axes, x, seen, error, pen)
    if "closed_form" in part:
        exact = part["closed_form"].transpose(x.name, ...).values.reshape(x.size, -1)
        axes.plot(x.points, exact, **_CROSSES, markevery=lines.marked_points(x).tolist())
    sheet.set_axis(axes.xaxis, x)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -0.02), min(high, 1.02))


def _pen(cube: xr.Dataset, compared: list[str], index: tuple[int, ...]) -> Pen:
    """The first dimension gives the colour and the marker, and the second the dash."""
    if not compared:
        return Pen("black")
    axis = axis_of(cube[compared[0]])
    pen = pens_of(axis)[axis.index(index[0])]
    if compared[1:]:
        return _dashed(pen, index[1])
    # Markers would hide simulated dots, so they go where dashes are enough.
    plain = "scdp_simulated" in cube and "policy" not in cube.dims and not axis.numeric
    return replace(pen, marker="") if plain else pen


def _dashed(pen: Pen, place: int) -> Pen:
    return replace(pen, dash=DASHES[place], open=bool(place % 2))


def _legend(cube: xr.Dataset, compared: list[str]) -> list[Artist]:
    entries: list[Artist] = []
    if "closed_form" in cube:
        entries.append(Line2D([], [], label="closed-form optimum", **_CROSSES))
    for dim in compared:
        for n in range(cube.sizes[dim]):
            pen = _pen(cube, compared, (n, 0)) if dim == compared[0] else _dashed(Pen("black"), n)
            entries.append(lines.entry(panels.caption(cube, dim, n), pen))
    return entries + [lines.simulated_entry()] * ("scdp_simulated" in cube)
