"""The explorer: every view of a cube, with a control for each dimension that it does not show."""

from typing import Any

import holoviews as hv
import panel as pn
import xarray as xr
from bokeh.models import Column, Div, Row, Slider

from ...storage.answers.outcomes import AXES
from . import layouts
from .axes import clipped
from .chart import INK, Chart, Picture
from .controls import Controls
from .slices import Slices, parse_target

MAP, FRONTIER, SCDP, GAP, PLACEMENT = "Trade-off map", "Frontier", "SCDP", "Gaps", "Placement"
_KEY_WIDTH = 120
_MUTED = "#616e7c"


def explore(cube: xr.Dataset, *, target: float | None = None) -> pn.viewable.Viewable:
    """The explorer of `cachesweep view`, as a Panel object, for a cube or a selection of one."""
    explorer = Explorer(Slices(cube), target)
    explorer.listen()
    return pn.pane.Bokeh(explorer.layout, sizing_mode="stretch_width")


class Explorer:
    """`page.mjs` does for a saved page what `refresh` does here."""

    def __init__(self, slices: Slices, target: float | None) -> None:
        self.slices, self.views = slices, _views(slices)
        target = None if target is None else parse_target(target)
        self.controls = Controls(slices, self.views, target)
        self.stage = Column(sizing_mode="stretch_width")
        self.notes = _text("", "notes", color=INK)
        self.small_print = _text(
            _small_print(slices), "small-print", color=_MUTED, font_size="12px"
        )
        self.caveats = _text("", "caveats", background="#fff4d6", padding="8px 12px")
        self.caveats.visible = False  # only a saved page has any
        self._rows: dict[tuple[str, str], Any] = {}
        self.layout = self._arrange()
        self.refresh()

    def listen(self) -> None:
        self.controls.view.on_change("active", self._changed)
        for control in self.controls:
            # A dragged slider would otherwise queue a read for every step on its way.
            event = "value_throttled" if isinstance(control, Slider) else "value"
            control.on_change(event, self._changed)

    def _changed(self, attr: str, old: Any, new: Any) -> None:
        try:
            self.refresh()
        except Exception as error:  # the last plot must not stay up under the new controls
            self.stage.children = []
            self.notes.text = f"Error: {error}"

    def refresh(self) -> None:
        controls = self.controls
        if controls.by.value == controls.x.value:
            controls.by.value = ""
        view = self.views[controls.view.active or 0]
        chart = self.chart(view, controls.x.value, controls.by.value)
        picture = chart.picture(self.slices, controls.cell, controls.goal)
        self.stage.children = [self.row(view, chart, picture)]
        self.notes.text = "\n".join(picture.notes)
        offered = self.offered(view, chart)
        for control in controls:
            control.visible = control.name in offered

    def chart(self, view: str, x: str = "", by: str = "") -> Chart:
        if view == SCDP:
            return layouts.scdp(self.slices, x or None, by)
        if view == GAP:
            return layouts.gap(self.slices, x or None)
        plain = {MAP: layouts.tradeoff, FRONTIER: layouts.frontier, PLACEMENT: layouts.placement}
        return plain[view](self.slices)

    def offered(self, view: str, chart: Chart) -> list[str]:
        """The names of the controls that bear on a chart."""
        choices = ["x", "by"] if len(self.slices.axes) > 1 else []
        own = {MAP: ["target"], FRONTIER: ["target"], SCDP: choices, GAP: choices[:1]}
        return own.get(view, []) + [axis.name for axis in chart.controlled(self.slices)]

    def row(self, view: str, chart: Chart, picture: Picture) -> Any:
        """The figures of a chart, showing `picture`. They are drawn once for each x axis."""
        key = view, chart.x.name
        if key not in self._rows:
            self._rows[key] = _side_by_side([hv.render(plot) for plot in chart.plots(picture)])
        for place, figure in enumerate(self._rows[key].children):
            chart.fill(figure, picture, place)
        return self._rows[key]

    def _arrange(self) -> Any:
        wide: Any = {"sizing_mode": "stretch_width"}
        heading = _text(title_of(self.slices.cube), "heading", font_size="21px", font_weight="600")
        parts: Any = [self.controls.view, self.stage, self.notes, self.small_print]
        plots = Column(children=parts, spacing=12, **wide)
        body = Row(
            children=[Column(children=[*self.controls], width=250), plots], spacing=28, **wide
        )
        page: Any = [heading, self.caveats, body]
        return Column(children=page, spacing=14, margin=(18, 24), max_width=1500, **wide)


def title_of(cube: xr.Dataset) -> str:
    return clipped(" ".join(str(cube.attrs.get("description", "")).split()) or "cachesweep", 300)


def _views(slices: Slices) -> list[str]:
    """Those that have something to show. The explorer opens on the first."""
    plane = layouts.tradeoff(slices)
    useful = {
        MAP: plane.x.size > 1 and plane.rows.size > 1,
        FRONTIER: any(name in slices.axes for name in AXES),
        SCDP: True,
        GAP: "gap" in slices.cube,
        PLACEMENT: True,
    }
    views = [view for view, wanted in useful.items() if wanted]
    return views if useful[MAP] else sorted(views, key=lambda view: view != SCDP)


def _small_print(slices: Slices) -> str:
    names = [name for name in ("case", *slices.effective) if name not in slices.axes]
    axes = [axis for axis in map(slices.axis, names) if axis.name]
    fixed = "; ".join(f"{axis.long_name} {axis.labels[0]}" for axis in axes)
    thinned = [note for axis in slices.axes.values() for note in axis.notes]
    return "\n".join([*thinned, f"Fixed: {fixed}."])


def _side_by_side(figures: list[Any]) -> Any:
    for figure in figures:
        figure.update(frame_width=None, frame_height=420, width=None, sizing_mode="stretch_width")
        figure.update(x_range=figures[0].x_range, y_range=figures[0].y_range)
    # The key stands in the last panel, which needs that much more room to match the others.
    figures[-1].update(min_border_right=_KEY_WIDTH, styles={"flex": f"1 1 {_KEY_WIDTH}px"})
    return Row(children=figures, sizing_mode="stretch_width")


def _text(text: str, name: str, **styles: str) -> Any:
    """Shown as it is, whatever markup it holds."""
    look = {key.replace("_", "-"): value for key, value in styles.items()}
    return Div(
        text=text,
        name=name,
        css_classes=[name],
        render_as_text=True,
        disable_math=True,
        styles={"white-space": "pre-line", "line-height": "1.5", **look},
        sizing_mode="stretch_width",
        margin=0,
    )
