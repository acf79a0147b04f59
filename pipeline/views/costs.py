"""The cost of meeting a target at each density, and the cheapest design."""

from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar

import numpy as np

from ...storage.answers.amounts import singular
from .axes import Floats
from .chart import Panel, Question, Span
from .lines import Lines
from .remarks import Values

_MOST_SPREAD = 4  # times the cost of a line's cheapest design; the scale ends there


@dataclass(frozen=True)
class Costs(Lines):
    """It reads the place in `solved` of the smallest computed cache that meets the target.

    So its stars are the designs of `cube.tradeoff.cheapest`, and new prices need no new cells.
    """

    kind: ClassVar = "costs"

    @property
    def log(self) -> bool:
        return False

    @property
    def slot(self) -> str:
        """What `cache_cost` pays for."""
        return singular(self.solved.unit) or "unit"

    def span(self, numbers: Floats, asked: Question) -> Span:
        costs = self._costs(numbers, asked)
        top = min(_largest(costs), _MOST_SPREAD * _largest(np.fmin.reduce(costs, axis=-1))) or 1.0
        return 0.0, 1.08 * top

    def panel(self, values: Values, span: Span, asked: Question) -> Panel:
        costs = self._costs(values.numbers, asked)
        panel = super().panel(Values(costs, values.remarks), span, asked)
        points, (row, column) = panel["points"], np.nonzero(np.isfinite(costs))
        points["where"] = [*map(self._design, column.tolist(), values.numbers[row, column])]
        points["bound"] = [""] * row.size
        best = np.flatnonzero(points["y"] == np.fmin.reduce(costs, axis=-1)[row])[
            ::-1
        ]  # first on top
        stars = {name: [points[name][i] for i in best] for name in ("x", "y", "colour")}
        return panel | {"cheapest": stars}

    def notes(self, values: Values, asked: Question) -> list[str]:
        prices = (
            f"A station costs {money(asked.station_cost)}, "
            f"and each {self.slot} of its cache {money(asked.cache_cost)}."
        )
        panels = zip(self.facets.captions, values.numbers, strict=True)
        best = [self._cheapest(facet, places, asked) for facet, places in panels]
        return [*filter(None, best), prices, *super().notes(values, asked)]

    def _cheapest(self, facet: str, places: Floats, asked: Question) -> str:
        costs = self._costs(places, asked)
        if np.isnan(costs).all():
            return ""
        row, column = map(int, np.unravel_index(np.nanargmin(costs), costs.shape))
        place = places[row, column]
        design = filter(None, [self.rows.captions[row], self._design(column, place)])
        ends = (column, self.x.size), (place, self.solved.size)
        edge = any(size > 1 and at in (0, size - 1) for at, size in ends)
        return (
            f"Cheapest{facet and ' for '}{facet}: {', '.join(design)}, "
            f"at {money(costs[row, column])} per km²{' (on the edge of the grid)' * edge}."
        )

    def _costs(self, places: Floats, asked: Question) -> Floats:
        caches = self.solved.points[np.nan_to_num(places).astype(int)]
        costs = self.x.points * (asked.station_cost + asked.cache_cost * caches)
        return np.where(np.isnan(places), np.nan, costs)

    def _design(self, column: int, place: float) -> str:
        return f"{self.x.labels[column]} with {self.solved.only([int(place)]).labels[0]} each"


def money(amount: float) -> str:
    return f"{Decimal(f'{amount:.6g}'):,f}"


def _largest(numbers: Floats) -> float:
    return float(np.fmax.reduce(numbers, axis=None, initial=0.0))
