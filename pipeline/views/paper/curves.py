"""Figs. 4 to 12: the SCDP against one parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ....sweeps.errors import InputError, listed
from ....sweeps.study import Study
from ..axes import Axis, axis_of
from . import page
from .closed_form import closed_form_scdp

Pen = dict[str, Any]  # keywords of a line

_COMPARED = ("policy", "case", "density", "tier")  # told apart by pen; other dimensions, by panel
_SCHEMES = {"cceo": "CCEO", "two_stair": "two-stair", "mpc": "MPC"}  # the same pen in every figure
_MOST_MARKERS = 14
_CROSSES: Pen = {"color": "black", "marker": "+", "markersize": 7, "markeredgewidth": 0.6, "ls": ""}
_DOTS: Pen = {"marker": ".", "markersize": 3, "markerfacecolor": None, "linestyle": ""}


@dataclass(frozen=True)
class Curves:
    x: str
    closed_form: bool = False
    annotate: Callable[[Axes, xr.Dataset], None] | None = None

    def check(self, study: Study) -> None:
        if study.grid.axes.get(self.x, np.empty(0)).size < 2:
            raise InputError(
                f"{self.x} is {listed(study.grid.values(self.x))}, but the figure is drawn along "
                "it; give a list or a range in the grid"
            )
        page.check_panels(self._roles(study)[1])

    def draw(self, study: Study, cube: xr.Dataset) -> Figure:
        lines, apart = self._roles(study)
        cube = cube.drop_dims("content", errors="ignore").load().sortby(self.x)
        if self.closed_form and (exact := closed_form_scdp(study, cube)).notnull().any():
            cube = cube.assign(closed_form=exact)
        cube = cube.squeeze([dim for dim, values in study.grid.axes.items() if values.size == 1])
        x, pens = axis_of(cube[self.x]), _pens(cube, lines)
        figure, panels = page.panels(cube, list(apart), *_titles(study, x))
        for axes, part in panels:
            _draw_lines(axes, part, x, pens)
            _draw_closed_form(axes, part, x)
            _scale(axes, x)
        page.add_legend(figure, _legend(cube, pens))
        if self.annotate:
            figure.draw_without_rendering()  # notes need to know how much room there is
            for axes, part in panels:
                self.annotate(axes, part)
        return figure

    def _roles(self, study: Study) -> tuple[list[str], dict[str, int]]:
        """The dimensions that lines tell apart, two at most, and the sizes of the others."""
        sizes = {d: v.size for d, v in study.grid.axes.items() if d != self.x and v.size > 1}
        lines: list[str] = []
        for room in (len(page.COLOURS), len(page.DASHES)):
            lines += [d for d in _COMPARED if d not in lines and sizes.get(d, np.inf) <= room][:1]
        return lines, {dim: size for dim, size in sizes.items() if dim not in lines}


def _titles(study: Study, x: Axis) -> tuple[str, str]:
    """With one content of unit size, the cache size is its b and the SCDP is P(b)."""
    caches = study.grid.values("cache_size")
    if study.contents > 1 or study.content_sizes(1) is not None or caches.max() > 1:
        return x.title, "SCDP"
    return (
        "caching probability b" if x.name == "cache_size" else x.title,
        "transmission probability P(1)" if caches.min() == 1 else "delivery probability P(b)",
    )


def _pens(cube: xr.Dataset, lines: list[str]) -> dict[str, list[Pen]]:
    """For each value of the first dimension a colour and a marker, and of the second a dash."""
    pens = {}
    for dim in lines[:1]:
        pens[dim] = [
            {"color": page.COLOURS[n], "marker": page.MARKERS[n]}
            | ({} if lines[1:] else {"linestyle": page.DASHES[n % len(page.DASHES)]})
            for n in _pen_numbers(cube[dim])
        ]
    for dim in lines[1:]:
        pens[dim] = [
            {"linestyle": page.DASHES[n]} | ({"markerfacecolor": "white"} if n % 2 else {})
            for n in range(cube.sizes[dim])
        ]
    return pens


def _pen_numbers(coordinate: xr.DataArray) -> list[int]:
    values = coordinate.values.tolist()
    fixed = {name: n for n, name in enumerate(_SCHEMES) if name in values}
    free = (n for n in range(len(page.COLOURS)) if n not in fixed.values())
    return [fixed[value] if value in fixed else next(free) for value in values]


def _draw_lines(axes: Axes, part: xr.Dataset, x: Axis, pens: dict[str, list[Pen]]) -> None:
    for index, line in page.slices(part, list(pens)):
        pen: Pen = {"color": page.COLOURS[0]}
        for choices, position in zip(pens.values(), index, strict=True):
            pen |= choices[position]
        every = _marker_spacing(x, turn=index[0] if index else 0)
        axes.plot(x.points, line["scdp"].values, **_marked(pen, part), markevery=every)
        if "scdp_simulated" in line:
            seen, error = line["scdp_simulated"].values, line["scdp_simulated_error"].values
            axes.errorbar(x.points, seen, 2 * error, elinewidth=0.5, color=pen["color"], **_DOTS)


def _marked(pen: Pen, cube: xr.Dataset) -> Pen:
    """Markers would hide simulated dots, so they go where dashes are enough."""
    plain = "scdp_simulated" in cube and "policy" not in cube.dims and "linestyle" in pen
    return pen | {"marker": ""} if plain else pen


def _draw_closed_form(axes: Axes, part: xr.Dataset, x: Axis) -> None:
    if "closed_form" in part:
        exact = part["closed_form"].transpose(x.name, ...).values
        axes.plot(x.points, exact.reshape(x.size, -1), **_CROSSES, markevery=_marker_spacing(x))


def _marker_spacing(x: Axis, turn: int = 0) -> tuple[int, int]:
    """The first marked point and the stride. Lines take turns, so that close ones both show."""
    stride = math.ceil(x.size / _MOST_MARKERS)
    return turn * max(stride // 3, 1) % stride, stride


def _scale(axes: Axes, x: Axis) -> None:
    if x.log:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        if x.points[-1] < 100 * x.points[0]:  # too few powers of ten to read the axis by
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep="") if x.points[-1] >= 1e4 else "{x:g}")
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -0.02), min(high, 1.02))


def _legend(cube: xr.Dataset, pens: dict[str, list[Pen]]) -> list[Artist]:
    entries: list[tuple[str, Pen]] = []
    if "closed_form" in cube:
        entries.append(("closed-form optimum", _CROSSES))
    for dim, choices in pens.items():
        for position, pen in enumerate(choices):
            name = page.caption(cube, dim, position)
            entries.append((_SCHEMES.get(name, name), {"color": "black"} | _marked(pen, cube)))
    if "scdp_simulated" in cube:
        entries.append(("simulated, ± 2 standard errors", {"color": "black"} | _DOTS))
    return [Line2D([], [], label=label, **pen) for label, pen in entries]
