"""The target and the prices: as typed, or else ones that suit the cube."""

import math
from dataclasses import replace

import numpy as np

from ...storage.answers.amounts import TARGET, prices
from ...sweeps.errors import InputError
from . import layouts
from .chart import Question
from .slices import Slices

TARGETS = [*(percent / 100 for percent in range(1, 100)), 0.995, 0.999]
_USUAL_TARGET = 0.9

Typed = float | str | None


def question(
    slices: Slices, target: Typed, station_cost: Typed = None, cache_cost: Typed = None
) -> Question:
    """With an example in place of what is not given."""
    if (station_cost is None) != (cache_cost is None):
        raise InputError("the cost needs both prices: give station_cost and cache_cost")
    goal = _usual_target(slices) if target is None else parse_target(target)
    if station_cost is None:
        return Question(goal, *_example_prices(slices))
    unit = slices.cube["cache_size"].attrs.get("units", "")
    return Question(goal, *prices(station_cost, cache_cost, unit))


def with_content(slices: Slices, asked: Question, content: object) -> Question:
    return asked if content is None else replace(asked, content=slices.sites.rank_of(content))


def parse_target(given: object) -> float:
    return float(TARGET.parse(given))


def _usual_target(slices: Slices) -> float:
    """One whose line crosses the first map."""
    chart = layouts.tradeoff(slices)
    scdp = slices.read("scdp", chart.axes, slices.opening).numbers
    known = scdp[np.isfinite(scdp)]
    if not known.size or known.min() < _USUAL_TARGET < known.max():
        return _USUAL_TARGET
    middle = np.median(known)
    return min(TARGETS, key=lambda target: abs(target - middle))


def _example_prices(slices: Slices) -> tuple[float, float]:
    """Round ones, at which a middling cache costs about as much as its station."""
    middle = float(np.median(slices.cube["cache_size"].values)) or 1.0
    return 1000.0, float(f"1e{3 - round(math.log10(middle))}")
