"""A view of a cube as a figure for print."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ....sweeps.errors import InputError, listed, shown
from ....sweeps.parameters import Parameter
from .. import layouts
from ..chart import Chart, Question
from ..questions import Typed, question, with_content
from ..slices import Slices
from . import charts, sheet

_OPTIONS = {  # that each view takes
    "tradeoff": ("target",),
    "frontier": ("target",),
    "cost": ("target", "station_cost", "cache_cost"),
    "scdp": ("x", "by"),
    "gap": ("x",),
    "placement": (),
    "sites": ("content",),
}
_VIEW = Parameter("view", "", "", None, choices=tuple(_OPTIONS))
_INCHES = Parameter("width", "", "", None, low=2, high=40)


def figure(
    cube: xr.Dataset,
    view: str | None = None,
    *,
    target: Typed = None,
    x: str | None = None,
    by: str | None = None,
    station_cost: Typed = None,
    cache_cost: Typed = None,
    content: int | str | None = None,
    on: str = "scdp",
    width: float | str = "column",
    notes: bool = True,
) -> Figure:
    """A view as a matplotlib figure, to change and to save: `figure(cube).savefig("a.pdf")`.

    Args:
        cube: a cube, or a selection of one. A dimension that the view has no place for is fixed
            near its default, and a note says where.
        view: tradeoff, frontier, cost, scdp, gap, placement or sites. By default the
            trade-off map, or scdp if the cube has too few dimensions for a map.
        target, x, by, station_cost, cache_cost, content, on: as for that view's `plot_` function.
        width: "column" (3.5 inches), "page" (7.16), or a number of inches.
        notes: whether the notes stand at the foot of the figure.
    """
    given = {"target": target, "x": x, "by": by, "content": content}
    given |= {"station_cost": station_cost, "cache_cost": cache_cost}
    return noted_figure(Slices(cube, on), view, given, width, notes)[0]


def noted_figure(
    slices: Slices, view: str | None, given: dict[str, Any], width: float | str, footer: bool
) -> tuple[Figure, list[str]]:
    """The figure, and what must be said about it."""
    view, inches = _view(slices, view, given), _inches(width)
    chart, asked = _chart(slices, view, given), _question(slices, view, given)
    at = {axis.name: slices.opening[axis.name] for axis in chart.controlled(slices)}
    picture = chart.picture(slices, at, asked)
    notes = [f"Drawn at {slices.named(at)}."] * bool(at) + picture.notes
    if view == "cost" and given["station_cost"] is None:
        notes.append("These prices are only examples.")
    with sheet.style():
        drawn = charts.drawn(chart, picture, asked, inches)
        sheet.add_notes(drawn, notes if footer else [])
        drawn.draw_without_rendering()  # makes the ticks, which take their look from the style
    return drawn, notes


def _view(slices: Slices, view: str | None, given: dict[str, Any]) -> str:
    named = [name for name, value in given.items() if value is not None]
    suited = [view for view, takes in _OPTIONS.items() if {*named} <= {*takes}]
    if view is None:
        view = next((v for v in layouts.useful(slices) if v in suited), [*suited, "tradeoff"][0])
    view = str(_VIEW.parse(view))
    for name in (name for name in named if name not in _OPTIONS[view]):
        users = listed(view for view, takes in _OPTIONS.items() if name in takes)
        raise InputError(f"{name} has no effect on the view {view}; it is for {users}")
    return view


def _chart(slices: Slices, view: str, given: dict[str, Any]) -> Chart:
    if view == "scdp":
        return layouts.scdp(slices, given["x"], given["by"], panels=True)
    if view == "sites":
        return layouts.sites(slices, panels=True)
    return layouts.chart(slices, view, given["x"])


def _question(slices: Slices, view: str, given: dict[str, Any]) -> Question:
    if given["target"] is None and view not in ("frontier", "cost"):
        return with_content(slices, Question(), given["content"])
    return question(slices, given["target"], given["station_cost"], given["cache_cost"])


def _inches(width: float | str) -> float:
    try:
        return sheet.WIDTHS.get(str(width)) or float(_INCHES.parse(width))
    except InputError:
        raise InputError(
            f"width: {shown(width)} is not allowed; give column, page, or 2 to 40 inches"
        ) from None
