"""Line charts: SCDP, gaps, frontiers and placements."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .axes import BLANK, Axis, Floats, clipped
from .chart import Panel, Question, Sliced, Span, Table, extent, padded
from .pens import pens_of
from .remarks import WORDS, Remark, Values

_MOST_NUMBERS, _MOST_NAMES = 8, 14
_MOST_PLACES = 6  # that one note lists
_MOST_TRAVEL = 4.0  # up and down, of a placement whose points are still joined


@dataclass(frozen=True)
class Lines(Sliced):
    solved: Axis = BLANK  # the dimension along which each value was searched for

    kind: ClassVar = "lines"

    @property
    def taken(self) -> set[str]:
        return super().taken | {self.solved.name}

    @property
    def log(self) -> bool:
        """Whether the y axis is."""
        return self.solved.log

    def span(self, numbers: Floats, asked: Question) -> Span:
        if self.log:
            return padded(self.solved)
        low, high = (0.0, 1.0) if self.quantity == "placement" else extent(numbers)
        low = low if self.quantity == "scdp" else 0.0
        return low - 0.04 * (high - low), high + 0.04 * (high - low)

    def panel(self, values: Values, span: Span, asked: Question) -> Panel:
        key, x = key_of(self.rows, self.title), self.x.points
        row, column = np.nonzero(np.isfinite(values.numbers))
        hollow = values.remarks[row, column] == Remark.at_edge
        points = {
            "x": x[column],
            "y": values.numbers[row, column],
            "where": [self.x.labels[i] for i in column],
            "series": [key["series"][i] for i in row],
            "colour": [key["colour"][i] for i in row],
            "size": np.array(key["size"])[row] * marker_scale(self.x),
            "bound": ["at most " if edge else "" for edge in hollow],
        }
        points["fill"] = np.where(hollow, "#ffffff", points["colour"]).tolist()
        lines = key | {"xs": [x] * self.rows.size, "ys": [*map(self._joined, values.numbers)]}
        return {"lines": lines, "points": points | {"row": row}}

    def _joined(self, line: Floats) -> Floats:
        """A line through a placement that jumps from content to content would be a scribble."""
        jumps = self.quantity == "placement" and np.nansum(np.abs(np.diff(line))) > _MOST_TRAVEL
        return np.full(line.size, np.nan) if jumps else np.array(line)

    def notes(self, values: Values, asked: Question) -> list[str]:
        notes = []
        for remark in np.setdiff1d(values.remarks, [Remark.none]):
            places = self._places(values.remarks == remark)
            if (more := len(places) - _MOST_PLACES) > 0:
                places[_MOST_PLACES:] = [f"and {more} more"]
            notes.append(naming(WORDS[remark], places, "; "))
        return notes

    def _places(self, marked: np.ndarray) -> list[str]:
        """Such as "mmWave, mpc at 200 stations/km²". What holds for all goes without saying."""
        alike = (marked == marked[0]).all()
        places = []
        for facet, lines in zip([""] if alike else self.facets.captions, marked, strict=False):
            groups: dict[str, list[str]] = {}
            for name, line in zip(self.rows.captions, lines, strict=True):
                if line.any():
                    groups.setdefault(self._stretch(line), []).append(name)
            for stretch, names in groups.items():
                names = [] if 1 < len(names) == self.rows.size else names
                who = ", ".join(filter(None, [facet, *names]))
                places.append(f"{who} {stretch}".strip())
        return places

    def _stretch(self, marked: np.ndarray) -> str:
        found, labels = np.flatnonzero(marked), self.x.labels
        if marked.all():
            return ""
        if found.size == 1:
            return f"at {labels[found[0]]}"
        if found[-1] - found[0] >= found.size:
            return f"at {found.size} of {marked.size} points"
        return f"from {labels[found[0]]} to {labels[found[-1]]}"


def naming(words: str, names: list[str], between: str = ", ") -> str:
    listed = between.join(names)
    return f"{words}{listed and ': '}{listed}."


def few(axis: Axis) -> Axis:
    """As many lines as an eye can tell apart. A wide one comes first, to lie under the others."""
    axis = axis.thinned(_MOST_NUMBERS if axis.numeric else _MOST_NAMES)
    return axis.only(np.argsort([not pen.wide for pen in pens_of(axis)], kind="stable"))


def key_of(axis: Axis, title: str) -> Table:
    """How each line looks. Later lines have smaller points, so that equal values all show."""
    pens = pens_of(axis)
    names = axis.captions if axis.name else [title]
    keys = [*map(clipped, names)]
    sizes = np.linspace(6, 6 if axis.numeric else min(4 + 2 * axis.size, 10), axis.size)[::-1]
    return {
        "series": names,
        "key": keys if len(set(keys)) == len(keys) else names,  # the legend would merge equal ones
        "colour": [pen.colour for pen in pens],
        "dash": [pen.dash for pen in pens],
        "width": [5.0 if pen.wide else 2.0 for pen in pens],
        "size": (sizes + [2 * pen.wide for pen in pens]).tolist(),
    }


def marker_scale(x: Axis) -> float:
    return 0.9 if x.size <= 25 else 0.45 if x.size <= 120 else 0.35
