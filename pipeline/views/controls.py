"""The explorer's controls. They are Bokeh's own widgets, which also work in a saved page."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bokeh.models import CustomJSTickFormatter, RadioButtonGroup, Select, Slider

from . import layouts
from .axes import Axis
from .slices import Slices

TARGETS = [*(percent / 100 for percent in range(1, 100)), 0.995, 0.999]
_USUAL_TARGET = 0.9
_WIDE: Any = {"sizing_mode": "stretch_width", "margin": (7, 0)}


class Controls:
    """A slider's value, and a dimension's menu's, is a place among the values on offer."""

    def __init__(self, slices: Slices, views: Sequence[str], target: float | None) -> None:
        self._axes = slices.axes
        self.view = RadioButtonGroup(labels=list(views), active=0, name="view", margin=0)

        x = layouts.default_x(slices)
        names = [(name, axis.long_name) for name, axis in slices.axes.items()]
        self.x = _menu("x", "against", names or [(x.name, x.long_name)], x.name)
        by = layouts.default_by(slices, x).name
        self.by = _menu("by", "a line for each", [*names, ("", "(one line only)")], by)

        target = _opening_target(slices) if target is None else target
        self.targets = sorted({*TARGETS, target})
        labels = [f"{value:.10g}" for value in self.targets]
        self.target = _slider("target", "target SCDP", labels, self.targets.index(target))

        self.dimensions = {
            name: _control(axis, axis.index(slices.opening[name]))
            for name, axis in slices.axes.items()
        }

    def __iter__(self) -> Iterator[Any]:
        """Those beside the plot."""
        return iter([self.target, self.x, self.by, *self.dimensions.values()])

    @property
    def goal(self) -> float:
        return self.targets[int(self.target.value)]

    @property
    def cell(self) -> dict[str, int]:
        return {
            name: int(self._axes[name].positions[int(control.value)])
            for name, control in self.dimensions.items()
        }


def _control(axis: Axis, place: int) -> Any:
    if axis.numeric:
        title = f"{axis.long_name} {axis.symbol}".rstrip()
        return _slider(axis.name, title, axis.labels, place)
    options = [(str(place), label) for place, label in enumerate(axis.labels)]
    return _menu(axis.name, axis.long_name, options, str(place))


def _menu(name: str, title: str, options: Any, value: str) -> Any:
    return Select(name=name, css_classes=[name], title=title, options=options, value=value, **_WIDE)


def _slider(name: str, title: str, labels: list[str], place: int) -> Any:
    label = CustomJSTickFormatter(args={"labels": labels}, code="return labels[Math.round(tick)]")
    steps: Any = {"start": 0, "end": len(labels) - 1, "step": 1, "value": place}
    return Slider(name=name, css_classes=[name], title=title, format=label, **steps, **_WIDE)


def _opening_target(slices: Slices) -> float:
    """One whose line crosses the first map."""
    chart = layouts.tradeoff(slices)
    scdp = slices.read("scdp", chart.axes, slices.opening).numbers
    known = scdp[np.isfinite(scdp)]
    if not known.size or known.min() < _USUAL_TARGET < known.max():
        return _USUAL_TARGET
    middle = np.median(known)
    return min(TARGETS, key=lambda target: abs(target - middle))
