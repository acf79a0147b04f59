"""The trade-off map: SCDP as colour over two axes, with iso-SCDP lines."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import contourpy
import holoviews as hv
import numpy as np
from bokeh.models import ColorBar, CustomJSHover, HoverTool
from bokeh.palettes import Viridis256

from .axes import Axis, Floats
from .chart import INK, Chart, Panel, Span, Table, extent, frame, set_ticks
from .remarks import Values

MOST_CELLS = 100  # along each side
MISSING = "Grey cells are pending or failed."
UNMET = "No computed cell shown meets the target"
_GREY, _TARGET = "#cfd4d9", "#c2185b"
# SCDP saturates, so most of a map is near its top. That end gets most of the colours.
_PALETTE = [Viridis256[round(shade)] for shade in 20 + 230 * np.linspace(0, 1, 512) ** 2.5]
DIAGONALS = (0.31, 0.12, 0.57)
_SCDP_TEXT = 'return Number.isNaN(value) ? "not computed" : value.toFixed(4)'


@dataclass(frozen=True)
class Map(Chart):
    layers: ClassVar = {
        "cells": {},
        "isolines": {},
        "target": {},
        "levels": {},
        "target_level": {},
    }

    def span(self, numbers: Floats) -> Span:
        return extent(numbers)

    def panel(self, values: Values, span: Span, target: float | None) -> Panel:
        scdp = values.numbers
        isolines, levels = self._contours(scdp, _levels(span, target), "")
        line, level = self._contours(scdp, [] if target is None else [target], "target ")
        tables = (self._cells(scdp), isolines, line, levels, level)
        return dict(zip(self.layers, tables, strict=True))

    def _cells(self, scdp: Floats) -> Table:
        row, column = np.indices(scdp.shape).reshape(2, -1)
        across, up = _edges(self.x), _edges(self.rows)
        sides = {"left": across[column], "bottom": up[row]}
        sides |= {"right": across[column + 1], "top": up[row + 1]}
        centres = {"x": self.x.points[column], "y": self.rows.points[row]}
        return sides | centres | {"color": scdp.flatten()}  # HoloViews' name for it

    def _contours(self, scdp: Floats, levels: list[float], prefix: str) -> tuple[Table, Table]:
        """The lines, with NaN between them, and a label for each level."""
        lines, spots, texts = [np.empty((0, 2))], [np.empty((0, 2))], []
        if min(scdp.shape) > 1:
            # Without corner_mask, no line enters a square that has a missing corner.
            tracer = contourpy.contour_generator(
                self.x.scaled,
                self.rows.scaled,
                scdp,
                corner_mask=False,
                line_type="ChunkCombinedNan",
            )
            for level in levels:
                line: Any = tracer.lines(level)[0][0]
                if line is not None:
                    lines += [line, np.full((1, 2), np.nan)]
                    spots.append(self._spot(line, len(texts)))
                    texts.append(f"{prefix}{level:.10g}")
        return self._drawn(lines), self._drawn(spots) | {"text": texts}

    def _spot(self, line: Floats, number: int) -> Floats:
        """Where a line crosses a rising diagonal. Neighbours take different ones, to stay apart.

        A line that hugs the frame has no room for a label, and gets NaN.
        """
        low, high = np.transpose([self.x.scaled[[0, -1]], self.rows.scaled[[0, -1]]])
        shares = (line - low) / (high - low)
        inside = (np.abs(shares - 0.5) < [0.44, 0.485]).all(axis=1)
        off = np.abs(shares[inside] @ [1, -0.7] - DIAGONALS[number % len(DIAGONALS)])
        return line[inside][[off.argmin()]] if off.size else np.full((1, 2), np.nan)

    def _drawn(self, parts: list[Floats]) -> Table:
        x, y = np.concatenate(parts).T.copy()
        return {"x": self.x.unscaled(x), "y": self.rows.unscaled(y)}

    def notes(self, values: Values, target: float | None) -> list[str]:
        notes = [MISSING] if values.remarks.any() else []
        panels = zip(self.facets.captions, values.numbers, strict=True)
        if unmet := [name for name, scdp in panels if target and not (scdp >= target).any()]:
            names = ", ".join(unmet)
            notes.append(f"{UNMET}{names and ': '}{names}.")
        return notes

    def plot(self, panel: Panel, span: Span) -> Any:
        tables = {layer: frame(table) for layer, table in panel.items()}
        # A quadmesh would put the edges of log-spaced cells in the wrong places.
        cells = hv.Rectangles(
            tables["cells"], ["left", "bottom", "right", "top"], ["color", "x", "y"]
        )
        colours = {"cmap": _PALETTE, "clim": span, "clipping_colors": {"NaN": _GREY}}
        curve = {"x": "x", "y": "y", "hover": False, "sort_date": False}
        label = {"x": "x", "y": "y", "text": "text", "hover": False}
        return (
            cells.opts(color="color", line_alpha=1, line_width=0.7, **colours)
            * tables["isolines"].hvplot.line(color="white", line_width=1, alpha=0.8, **curve)
            * tables["target"].hvplot.line(color=_TARGET, line_width=3.5, **curve)
            * tables["levels"].hvplot.labels(text_color=INK, text_font_size="11px", **label)
            * tables["target_level"].hvplot.labels(
                text_color="white", text_font_size="12px", **label
            )
        ).opts(
            xlim=tuple(_edges(self.x)[[0, -1]]),
            ylim=tuple(_edges(self.rows)[[0, -1]]),
            logy=self.rows.log,
            ylabel=self.rows.title,
        )

    def dress(self, figure: Any, last: bool) -> None:
        cells, _, line, levels, level = figure.renderers[:5]
        set_ticks(figure.yaxis[0], self.rows)
        line.glyph.line_cap = "round"
        tag = {"padding": (4, 1), "border_radius": 3}
        levels.glyph.update(background_fill_color="white", background_fill_alpha=0.75, **tag)
        level.glyph.update(background_fill_color=_TARGET, text_font_style="bold", **tag)
        tooltips = [
            (axis.title, f"@{column}{{0,0.[000000]}}")
            for column, axis in (("x", self.x), ("y", self.rows))
            if axis.name
        ]
        hover = HoverTool(
            renderers=[cells],
            tooltips=[*tooltips, ("SCDP", "@color{custom}")],
            formatters={"@color": CustomJSHover(code=_SCDP_TEXT)},
            visible=False,
        )
        figure.add_tools(hover)
        if last:
            look: Any = {"width": 14, "title_text_font_style": "normal", "title_standoff": 8}
            mapper = cells.glyph.fill_color.transform
            figure.add_layout(ColorBar(color_mapper=mapper, title="SCDP", **look), "right")

    def rescale(self, figure: Any, span: Span) -> None:
        glyph = figure.renderers[0].glyph
        glyph.line_color = glyph.fill_color  # an outline closes the seams between cells
        glyph.fill_color.transform.update(low=span[0], high=span[1])


def _levels(span: Span, target: float | None) -> list[float]:
    """A few round values, more near 1, and none so near the target as to crowd its line."""
    low, high = span
    decade = 10 ** math.floor(math.log10((high - low) / 8))
    step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= (high - low) / 8)
    levels = [n * step for n in range(math.floor(low / step) + 1, math.ceil(high / step))]
    levels += [level for level in (0.95, 0.98) if step > 0.09 and low < level < high]
    return [level for level in levels if target is None or abs(level - target) > 0.2 * step]


def _edges(axis: Axis) -> Floats:
    centres = axis.scaled
    steps = np.diff(centres) if axis.size > 1 else np.ones(1)
    inner = np.append(centres[0] - steps[0] / 2, centres[:-1] + steps[: axis.size - 1] / 2)
    return axis.unscaled(np.append(inner, centres[-1] + steps[-1] / 2))
