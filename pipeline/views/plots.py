"""The plots for notebooks.

Each takes a cube or any selection of one, and returns a HoloViews object. Dimensions that a plot
does not show get widgets, and only the cells on show are read.
"""

import html
from typing import Any

import holoviews as hv
import xarray as xr

from . import layouts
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

    Placements that the cube does not store are recomputed, but never by a user's own policy.
    """
    slices = Slices(cube)
    return _plot(slices, layouts.placement(slices))


def _plot(slices: Slices, chart: Chart, target: float | None = None) -> Plot:
    axes = chart.controlled(slices)
    if not axes:
        return _layout(slices, chart, {}, target)
    places = [dict(zip(a.values.tolist(), a.positions.tolist(), strict=True)) for a in axes]

    def draw(*values: Any) -> hv.Layout:
        at = {a.name: place[value] for a, place, value in zip(axes, places, values, strict=True)}
        return _layout(slices, chart, at, target)

    widgets = [
        hv.Dimension(
            (axis.name, html.escape(axis.title) if axis.numeric else axis.name),
            values=list(place),
            default=axis.values.tolist()[axis.index(slices.opening[axis.name])],
        )
        for axis, place in zip(axes, places, strict=True)
    ]
    return hv.DynamicMap(draw, kdims=widgets)


def _layout(slices: Slices, chart: Chart, at: Cell, target: float | None) -> Any:
    picture = chart.picture(slices, at, target)
    # HoloViews takes a title for HTML, and for a template with fields in braces.
    notes = "<br>".join(map(html.escape, picture.notes)).replace("{", "{{").replace("}", "}}")
    return hv.Layout(chart.plots(picture)).opts(title=notes or " ", fontsize={"title": "9pt"})
