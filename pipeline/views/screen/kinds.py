"""How each kind of chart looks in Bokeh."""

from typing import Any, ClassVar

import pandas as pd
from bokeh.core.property.vectorization import Field
from bokeh.models import ColorBar, CustomJSHover, HoverTool, Legend, LegendItem

from ..chart import ACCENT, FAINT, GREY, INK, Chart, Panel, Span, padded
from ..maps import PALETTE, edges
from .drawing import Cells, Drawing, Strokes, plotter, set_numbers, set_ticks

_FORMATS = {"scdp": "%.4f", "gap": "%.2e", "placement": "%.4g"}
_SCDP_TEXT = 'return Number.isNaN(value) ? "not computed" : value.toFixed(4)'
_XY: Any = {"x": "x", "y": "y", "hover": False}


class _Lines(Drawing):
    layers: ClassVar = {
        "lines": {"line_color": "colour", "line_dash": "dash", "line_width": "width"},
        "points": {"line_color": "colour", "fill_color": "fill", "size": "size"},
    }

    def plot(self, panel: Panel, span: Span) -> Any:
        # One element holds all the lines, so that their number can change without redrawing.
        lines = list(zip(panel["lines"]["xs"], panel["lines"]["ys"], strict=True))
        overlay = Strokes(lines, [("x", self.x), ("y", self.y)])
        for layer in list(self.layers)[1:]:
            overlay *= plotter(panel[layer]).scatter(**_XY)
        return overlay.opts(
            xlim=padded(self.chart.x),
            ylim=span,
            logy=self.chart.log,
            ylabel=self.chart.title,
            show_grid=True,
            gridstyle={"grid_line_color": FAINT},
        )

    def dress(self, figure: Any) -> None:
        chart, points = self.chart, figure.renderers[1]
        figure.renderers[0].glyph.line_join = "round"
        if chart.log:
            set_ticks(figure.yaxis[0], chart.solved)
            figure.ygrid.ticker = figure.yaxis[0].ticker
        elif chart.solved.name:
            set_numbers(figure.yaxis[0])
        value = f"@{{bound}}@y{{{_FORMATS.get(chart.quantity, '%.2f')}}}"
        where = "design" if chart.kind == "costs" else chart.x.long_name
        tooltips = [("line", "@series"), (where, "@where"), (chart.title, value)]
        hover: Any = {"tooltips": tooltips, "formatters": {"@y": "printf"}, "visible": False}
        figure.add_tools(HoverTool(renderers=[points], **hover))

    def add_key(self, figure: Any) -> None:
        if not figure.legend:
            look: Any = {"border_line_color": None, "label_text_color": INK, "glyph_width": 32}
            figure.add_layout(Legend(location="top", margin=0, **look), "right")
        if not figure.legend[0].items:
            figure.legend[0].items = [
                LegendItem(label=Field("key"), renderers=figure.renderers[:1])
            ]
        figure.legend[0].visible = True

    def rescale(self, figure: Any, span: Span) -> None:
        figure.y_range.update(start=span[0], end=span[1], reset_start=span[0], reset_end=span[1])


class _Costs(_Lines):
    layers: ClassVar = {**_Lines.layers, "cheapest": {"fill_color": "colour"}}

    def rescale(self, figure: Any, span: Span) -> None:
        super().rescale(figure, span)
        figure.renderers[2].glyph.update(marker="star", size=20, line_color=INK)


class _Map(Drawing):
    layers: ClassVar = {
        "cells": {},
        "isolines": {},
        "target": {},
        "levels": {},
        "target_level": {},
    }

    def plot(self, panel: Panel, span: Span) -> Any:
        chart, line = self.chart, {"sort_date": False, **_XY}
        white, target, levels, level = (plotter(panel[name]) for name in list(self.layers)[1:])
        return (
            self.cells(panel["cells"], span)
            * white.line(color="white", line_width=1, alpha=0.8, **line)
            * target.line(color=ACCENT, line_width=3.5, **line)
            * levels.labels(text="text", text_color=INK, text_font_size="11px", **_XY)
            * level.labels(text="text", text_color="white", text_font_size="12px", **_XY)
        ).opts(
            xlim=tuple(edges(chart.x)[[0, -1]]),
            ylim=tuple(edges(chart.rows)[[0, -1]]),
            logy=chart.rows.log,
            ylabel=chart.rows.title,
        )

    def cells(self, table: Any, span: Span) -> Any:
        # A quadmesh would put the edges of log-spaced cells in the wrong places.
        sides = [("left", self.x), ("bottom", self.y), "right", "top"]
        colours = {"cmap": PALETTE, "clim": span, "clipping_colors": {"NaN": GREY}}
        cells = Cells(pd.DataFrame(table), sides, ["color", "x", "y"])
        return cells.opts(color="color", line_alpha=1, line_width=0.7, **colours)

    def dress(self, figure: Any) -> None:
        chart, (cells, _, line, levels, level) = self.chart, figure.renderers[:5]
        set_ticks(figure.yaxis[0], chart.rows)
        line.glyph.line_cap = "round"
        tag = {"padding": (4, 1), "border_radius": 3}
        levels.glyph.update(background_fill_color="white", background_fill_alpha=0.75, **tag)
        level.glyph.update(background_fill_color=ACCENT, text_font_style="bold", **tag)
        tooltips = [
            (axis.title, f"@{column}{{0,0.[000000]}}")
            for column, axis in (("x", chart.x), ("y", chart.rows))
            if axis.name
        ]
        hover = HoverTool(
            renderers=[cells],
            tooltips=[*tooltips, (chart.title, "@color{custom}")],
            formatters={"@color": CustomJSHover(code=_SCDP_TEXT)},
            visible=False,
        )
        figure.add_tools(hover)

    def add_key(self, figure: Any) -> None:
        if not figure.select(type=ColorBar):
            look: Any = {"width": 14, "title_text_font_style": "normal", "title_standoff": 8}
            mapper = figure.renderers[0].glyph.fill_color.transform
            figure.add_layout(
                ColorBar(color_mapper=mapper, title=self.chart.title, **look), "right"
            )

    def rescale(self, figure: Any, span: Span) -> None:
        glyph = figure.renderers[0].glyph
        glyph.line_color = glyph.fill_color  # an outline closes the seams between cells
        glyph.fill_color.transform.update(low=span[0], high=span[1])


class _Sites(_Map):
    layers: ClassVar = {"cells": {}, "sites": {"fill_color": "fill", "size": "size"}}

    def frame(self, width: int) -> dict[str, int]:
        """In the shape of the area, so that a metre is as long north as east."""
        shape = self.chart.rows.size / self.chart.x.size
        across = min(width // self.chart.facets.size, round(480 / shape))
        return {"frame_width": across, "frame_height": round(across * shape)}

    def fit(self, figure: Any) -> None:
        figure.update(**self.frame(760))

    def plot(self, panel: Panel, span: Span) -> Any:
        chart = self.chart
        sites = plotter(panel["sites"]).scatter(line_color=INK, line_width=0.6, **_XY)
        ends = {"xlim": tuple(edges(chart.x)[[0, -1]]), "ylim": tuple(edges(chart.rows)[[0, -1]])}
        return (self.cells(panel["cells"], span) * sites).opts(ylabel=chart.rows.title, **ends)

    def dress(self, figure: Any) -> None:
        cells, sites = figure.renderers[:2]
        figure.xaxis.ticker.desired_num_ticks = figure.yaxis.ticker.desired_num_ticks = 4
        scdp: Any = {"formatters": {"@color": CustomJSHover(code=_SCDP_TEXT)}, "visible": False}
        figure.add_tools(
            HoverTool(renderers=[cells], tooltips=[(self.chart.title, "@color{custom}")], **scdp),
            HoverTool(
                renderers=[sites], tooltips=[("site", "@id, @state")], attachment="above", **scdp
            ),
        )


def drawing_of(chart: Chart) -> Drawing:
    return {"lines": _Lines, "costs": _Costs, "map": _Map, "sites": _Sites}[chart.kind](chart)
