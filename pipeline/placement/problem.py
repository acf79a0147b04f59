"""What a policy is given, what it returns, and how any placement is scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..model.curve import Curve
from ..model.jit import Floats, Integers, inner, kernel
from ..model.spline import Spline, last_at_most, value_at


class Demand(NamedTuple):
    """Popularities of one library, one a row. Each row is sorted by requests per unit of size."""

    popularity: Floats
    sizes: Floats
    cost: Floats  # size over popularity, rising; infinite for a content that nobody requests
    popularity_before: Floats  # running sums, starting at 0 and one longer than the library
    size_before: Floats
    order: Integers  # where each content stood before sorting


def demand_of(popularity: Floats, sizes: Floats | None = None) -> Demand:
    """From request probabilities in any order, shaped (rows, J) or (J,), and J sizes."""
    popularity = np.atleast_2d(np.asarray(popularity, dtype=np.float64))
    sizes = np.ones(popularity.shape[1]) if sizes is None else np.asarray(sizes, np.float64)
    with np.errstate(divide="ignore", over="ignore"):
        cost = sizes / popularity
    order = np.argsort(cost, axis=1, kind="stable")
    popularity, cost = (np.take_along_axis(row, order, axis=1) for row in (popularity, cost))
    sizes = sizes[order]
    return Demand(popularity, sizes, cost, _running(popularity), _running(sizes), order)


def _running(rows: Floats) -> Floats:
    sums = np.zeros((rows.shape[0], rows.shape[1] + 1))
    np.cumsum(rows, axis=1, out=sums[:, 1:])
    return sums


@kernel
def row_of(demand: Demand, row: int) -> Demand:
    """One popularity, as one-dimensional arrays."""
    return Demand(
        demand.popularity[row],
        demand.sizes[row],
        demand.cost[row],
        demand.popularity_before[row],
        demand.size_before[row],
        demand.order[row],
    )


@dataclass(frozen=True)
class Problem:
    """Many cells that share a curve. Cell i has the popularity `rows[i]` and `capacities[i]`."""

    curve: Curve
    demand: Demand
    rows: Integers
    capacities: Floats
    exponents: Floats  # the Zipf exponent of each row of the demand, true or fitted
    seeds: Sequence[int] = ()  # one a cell, for policies that draw random numbers
    settings: Mapping[str, Any] = field(default_factory=dict)  # the policy's own, by name
    record: tuple[int, ...] = ()  # the iterations after which a search notes its state
    optimum: "Optimum | None" = None  # if it is known already

    @property
    def spline(self) -> Spline:
        return self.curve.spline

    @property
    def arrays(self) -> tuple[Spline, Demand, Integers, Floats]:
        """The leading arguments of every policy's kernel."""
        return self.spline, self.demand, self.rows, self.capacities

    @property
    def contents(self) -> int:
        return self.demand.order.shape[1]

    def blank(self) -> Floats:
        """An empty cache for every cell."""
        return np.zeros((self.rows.size, self.contents))

    def scores(self, b: Floats) -> Floats:
        """The true SCDP of each cell's placement."""
        if self.curve.function is None:
            return _scores(self.spline, self.demand, self.rows, b)
        return np.minimum((self.demand.popularity[self.rows] * self.curve(b)).sum(axis=1), 1.0)

    def asked(self, shares: Floats | None) -> "Problem":
        """To score placements under other shares of the requests, which are given by rank."""
        if shares is None:
            return self
        return replace(self, demand=self.demand._replace(popularity=shares[self.demand.order]))

    def unsorted(self, b: Floats) -> Floats:
        """Values shaped (cells, …, J), from the demand's order back to the library's."""
        order = self.demand.order[self.rows].reshape(len(b), *[1] * (b.ndim - 2), -1)
        restored = np.empty_like(b)
        np.put_along_axis(restored, order, b, axis=-1)
        return restored


@dataclass(frozen=True)
class Placed:
    """A policy's answer. `b` is shaped (cells, J), in the demand's order."""

    b: Floats
    diagnostics: Mapping[str, Floats] = field(default_factory=dict)  # by cube variable
    failures: Mapping[int, str] = field(default_factory=dict)  # cell → reason
    scdp: Floats | None = None  # where finding b gave it too


@dataclass(frozen=True)
class Optimum:
    placed: Placed
    scdp: Floats
    bound: Floats  # no placement scores more


@inner
def whole_contents(size_before: Floats, capacity: float) -> int:
    """How many of the leading contents fit whole."""
    return last_at_most(size_before, capacity)


@inner
def scdp_of(spline: Spline, popularity: Floats, b: Floats) -> float:
    """Σ a_j P(b_j)."""
    total, previous, value = 0.0, 0.0, 0.0
    for j in range(b.size):
        if b[j] != previous:  # stairs repeat their values
            previous, value = b[j], value_at(spline, b[j])
        total += popularity[j] * value
    return min(total, 1.0)


@kernel
def _scores(spline: Spline, demand: Demand, rows: Integers, b: Floats) -> Floats:
    result = np.empty(rows.size)
    for cell in range(rows.size):
        result[cell] = scdp_of(spline, demand.popularity[rows[cell]], b[cell])
    return result
