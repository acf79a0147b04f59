"""The plots for notebooks.

Each takes a cube or any selection of one, and returns a HoloViews object. Dimensions that a plot
does not show get widgets, and only the cells on show are read.
"""

import html
from typing import Any

import holoviews as hv
import xarray as xr

from . import layouts
from .axes import Axis
from .chart import Chart
from .slices import Cell, Slices, parse_target

Plot = hv.Layout | hv.DynamicMap


def plot_tradeoff(cube: xr.Dataset, *, target: float | None = None) -> Plot:
    """SCDP over density and cache size, with iso-SCDP lines, and the tiers on one colour scale.

    Another axis of numbers stands in for one of the two that is not swept.
    """
    slices = Slices(cube)
    goal = None if target is None else parse_target(target)
    return _plot(slices, layouts.tradeoff(slices), goal)


def plot_frontier(cube: xr.Dataset, *, target: float) -> Plot:
    """`cube.tradeoff.min_cache(target)` against density, with a line for each policy.

    It is `min_density` where the cube sweeps density but not the cache size.
    """
    slices = Slices(cube)
    return _plot(slices, layouts.frontier(slices), parse_target(target))


def plot_scdp(cube: xr.Dataset, *, x: str | None = None, by: str | None = None) -> Plot:
    """SCDP against the dimension `x`, with a line for each value of the dimension `by`."""
    slices = Slices(cube)
    return _plot(slices, layouts.scdp(slices, x, by))


def plot_gap(cube: xr.Dataset, *, x: str | None = None) -> Plot:
    """How far each policy falls short of the best SCDP, against the dimension `x`."""
    slices = Slices(cube)
    return _plot(slices, layouts.gap(slices, x))


def plot_placement(cube: xr.Dataset) -> Plot:
    """The caching probability of each content, in one cell, with a line for each policy.

    Placements that the cube does not store are recomputed, but never by a user's own code.
    """
    slices = Slices(cube)
    return _plot(slices, layouts.placement(slices))


def _plot(slices: Slices, chart: Chart, target: float | None = None) -> Plot:
    axes = chart.controlled(slices)
    if not axes:
        return _layout(slices, chart, {}, target)

    def draw(*values: Any) -> hv.Layout:
        pairs = zip(axes, values, strict=True)
        at = {axis.name: int(axis.positions[_place(axis, value)]) for axis, value in pairs}
        return _layout(slices, chart, at, target)

    return hv.DynamicMap(draw, kdims=[_widget(axis, slices.opening[axis.name]) for axis in axes])


def _place(axis: Axis, value: Any) -> int:
    return axis.values.tolist().index(value)


def _widget(axis: Axis, opening: int) -> hv.Dimension:
    values = axis.values.tolist()
    # Numbers get a slider, whose label is HTML. Names get a menu, whose labels are text.
    labels = [*map(html.escape, axis.labels)] if axis.numeric else axis.labels
    return hv.Dimension(
        (axis.name, html.escape(axis.long_name)),
        values=values,
        default=values[axis.index(opening)],
        value_format=dict(zip(values, labels, strict=True)).get,
    )


def _layout(slices: Slices, chart: Chart, at: Cell, target: float | None) -> Any:
    picture = chart.picture(slices, at, target)
    # HoloViews takes a title for HTML, and for a template with fields in braces.
    notes = "<br>".join(map(html.escape, picture.notes)).replace("{", "{{").replace("}", "}}")
    title = f'<span style="font-size: 12px; font-weight: normal">{notes}</span>'
    plots = chart.plots(picture, width=540) if at else chart.plots(picture)  # room for widgets
    return hv.Layout(plots).opts(title=title)
