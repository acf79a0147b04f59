"""What all charts share: panels side by side, each a few layers, each layer one table.

A control only changes the tables, which is far quicker than drawing again, and which a saved page
can do without Python.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .axes import Axis, Floats
from .remarks import Values
from .slices import Cell, Quantity, Slices

Table = dict[str, Any]
Panel = dict[str, Table]  # by layer
Span = tuple[float, float]

INK, FAINT, GREY, ACCENT = "#1f2933", "#e4e7eb", "#cfd4d9", "#c2185b"


@dataclass(frozen=True)
class Question:
    """What a reader may set, apart from the cell. Each chart takes what it needs."""

    target: float | None = None
    station_cost: float = 0.0
    cache_cost: float = 0.0
    content: int = 0  # a popularity rank, from 0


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
    title: str  # of the y axis, or of a map's colours

    kind: ClassVar[str]  # which drawing it gets, in each place

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.facets, self.rows, self.x

    @property
    def taken(self) -> set[str]:
        return {axis.name for axis in self.axes}

    def controlled(self, slices: Slices) -> list[Axis]:
        """The dimensions that the chart leaves for controls."""
        return [axis for name, axis in slices.axes.items() if name not in self.taken]

    @abstractmethod
    def picture(self, slices: Slices, at: Cell, asked: Question) -> Picture: ...


@dataclass(frozen=True)
class Sliced(Chart):
    """One whose numbers are a slice of the cube, along its three axes."""

    def picture(self, slices: Slices, at: Cell, asked: Question) -> Picture:
        values = slices.read(self.quantity, self.axes, at, asked.target)
        span = self.span(values.numbers, asked)
        panels = [self.panel(Values(*pair), span, asked) for pair in zip(*values, strict=True)]
        thinned = [note for axis in self.axes for note in axis.notes]
        return Picture(panels, span, self.notes(values, asked) + thinned)

    @abstractmethod
    def span(self, numbers: Floats, asked: Question) -> Span: ...

    @abstractmethod
    def panel(self, values: Values, span: Span, asked: Question) -> Panel: ...

    @abstractmethod
    def notes(self, values: Values, asked: Question) -> list[str]: ...


def extent(numbers: Floats) -> Span:
    """Never empty, and never so narrow that rounding errors look like a result."""
    known = numbers[np.isfinite(numbers)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return max(min(low, high - 1e-3), 0.0), max(high, 1e-3)


def padded(axis: Axis) -> Span:
    """The ends of an axis, with room for a marker."""
    low, high = axis.scaled[[0, -1]]
    margin = 0.03 * (high - low) if axis.numeric and high > low else 0.5
    return tuple(axis.unscaled(np.array([low - margin, high + margin])).tolist())
