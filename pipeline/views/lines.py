"""Line charts: SCDP, gaps, frontiers and placements."""

from dataclasses import dataclass
from typing import Any, ClassVar

import holoviews as hv
import numpy as np
from bokeh.core.property.vectorization import Field
from bokeh.models import HoverTool, Legend, LegendItem
from bokeh.palettes import Viridis256

from .axes import Axis, Floats, clipped
from .chart import FAINT, INK, Chart, Panel, Span, Table, extent, frame
from .remarks import WORDS, Remark, Values

# Okabe and Ito's colours, without the yellow. Dashes keep lines apart where they coincide.
_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000"]
_DASHES = ["solid", "dashed", "dotdash", "dotted"]
_MOST_NUMBERS, _MOST_NAMES = 8, 14
_FORMATS = {"scdp": "%.4f", "gap": "%.2e", "placement": "%.4g"}


@dataclass(frozen=True)
class Lines(Chart):
    title: str  # of the y axis

    layers: ClassVar = {
        "lines": {"line_color": "colour", "line_dash": "dash"},
        "points": {"line_color": "colour", "fill_color": "fill"},
    }

    def span(self, numbers: Floats) -> Span:
        low, high = (0.0, 1.0) if self.quantity == "placement" else extent(numbers)
        low = low if self.quantity == "scdp" else 0.0
        return low - 0.04 * (high - low), high + 0.04 * (high - low)

    def panel(self, values: Values, span: Span, target: float | None) -> Panel:
        key, x = key_of(self.rows, self.title), self.x.points
        row, column = np.nonzero(np.isfinite(values.numbers))
        hollow = values.remarks[row, column] == Remark.at_edge
        points = {
            "x": x[column],
            "y": values.numbers[row, column],
            "where": [self.x.labels[i] for i in column],
            "series": [key["series"][i] for i in row],
            "colour": [key["colour"][i] for i in row],
            "bound": ["at most " if edge else "" for edge in hollow],
        }
        points["fill"] = np.where(hollow, "#ffffff", points["colour"]).tolist()
        lines = key | {"xs": [x] * self.rows.size, "ys": list(np.array(values.numbers))}
        return {"lines": lines, "points": points}

    def notes(self, values: Values, target: float | None) -> list[str]:
        notes = []
        for remark in np.setdiff1d(values.remarks, [Remark.none]):
            rows = np.flatnonzero((values.remarks == remark).any(axis=(0, 2)))
            names = ", ".join(self.rows.captions[row] for row in rows)
            notes.append(f"{WORDS[remark]}{names and ': '}{names}.")
        return notes

    def plot(self, panel: Panel, span: Span) -> Any:
        # One element holds all the lines, so that their number can change without redrawing.
        paths = hv.Path(list(zip(panel["lines"]["xs"], panel["lines"]["ys"], strict=True)))
        size = 6 if self.x.size <= 25 else 4 if self.x.size <= 120 else 3
        points = frame(panel["points"]).hvplot.scatter("x", "y", size=size**2, hover=False)
        return (paths.opts(line_width=2) * points).opts(
            xlim=_padded(self.x),
            ylim=span,
            ylabel=self.title,
            show_grid=True,
            gridstyle={"grid_line_color": FAINT},
        )

    def dress(self, figure: Any, last: bool) -> None:
        lines, points = figure.renderers[:2]
        value = f"@{{bound}}@y{{{_FORMATS.get(self.quantity, '%.2f')}}}"
        tooltips = [("line", "@series"), (self.x.long_name, "@where"), (self.title, value)]
        figure.add_tools(
            HoverTool(
                renderers=[points], tooltips=tooltips, formatters={"@y": "printf"}, visible=False
            )
        )
        if last:
            item = LegendItem(label=Field("key"), renderers=[lines])
            look: Any = {"border_line_color": None, "label_text_color": INK, "glyph_width": 32}
            look |= {"items": [item], "location": "top", "margin": 0}
            figure.add_layout(Legend(**look), "right")

    def rescale(self, figure: Any, span: Span) -> None:
        figure.y_range.update(start=span[0], end=span[1], reset_start=span[0], reset_end=span[1])


def few(axis: Axis) -> Axis:
    """As many lines as an eye can tell apart."""
    return axis.thinned(_MOST_NUMBERS if axis.numeric else _MOST_NAMES)


def key_of(axis: Axis, title: str) -> Table:
    """How each line looks. Numbers take their colours in order, from dark to light."""
    places = range(axis.size)
    if axis.numeric:
        colours = [Viridis256[round(shade)] for shade in np.linspace(0, 215, axis.size)]
    else:
        colours = [_COLOURS[place % len(_COLOURS)] for place in places]
    dashes = [_DASHES[0 if axis.numeric else place % len(_DASHES)] for place in places]
    names = axis.captions if axis.name else [title]
    keys = [*map(clipped, names)]
    # The legend would merge two names that are clipped alike.
    keys = keys if len(set(keys)) == len(keys) else names
    return {"series": names, "key": keys, "colour": colours, "dash": dashes}


def _padded(axis: Axis) -> Span:
    low, high = axis.scaled[[0, -1]]
    margin = 0.03 * (high - low) if axis.numeric and high > low else 0.5
    return tuple(axis.unscaled(np.array([low - margin, high + margin])).tolist())
