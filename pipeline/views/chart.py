"""What all charts share: panels side by side, drawn once by hvplot and then refilled.

A panel is a few layers, each drawn from one table. A control only changes the tables, which is far
quicker than drawing again, and which a saved page can do without Python.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import holoviews as hv
import hvplot.pandas  # noqa: F401 (gives tables their .hvplot)
import numpy as np
import pandas as pd
from bokeh.core.property.vectorization import Field
from bokeh.models import CustomJSTickFormatter, FixedTicker

from .axes import Axis, Floats, clipped
from .remarks import Values
from .slices import Cell, Quantity, Slices

Table = dict[str, Any]
Panel = dict[str, Table]  # by layer
Span = tuple[float, float]

INK, FAINT = "#1f2933", "#e4e7eb"
_MOST_TICKS, _MOST_NAMES = 7, 30
_SHORT_NUMBERS = """
const power = Math.abs(tick) < 1e4 ? 0 : Math.min(Math.floor(Math.log10(Math.abs(tick)) / 3), 4)
return +(tick / 1000 ** power).toPrecision(10) + ["", "k", "M", "G", "T"][power]
"""


@dataclass(frozen=True)
class Picture:
    panels: list[Panel]
    span: Span  # of the scale that the panels share
    notes: list[str]


@dataclass(frozen=True)
class Chart(ABC):
    quantity: Quantity
    facets: Axis  # a panel for each value
    rows: Axis  # a line, or a row of a map, for each value
    x: Axis

    # For each layer, from the bottom up: the columns that its glyph's properties come from.
    layers: ClassVar[Mapping[str, Mapping[str, str]]]

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.facets, self.rows, self.x

    def controlled(self, slices: Slices) -> list[Axis]:
        """The dimensions that the chart leaves for controls."""
        taken = {self.quantity, *(axis.name for axis in self.axes)}
        return [axis for name, axis in slices.axes.items() if name not in taken]

    def picture(self, slices: Slices, at: Cell, target: float | None) -> Picture:
        values = slices.read(self.quantity, self.axes, at, target)
        span = self.span(values.numbers)
        panels = [self.panel(Values(*pair), span, target) for pair in zip(*values, strict=True)]
        thinned = [note for axis in self.axes for note in axis.notes]
        return Picture(panels, span, self.notes(values, target) + thinned)

    def plots(self, picture: Picture, width: int = 680) -> list[hv.Overlay]:
        return [
            self.plot(panel, picture.span).opts(
                hooks=[functools.partial(self._finish, picture, place)],
                frame_width=width // self.facets.size,
                frame_height=340,
                logx=self.x.log,
                xlabel=self.x.title,
                show_legend=False,
                toolbar="above",
                default_tools=["pan", "box_zoom", "reset", "save"],
                active_tools=[],
            )
            for place, panel in enumerate(picture.panels)
        ]

    def fill(self, figure: Any, picture: Picture, place: int) -> None:
        for renderer, layer in zip(figure.renderers, self.layers, strict=False):
            renderer.data_source.data = picture.panels[place][layer]
        self.rescale(figure, picture.span)

    def _finish(self, picture: Picture, place: int, plot: Any, _: Any) -> None:
        figure = plot.state
        first_time = not figure.select(name=next(iter(self.layers)))
        # HoloViews turns a column that happens to be uniform into a constant; undo that.
        for renderer, (name, columns) in zip(figure.renderers, self.layers.items(), strict=False):
            renderer.name = name
            renderer.glyph.update(**{key: Field(column) for key, column in columns.items()})
        figure.title.text = self.facets.captions[place]
        if first_time:
            _style(figure)
            set_ticks(figure.xaxis[0], self.x)
            figure.xgrid.ticker = figure.xaxis[0].ticker
            self.dress(figure, last=place == self.facets.size - 1)
        self.fill(figure, picture, place)

    @abstractmethod
    def span(self, numbers: Floats) -> Span: ...

    @abstractmethod
    def panel(self, values: Values, span: Span, target: float | None) -> Panel: ...

    @abstractmethod
    def notes(self, values: Values, target: float | None) -> list[str]: ...

    @abstractmethod
    def plot(self, panel: Panel, span: Span) -> Any:
        """An overlay with an element for each layer."""

    @abstractmethod
    def dress(self, figure: Any, last: bool) -> None:
        """Add tooltips, and to the last panel the key."""

    @abstractmethod
    def rescale(self, figure: Any, span: Span) -> None: ...


def frame(table: Table) -> Any:
    """Typed Any, since hvplot adds its accessor at run time."""
    return pd.DataFrame(table)


def extent(numbers: Floats) -> Span:
    """Never empty, and never so narrow that rounding errors look like a result."""
    known = numbers[np.isfinite(numbers)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return max(min(low, high - 1e-3), 0.0), max(high, 1e-3)


def set_ticks(drawn: Any, axis: Axis) -> None:
    drawn.formatter = CustomJSTickFormatter(code=_SHORT_NUMBERS)
    if not axis.numeric or (axis.ids is not None and axis.size <= _MOST_NAMES):
        every = -(-axis.size // _MOST_NAMES)
        names = dict(zip(axis.points[::every].tolist(), axis.labels[::every], strict=True))
        drawn.ticker = FixedTicker(ticks=list(names))
        drawn.major_label_overrides = {point: clipped(name) for point, name in names.items()}
        drawn.major_label_orientation = 0.7 if sum(map(len, names.values())) > 40 else 0
    elif axis.size <= _MOST_TICKS and all(float(f"{v:.4g}") == v for v in axis.points):
        drawn.ticker = FixedTicker(ticks=axis.points.tolist())


def _style(figure: Any) -> None:
    figure.output_backend = "canvas"  # WebGL is not everywhere, and these plots are small
    figure.toolbar.logo = None
    figure.outline_line_color = None
    figure.title.update(text_font_size="15px", text_color=INK)
    figure.axis.axis_label_text_font_style = "normal"
    figure.axis.axis_label_text_color = figure.axis.major_label_text_color = INK
    figure.axis.major_label_text_font_size = "12px"
    figure.axis.axis_line_color = figure.axis.major_tick_line_color = "#9aa5b1"
    figure.axis.minor_tick_line_color = None
